"""The sum in the Bellman equation, for a block of states. Shocks, tipping, noise and risk aversion all pass through it.

    S = Σ_points Σ_branches weight · probability · u_R(v'(y, next regime) − anchor)

The points are those of the noise's quadrature, and the branches lead between regimes. `objective.py` derives the
slopes that are summed beside S.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.interpreter import run_segment
from stochdice_cli.engine.lanes import get, put, spread
from stochdice_cli.methods.bellman.objective import (
    ANCHOR,
    BY_TIPPING,
    CARRIED_BACK,
    LATER_SLOPES,
    NOISE,
    OTHER_CONTROLS,
    SUMS,
    TOTAL,
    Objective,
)
from stochdice_cli.model.preferences import marginal_utility, utility
from stochdice_cli.model.quadrature import Quadrature
from stochdice_cli.model.risks import branch_probability

# Next period's value. From a surface, a regime, whether the coordinates differ from those of the last call, the slots,
# and the slots that hold the coordinates. It fills the first row of its last argument with v', and the next with λ'.
Evaluator = Callable[[Any, int, bool, Array, Array, Array], None]


class Expectation(NamedTuple):
    objective: Objective
    successor: Array  # as in `Risks`
    odds: Array
    aversion: float
    slots: Array
    later: Array  # rows for the evaluator


@helper
def expect(evaluate: Evaluator, surface: Any, expectation: Expectation, rule: Quadrature, regime: int) -> None:
    """Leaves the results in their slots, for the state and the controls that stand in theirs.

    The segments up to mitigation's must have been run.
    """
    objective = expectation.objective
    slots = expectation.slots
    later = expectation.later
    aversion = expectation.aversion
    tape, count = objective.tape, len(objective.endogenous)
    sums, weighted, anchored = tape.segment_inputs[SUMS], tape.segment_inputs[LATER_SLOPES], False
    run_segment(tape, OTHER_CONTROLS, slots)
    for i in range(sums, tape.segment_inputs[SUMS + 1]):
        put(slots, i, 0.0)
    for point in range(len(rule.weights)):
        spread(rule.points[point], slots, tape.segment_inputs[NOISE])
        run_segment(tape, NOISE, slots)
        for i in range(count):
            put(slots, weighted + i, 0.0)
        moved = True
        for branch in range(expectation.successor.shape[1]):
            odds = expectation.odds[regime, branch, 0], expectation.odds[regime, branch, 1]
            if odds[0] == 0 and odds[1] == 0:
                continue
            evaluate(surface, expectation.successor[regime, branch], moved, slots, objective.coordinates, later)
            if not anchored:
                put(slots, sums + ANCHOR, get(later, 0))
            moved, anchored = False, True
            gain = utility(get(later, 0) - get(slots, sums + ANCHOR), aversion)
            probability = rule.weights[point] * branch_probability(odds, get(slots, objective.tipping_probability))
            put(slots, sums + TOTAL, get(slots, sums + TOTAL) + probability * gain)
            put(slots, sums + BY_TIPPING, get(slots, sums + BY_TIPPING) + rule.weights[point] * odds[1] * gain)
            weight = probability * marginal_utility(gain, aversion)
            for i in range(count):
                put(slots, weighted + i, get(slots, weighted + i) + weight * get(later, 1 + i))
        run_segment(tape, LATER_SLOPES, slots)
        for i in range(len(objective.carried_back)):
            total = sums + CARRIED_BACK + i
            put(slots, total, get(slots, total) + get(slots, objective.carried_back[i]))
    run_segment(tape, SUMS, slots)
