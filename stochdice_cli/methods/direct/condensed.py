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


def condense(expansion: Expansion, periods: int, later: Quadratic) -> Quadratic:
    """Gives the first period's v as a quadratic in the controls of the first `periods`.

    `later` is the value of the state that those periods leave.
    """
    _, size, states = expansion.jacobian.shape
    controls, weights = size - states, expansion.weights[: periods + 1]
    row, column = np.indices((size, size))
    outer, inner = np.maximum(row, column), np.minimum(row, column)
    hessians = expansion.hessian[:periods, outer * (outer + 1) // 2 + inner]
    # The slopes in a of each period's state and controls, and of the state after the last one.
    slopes, state = np.zeros((periods, size, controls * periods)), np.zeros((states, controls * periods))
    for t, own in enumerate(slopes):
        own[:states], own[states:, controls * t : controls * (t + 1)] = state, np.eye(controls)
        state = expansion.jacobian[t].T @ own
    products = (weights[:-1, None, None] * hessians @ slopes).reshape(size * periods, controls * periods)
    return Quadratic(
        (weights[:-1, None] * expansion.gradient[:periods, states:]).ravel() + weights[-1] * later.gradient @ state,
        slopes.reshape(products.shape).T @ products + weights[-1] * state.T @ later.hessian @ state,
    )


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
