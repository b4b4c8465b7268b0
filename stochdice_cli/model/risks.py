"""What can happen between two periods, as one table that the solvers and the simulation all read.

A regime is a shock state together with a tipping stage: `regime = shock_state + shock_states · tipping_stage`.
From any regime there are four branches: a shock starts or not, and the climate tips or not. On each branch the noise
takes one of a few weighted values.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.quadrature import normal_rule
from stochdice_cli.model.state import Array, Constants, Real
from stochdice_cli.scenario.parameters import PERIOD_YEARS
from stochdice_cli.scenario.schema import Scenario

BRANCHES = 4  # numbered shock_starts + 2·tips


class Disturbance(NamedTuple):
    investment_factor: Real
    emissions_factor: Real
    temperature_atmosphere: Real
    temperature_ocean: Real


class Risks(NamedTuple):
    """One period's table."""

    output_loss: Array  # by regime
    productivity_loss: Array
    tipping_loss: Array
    can_tip: Array
    shock_probability: Array
    successor: Array  # by regime and branch
    noise: Array  # by point: the fields of a Disturbance, sorted by the last
    noise_weight: Array


def risks_by_period(scenario: Scenario) -> list[Risks]:
    shock, duration, last_stage = scenario.shock, scenario.shock_states - 1, scenario.tipping_stages - 1
    state, stage = split_regime(scenario, np.arange(scenario.regimes))
    next_states = np.where((state > 0) & (state < duration), state + 1, 0), min(1, duration)
    next_stages = np.where(stage > 0, np.minimum(stage + 1, last_stage), 0), np.minimum(stage + 1, last_stage)
    points, weights = normal_rule(scenario.noise.deviations, scenario.solver.noise_points)
    ordinary = Risks(
        output_loss=shock.output_loss * (state > 0),
        productivity_loss=shock.productivity_loss * (state > 0),
        tipping_loss=scenario.tipping.damage * stage / max(1, last_stage),
        can_tip=stage == 0,
        shock_probability=shock.period_probability * (state == 0),
        successor=np.column_stack([i + scenario.shock_states * j for j in next_stages for i in next_states]),
        noise=np.column_stack(disturbance(points.T)),
        noise_weight=weights,
    )
    certain = ordinary._replace(shock_probability=np.ones(len(state)))
    calm = ordinary._replace(shock_probability=np.zeros(len(state)))
    next_years = [scenario.year(t + 1) for t in range(scenario.horizon)]
    last_year = shock.last_year or next_years[-1]
    return [certain if year in shock.forced_years else calm if year > last_year else ordinary for year in next_years]


def split_regime(scenario: Scenario, regime: Array) -> tuple[Array, Array]:
    """The shock state and the tipping stage."""
    return regime % scenario.shock_states, regime // scenario.shock_states


def disturbance(epsilon: Array) -> Disturbance:
    """From εK, εM, εT and εTlo."""
    return Disturbance(np.exp(epsilon[0]), np.exp(epsilon[1]), epsilon[2], epsilon[3])


def tipping_probability(constants: Constants, risks: Risks, regime: Real, temperature: Real) -> Real:
    excess = np.maximum(0.0, temperature - constants.tipping_threshold)
    return -np.expm1(-PERIOD_YEARS * constants.tipping_hazard * excess) * risks.can_tip[regime]


def branch_probability(branch: int, shock: Real, tipping: Real) -> Real:
    return (shock if branch % 2 else 1 - shock) * (tipping if branch // 2 else 1 - tipping)


def reachable_regimes(table: list[Risks]) -> list[Array]:
    """For each period, the regimes that some history leads to. The others need no solving."""
    reachable = [np.zeros(1, np.int64)]
    for risks in table[:-1]:
        now = reachable[-1]
        possible = [branch_probability(b, risks.shock_probability[now], 0.5) > 0 for b in range(BRANCHES)]
        reachable.append(np.unique(risks.successor[now].T[np.array(possible)]))
    return reachable
