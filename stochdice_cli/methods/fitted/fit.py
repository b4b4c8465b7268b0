"""Fits one period's surface to the value and its slopes at the nodes, by weighted least squares:

    min over c and the ridges of  Σ_nodes weight² · |(outputs − c·terms)/scales|² + penalty·|c|²

`surface.py` gives the terms. `FitDesign` is all that depends on the nodes alone, so it can be made while other threads
still search at them.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.cholesky import inverse_cholesky
from stochdice_cli.methods.fitted.gradient_fit import TermsAtNodes, fit_levels_and_slopes
from stochdice_cli.methods.fitted.jumps import Excesses, Jumps, sharpest_jumps
from stochdice_cli.methods.fitted.monomials import Monomials, monomials_at
from stochdice_cli.methods.fitted.ridges import (
    ImprovedRidges,
    Regression,
    Regressors,
    RidgeBudget,
    RidgeFit,
    fit_terms,
    fit_with,
    improve,
    ridge_terms,
)
from stochdice_cli.methods.fitted.surface import FittedPeriod, padded
from stochdice_cli.methods.fitted.tuning import TUNING

UNIT = 3.0  # standard deviations of the nodes
_INWARD, _UNBOUNDED = np.array([1.0, -1.0]), np.array([-np.inf, np.inf])  # for the least and the most


class SurfaceFamily(NamedTuple):
    """The surfaces that a fit may choose from."""

    axes: Array  # the coordinates that they depend on
    # Those that have a slope in the outputs. They come last, so that a move along their axes moves no other coordinate.
    endogenous: Array
    monomials: Monomials
    most_ridges: int
    most_jumps: int


class FitGoal(NamedTuple):
    misfit: float  # the root mean square to reach, in the outputs' scales
    steps: int  # how many of Marquardt's to spend on it
    seed: list[int]
    jumps: int  # how many of the family's are worth their cost in this period


class FitDesign:
    def __init__(
        self,
        coordinates: Array,
        weights: Array,
        excesses: Excesses,
        family: SurfaceFamily,
        goal: FitGoal,
        later: FittedPeriod | None,
        jobs: int,
    ) -> None:
        """`coordinates` are (coordinate, node). `later` is the fit of the period after."""
        self.family, self.goal, self.later, self.weights = family, goal, later, _normalised(weights)
        self.jobs = jobs
        (self.centre, self.to_unit, self.from_unit), self.affine = _whitened(coordinates, family.axes)
        self.products = monomials_at(family.monomials, self.affine)
        polynomials = sharpest_jumps(excesses, self.products, goal.jumps)
        self.jumps = Jumps.at_nodes(polynomials, family.monomials, self.products)
        self.terms = np.concatenate([self.products, self.jumps.kinks, self.jumps.steps])
        self.penalty = len(weights) * _penalty(goal.misfit, float(later.misfit) if later else 0.0)
        self.basis = self.basis_under(self.weights)
        self.inherited = [ridge_terms(self.basis.regressors, ridges) for ridges in _inherited(later, self.from_unit)]
        self.region = np.array([self.affine[1:].min(axis=1), self.affine[1:].max(axis=1)])

    def basis_under(self, weights: Array) -> "_OrthonormalBasis":
        weighted, penalties = self.terms * weights, self.penalties(len(self.terms))
        inverse_root = inverse_cholesky(weighted @ weighted.T, penalties)
        regressors = Regressors(self.affine, weights, inverse_root @ weighted, self.penalty, self.jobs)
        return _OrthonormalBasis(regressors, inverse_root, penalties)

    def penalties(self, terms: int) -> Array:
        """Gives the penalty on each term's coefficient. The constant and linear terms have almost none."""
        penalties = np.full(terms, self.penalty)
        penalties[: len(self.affine)] = 1e-13 * len(self.weights)
        return penalties


