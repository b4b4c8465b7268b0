"""What can happen between two periods, as one table that the methods and the simulation all read.

A regime is a shock state together with a tipping state: `regime = shock_state + shock_states · tipping_state`. Tipping
state 0 is the untipped climate; then come the stages of each final loss in turn. From any regime, a shock starts or
not, and the tipping state stays or moves on toward one of the final losses.
"""

from typing import Generic, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.model.economy import QUOTED_YEARS
from stochdice_cli.model.records import Constants, Real
from stochdice_cli.scenario.schema import Scenario


class Losses(NamedTuple, Generic[Real]):
    """What a regime takes away, as shares, and whether it is shocked and tipped, as 0 or 1."""

    output: Real | float = 0.0
    productivity: Real | float = 0.0
    tipping: Real | float = 0.0
    shocked: Real | float = 0.0
    tipped: Real | float = 0.0


OUTPUT_LOSS, PRODUCTIVITY_LOSS, TIPPING_LOSS = range(3)  # places among the `Losses`


class Risks(NamedTuple):
    """One period's table. Branches are numbered shock_starts + 2·move, where a move is 0 or 1 + a loss's index."""

    losses: Array  # (regime, field of Losses)
    can_tip: Array  # by regime
    shock_probability: Array
    stage_probability: Array  # that a tipped climate moves on to its next stage
    successor: Array  # (regime, branch)
    odds: Array  # (regime, branch, 2): see `branch_probability`


def risks_by_period(scenario: Scenario) -> list[Risks]:
    shock, duration = scenario.shock, scenario.shock_states - 1
    tipping_state, state = np.divmod(np.arange(scenario.regimes), scenario.shock_states)
    tipping = _tipping_moves(scenario, tipping_state)
    next_states = np.where((state > 0) & (state < duration), state + 1, 0), min(1, duration)
    productivity_loss = 1 - (1 - shock.productivity_loss) ** (scenario.period_years / QUOTED_YEARS)
    shocked, tipped = state > 0, tipping_state > 0
    losses = np.column_stack(
        Losses(shock.output_loss * shocked, productivity_loss * shocked, tipping.loss, shocked, tipped)
    )
    successor = np.column_stack([i + scenario.shock_states * j for j in tipping.successors for i in next_states])

    def table(starts: Array) -> Risks:
        odds = np.array([move * chance for move in tipping.odds for chance in (1 - starts, starts)])
        return Risks(losses, tipping.can_tip, starts, tipping.speed, successor, odds.transpose(2, 0, 1).copy())

    ordinary, certain, none_starts = map(
        table, (scenario.shock_probability * (state == 0), 1.0 + 0 * state, 0.0 * state)
    )
    next_years = [scenario.year(t + 1) for t in range(scenario.horizon)]
    last_year = shock.last_year or next_years[-1]
    return [
        certain if year in shock.forced_years else none_starts if year > last_year else ordinary for year in next_years
    ]


class _TippingMoves(NamedTuple):
    """By regime."""

    loss: Array
    can_tip: Array
    speed: Array
    successors: list[Array]  # by move
    odds: list[Array]  # by move, as (level or slope, regime)


def _tipping_moves(scenario: Scenario, state: Array) -> _TippingMoves:
    stages, sizes = max(1, scenario.tipping_stages), scenario.tipping.final_losses
    (size, earlier_stages), tipped = np.divmod(np.maximum(state - 1, 0), stages), state > 0
    can_tip, unfinished = ~tipped & (scenario.tipping_stages > 0), tipped & (earlier_stages < stages - 1)
    rate = (stages - 1) / scenario.tipping.transition_years if scenario.tipping.stages else np.inf
    speed = -np.expm1(-scenario.period_years * rate) * unfinished
    moves = range(len(sizes))
    return _TippingMoves(
        np.array(sizes)[size] * (1 + earlier_stages) / stages * tipped,
        can_tip,
        speed,
        [state, *(np.where(can_tip, 1 + move * stages, state + unfinished) for move in moves)],
        [
            np.array([1 - speed, -1.0 * can_tip]),
            *(np.array([speed * (move == 0), can_tip / len(sizes)]) for move in moves),
        ],
    )


def split_regime(scenario: Scenario, regime: Array) -> tuple[Array, Array]:
    """The shock state and the tipping stage."""
    tipping_state, shock_state = np.divmod(regime, scenario.shock_states)
    return shock_state, np.where(tipping_state > 0, 1 + (tipping_state - 1) % max(1, scenario.tipping_stages), 0)


def tipping_size(scenario: Scenario, regime: Array) -> Array:
    """The index of the final loss."""
    return np.array(np.maximum(regime // scenario.shock_states - 1, 0) // max(1, scenario.tipping_stages))


@helper
def tipping_probability(p: Constants, excess: Real) -> Real:
    """From the warming above the threshold."""
    return -np.expm1(-p.period_years * p.tipping_hazard * excess)


@helper
def branch_probability(odds: Array | tuple[float, float], tipping: Real) -> Real:
    """Each branch's probability is a straight line in the probability of tipping; `odds` are its level and slope."""
    return odds[0] + odds[1] * tipping


def next_regimes(
    risks: Risks, regimes: Array, tipping: Array, shock_draw: Array, move_draw: Array, size: Array
) -> Array:
    """`tipping` is its probability. An event happens where its uniform draw is below its probability."""
    starts = shock_draw < risks.shock_probability[regimes]
    moves = move_draw < tipping * risks.can_tip[regimes] + risks.stage_probability[regimes]
    following: Array = risks.successor[regimes, starts + 2 * moves * (1 + size)]
    return following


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
