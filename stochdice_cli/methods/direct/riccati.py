"""Newton's step in all the controls at once, from one backward pass whose cost grows with the number of periods.

Each period finds its best step against a quadratic model of the next period's value, and how that step should answer
a change in the state. Those give the quadratic model of its own value.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.jit import helper, kernel
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.direct.box_step import BoxProblem, best_step, make_concave, solve_for_free


class Quadratic(NamedTuple):
    """Beyond the plane that the shadow prices already give."""

    slope: Array
    curvature: Array


class Step(NamedTuple):
    change: Array  # (period, control)
    gains: Array  # (period, control, state): the control's answer to a deviation of the state from the plan
    value: Quadratic  # in the state of the first period that is free, once the step is taken


def riccati_step(expansion: Array, controls: Array, bounds: Array, damping: Array, states: int, first: int) -> Step:
    """`expansion` is (period, output of that tape). `damping` is added to each period's curvature in the controls.

    The periods before `first` stay as they are.
    """
    later, here = (Quadratic(np.zeros(size), np.zeros((size, size))) for size in (states, states + controls.shape[1]))
    step = Step(np.zeros(controls.shape), np.zeros((*controls.shape, states)), later)
    _sweep(
        expansion, controls, bounds, damping, first, step, here, np.empty(states), BoxProblem.empty(controls.shape[1])
    )
    return step


@kernel
def _sweep(
    expansion: Array,
    controls: Array,
    bounds: Array,
    damping: Array,
    first: int,
    step: Step,
    here: Quadratic,
    spare: Array,
    box: BoxProblem,
) -> None:
    later = step.value
    for t in range(len(controls) - 1, first - 1, -1):
        _look_ahead(expansion[t], later, here, spare)
        for control in range(len(later.slope), len(here.slope)):
            here.curvature[control, control] -= damping[t]
        _choose(expansion[t], here, controls[t], bounds[t], box, step.change[t], step.gains[t])
        _step_back(box, here, step.change[t], step.gains[t], later)


@helper
def _look_ahead(expansion: Array, later: Quadratic, here: Quadratic, spare: Array) -> None:
    """This period's quadratic in the state and the controls, from next period's in the state."""
    states, size, share = len(later.slope), len(here.slope), expansion[0]
    hessian = expansion[1 + size :]
    jacobian = hessian[size * (size + 1) // 2 :]
    for i in range(size):
        column, slope = jacobian[i * states :], 0.0
        for k in range(states):
            spare[k] = 0.0
        for m in range(states):
            if column[m] != 0:
                slope += column[m] * later.slope[m]
                for k in range(states):
                    spare[k] += column[m] * later.curvature[m, k]
        here.slope[i] = share * slope
        for j in range(i + 1):
            other, bend = jacobian[j * states :], 0.0
            for k in range(states):
                bend += spare[k] * other[k]
            here.curvature[i, j] = here.curvature[j, i] = hessian[i * (i + 1) // 2 + j] + share * bend


@helper
def _choose(
    expansion: Array, here: Quadratic, controls: Array, bounds: Array, box: BoxProblem, change: Array, gains: Array
) -> None:
    """Fills in the step and its gains, and leaves in `box` the concave quadratic that they are best for."""
    count, states = gains.shape
    for j in range(count):
        box.slope[j] = expansion[1 + states + j] + here.slope[states + j]
        box.low[j], box.high[j] = bounds[2 * j] - controls[j], bounds[2 * j + 1] - controls[j]
        for k in range(count):
            box.curvature[j, k] = here.curvature[states + j, states + k]
    make_concave(box)
    best_step(box, change)
    for j in range(count):  # a control at a bound does not answer the state
        box.free[j] = box.low[j] < change[j] < box.high[j]
    solve_for_free(box, here.curvature[states:], gains)


@helper
def _step_back(box: BoxProblem, here: Quadratic, change: Array, gains: Array, earlier: Quadratic) -> None:
    """The quadratic in the state alone, once the controls follow the step and its gains."""
    (count, states), bend = gains.shape, here.curvature
    for i in range(states):
        earlier.slope[i] = here.slope[i]
        for j in range(i + 1):
            earlier.curvature[i, j] = bend[i, j]
    for c in range(count):
        slope_left = box.slope[c]
        for k in range(count):
            slope_left += box.curvature[c, k] * change[k]
        for i in range(states):
            earlier.slope[i] += bend[states + c, i] * change[c] + gains[c, i] * slope_left
            for j in range(i + 1):
                earlier.curvature[i, j] += gains[c, i] * bend[states + c, j]
                earlier.curvature[j, i] = earlier.curvature[i, j]
