"""Newton's step in the controls of all periods, from one pass backward whose cost is in proportion to their number.

Let z = (x, a) be a period's state and controls, as deviations from the trajectory. Beyond the plane that its shadow
prices give, next period's value is a quadratic q·x' + x'·Q·x'/2, and x' = J·z. So this period's value has

    gradient  g + β·Jᵀq,        Hessian  H + β·JᵀQJ,        where β = ∂v/∂v'

Its maximum over a, within the bounds, is a = change + gains·x. Putting that in gives this period's own q and Q.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.methods.direct.box_step import BoxProblem, best_step, make_concave, solve_for_free
from stochdice_cli.model.periods import Bounds


class Expansion(NamedTuple):
    """Each period to second order, if next period's value is its plane.

    The first axis is the period. That of a stack's worlds comes before it, and so it does in a step's `value`.
    """

    discount: Array  # β
    gradient: Array  # g, by element of z
    hessian: Array  # H: its lower triangle, row by row
    jacobian: Array  # Jᵀ, as (element of z, next state)

    @property
    def weights(self) -> Array:
        """The slope of the first period's v in that of each period, and in that after the last."""
        of_first = np.ones_like(self.discount[..., :1])
        return np.cumprod(np.concatenate([of_first, self.discount], axis=-1), axis=-1)


class Quadratic(NamedTuple):
    gradient: Array
    hessian: Array

    @classmethod
    def zero(cls, count: int) -> "Quadratic":
        return cls(np.zeros(count), np.zeros((count, count)))


class NewtonStep(NamedTuple):
    change: Array  # (period, control)
    gains: Array  # (period, control, state)
    value: Quadratic  # q and Q of the first period that is free


def riccati_step(expansion: Expansion, controls: Array, bounds: Bounds, damping: Array, first: int) -> NewtonStep:
    """Finds Newton's step and its feedback for the periods from `first`. The earlier ones stay as they are.

    `damping` is taken off each period's Hessian in the controls.
    """
    _, size, states = expansion.jacobian.shape
    later = Quadratic.zero(states)
    here = Quadratic.zero(size)
    step = NewtonStep(np.zeros(controls.shape), np.zeros((*controls.shape, states)), later)
    box = BoxProblem.empty(size - states)
    _pass_backward(expansion, controls, bounds, damping, first, step, here, np.empty(states), box)
    return step


def stacked_riccati_step(
    expansion: Expansion, controls: Array, bounds: Bounds, damping: Array, first: int
) -> NewtonStep:
    """Does the same in each world of a stack."""
    worlds_first = (np.moveaxis(table, -1, 0).copy() for table in (controls, *bounds, damping))
    steps = [
        riccati_step(Expansion(*parts), own, Bounds(low, high), own_damping, first)
        for own, low, high, own_damping, *parts in zip(*worlds_first, *expansion, strict=True)
    ]
    changes, gains, values = zip(*steps, strict=True)
    value = Quadratic(*map(np.array, zip(*values, strict=True)))
    return NewtonStep(np.stack(changes, axis=-1), np.stack(gains, axis=-1), value)


@kernel
def _pass_backward(
    expansion: Expansion,
    controls: Array,
    bounds: Bounds,
    damping: Array,
    first: int,
    step: NewtonStep,
    here: Quadratic,
    workspace: Array,
    box: BoxProblem,
) -> None:
    later, states = step.value, len(workspace)
    for t in range(len(controls) - 1, first - 1, -1):
        carry_back(expansion, t, later, here, workspace)
        for j in range(controls.shape[1]):
            box.gradient[j] = expansion.gradient[t, states + j] + here.gradient[states + j]
            box.low[j], box.high[j] = bounds.low[t, j] - controls[t, j], bounds.high[t, j] - controls[t, j]
            for k in range(controls.shape[1]):
                box.hessian[j, k] = here.hessian[states + j, states + k] - damping[t] * (j == k)
        _maximise(box, here, step.change[t], step.gains[t])
        _substitute(box, here, step.change[t], step.gains[t], later)


@helper
def carry_back(expansion: Expansion, t: int, later: Quadratic, here: Quadratic, row: Array) -> None:
    """Fills `here` with β·Jᵀq and H + β·JᵀQJ. `row` holds one row of JᵀQ at a time."""
    jacobian, discount, states = expansion.jacobian[t], expansion.discount[t], len(row)
    for i in range(len(jacobian)):
        slope = 0.0
        for k in range(states):
            row[k] = 0.0
        for m in range(states):
            if jacobian[i, m] != 0:
                slope += jacobian[i, m] * later.gradient[m]
                for k in range(states):
                    row[k] += jacobian[i, m] * later.hessian[m, k]
        here.gradient[i] = discount * slope
        for j in range(i + 1):
            entry = 0.0
            for k in range(states):
                entry += row[k] * jacobian[j, k]
            here.hessian[i, j] = here.hessian[j, i] = expansion.hessian[t, i * (i + 1) // 2 + j] + discount * entry


@helper
def _maximise(box: BoxProblem, here: Quadratic, change: Array, gains: Array) -> None:
    """Fills in the change and the gains, and leaves in `box` the concave quadratic that they are best for."""
    count, states = gains.shape
    make_concave(box)
    best_step(box, change)
    for j in range(count):  # a control at a bound does not answer the state
        box.free[j] = box.low[j] < change[j] < box.high[j]
    solve_for_free(box, here.hessian[states:], gains)


@helper
def _substitute(box: BoxProblem, here: Quadratic, change: Array, gains: Array, value: Quadratic) -> None:
    """Fills `value` with the quadratic in the state alone, once the controls follow the change and the gains."""
    count, states = gains.shape
    for i in range(states):
        value.gradient[i] = here.gradient[i]
        for j in range(i + 1):
            value.hessian[i, j] = here.hessian[i, j]
    for control in range(count):
        cross, slope_left = here.hessian[states + control], box.gradient[control]
        for k in range(count):
            slope_left += box.hessian[control, k] * change[k]
        for i in range(states):
            value.gradient[i] += cross[i] * change[control] + gains[control, i] * slope_left
            for j in range(i + 1):
                value.hessian[i, j] += gains[control, i] * cross[j]
                value.hessian[j, i] = value.hessian[i, j]