class _OrthonormalBasis(NamedTuple):
    regressors: Regressors
    inverse_root: Array  # from the weighted monomials to the orthonormal basis
    penalties: Array

    def fit(self, targets: Array) -> tuple[Array, Regression]:
        """The targets' coordinates as (output, basis), and what is left of them."""
        residuals = targets * self.regressors.weights
        projected = residuals @ self.regressors.basis.T
        residuals -= projected @ self.regressors.basis
        loss = np.vdot(residuals, residuals) + np.square(projected @ self.inverse_root).sum(axis=0) @ self.penalties
        return projected, Regression(**vars(self.regressors), residuals=residuals, loss=float(loss))


def fit_surface(design: FitDesign, outputs: Array, scales: Array) -> FittedPeriod:
    """Fits the surface to (regime, output, node) `outputs`. The (regime, output) `scales` are misfits of 1."""
    family, affine, jumps, later = design.family, design.affine, design.jumps, design.later
    # The slopes of v are tiny beside its level, which is therefore kept out of the sums.
    levels, scales = outputs[..., :1], scales[..., None]
    targets = np.subtract(outputs, levels, order="C")
    targets *= 1 / scales
    targets = targets.reshape(-1, affine.shape[1])
    saved = design.goal.steps + (int(later.saved_steps) if later else 0)
    basis, projected, (fit, damping, steps) = _least_squares(design, targets, saved)

    planar, first_ridge, count = len(affine), len(design.terms), len(design.terms) + len(fit.ridges)
    coefficients = np.zeros((len(targets), len(design.products) + 2 * family.most_jumps + family.most_ridges))
    coefficients[:, :first_ridge] = (projected - fit.coefficients.T @ fit.overlap) @ basis.inverse_root
    coefficients[:, first_ridge:count] = fit.coefficients.T
    unpenalised_loss = max(fit.loss - design.penalty * np.square(coefficients[:, planar:]).sum(), 0)
    # The basis is triangular, so its first rows span the planes.
    plane = projected[:, :planar] @ basis.inverse_root[:planar, :planar]
    # Where the nodes are thinly spread, their own shadow prices give the slopes of v far better than a regression.
    priced, values = len(family.axes) - len(family.endogenous), slice(None, None, outputs.shape[1])
    slopes = design.from_unit[family.endogenous, priced:].T @ outputs[:, 1:] / scales[:, :1]
    plane[values, 1 + priced :] = slopes.sum(axis=2) / slopes.shape[2]
    terms = TermsAtNodes(family.monomials, design.products, fit.ridges, fit.levels, jumps.kinks, jumps.kink_slopes)
    penalties, first_step = design.penalties(count - len(jumps.steps)), first_ridge - len(jumps.steps)
    smooth = fit_levels_and_slopes(terms, targets[values], slopes, design.weights, penalties, design.jobs)
    coefficients[values, :first_step] = smooth[:, :first_step]
    coefficients[values, first_step:first_ridge] = 0  # v itself has no steps
    coefficients[values, first_ridge:count] = smooth[:, first_step:]
    coefficients[:, len(design.products) : first_step] /= jumps.spreads
    band = _ranges(targets - plane @ affine)
    band += TUNING.band_slack * (band - band[:, ::-1])
    coefficients, plane, band, ranges = (
        scales * part.reshape(*outputs.shape[:2], -1) for part in (coefficients, plane, band, _ranges(targets))
    )
    coefficients[..., :1] += levels
    plane[..., :1] += levels
    return FittedPeriod(
        centre=design.centre,
        to_unit=design.to_unit,
        region=design.region,
        ridges=padded(fit.ridges, family.most_ridges),
        ridge_count=len(fit.ridges),
        jumps=padded(jumps.polynomials, family.most_jumps),
        jump_count=len(jumps.steps),
        coefficients=coefficients,
        plane=plane,
        band=band,
        extremes=_extremes(ranges + levels),
        misfit=(unpenalised_loss / targets.size) ** 0.5,
        loss=fit.loss / targets.size,
        damping=damping,
        steps=steps,
        saved_steps=max(saved - steps, 0),
    )


