"""Welfare as a quadratic in the controls a of the first few periods alone, and its maximum within their bounds:

    max of  gradient·d + d·hessian·d/2    over    low ≤ a + d ≤ high

The states are eliminated through the Jacobians of `riccati.Expansion`, which is known as condensing. A hedge needs this
form, because its worlds share those controls and not their states.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.methods.direct.riccati import Expansion, Quadratic, carry_back
from stochdice_cli.model.periods import LONGEST_STEP, Bounds

_MOST_GUESSES = 30


def condense(expansion: Expansion, periods: int, later: Quadratic, weight: Array) -> Quadratic:
    """Gives the first period's v, times a weight, as a quadratic in the controls of the first `periods`.

    `later` is the value of the state that those periods leave. A stack's worlds are added up.
    """
    size, states = expansion.jacobian.shape[-2:]
    total = Quadratic.zero(periods * (size - states))
    here = Quadratic.zero(size)
    weights = np.expand_dims(weight, -1) * expansion.weights[..., :periods]
    for world in np.ndindex(np.shape(weight)):
        own = Expansion(*(part[world] for part in expansion))
        own_later = Quadratic(*(part[world].copy() for part in later))
        _condense(own, weights[world], own_later, here, np.empty(states), np.empty(size), total)
    return total


@kernel
def _condense(
    expansion: Expansion, weights: Array, later: Quadratic, here: Quadratic, row: Array, slopes: Array, total: Quadratic
) -> None:
    """Adds one world to the total. Going backward, `later` is the value of a state with all later controls held."""
    states = len(row)
    controls = len(slopes) - states
    for t in range(len(weights) - 1, -1, -1):
        carry_back(expansion, t, later, here, row)
        for i in range(states):
            later.gradient[i] = here.gradient[i]
            for k in range(states):
                later.hessian[i, k] = here.hessian[i, k]
        for j in range(controls):
            own = controls * t + j
            total.gradient[own] += weights[t] * (expansion.gradient[t, states + j] + here.gradient[states + j])
            for k in range(controls):
                total.hessian[own, controls * t + k] += weights[t] * here.hessian[states + j, states + k]
            for i in range(states):
                row[i] = weights[t] * here.hessian[states + j, i]
            _add_earlier_periods(expansion, t, own, row, slopes, total)


@helper
def _add_earlier_periods(expansion: Expansion, t: int, own: int, row: Array, slopes: Array, total: Quadratic) -> None:
    """Adds the terms between a control of period t and all earlier ones. `row` has those between it and its state."""
    states = len(row)
    controls = len(slopes) - states
    for earlier in range(t - 1, -1, -1):
        for i in range(len(slopes)):
            slope = 0.0
            for m in range(states):
                slope += expansion.jacobian[earlier, i, m] * row[m]
            slopes[i] = slope
        for i in range(states):
            row[i] = slopes[i]
        for k in range(controls):
            total.hessian[own, controls * earlier + k] += slopes[states + k]
            total.hessian[controls * earlier + k, own] += slopes[states + k]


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
