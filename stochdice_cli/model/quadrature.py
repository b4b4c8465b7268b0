"""Weighted points that stand in for independent normal draws."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from stochdice_cli.engine.tape import Array


def normal_rule(deviations: Sequence[float], points_per_axis: int | None) -> tuple[Array, Array]:
    """Points (one row each) and their weights. Axes without noise cost nothing."""
    noisy = np.flatnonzero(deviations)
    sparse = _axes_and_pairs if len(noisy) <= 4 else _axes_and_corners
    unit, weights = _gauss_hermite(len(noisy), points_per_axis) if points_per_axis else sparse(len(noisy))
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


def _axes_and_corners(axes: int) -> tuple[Array, Array]:
    """Another of Stroud's rules of degree 5, whose weights are positive on any number of axes."""
    corners = np.array(list(product((-1.0, 1.0), repeat=axes)))
    if axes > 5:  # half of them have the same moments to that degree
        corners = corners[corners.prod(axis=1) > 0]
    on_axes = np.sqrt((axes + 2) / 2) * np.vstack([np.eye(axes), -np.eye(axes)])
    weights = np.repeat([4, (axes - 2) ** 2 / len(corners)], [len(on_axes), len(corners)]) / (axes + 2) ** 2
    return np.vstack([on_axes, np.sqrt((axes + 2) / (axes - 2)) * corners]), weights
