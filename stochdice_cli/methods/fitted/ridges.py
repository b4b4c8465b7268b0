"""Finds the ridges w of a surface, by nonlinear least squares on what the polynomial leaves unexplained:

    min over w and b of  Σ_nodes weight² · |residual − Σ_k b_k · tanh(w_k0 + w_k·u)|² + penalty·|b|²

Given w, the coefficients b are a linear regression, so only w is searched for (variable projection), by Levenberg and
Marquardt's steps. The ridges start from those of the period after, which are nearly right. More are added where the
misfit is largest while it is above the target, and those that no longer help are dropped.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.workers import summed
from stochdice_cli.methods.fitted.cholesky import inverse_cholesky
from stochdice_cli.methods.fitted.tuning import TUNING


@dataclass
class Regressors:
    """The polynomial's terms at the nodes. The last axis is the node."""

    affine: Array  # a row of ones, and the coordinates
    weights: Array
    basis: Array  # the weighted monomials, made orthonormal
    # On the squares of the coefficients. It keeps terms that the nodes cannot tell apart from cancelling each other.
    penalty: float
    jobs: int

    def summed(self, terms_at: Callable[[slice], Sequence[Array]]) -> Sequence[Array]:
        """Adds up sums over all nodes, from their terms at some of the nodes at a time."""
        return summed(terms_at, len(self.weights), self.jobs)


@dataclass
class Regression(Regressors):
    """The regressors, and what is left to explain once the polynomial has been fitted."""

    residuals: Array  # weighted
    loss: float  # the sum of squares, with the penalty

    @property
    def steepest(self) -> float:
        """Gives the largest slope that a ridge may have. It needs some nodes on its flank, or nothing fixes it."""
        return len(self.weights) / 20


@dataclass
class RidgeTerms:
    ridges: Array
    levels: Array  # (ridge, node)
    weighted: Array  # the same, times the weights
    overlap: Array  # (ridge, basis): the part of each that the polynomial already has
    inverse_root: Array  # of the rest's Gram matrix


@dataclass
class RidgeFit(RidgeTerms):
    """Some ridges, with their best coefficients."""

    coefficients: Array  # (ridge, output)
    loss: float

    def residuals(self, regression: Regression, nodes: slice = slice(None)) -> Array:
        if not len(self.ridges):
            return regression.residuals[:, nodes]
        shared = self.coefficients.T @ self.overlap @ regression.basis[:, nodes]
        return np.asarray(regression.residuals[:, nodes] - self.coefficients.T @ self.weighted[:, nodes] + shared)

    def products(self, regression: Regression, rows: Array, nodes: slice) -> tuple[Array, Array]:
        """Gives the products of some rows at these nodes with each other, and with the fit's own terms."""
        terms = np.concatenate([regression.basis[:, nodes], self.weighted[:, nodes]], dtype=rows.dtype)
        return rows @ rows.T, terms @ rows.T

    def gram_beyond(self, gram: Array, with_terms: Array) -> Array:
        """Gives the Gram matrix of what some rows add to the fit's own terms, from their `products` over all nodes."""
        on_basis, on_ridges = with_terms[: self.overlap.shape[1]], with_terms[self.overlap.shape[1] :]
        known = np.vstack([on_basis, self.inverse_root @ (on_ridges - self.overlap @ on_basis)])
        return np.asarray(gram - known.T @ known)

    def worth(self) -> Array:
        """Gives, for each ridge, how much the loss would rise without it."""
        return np.array(np.square(self.coefficients).sum(axis=1) / np.square(self.inverse_root).sum(axis=0))


class RidgeBudget(NamedTuple):
    most_ridges: int
    target: float  # for the loss
    usual: float  # the loss of the period after. A fit that is much worse gets more steps
    steps: int
    saved_steps: int  # that later periods did not need. They go to a fit that is far from its target


class ImprovedRidges(NamedTuple):
    fit: RidgeFit
    damping: float
    steps: int


