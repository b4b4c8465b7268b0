"""Fits one period's surface to the value and its slopes at the nodes, by weighted least squares."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.knobs import K
from stochdice_cli.methods.regression.monomials import Monomials, monomials_at
from stochdice_cli.methods.regression.ridges import (
    PENALTY,
    Effort,
    Regression,
    RidgeFit,
    fit_with,
    improve,
    inverse_cholesky,
)
from stochdice_cli.results import Stage

UNIT = 3.0  # standard deviations of the nodes
_BAND_SLACK = 0.25  # of its width, on either side
# A node that misses by this many times what most do is taken to be at fault, and counts less.
_OUTLIER = K("hub", 10)
_FIRST_DAMPING = 1e-2


class Nodes(NamedTuple):
    coordinates: Array  # (coordinate, node)
    weights: Array
    outputs: Array  # (regime, output, node), for the regimes that are solved
    scales: Array  # (regime, output): the misfit in each that counts as a relative error of 1


class Family(NamedTuple):
    """The surfaces that a fit may choose from."""

    axes: Array  # the coordinates that they depend on
    monomials: Monomials
    most_ridges: int


class Aim(NamedTuple):
    misfit: float  # the root mean square to reach, in the outputs' scales
    steps: int  # how many of Marquardt's to spend on it
    seed: list[int]


def fit_surface(nodes: Nodes, family: Family, aim: Aim, later: Stage | None) -> dict[str, Array]:
    """The arrays of a `Surface`, for the regimes of the nodes, and what the period before starts from."""
    centre, to_unit, from_unit = _frame(nodes.coordinates, family.axes)
    affine = np.ones((1 + len(to_unit), len(nodes.weights)))
    np.matmul(to_unit, nodes.coordinates - centre[:, None], out=affine[1:])
    means, scales = nodes.outputs.mean(axis=2, keepdims=True), nodes.scales[..., None]
    targets, terms = ((nodes.outputs - means) / scales).reshape(-1, affine.shape[1]), monomials_at(family.monomials, affine)

    polynomial = _polynomial(terms, targets, affine, nodes.weights)
    fit = min((fit_with(polynomial.rest, ridges) for ridges in _inherited(later, from_unit)), key=lambda one: one.loss)
    if (trust := _trust(polynomial.rest, fit, aim.misfit)).min() < 1:
        polynomial = _polynomial(terms, targets, affine, nodes.weights * trust)
        fit = fit_with(polynomial.rest, fit.ridges)
    usual, damping = (float(later["misfit"]), float(later["damping"])) if later else (0.0, _FIRST_DAMPING)
    effort = Effort(family.most_ridges, aim.misfit**2 * targets.size, usual**2 * targets.size, aim.steps)
    fit, damping, steps = improve(polynomial.rest, fit, effort, damping, from_unit[family.axes], aim.seed)

    coefficients, ridges = np.zeros((len(targets), len(terms) + family.most_ridges)), np.zeros((family.most_ridges, len(affine)))
    coefficients[:, : len(terms)] = (polynomial.projected - fit.coefficients.T @ fit.overlap) @ polynomial.inverse_root
    coefficients[:, len(terms) :][:, : len(fit.ridges)], ridges[: len(fit.ridges)] = fit.coefficients.T, fit.ridges
    # The basis is triangular, so its first rows span the planes.
    plane = polynomial.projected[:, : len(affine)] @ polynomial.inverse_root[: len(affine), : len(affine)]
    beside = targets - plane @ affine
    band = np.stack([beside.min(axis=1), beside.max(axis=1)], axis=1)
    band += _BAND_SLACK * (band - band[:, ::-1])
    coefficients, plane, band = (scales * part.reshape(*nodes.scales.shape, -1) for part in (coefficients, plane, band))
    coefficients[..., :1] += means
    plane[..., :1] += means
    return {
        "centre": centre,
        "to_unit": to_unit,
        "unit_range": np.array([affine[1:].min(axis=1), affine[1:].max(axis=1)]),
        "ridges": ridges,
        "ridge_count": np.array(len(fit.ridges)),
        "coefficients": coefficients,
        "plane": plane,
        "band": band,
        "misfit": np.sqrt(np.array(fit.loss / targets.size)),
        "damping": np.array(damping),
        "steps": np.array(steps),
    }


def _frame(coordinates: Array, axes: Array) -> tuple[Array, Array, Array]:
    """The nodes' centre, and the maps to and from axes on which they are uncorrelated and equally spread."""
    centre, shape = coordinates.mean(axis=1), (len(axes), len(coordinates))
    spread = (coordinates - centre[:, None])[axes]
    covariance = UNIT**2 / spread.shape[1] * spread @ spread.T
    # An axis on which all nodes agree in this period gets no extent, and so no weight.
    covariance.flat[:: len(axes) + 1] += 1e-10 * covariance.diagonal() + (covariance.diagonal() < 1e-20)
    root, to_unit, from_unit = np.linalg.cholesky(covariance), np.zeros(shape), np.zeros(shape[::-1])
    to_unit[:, axes], from_unit[axes] = np.tril(np.linalg.inv(root)), root
    return centre, to_unit, from_unit


class _Polynomial(NamedTuple):
    inverse_root: Array  # from the weighted monomials to the orthonormal basis
    projected: Array  # (output, basis)
    rest: Regression


def _polynomial(terms: Array, targets: Array, affine: Array, weights: Array) -> _Polynomial:
    weights = weights * np.sqrt(len(weights) / (weights @ weights))
    weighted, wanted, penalty = terms * weights, targets * weights, np.full(len(terms), PENALTY * len(weights))
    penalty[: len(affine)] *= 1e-4
    inverse_root = inverse_cholesky(weighted @ weighted.T, penalty)
    basis = inverse_root @ weighted
    projected = wanted @ basis.T
    return _Polynomial(inverse_root, projected, Regression(affine, weights, basis, wanted - projected @ basis))


def _inherited(later: Stage | None, from_unit: Array) -> list[Array]:
    """The ridges of the period after: where they stood among its nodes, and along the same plain coordinates."""
    if not (later and later["ridge_count"]):
        return [np.zeros((0, 1 + from_unit.shape[1]))]
    ridges = later["ridges"][: later["ridge_count"]]
    return [ridges, np.column_stack([ridges[:, 0], ridges[:, 1:] @ later["to_unit"] @ from_unit])]


def _trust(regression: Regression, fit: RidgeFit, enough: float) -> Array:
    """By node, a factor on its weight. Each node's miss is what it would be if the polynomial had not seen it."""
    residuals = fit.residuals(regression) if len(fit.ridges) else regression.residuals
    leverage = np.einsum("ij,ij->j", regression.basis, regression.basis)
    misses = np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / len(residuals)) / np.maximum(1 - leverage, 0.05)
    most = 9 * len(misses) // 10
    return np.array(np.minimum(1, _OUTLIER * (np.partition(misses, most)[most] + enough) / (misses + 1e-300)))
