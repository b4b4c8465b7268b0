"""The maximum of a quadratic in a few controls, within their bounds, by an active-set method:

max of  gradient·d + d·hessian·d/2    over    low ≤ d ≤ high
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.lanes import bounded
from stochdice_cli.model.periods import LONGEST_STEP


class BoxProblem(NamedTuple):
    """A quadratic and its bounds, with the workspace that its solution needs."""

    gradient: Array
    hessian: Array
    low: Array
    high: Array
    free: Array  # by control, whether it is off its bounds
    factor: Array
    residual: Array  # a column: the gradient at the latest step
    direction: Array  # a column

    @classmethod
    def empty(cls, count: int) -> "BoxProblem":
        (gradient, low, high), (hessian, factor) = np.zeros((3, count)), np.zeros((2, count, count))
        return cls(
            gradient, hessian, low, high, np.zeros(count, bool), factor, np.zeros((count, 1)), np.zeros((count, 1))
        )


@helper
def make_concave(box: BoxProblem) -> None:
    """Makes the Hessian negative definite. Where it was flat or convex, the result is one long step uphill."""
    count, hessian = len(box.gradient), box.hessian
    for j in range(count):
        hessian[j, j] = min(hessian[j, j], -abs(box.gradient[j]) / LONGEST_STEP - 1e-150)
        box.free[j] = box.low[j] < box.high[j]
        for k in range(j):
            largest = np.sqrt(hessian[j, j] * hessian[k, k])  # the cross term at which the maximum is lost
            if not abs(hessian[j, k]) < (1 - 1e-9) * largest:
                hessian[j, k] = hessian[k, j] = bounded(hessian[j, k], -0.99 * largest, 0.99 * largest)
    for _ in range(50 * (count > 2)):  # pairs alone are not enough then
        if _factorise(box):
            break
        for j in range(count):
            for k in range(j):
                hessian[j, k] = hessian[k, j] = 0.95 * hessian[j, k]


@helper
def best_step(box: BoxProblem, step: Array) -> None:
    count = len(step)
    for j in range(count):
        step[j], box.free[j] = bounded(0.0, box.low[j], box.high[j]), box.low[j] < box.high[j]
    for _ in range(4 * count):
        _find_residual(box, step)
        solve_for_free(box, box.residual, box.direction)
        if not (_meets_bound(box, step) or _leaves_bound(box, step)):
            return


@helper
def _meets_bound(box: BoxProblem, step: Array) -> bool:
    """Moves along the direction, to its end or to the first bound, where that control is then held."""
    length, blocked, direction = 1.0, -1, box.direction[:, 0]
    for j in range(len(step)):
        reach = (_end(box, j, direction[j]) - step[j]) / direction[j] if direction[j] != 0 else np.inf
        if reach < length:
            length, blocked = reach, j
    for j in range(len(step)):
        step[j] += length * direction[j]
    if blocked >= 0:
        step[blocked], box.free[blocked] = _end(box, blocked, direction[blocked]), False
    return blocked >= 0


@helper
def _leaves_bound(box: BoxProblem, step: Array) -> bool:
    """Lets a held control go, if its slope points inward."""
    _find_residual(box, step)
    for j in range(len(step)):
        if not box.free[j] and box.residual[j, 0] != 0 and step[j] != _end(box, j, box.residual[j, 0]):
            box.free[j] = True
            return True
    return False


@helper
def solve_for_free(box: BoxProblem, slopes: Array, steps: Array) -> None:
    """Fills each column of `steps` with the move of the free controls that cancels that column of `slopes`."""
    _factorise(box)
    count, factor = len(box.gradient), box.factor
    for column in range(steps.shape[1]):
        for j in range(count):
            steps[j, column] = -slopes[j, column] if box.free[j] else 0.0
            for k in range(j):
                steps[j, column] -= factor[j, k] * steps[k, column]
        for j in range(count - 1, -1, -1):
            steps[j, column] /= factor[j, j]
            for k in range(j + 1, count):
                steps[j, column] -= factor[k, j] * steps[k, column]


@helper
def _end(box: BoxProblem, j: int, direction: float) -> float:
    """Gives how far control j may step in this direction before it meets its bound."""
    end: float = min(box.high[j], LONGEST_STEP) if direction > 0 else max(box.low[j], -LONGEST_STEP)
    return end


@helper
def _find_residual(box: BoxProblem, step: Array) -> None:
    for j in range(len(step)):
        box.residual[j, 0] = box.gradient[j]
        for k in range(len(step)):
            box.residual[j, 0] += box.hessian[j, k] * step[k]


@helper
def _factorise(box: BoxProblem) -> bool:
    """Factorises the free controls' Hessian as L·D·Lᵀ, with D on the diagonal, and says whether it is concave."""
    factor, is_concave = box.factor, True
    for j in range(len(box.gradient)):
        for k in range(j + 1):
            entry = box.hessian[j, k] if box.free[j] and box.free[k] else -1.0 * (j == k)
            for i in range(k):
                entry -= factor[j, i] * factor[i, i] * factor[k, i]
            factor[j, k] = entry if j == k else entry / factor[k, k]
        is_concave = is_concave and factor[j, j] < 0
    return is_concave