def ridge_terms(regressors: Regressors, ridges: Array) -> RidgeTerms:
    if not len(ridges):
        levels = regressors.affine[:0]
        return RidgeTerms(ridges, levels, levels, np.empty((0, len(regressors.basis))), np.empty((0, 0)))
    levels, weighted = np.empty((2, len(ridges), len(regressors.weights)))

    def terms_at(nodes: slice) -> Sequence[Array]:
        np.tanh(ridges @ regressors.affine[:, nodes], out=levels[:, nodes])
        own = np.multiply(levels[:, nodes], regressors.weights[nodes], out=weighted[:, nodes])
        return own @ own.T, own @ regressors.basis[:, nodes].T

    gram, overlap = regressors.summed(terms_at)
    inverse_root = inverse_cholesky(gram - overlap @ overlap.T, regressors.penalty)
    return RidgeTerms(ridges, levels, weighted, overlap, inverse_root)


def fit_terms(regression: Regression, terms: RidgeTerms) -> RidgeFit:
    projected = terms.inverse_root @ (terms.weighted @ regression.residuals.T)
    loss = max(regression.loss - float(np.vdot(projected, projected)), 0.0)
    return RidgeFit(**vars(terms), coefficients=terms.inverse_root.T @ projected, loss=loss)


def fit_with(regression: Regression, ridges: Array) -> RidgeFit:
    return fit_terms(regression, ridge_terms(regression, ridges))


def improve(
    regression: Regression, fit: RidgeFit, budget: RidgeBudget, damping: float, directions: Array, seed: list[int]
) -> ImprovedRidges:
    """Moves, adds and drops ridges within a budget. Kinks often lie along the plain coordinates' `directions`."""
    fit, steps, progress, random = _pruned(regression, fit, budget.target), 0, 0.0, None
    while fit.loss > budget.target and budget.most_ridges:
        setback = fit.loss > 1.7 * budget.usual and (steps < 2 or progress > 0.1) and steps < TUNING.most_steps
        far_off = fit.loss > 100 * budget.target and steps < min(budget.saved_steps, 3 * TUNING.most_steps)
        if not (steps < budget.steps or setback or far_off):
            break
        before, random = fit.loss, random or np.random.default_rng(seed)
        # Moving the ridges that are there is cheaper in the long run than adding more.
        if progress < 0.5 and (steps or len(fit.ridges) < 2 or budget.steps == 1):
            fit = _with_more_ridges(regression, fit, budget, _candidates(regression, fit, directions, random))
        if len(fit.ridges) and fit.loss > budget.target:
            fit, damping = _marquardt_step(regression, fit, damping)
        steps, progress = steps + 1, 1 - fit.loss / before
    return ImprovedRidges(fit, damping, steps)


def _pruned(regression: Regression, fit: RidgeFit, target: float) -> RidgeFit:
    if not len(fit.ridges):
        return fit
    spare = max(0.4 * target - fit.loss, 0.01 * fit.loss)
    kept = np.ones(len(fit.ridges), bool)
    coefficients = fit.coefficients
    inverse = fit.inverse_root.T @ fit.inverse_root
    while kept.any():
        worth = np.where(kept, np.square(coefficients).sum(axis=1), np.inf) / np.where(kept, inverse.diagonal(), 1)
        if (spare := spare - worth[least := worth.argmin()]) < 0:
            break
        share, kept[least] = inverse[:, least, None] / inverse[least, least], False
        coefficients, inverse = coefficients - share * coefficients[least], inverse - share * inverse[least]
    return fit if kept.all() else fit_with(regression, fit.ridges[kept])


class _NewRidges(NamedTuple):
    ridges: Array
    gram: Array  # of what each adds to the fit's own terms
    with_residuals: Array  # (ridge, output)


def _candidates(regression: Regression, fit: RidgeFit, directions: Array, random: np.random.Generator) -> _NewRidges:
    """Proposes new ridges of many widths, through nodes that are badly fitted."""
    residuals, unit, quarter = fit.residuals(regression), regression.affine[1:], TUNING.ridge_candidates // 4
    misfit = np.square(residuals).sum(axis=0) + 1e-300
    normals = random.normal(size=(TUNING.ridge_candidates, len(unit)))
    normals[:quarter] = directions[random.integers(len(directions), size=quarter)]
    normals[quarter : quarter + 4] = np.linalg.eigh(unit * misfit @ unit.T)[1][:, -1]
    normals[quarter + 4 : quarter + 8] = unit @ misfit
    if len(fit.ridges):
        normals[-quarter:] = fit.ridges[random.integers(len(fit.ridges), size=quarter), 1:]
    steepness = np.exp(random.uniform(-0.5, np.log(min(regression.steepest, 30)), TUNING.ridge_candidates))
    normals *= (steepness / (np.linalg.norm(normals, axis=1) + 1e-300))[:, None]
    through = unit[
        :,
        np.searchsorted(misfit.cumsum(), misfit.sum() * random.random(TUNING.ridge_candidates)).clip(
            max=len(misfit) - 1
        ),
    ]
    ridges = np.column_stack([-(normals * through.T).sum(axis=1), normals])

    def terms_at(nodes: slice) -> Sequence[Array]:
        weighted = np.tanh(ridges @ regression.affine[:, nodes]) * regression.weights[nodes]
        return *fit.products(regression, weighted, nodes), weighted @ residuals[:, nodes].T

    gram, with_terms, with_residuals = regression.summed(terms_at)
    return _NewRidges(ridges, fit.gram_beyond(gram, with_terms), with_residuals)


