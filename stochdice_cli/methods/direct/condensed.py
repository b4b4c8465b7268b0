"""Welfare as a quadratic in the controls a of the first few periods alone, and its maximum within their bounds:

    max of  gradient·d + d·hessian·d/2    over    low ≤ a + d ≤ high

The states are eliminated through the Jacobians of `riccati.Expansion`, which is known as condensing. A hedge needs this
form, because its worlds share those controls and not their states.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.riccati import Expansion, Quadratic
from stochdice_cli.model.periods import LONGEST_STEP, Bounds

_MOST_GUESSES = 30


def condense(expansion: Expansion, periods: int, later: Quadratic, weight: Array) -> Quadratic:
    """Gives the first period's v, times a weight, as a quadratic in the controls of the first `periods`.

    `later` is the value of the state that those periods leave. A stack's worlds are added up.
    """
    if not np.ndim(weight):
        expansion = Expansion(*(part[None] for part in expansion))
        later = Quadratic(*(part[None] for part in later))
    worlds, _, size, states = expansion.jacobian.shape
    controls = size - states
    weights = np.reshape(weight, (worlds, 1)) * expansion.weights[:, : periods + 1]
    row, column = np.indices((size, size))
    outer = np.maximum(row, column)
    in_triangle = outer * (outer + 1) // 2 + np.minimum(row, column)

    # Backward: the weighted v as a quadratic in each period's state and controls, with all later controls held.
    gradient = weights[:, :periods, None] * expansion.gradient[:, :periods, states:]
    curvatures = np.empty((periods, worlds, size, controls))
    slope = weights[:, periods, None, None] * later.gradient[..., None]
    curvature = weights[:, periods, None, None] * later.hessian
    for t in reversed(range(periods)):
        jacobian = expansion.jacobian[:, t]
        whole = weights[:, t, None, None] * expansion.hessian[:, t, in_triangle]
        whole += jacobian @ curvature @ jacobian.swapaxes(1, 2).copy()
        carried = jacobian @ slope
        gradient[:, t] += carried[:, states:, 0]
        curvatures[t] = whole[..., states:]
        slope = carried[:, :states]
        curvature = whole[:, :states, :states]

    # Forward: the slopes of each period's state in the earlier controls give the terms between periods.
    hessian = np.zeros((controls * periods, controls * periods))
    slopes = np.zeros((worlds, states, 0))
    for t in range(periods):
        own = slice(controls * t, controls * (t + 1))
        hessian[own, own] = curvatures[t, :, states:].sum(axis=0)
        hessian[own, : own.start] = np.tensordot(curvatures[t, :, :states], slopes, ([0, 1], [0, 1]))
        hessian[: own.start, own] = hessian[own, : own.start].T
        of_next_state = expansion.jacobian[:, t].swapaxes(1, 2)
        slopes = np.concatenate([of_next_state[..., :states] @ slopes, of_next_state[..., states:]], axis=-1)
    return Quadratic(gradient.sum(axis=0).ravel(), hessian)


def bounded_step(welfare: Quadratic, controls: Array, bounds: Bounds) -> Array:
    """Maximises the quadratic within the bounds, and gives the step as (period, control).

    This is the primal-dual active-set method, which guesses which bounds hold until it is right.
    """
    # Late periods weigh very little, so each control is scaled by its own curvature.
    scale = np.sqrt(np.maximum(-np.diagonal(welfare.hessian), np.abs(welfare.gradient) / LONGEST_STEP) + 1e-300)
    low = scale * np.maximum(bounds.low - controls, -LONGEST_STEP).ravel()
    high = scale * np.minimum(bounds.high - controls, LONGEST_STEP).ravel()
    gradient, curvature = welfare.gradient / scale, -welfare.hessian / scale / scale[:, None]
    np.fill_diagonal(curvature, 1)
    # A control that presses on its bound stays there. Under a stiff limit, welfare need not be concave in those.
    movable = np.where(gradient > 0, high, -low) > 1e-12 * scale
    low, high = np.where(movable, [low, high], np.clip(0, low, high))
    if movable.any() and (least_eigenvalue := np.linalg.eigvalsh(curvature[np.ix_(movable, movable)])[0]) < 1e-12:
        curvature += 2 * (1e-12 - least_eigenvalue) * np.eye(len(curvature))
    step, unbounded = np.zeros_like(gradient), gradient
    for _ in range(_MOST_GUESSES):
        free, step = (low < unbounded) & (unbounded < high), np.clip(unbounded, low, high)
        residual = gradient - curvature @ np.where(free, 0, step)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], residual[free])
        unbounded = step + gradient - curvature @ step
        if np.allclose(np.clip(unbounded, low, high) / scale, step / scale, rtol=1e-6, atol=1e-12):
            break
    else:  # the guesses go round in a circle, as they can under a stiff limit
        from scipy.optimize import lsq_linear

        step[~movable] = low[~movable]
        root = np.linalg.cholesky(curvature[np.ix_(movable, movable)])
        residual = gradient - curvature @ np.where(movable, 0, step)
        target = np.linalg.solve(root, residual[movable])
        step[movable] = lsq_linear(root.T, target, (low[movable], high[movable]), "bvls").x
    return np.array(np.clip(step, low, high) / scale).reshape(controls.shape)
