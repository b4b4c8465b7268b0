"""The peak of a quadratic in a few controls, within their bounds, by an active-set method.

max  slope·d + d·curvature·d/2    over    low ≤ d ≤ high
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.jit import clip, helper, subroutine
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.newton import LONGEST_STEP


class BoxProblem(NamedTuple):
    """With the workspace that its solution needs."""

    slope: Array
    curvature: Array
    low: Array
    high: Array
    free: Array  # by control, whether it is off its bounds
    factor: Array
    gradient: Array  # a column
    direction: Array  # a column

    @classmethod
    def empty(cls, count: int) -> "BoxProblem":
        (slope, low, high), (curvature, factor) = np.zeros((3, count)), np.zeros((2, count, count))
        return cls(
            slope, curvature, low, high, np.zeros(count, bool), factor, np.zeros((count, 1)), np.zeros((count, 1))
        )


@subroutine
def make_concave(box: BoxProblem) -> None:
    """Keeps the slopes, and bends the curvature until it has a peak. Flat or convex, it gives one long step uphill."""
    count, bend = len(box.slope), box.curvature
    for j in range(count):
        bend[j, j], box.free[j] = min(bend[j, j], -abs(box.slope[j]) / LONGEST_STEP - 1e-150), box.low[j] < box.high[j]
        for k in range(j):
            ridge = np.sqrt(bend[j, j] * bend[k, k])  # the cross term at which the peak is lost
            if not abs(bend[j, k]) < (1 - 1e-9) * ridge:
                bend[j, k] = bend[k, j] = clip(bend[j, k], -0.99 * ridge, 0.99 * ridge)
    for _ in range(50 * (count > 2)):  # pairs alone are not enough then
        if _factorise(box):
            break
        for j in range(count):
            for k in range(j):
                bend[j, k] = bend[k, j] = 0.95 * bend[j, k]


@subroutine
def best_step(box: BoxProblem, step: Array) -> None:
    count = len(step)
    for j in range(count):
        step[j], box.free[j] = clip(0.0, box.low[j], box.high[j]), box.low[j] < box.high[j]
    for _ in range(4 * count):
        _find_gradient(box, step)
        solve_for_free(box, box.gradient, box.direction)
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
    _find_gradient(box, step)
    for j in range(len(step)):
        if not box.free[j] and box.gradient[j, 0] != 0 and step[j] != _end(box, j, box.gradient[j, 0]):
            box.free[j] = True
            return True
    return False


@subroutine
def solve_for_free(box: BoxProblem, slopes: Array, steps: Array) -> None:
    """Fills each column of `steps` with the move of the free controls that cancels that column of `slopes`."""
    _factorise(box)
    count, factor = len(box.slope), box.factor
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
def _end(box: BoxProblem, j: int, heading: float) -> float:
    """How far a step may go that way."""
    end: float = min(box.high[j], LONGEST_STEP) if heading > 0 else max(box.low[j], -LONGEST_STEP)
    return end


@helper
def _find_gradient(box: BoxProblem, step: Array) -> None:
    for j in range(len(step)):
        box.gradient[j, 0] = box.slope[j]
        for k in range(len(step)):
            box.gradient[j, 0] += box.curvature[j, k] * step[k]


@subroutine
def _factorise(box: BoxProblem) -> bool:
    """As L·D·Lᵀ, with D on the diagonal, for the free controls. Says whether the quadratic has a peak in those."""
    factor, has_peak = box.factor, True
    for j in range(len(box.slope)):
        for k in range(j + 1):
            entry = box.curvature[j, k] if box.free[j] and box.free[k] else -1.0 * (j == k)
            for i in range(k):
                entry -= factor[j, i] * factor[i, i] * factor[k, i]
            factor[j, k] = entry if j == k else entry / factor[k, k]
        has_peak = has_peak and factor[j, j] < 0
    return has_peak