def _with_more_ridges(regression: Regression, fit: RidgeFit, budget: RidgeBudget, candidates: _NewRidges) -> RidgeFit:
    """Adds the best candidates one after another. At the limit, one takes the place of a ridge that does less."""
    (_, gram, with_residuals), ridges, loss = candidates, fit.ridges, fit.loss
    for _ in range(TUNING.most_ridges_added):
        gains = np.square(with_residuals).sum(axis=1) / (np.abs(gram.diagonal()) + regression.penalty)
        best = gains.argmax()
        if len(ridges) >= budget.most_ridges:
            if len(ridges) == len(fit.ridges) and (worth := fit.worth()).min() < 2 * gains[best]:
                ridges = np.vstack([np.delete(ridges, worth.argmin(), axis=0), candidates.ridges[best]])
            break
        ridges, loss = np.vstack([ridges, candidates.ridges[best]]), loss - gains[best]
        if loss < 10 * budget.target:
            break
        share = gram[:, best, None] / (abs(gram[best, best]) + regression.penalty)
        gram, with_residuals = gram - share * gram[best], with_residuals - share * with_residuals[best]
    return fit if ridges is fit.ridges else fit_with(regression, ridges)


def _marquardt_step(regression: Regression, fit: RidgeFit, damping: float) -> tuple[RidgeFit, float]:
    """Takes one damped step, with Kaufman's form of the Jacobian. The Hessian only steers, so it is in float32."""
    count, width = fit.ridges.shape

    def terms_at(nodes: slice) -> Sequence[Array]:
        affine = regression.affine[:, nodes]
        steepness = (1 - np.square(fit.levels[:, nodes])) * regression.weights[nodes]
        moves = (steepness.astype(np.float32)[:, None] * affine.astype(np.float32)).reshape(count * width, -1)
        gradient = fit.coefficients @ fit.residuals(regression, nodes) * steepness @ affine.T
        return *fit.products(regression, moves, nodes), gradient.ravel()

    products, with_terms, gradient = regression.summed(terms_at)
    hessian = fit.gram_beyond(products, with_terms)
    hessian.flat[:: len(hessian) + 1] += 1e-6 * products.diagonal()
    hessian.reshape(count, width, count, width)[:] *= (fit.coefficients @ fit.coefficients.T)[:, None, :, None]
    # A step is measured by how far it shifts each ridge at the nodes on its flank, where a shift can be felt.
    own, by_ridge = np.arange(count), hessian.reshape(count, width, count, width)
    blocks, undamped = products.reshape(by_ridge.shape)[own, :, own].astype(float), by_ridge[own, :, own]
    everywhere = np.eye(width) * 4 / (1 + np.square(fit.ridges).sum(axis=1))[:, None, None]
    stiffness = fit.loss * (0.3 * blocks / (blocks[:, :1, :1] + 1e-30) + everywhere)
    for _ in range(TUNING.dampings_tried):
        by_ridge[own, :, own] = undamped + damping * stiffness
        step = np.linalg.solve(hessian, gradient)
        ridges = fit.ridges + step.reshape(count, width)
        ridges /= np.maximum(np.linalg.norm(ridges[:, 1:], axis=1, keepdims=True) / regression.steepest, 1)
        if (moved := fit_with(regression, ridges)).loss < fit.loss:
            return moved, max(damping / 2, TUNING.least_damping)
        damping = min(5 * damping, TUNING.most_damping)
    return fit, damping
