"""Fits one period's surface to the value and its slopes at the nodes, by weighted least squares."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.cholesky import inverse_cholesky
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.regression.gradient_fit import Basis, fit_levels_and_slopes
from stochdice_cli.methods.regression.monomials import Monomials, monomials_at
from stochdice_cli.methods.regression.ridges import (
    Effort,
    Regression,
    RidgeFit,
    fit_with,
    improve,
)
from stochdice_cli.results import Stage

UNIT = 3.0  # standard deviations of the nodes
_BAND_SLACK = 0.25  # of its width, on either side
# A node that misses by this many times what most do is taken to be at fault, and counts less.
_OUTLIER = 50
_FIRST_DAMPING = 1e-2
_NEAREST_ZERO = 0.25  # as a share of the nearest that any node comes


class Nodes(NamedTuple):
    coordinates: Array  # (coordinate, node)
    weights: Array
    outputs: Array  # (regime, output, node), for the regimes that are solved
    scales: Array  # (regime, output): the misfit in each that counts as a relative error of 1


class Family(NamedTuple):
    """The surfaces that a fit may choose from."""

    axes: Array  # the coordinates that they depend on
    # Those that have a slope in the outputs. They come last, so that a move along their axes moves no other coordinate.
    endogenous: Array
    monomials: Monomials
    most_ridges: int


class Aim(NamedTuple):
    misfit: float  # the root mean square to reach, in the outputs' scales
    steps: int  # how many of Marquardt's to spend on it
    seed: list[int]


def fit_surface(nodes: Nodes, family: Family, aim: Aim, later: Stage | None) -> dict[str, Array]:
    """The arrays of a `Surface`, for the regimes of the nodes, and what the period before starts from."""
    (centre, to_unit, from_unit), affine = _frame(nodes.coordinates, family.axes)
    # The slopes of v are tiny beside its level, which is therefore kept out of the sums.
    levels, scales = nodes.outputs[..., :1].copy(), nodes.scales[..., None]
    targets, terms = (
        ((nodes.outputs - levels) / scales).reshape(-1, affine.shape[1]),
        monomials_at(family.monomials, affine),
    )
    enough = aim.misfit**2 * targets.size

    usual, damping = (float(later["misfit"]), float(later["damping"])) if later else (0.0, _FIRST_DAMPING)
    # The rougher the data, the less the terms may cancel each other in order to follow them.
    penalty = len(nodes.weights) * min(max(0.3 * min(aim.misfit, 5e-4) ** 2, 0.3 * usual**2, 1e-11), 1e-5)
    polynomial = _polynomial(terms, targets, affine, nodes.weights, penalty)
    fit = min((fit_with(polynomial.rest, ridges) for ridges in _inherited(later, from_unit)), key=lambda one: one.loss)
    if fit.loss > enough and (trust := _trust(polynomial.rest, fit, aim.misfit)).min() < 1:
        polynomial = _polynomial(terms, targets, affine, nodes.weights * trust, penalty)
        fit = fit_with(polynomial.rest, fit.ridges)
    saved = aim.steps + (int(later["saved_steps"]) if later else 0)
    effort = Effort(family.most_ridges, enough, float(later["loss"] if later else 0) * targets.size, aim.steps, saved)
    fit, damping, steps = improve(polynomial.rest, fit, effort, damping, from_unit[family.axes], aim.seed)

    coefficients, ridges = (
        np.zeros((len(targets), len(terms) + family.most_ridges)),
        np.zeros((family.most_ridges, len(affine))),
    )
    coefficients[:, : len(terms)] = (polynomial.projected - fit.coefficients.T @ fit.overlap) @ polynomial.inverse_root
    coefficients[:, len(terms) :][:, : len(fit.ridges)], ridges[: len(fit.ridges)] = fit.coefficients.T, fit.ridges
    size = np.square(coefficients[:, len(affine) :]).sum()
    # The basis is triangular, so its first rows span the planes.
    plane = polynomial.projected[:, : len(affine)] @ polynomial.inverse_root[: len(affine), : len(affine)]
    # Across a thin cloud, the regression knows the slopes of v far less well than the nodes' own shadow prices do.
    priced = np.arange(len(family.axes) - len(family.endogenous), len(family.axes))
    values = slice(None, None, len(priced) + 1)
    slopes = from_unit[family.endogenous][:, priced].T @ nodes.outputs[:, 1:] / scales[:, :1]
    plane[values, 1 + priced] = slopes.mean(axis=2)
    basis, count = Basis(family.monomials, terms, fit.ridges, fit.levels), len(terms) + len(fit.ridges)
    coefficients[values, :count] = fit_levels_and_slopes(
        basis, targets[values], slopes, priced, _normalised(nodes.weights), _penalties(count, affine, penalty)
    )
    beside = targets - plane @ affine
    band = np.empty((len(targets), 2))
    band[:, 0], band[:, 1] = beside.min(axis=1), beside.max(axis=1)
    band += _BAND_SLACK * (band - band[:, ::-1])
    coefficients, plane, band = (scales * part.reshape(*nodes.scales.shape, -1) for part in (coefficients, plane, band))
    coefficients[..., :1] += levels
    plane[..., :1] += levels
    return {
        "centre": centre,
        "to_unit": to_unit,
        "region": np.array([affine[1:].min(axis=1), affine[1:].max(axis=1)]),
        "ridges": ridges,
        "ridge_count": np.array(len(fit.ridges)),
        "coefficients": coefficients,
        "plane": plane,
        "band": band,
        "extremes": _extremes(nodes.outputs),
        "misfit": np.array(np.sqrt(max(fit.loss - penalty * size, 0) / targets.size)),
        "loss": np.array(fit.loss / targets.size),
        "damping": np.array(damping),
        "steps": np.array(steps),
        "saved_steps": np.array(max(saved - steps, 0)),
    }


def _extremes(outputs: Array) -> Array:
    """Bounds that keep the sign of each slope that has one sign at all nodes."""
    least, most = outputs.min(axis=2), outputs.max(axis=2)
    extremes = _NEAREST_ZERO * np.stack([np.where(least > 0, least, -np.inf), np.where(most < 0, most, np.inf)], axis=2)
    extremes[:, 0] = -np.inf, np.inf
    return np.array(extremes)


def _frame(coordinates: Array, axes: Array) -> tuple[tuple[Array, Array, Array], Array]:
    """The nodes' centre, and the maps to and from axes on which they are uncorrelated and equally spread.

    Then a row of ones, followed by the nodes on those axes.
    """
    count, centre = coordinates.shape[1], coordinates.sum(axis=1) / coordinates.shape[1]
    spread = coordinates - centre[:, None]
    covariance = (spread @ spread.T * (UNIT**2 / count))[axes]
    own, to_unit, affine = covariance[:, axes], np.zeros(covariance.shape), np.ones((1 + len(axes), count))
    to_unit[:, axes] = inverse_cholesky(np.ascontiguousarray(own), 1e-10 * own.diagonal() + 1e-24)
    np.matmul(to_unit, spread, out=affine[1:])
    return (centre, to_unit, (to_unit[:, axes] @ covariance).T), affine


class _Polynomial(NamedTuple):
    inverse_root: Array  # from the weighted monomials to the orthonormal basis
    projected: Array  # (output, basis)
    rest: Regression


def _polynomial(terms: Array, targets: Array, affine: Array, weights: Array, penalty: float) -> _Polynomial:
    weights = _normalised(weights)
    weighted, wanted, penalties = terms * weights, targets * weights, _penalties(len(terms), affine, penalty)
    inverse_root = inverse_cholesky(weighted @ weighted.T, penalties)
    basis = inverse_root @ weighted
    projected = wanted @ basis.T
    residuals = wanted - projected @ basis
    loss = float(np.vdot(residuals, residuals) + np.square(projected @ inverse_root).sum(axis=0) @ penalties)
    return _Polynomial(inverse_root, projected, Regression(affine, weights, basis, residuals, penalty, loss))


def _normalised(weights: Array) -> Array:
    return np.array(weights * np.sqrt(len(weights) / (weights @ weights)))


def _penalties(terms: int, affine: Array, penalty: float) -> Array:
    """The planes go all but free."""
    return np.where(np.arange(terms) < len(affine), 1e-13 * affine.shape[1], penalty)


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
