"""What can happen between two periods, as one table that the methods and the simulation all read.

A regime is a shock state together with a tipping stage: `regime = shock_state + shock_states · tipping_stage`.
From any regime there are four branches: a shock starts or not, and the climate tips or not. On each branch the noise
takes one of a few weighted values.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.jit import helper
from stochdice_cli.engine.symbols import Real
from stochdice_cli.engine.tape import Array
from stochdice_cli.model.definition import Record
from stochdice_cli.model.quadrature import normal_rule
from stochdice_cli.scenario.schema import Scenario


class Losses(NamedTuple):
    """What a regime takes away, as shares."""

    output: Real = 0.0
    productivity: Real = 0.0
    tipping: Real = 0.0


class Risks(NamedTuple):
    """One period's table. Branches are numbered shock_starts + 2·tips."""

    losses: Array  # (regime, field of Losses)
    can_tip: Array  # by regime
    shock_probability: Array
    successor: Array  # (regime, branch)
    odds: Array  # (regime, branch, 2): see `branch_probability`
    noise: Array  # (point, noise)
    noise_weight: Array


def risks_by_period(scenario: Scenario) -> list[Risks]:
    shock, duration, last_stage = scenario.shock, scenario.shock_states - 1, scenario.tipping_stages - 1
    state, stage = split_regime(scenario, np.arange(scenario.regimes))
    next_states = np.where((state > 0) & (state < duration), state + 1, 0), min(1, duration)
    next_stages = np.where(stage > 0, np.minimum(stage + 1, last_stage), 0), np.minimum(stage + 1, last_stage)
    losses = Losses(
        output=shock.output_loss * (state > 0),
        productivity=shock.productivity_loss * (state > 0),
        tipping=scenario.tipping.damage * stage / max(1, last_stage),
    )
    can_tip = (stage == 0) & (last_stage > 0)
    successor = np.column_stack([i + scenario.shock_states * j for j in next_stages for i in next_states])
    tipping_odds = [(1.0 + 0 * can_tip, -1.0 * can_tip), (0.0 * can_tip, 1.0 * can_tip)]
    noise = normal_rule(scenario.noise.deviations, scenario.solver.noise_points)

    def table(starts: Array) -> Risks:
        odds = np.array([np.array(tips) * chance for tips in tipping_odds for chance in (1 - starts, starts)])
        return Risks(np.column_stack(losses), can_tip, starts, successor, odds.transpose(2, 0, 1).copy(), *noise)

    ordinary, certain, calm = map(table, (scenario.shock_probability * (state == 0), 1.0 + 0 * state, 0.0 * state))
    next_years = [scenario.year(t + 1) for t in range(scenario.horizon)]
    last_year = shock.last_year or next_years[-1]
    return [certain if year in shock.forced_years else calm if year > last_year else ordinary for year in next_years]


def split_regime(scenario: Scenario, regime: Array) -> tuple[Array, Array]:
    """The shock state and the tipping stage."""
    return regime % scenario.shock_states, regime // scenario.shock_states


@helper
def tipping_probability(p: Record, temperature: Real, least_excess: Real) -> Real:
    excess = np.maximum(temperature - p.tipping_threshold, least_excess)
    return -np.expm1(-p.period_years * p.tipping_hazard * excess)


@helper
def branch_probability(odds: Real, tipping: Real) -> Real:
    """Each branch's probability is a straight line in the probability of tipping; `odds` are its level and slope."""
    return odds[0] + odds[1] * tipping


def reachable_regimes(table: list[Risks]) -> list[Array]:
    """For each period, the regimes that some history leads to. The others need no solving."""
    reachable = [np.zeros(1, np.int64)]
    for t, risks in enumerate(table[:-1]):
        now = reachable[-1]
        if t and risks is table[t - 1] and np.array_equal(now, reachable[-2]):
            reachable.append(now)
        else:
            reachable.append(np.unique(risks.successor[now][risks.odds[now].any(axis=2)]))
    return reachable
