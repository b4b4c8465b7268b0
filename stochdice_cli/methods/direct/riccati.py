"""Newton's step in all the controls at once, from one backward pass whose cost grows with the number of periods.

Each period finds its best step against a quadratic model of the next period's value, and how that step should answer
a change in the state. Those give the quadratic model of its own value.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import Jet
from stochdice_cli.engine.jit import helper, kernel
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.newton import Bounds, concave, newton_step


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
    later, here = (Quadratic(np.zeros(size), np.zeros((size, size))) for size in (states, states + 2))
    step = Step(np.zeros(controls.shape), np.zeros((*controls.shape, states)), later)
    _sweep(expansion, controls, bounds, damping, first, step, here, np.empty(states))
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
) -> None:
    later = step.value
    for t in range(len(controls) - 1, first - 1, -1):
        _look_ahead(expansion[t], later, here, spare)
        for control in range(len(later.slope), len(here.slope)):
            here.curvature[control, control] -= damping[t]
        limits = Bounds(bounds[t, 0], bounds[t, 1], bounds[t, 2], bounds[t, 3])
        f = _choose(expansion[t], here, controls[t], limits, step.change[t], step.gains[t])
        _step_back(f, here, step.change[t], step.gains[t], later)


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
def _choose(expansion: Array, here: Quadratic, controls: Array, bounds: Bounds, change: Array, gains: Array) -> Jet:
    """Fills in the step and its gains, and gives the concave jet in the controls that they are best for."""
    x, y, bend = len(here.slope) - 2, len(here.slope) - 1, here.curvature
    by_x, by_y = expansion[1 + x] + here.slope[x], expansion[1 + y] + here.slope[y]
    f = concave(Jet(0.0, by_x, by_y, bend[x, x], bend[x, y], bend[y, y]))
    mitigation, savings, _ = newton_step(f, controls[0], controls[1], bounds)
    change[0], change[1] = mitigation - controls[0], savings - controls[1]

    # A control at a bound does not answer the state.
    x_free, y_free = bounds.low_x < mitigation < bounds.high_x, bounds.low_y < savings < bounds.high_y
    coupling = f.by_xy if x_free and y_free else 0.0
    determinant = f.by_xx * f.by_yy - coupling**2
    for k in range(x):
        gains[0, k] = (coupling * bend[y, k] - f.by_yy * bend[x, k]) / determinant if x_free else 0.0
        gains[1, k] = (coupling * bend[x, k] - f.by_xx * bend[y, k]) / determinant if y_free else 0.0
    return f


@helper
def _step_back(f: Jet, here: Quadratic, change: Array, gains: Array, earlier: Quadratic) -> None:
    """The quadratic in the state alone, once the controls follow the step and its gains."""
    x, y, bend = len(here.slope) - 2, len(here.slope) - 1, here.curvature
    left_in_x = f.by_x + f.by_xx * change[0] + f.by_xy * change[1]
    left_in_y = f.by_y + f.by_xy * change[0] + f.by_yy * change[1]
    for i in range(x):
        from_step = bend[x, i] * change[0] + bend[y, i] * change[1]
        earlier.slope[i] = here.slope[i] + from_step + gains[0, i] * left_in_x + gains[1, i] * left_in_y
        for j in range(i + 1):
            earlier.curvature[i, j] = bend[i, j] + gains[0, i] * bend[x, j] + gains[1, i] * bend[y, j]
            earlier.curvature[j, i] = earlier.curvature[i, j]
