"""Weighted points that stand in for independent normal draws."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from stochdice_cli.engine.tape import Array

_EXACT_ON_AXES = (9 + np.sqrt(21)) / 2  # the reach at which each single noise is integrated to degree 7


def normal_rule(deviations: Sequence[float], points_per_axis: int | None, other: bool = False) -> tuple[Array, Array]:
    """Points (one row each) and their weights. Axes without noise cost nothing.

    The `other` rule is as good or better but errs differently, so the two together show their error.
    """
    noisy = np.flatnonzero(deviations)
    if points_per_axis:
        unit, weights = _gauss_hermite(len(noisy), points_per_axis + other)
    elif other and len(noisy):
        unit, weights = _axes_and_corners(len(noisy), _EXACT_ON_AXES)
    else:
        unit, weights = (
            _axes_and_pairs(len(noisy)) if len(noisy) <= 4 else _axes_and_corners(len(noisy), 1 + len(noisy) / 2)
        )
    points = np.zeros((len(weights), len(deviations)))
    points[:, noisy] = unit * np.array(deviations)[noisy]
    return points, weights


def _gauss_hermite(axes: int, count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    index = np.array(list(product(range(count), repeat=axes)), dtype=int)
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)


def _axes_and_pairs(axes: int) -> tuple[Array, Array]:
    """Stroud's monomial rule, exact to degree 5. On up to four axes its weights are positive: 25 points, not 81."""
    basis, spread, signs = np.eye(axes), axes + 2, (-1, 1)
    rule = [(np.zeros(axes), 2 / spread)]
    rule += [(sign * np.sqrt(spread) * axis, (4 - axes) / (2 * spread**2)) for axis in basis for sign in signs]
    for (one, other), (first, second) in product(combinations(basis, 2), product(signs, signs)):
        rule.append((np.sqrt(spread / 2) * (first * one + second * other), 1 / spread**2))
    kept = [(point, weight) for point, weight in rule if weight > 0]
    return np.array([point for point, _ in kept]), np.array([weight for _, weight in kept])


def _axes_and_corners(axes: int, reach: float) -> tuple[Array, Array]:
    """Another family of degree 5, with positive weights on more axes. `reach` is the square of its longest distance."""
    corners = np.array(list(product((-1.0, 1.0), repeat=axes)))
    if axes > 5:  # half of them have the same moments to that degree
        corners = corners[corners.prod(axis=1) > 0]
    corner_reach = reach / (reach - 2)
    points = np.vstack([np.sqrt(reach) * np.eye(axes), -np.sqrt(reach) * np.eye(axes), np.sqrt(corner_reach) * corners])
    weights = np.repeat([reach**-2, corner_reach**-2 / len(corners)], [2 * axes, len(corners)])
    if (centre := 1 - weights.sum()) < 1e-12:
        return points, weights
    return np.vstack([np.zeros(axes), points]), np.append(centre, weights)
