"""The sum in the Bellman equation, for a block of states. Every risk, and risk aversion, passes through it.

    S = Σ_points Σ_branches weight · probability · u_R(v'(y, next regime) − anchor)

The points are those of the noise's quadrature, and the branches lead between regimes. `objective.py` derives the
slopes that are summed beside S.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.interpreter import run_segment
from stochdice_cli.engine.lanes import Lanes, any_above, get, if_above, put, put_where
from stochdice_cli.methods.bellman.objective import (
    BRANCHES,
    BY_CHANCE,
    NOISE,
    OTHER_CONTROLS,
    SUMS,
    TOTAL,
    WEIGHT,
    Objective,
)
from stochdice_cli.model.branches import Branches, odds_factor
from stochdice_cli.model.preferences import marginal_utility, utility
from stochdice_cli.model.quadrature import NEGLIGIBLE_WEIGHT, Quadrature

# Next period's value. From a surface, a regime, whether the coordinates differ from those of the last call, the slots,
# and the slots that hold the coordinates. It fills the first row of its last argument with v', and the next with λ'.
Evaluator = Callable[[Any, int, bool, Array, Array, Array], None]
# So far out in a tail a formula need not hold, as where 1 + z/5 turns negative.
_FORGIVEN_WEIGHT = 1e-6


class Expectation(NamedTuple):
    objective: Objective
    branches: Branches
    aversion: float
    slots: Array
    later: Array  # rows for the evaluator
    tally: Array  # how many sums have been taken, how many points counted in them, and how many branches at those


@helper
def expect(evaluate: Evaluator, surface: Any, expectation: Expectation, rule: Quadrature, regime: int) -> None:
    """Sums S and its slopes into their slots, for the state and the controls that stand in the tape's inputs.

    The tape's segments up to mitigation's must have been run.
    """
    objective, slots = expectation.objective, expectation.slots
    tape, count = objective.tape, len(objective.summands)
    sums = tape.segment_inputs[SUMS]
    run_segment(tape, OTHER_CONTROLS, slots)
    expectation.tally[0] += 1
    for i in range(count):
        put(slots, sums + i, 0.0)
    put(slots, sums + count, np.nan)
    for point in range(len(rule.weights)):
        for column in range(len(objective.point)):
            put(slots, objective.point[column], rule.points[point, column])
        run_segment(tape, WEIGHT, slots)
        weight = rule.weights[point] * get(slots, objective.weight)
        counts = if_above(NEGLIGIBLE_WEIGHT, weight, 0.0, 1.0)
        if not any_above(counts, 0.0):
            continue
        expectation.tally[1] += 1
        run_segment(tape, NOISE, slots)
        _sum_branches(evaluate, surface, expectation, regime, counts)
        run_segment(tape, BRANCHES, slots)
        gain = get(slots, objective.summands[TOTAL])
        counts = if_above(gain - gain, -1.0, counts, if_above(_FORGIVEN_WEIGHT, weight, 0.0, 1.0))
        for i in range(count):
            put_where(
                slots, sums + i, counts, get(slots, sums + i) + rule.weights[point] * get(slots, objective.summands[i])
            )
    run_segment(tape, SUMS, slots)


@helper
def _sum_branches(evaluate: Evaluator, surface: Any, expectation: Expectation, regime: int, counts: Lanes) -> None:
    """Adds up the branches at one point of the noise. The anchor is the first finite v' at a point that counts."""
    objective, slots, later = expectation.objective, expectation.slots, expectation.later
    sums, anchor = objective.tape.segment_inputs[BRANCHES], objective.tape.segment_inputs[SUMS + 1] - 1
    for i in range(sums, objective.tape.segment_inputs[SUMS]):
        put(slots, i, 0.0)
    branches, count = expectation.branches, len(objective.chances)
    for branch in range(branches.first[regime], branches.first[regime + 1]):
        expectation.tally[2] += 1
        moved = branch == branches.first[regime]
        evaluate(surface, branches.successor[branch], moved, slots, objective.coordinates, later)
        if moved:
            put_where(slots, anchor, if_above(get(slots, anchor), -np.inf, 0.0, counts), get(later, 0))
        gain = utility(get(later, 0) - get(slots, anchor), expectation.aversion)
        probability = _product_of_odds(expectation, branch, gain * 0.0 + 1.0, count)
        put(slots, sums + TOTAL, get(slots, sums + TOTAL) + probability * gain)
        for k in range(count):
            if branches.odds[branch, k, 1] != 0:
                slope = _product_of_odds(expectation, branch, branches.odds[branch, k, 1] * gain, k)
                put(slots, sums + BY_CHANCE + k, get(slots, sums + BY_CHANCE + k) + slope)
        weight = probability * marginal_utility(gain, expectation.aversion)
        for i in range(len(objective.endogenous)):
            place = sums + BY_CHANCE + count + i
            put(slots, place, get(slots, place) + weight * get(later, 1 + i))


@helper
def _product_of_odds(expectation: Expectation, branch: int, product: Lanes, left_out: int) -> Lanes:
    """Multiplies by the branch's factor of each discrete variable but one."""
    odds, chances = expectation.branches.odds, expectation.objective.chances
    for k in range(len(chances)):
        own = odds[branch, k, 0], odds[branch, k, 1]
        if k != left_out and (own[0] != 1 or own[1] != 0):
            product = product * odds_factor(own, get(expectation.slots, chances[k]))
    return product
