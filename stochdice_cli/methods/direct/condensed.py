"""Welfare as a quadratic in the controls of the first periods, and its peak within their bounds."""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.direct.riccati import Quadratic
from stochdice_cli.methods.newton import LONGEST_STEP

_MOST_GUESSES = 30


def condense(expansion: Array, later: Quadratic, controls: int) -> tuple[Array, Array]:
    """The slope and curvature of the first period's v. `later` is the value of the state that those periods leave."""
    states, count = len(later.slope), controls * len(expansion)
    size = states + controls
    row, column = np.indices((size, size))
    outer, inner = np.maximum(row, column), np.minimum(row, column)
    hessians = expansion[:, 1 + size + outer * (outer + 1) // 2 + inner]
    jacobians = expansion[:, -size * states :].reshape(-1, size, states)
    weights = np.cumprod(np.append(1, expansion[:, 0]))
    # How each period's state and controls answer the controls, and how the state after the last one does.
    answers, state = np.zeros((len(expansion), size, count)), np.zeros((states, count))
    for t, answer in enumerate(answers):
        answer[:states], answer[states:, controls * t : controls * (t + 1)] = state, np.eye(controls)
        state = jacobians[t].T @ answer
    bent = (weights[:-1, None, None] * hessians @ answers).reshape(size * len(expansion), count)
    curvature = answers.reshape(bent.shape).T @ bent + weights[-1] * state.T @ later.curvature @ state
    slope = (weights[:-1, None] * expansion[:, 1 + states : 1 + size]).ravel() + weights[-1] * later.slope @ state
    return slope, curvature


def bounded_step(slope: Array, curvature: Array, controls: Array, bounds: Array) -> Array:
    """As (period, control). It guesses which bounds hold, and corrects the guess until it is right."""
    low = np.maximum(bounds[:, ::2] - controls, -LONGEST_STEP).ravel()
    high = np.minimum(bounds[:, 1::2] - controls, LONGEST_STEP).ravel()
    # Late periods weigh very little, so each control is measured by its own curvature.
    scale = np.sqrt(np.maximum(-np.diagonal(curvature), np.abs(slope) / LONGEST_STEP) + 1e-300)
    bowl, slope, low, high = -curvature / scale / scale[:, None], slope / scale, low * scale, high * scale
    np.fill_diagonal(bowl, 1)
    movable = low < high
    if movable.any() and (flattest := np.linalg.eigvalsh(bowl[np.ix_(movable, movable)])[0]) < 1e-12:
        bowl += (0.01 - flattest) * np.eye(len(bowl))
    step, wanted = np.zeros_like(slope), slope
    for _ in range(_MOST_GUESSES):
        free, step = (low < wanted) & (wanted < high), np.clip(wanted, low, high)
        step[free] = np.linalg.solve(bowl[np.ix_(free, free)], (slope - bowl @ np.where(free, 0, step))[free])
        wanted = step + slope - bowl @ step
        if np.allclose(np.clip(wanted, low, high) / scale, step / scale, rtol=1e-6, atol=1e-12):
            break
    else:  # the guesses go round in a circle, as they can under a stiff limit
        from scipy.optimize import lsq_linear

        step[~movable] = low[~movable]
        root, pull = np.linalg.cholesky(bowl[np.ix_(movable, movable)]), slope - bowl @ np.where(movable, 0, step)
        step[movable] = lsq_linear(
            root.T, np.linalg.solve(root, pull[movable]), (low[movable], high[movable]), "bvls"
        ).x
    return np.array(np.clip(step, low, high) / scale).reshape(controls.shape)
