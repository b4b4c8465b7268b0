"""One safeguarded Newton step in two bounded controls, x and y."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import Jet
from stochdice_cli.engine.jit import clip, helper
from stochdice_cli.engine.symbols import Real

LONGEST_STEP = 0.25


class Bounds(NamedTuple):
    low_x: float
    high_x: float
    low_y: float
    high_y: float


@helper
def concave(f: Jet) -> Jet:
    """The same slopes, with a curvature that has a peak. Where f is flat or convex, it is one long step uphill."""
    by_xx = min(f.by_xx, -abs(f.by_x) / LONGEST_STEP - 1e-150)
    by_yy = min(f.by_yy, -abs(f.by_y) / LONGEST_STEP - 1e-150)
    ridge = np.sqrt(by_xx * by_yy)  # the cross term at which the peak is lost
    limit = ridge if abs(f.by_xy) < (1 - 1e-9) * ridge else 0.99 * ridge
    return Jet(f.value, f.by_x, f.by_y, by_xx, clip(f.by_xy, -limit, limit), by_yy)


@helper
def newton_step(f: Jet, x: float, y: float, bounds: Bounds) -> tuple[float, float, float]:
    """The controls that maximise a concave jet within the bounds, and the gain that it predicts."""
    low_x, high_x = max(bounds.low_x, x - LONGEST_STEP), min(bounds.high_x, x + LONGEST_STEP)
    low_y, high_y = max(bounds.low_y, y - LONGEST_STEP), min(bounds.high_y, y + LONGEST_STEP)

    # The best point lies on a bound that the free optimum crosses, so two candidates are enough.
    determinant = f.by_xx * f.by_yy - f.by_xy**2
    x1 = clip(x + (f.by_xy * f.by_y - f.by_yy * f.by_x) / determinant, low_x, high_x)
    y1 = clip(y - (f.by_y + f.by_xy * (x1 - x)) / f.by_yy, low_y, high_y)
    y2 = clip(y + (f.by_xy * f.by_x - f.by_xx * f.by_y) / determinant, low_y, high_y)
    x2 = clip(x - (f.by_x + f.by_xy * (y2 - y)) / f.by_xx, low_x, high_x)
    gain1, gain2 = _gain(f, x1 - x, y1 - y), _gain(f, x2 - x, y2 - y)
    return (x1, y1, gain1) if gain1 >= gain2 else (x2, y2, gain2)


@helper
def still_climbing(x: Real, next_x: Real) -> Real:
    """Near zero a power of x can bend so sharply that steps are tiny, however far off the peak is."""
    return next_x > 2 * x + 1e-16


@helper
def _gain(f: Jet, x: float, y: float) -> float:
    gain: float = x * (f.by_x + f.by_xx * x / 2 + f.by_xy * y) + y * (f.by_y + f.by_yy * y / 2)
    return gain
