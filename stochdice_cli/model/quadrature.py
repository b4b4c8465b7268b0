"""Weighted points that stand in for independent normal draws: E f(ε) ≈ Σ_i weight_i · f(point_i)."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array

_MOST_GAUSS_HERMITE_POINTS = 9
_REACH = 4.6  # standard deviations


class Quadrature(NamedTuple):
    points: Array  # (point, noise)
    weights: Array


@lru_cache(maxsize=256)
def product_rule(deviations: tuple[float, ...], counts: tuple[int, ...]) -> Quadrature:
    """With so many points for each noise. One point leaves a noise at zero."""
    axes = [_one_noise(count if deviation else 1) for deviation, count in zip(deviations, counts, strict=True)]
    points = np.array(list(product(*(nodes for nodes, _ in axes))))
    weights = np.array(list(product(*(weights for _, weights in axes)))).prod(axis=1)
    # Two points are exact to degree 3. From four such noises on, half of their combinations are too.
    if len(pairs := [axis for axis, (nodes, _) in enumerate(axes) if len(nodes) == 2]) >= 4:
        kept = points[:, pairs].prod(axis=1) > 0
        points, weights = points[kept], 2 * weights[kept]
    return Quadrature(points * deviations, weights)


def _one_noise(count: int) -> tuple[Array, Array]:
    """Many points are wanted only across a kink, where even spacing does better than Gauss and Hermite's."""
    if count <= _MOST_GAUSS_HERMITE_POINTS:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        return nodes, weights / weights.sum()
    nodes = np.linspace(-_REACH, _REACH, count)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    return nodes / np.sqrt(weights @ nodes**2), weights


def standard_rule(deviations: Sequence[float], points_per_axis: int | None) -> Quadrature:
    """The same in every period: so many points for each noise, or else a sparse rule of degree 5."""
    noisy = np.flatnonzero(deviations)
    unit, weights = (
        _gauss_hermite(len(noisy), points_per_axis)
        if points_per_axis
        else (_axes_and_pairs if len(noisy) <= 4 else _axes_and_corners)(len(noisy))
    )
    points = np.zeros((len(weights), len(deviations)))
    points[:, noisy] = unit * np.array(deviations)[noisy]
    return Quadrature(points, weights)


def _gauss_hermite(axes: int, count: int) -> tuple[Array, Array]:
    (nodes, weights), index = _one_noise(count), np.array(list(product(range(count), repeat=axes)), dtype=int)
    return nodes[index], weights[index].prod(axis=1)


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
    """Another family of degree 5, with positive weights on more axes."""
    corners, reach = np.array(list(product((-1.0, 1.0), repeat=axes))), 1 + axes / 2  # its longest distance, squared
    if axes > 5:  # half of them have the same moments to that degree
        corners = corners[corners.prod(axis=1) > 0]
    corner_reach = reach / (reach - 2)
    points = np.vstack([np.sqrt(reach) * np.eye(axes), -np.sqrt(reach) * np.eye(axes), np.sqrt(corner_reach) * corners])
    return points, np.repeat([reach**-2, corner_reach**-2 / len(corners)], [2 * axes, len(corners)])