def _least_squares(
    design: FitDesign, targets: Array, saved_steps: int
) -> tuple[_OrthonormalBasis, Array, ImprovedRidges]:
    """Fits the polynomial and the jumps, and then the ridges to what those leave."""
    basis, goal, later = design.basis, design.goal, design.later
    (projected, rest), enough = basis.fit(targets), goal.misfit**2 * targets.size
    fit = min((fit_terms(rest, terms) for terms in design.inherited), key=lambda one: one.loss)
    if fit.loss > enough and (robust := _robust_weights(rest, fit, goal.misfit)).min() < 1:
        basis = design.basis_under(_normalised(design.weights * robust))
        projected, rest = basis.fit(targets)
        fit = fit_with(rest, fit.ridges)
    loss, damping = (float(later.loss), float(later.damping)) if later else (0.0, TUNING.first_damping)
    budget = RidgeBudget(design.family.most_ridges, enough, loss * targets.size, goal.steps, saved_steps)
    return basis, projected, improve(rest, fit, budget, damping, design.from_unit[design.family.axes], goal.seed)


def _penalty(aim: float, usual_misfit: float) -> float:
    """The rougher the data, the less the terms may cancel each other in order to follow them."""
    roughness = max(min(aim, TUNING.roughest_aim), usual_misfit)
    return min(max(TUNING.penalty_share * roughness**2, TUNING.least_penalty), TUNING.most_penalty)


def _ranges(rows: Array) -> Array:
    """Gives each row's least and greatest value, as two columns."""
    ranges = np.empty((len(rows), 2))
    rows.min(axis=1, out=ranges[:, 0])
    rows.max(axis=1, out=ranges[:, 1])
    return ranges


def _extremes(ranges: Array) -> Array:
    """Bounds that keep the sign of each slope that has one sign at all nodes."""
    extremes = np.where(ranges * _INWARD > 0, TUNING.nearest_zero * ranges, _UNBOUNDED)
    extremes[:, 0] = _UNBOUNDED
    return extremes


def _whitened(coordinates: Array, axes: Array) -> tuple[tuple[Array, Array, Array], Array]:
    """The nodes' centre, and the maps to and from axes on which they are uncorrelated and equally spread.

    Then a row of ones, followed by the nodes on those axes.
    """
    count, centre = coordinates.shape[1], coordinates.sum(axis=1) / coordinates.shape[1]
    spread = coordinates - centre[:, None]
    covariance = (spread @ spread.T * (UNIT**2 / count))[axes]
    own, to_unit, affine = covariance[:, axes], np.zeros(covariance.shape), np.ones((1 + len(axes), count))
    to_unit[:, axes] = inverse_cholesky(own, 1e-10 * own.diagonal() + 1e-24)
    np.matmul(to_unit, spread, out=affine[1:])
    return (centre, to_unit, (to_unit[:, axes] @ covariance).T), affine


def _normalised(weights: Array) -> Array:
    return np.array(weights * np.sqrt(len(weights) / (weights @ weights)))


def _inherited(later: FittedPeriod | None, from_unit: Array) -> list[Array]:
    """Gives starts for the ridges from the period after: as they stood among its nodes, and in plain coordinates."""
    if not (later and later.ridge_count):
        return [np.zeros((0, 1 + from_unit.shape[1]))]
    ridges = later.ridges[: later.ridge_count]
    return [ridges, np.column_stack([ridges[:, 0], ridges[:, 1:] @ later.to_unit @ from_unit])]


def _robust_weights(regression: Regression, fit: RidgeFit, enough: float) -> Array:
    """Gives a factor on each node's weight, which is small for outliers.

    A node's miss is taken as it would be if the polynomial had been fitted without that node.
    """
    residuals = fit.residuals(regression)
    leverage = np.einsum("ij,ij->j", regression.basis, regression.basis)
    misses = np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / len(residuals)) / np.maximum(1 - leverage, 0.05)
    most = 9 * len(misses) // 10
    return np.array(np.minimum(1, TUNING.outlier * (np.partition(misses, most)[most] + enough) / (misses + 1e-300)))
