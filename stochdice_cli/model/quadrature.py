"""Weighted points that stand in for independent normal draws: E f(ε) ≈ Σ_i weight_i · f(point_i)."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array

COUNTS = 2, 3, 4, 6, 9, 16, 31, 62, 97  # of points for one noise, or for one piece of its range
_MOST_GAUSS_HERMITE_POINTS = 9
_REACH, _FULL_REACH = 4.6, 6.0  # standard deviations
NEGLIGIBLE_WEIGHT = 1e-11


class Quadrature(NamedTuple):
    points: Array  # (point, column). A noise has one column, unless its range is cut into pieces
    weights: Array


class Axis(NamedTuple):
    """A rule for one standard normal draw."""

    nodes: Array
    weights: Array


@lru_cache(maxsize=256)
def product_rule(deviations: tuple[float, ...], counts: tuple[int, ...], pieces: tuple[int, ...]) -> Quadrature:
    """Gives the rule with `counts` points in each piece of each noise's range. One point leaves a noise at zero."""
    axes = [one_noise(count if deviation else 1) for deviation, count in zip(deviations, counts, strict=True)]
    return combined(axes, deviations, pieces)


def combined(axes: Sequence[Axis], deviations: Sequence[float], pieces: Sequence[int]) -> Quadrature:
    """Every combination of the axes' points. Where one goes far into the tails, those of no weight are left out."""
    least = NEGLIGIBLE_WEIGHT * any(axis.nodes.max() > (_REACH + _FULL_REACH) / 2 for axis in axes)
    points, weights, signs, pairs = np.zeros((1, 0)), np.ones(1), np.ones(1), 0
    for axis, deviation, count in zip(axes, deviations, pieces, strict=True):
        own = _in_pieces(axis, count) if count > 1 else Quadrature(deviation * axis.nodes[:, None], axis.weights)
        earlier, new = np.nonzero(np.outer(weights, own.weights) > least)
        points, weights = np.hstack([points[earlier], own.points[new]]), weights[earlier] * own.weights[new]
        is_pair = len(own.weights) == 2 and count == 1
        signs, pairs = signs[earlier] * (axis.nodes[new] if is_pair else 1), pairs + is_pair
    # Two points are exact to degree 3. From four such noises on, half of their combinations are too.
    return Quadrature(points[signs > 0], 2 * weights[signs > 0]) if pairs >= 4 else Quadrature(points, weights)


def _in_pieces(axis: Axis, pieces: int) -> Quadrature:
    """Repeats a noise's rule in each piece of its range.

    The columns give, for each piece, the share of it that lies below the point, and then whether it holds the point.
    A single point stands in the middle of the whole range.
    """
    if len(axis.nodes) == 1:
        return Quadrature(np.repeat([[0.5, 1.0]], pieces, axis=1), axis.weights)
    shares = np.tile([math.erfc(-node / math.sqrt(2)) / 2 for node in axis.nodes], pieces)
    offset = np.repeat(np.arange(pieces), len(axis.nodes))[:, None] - np.arange(pieces)
    return Quadrature(np.hstack([(offset + shares[:, None]).clip(0, 1), offset == 0]), np.tile(axis.weights, pieces))


def one_noise(count: int) -> Axis:
    """Gives Gauss and Hermite's rule for few points, and an even one for many, which does better across a kink."""
    if count <= _MOST_GAUSS_HERMITE_POINTS:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        return Axis(nodes, weights / weights.sum())
    nodes, weights = _by_density(np.linspace(-1, 1, count) * (_FULL_REACH if count >= COUNTS[-1] else _REACH))
    return Axis(nodes / np.sqrt(weights @ nodes**2), weights)


def shifted_grid(count: int, offset: float) -> Axis:
    """Gives even points, closer than a rule of that count. With a uniform offset it is right on average for any f."""
    spacing = min(0.8, 7 / count)
    return _by_density(np.arange(offset * spacing - _FULL_REACH, _FULL_REACH, spacing))


def _by_density(nodes: Array) -> Axis:
    density = np.exp(-(nodes**2) / 2)
    return Axis(nodes, density / density.sum())


def standard_rule(deviations: Sequence[float], points_per_axis: int | None) -> Quadrature:
    """Gives one rule for all periods: `points_per_axis` for each noise, or else a sparse rule of degree 5."""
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
    (nodes, weights), index = one_noise(count), np.array(list(product(range(count), repeat=axes)), dtype=int)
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
    """Gives a rule of degree 5 whose weights stay positive on more than four axes."""
    corners, reach = np.array(list(product((-1.0, 1.0), repeat=axes))), 1 + axes / 2  # its longest distance, squared
    if axes > 5:  # half of them have the same moments to that degree
        corners = corners[corners.prod(axis=1) > 0]
    corner_reach = reach / (reach - 2)
    points = np.vstack([np.sqrt(reach) * np.eye(axes), -np.sqrt(reach) * np.eye(axes), np.sqrt(corner_reach) * corners])
    return points, np.repeat([reach**-2, corner_reach**-2 / len(corners)], [2 * axes, len(corners)])
