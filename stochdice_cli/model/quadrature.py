"""Weighted points that stand in for independent normal draws."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from stochdice_cli.engine.tape import Array


def normal_rule(deviations: Sequence[float], points_per_axis: int | None) -> tuple[Array, Array]:
    """Points (one row each) and their weights. Axes without noise cost nothing."""
    noisy = np.flatnonzero(deviations)
    unit, weights = _gauss_hermite(len(noisy), points_per_axis) if points_per_axis else _sparse(len(noisy))
    points = np.zeros((len(weights), len(deviations)))
    points[:, noisy] = unit * np.array(deviations)[noisy]
    return points, weights


def _gauss_hermite(axes: int, count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    index = np.array(list(product(range(count), repeat=axes)), dtype=int)
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)


def _sparse(axes: int) -> tuple[Array, Array]:
    """Stroud's monomial rule, exact to degree 5. On up to four axes its weights are positive: 25 points, not 81."""
    basis, spread, signs = np.eye(axes), axes + 2, (-1, 1)
    rule = [(np.zeros(axes), 2 / spread)]
    rule += [(sign * np.sqrt(spread) * axis, (4 - axes) / (2 * spread**2)) for axis in basis for sign in signs]
    for (one, other), (first, second) in product(combinations(basis, 2), product(signs, signs)):
        rule.append((np.sqrt(spread / 2) * (first * one + second * other), 1 / spread**2))
    kept = [(point, weight) for point, weight in rule if weight > 0]
    return np.array([point for point, _ in kept]), np.array([weight for _, weight in kept])
