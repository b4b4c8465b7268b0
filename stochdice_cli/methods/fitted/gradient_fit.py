"""Fits the value to its slopes as well as to its levels (gradient-enhanced least squares):

    min over c of  Σ_nodes weight² · [(v − c·terms)² + distance² · |λ − c·∇terms|²] + Σ penalties · c²

The nodes are spread thinly along some axes, such as carbon's. Levels alone say little about the slope there, so what
the terms miss along a wide axis, such as productivity's, passes for one. Under Epstein-Zin preferences that false slope
weights the outcomes, and grows from period to period. The nodes' own shadow prices λ pin it down.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.workers import summed
from stochdice_cli.methods.fitted.cholesky import inverse_cholesky
from stochdice_cli.methods.fitted.monomials import Monomials, derivative_matrices
from stochdice_cli.methods.fitted.tuning import TUNING


class TermsAtNodes(NamedTuple):
    monomials: Monomials
    products: Array  # (monomial, node)
    ridges: Array
    levels: Array  # (ridge, node)
    kinks: Array  # (kink, node)
    kink_slopes: Array  # (axis, kink, node)


def fit_levels_and_slopes(
    terms: TermsAtNodes, levels: Array, slopes: Array, weights: Array, penalties: Array, jobs: int
) -> Array:
    """The coefficients as (regime, term), from (regime, node) levels and (regime, axis, node) slopes.

    The slopes are those along the last few axes. The terms are the monomials, the kinks and the ridges, in turn.
    """
    # Along any axis, each term's slope is a multiple of one of a few factors: a lower monomial, a ridge's 1 − tanh², or
    # a kink's own. So the sums over the nodes are taken once, for those factors.
    (regimes, axes, _), count, width = slopes.shape, len(terms.ridges), len(penalties)
    first_axis = terms.monomials.exponents.shape[1] - axes
    of_monomials, of_kinks = derivative_matrices(terms.monomials)[first_axis:], terms.kink_slopes[first_axis:]
    lower, kinks = of_monomials.shape[1], len(terms.kinks)
    multiples = np.zeros((axes, lower + count + axes * kinks, width))
    multiples[:, :lower, : len(terms.products)] = of_monomials
    own, (axis, kink) = np.arange(count), np.divmod(np.arange(axes * kinks), max(kinks, 1))
    multiples[:, lower + own, width - count + own] = terms.ridges[:, 1 + first_axis :].T
    multiples[axis, lower + count + axis * kinks + kink, len(terms.products) + kink] = 1

    def terms_at(nodes: slice) -> Sequence[Array]:
        products, ridges, own = terms.products[:, nodes], terms.levels[:, nodes], weights[nodes]
        rows = np.concatenate([products, terms.kinks[:, nodes], ridges])
        factors = np.concatenate([products[:lower], 1 - np.square(ridges), *of_kinks[..., nodes]])
        rows *= own
        factors *= own
        weighted = (slopes[..., nodes] * own).reshape(-1, len(own))
        return rows @ rows.T, (levels[:, nodes] * own) @ rows.T, factors @ factors.T, weighted @ factors.T

    gram, moments, of_factors, with_slopes = summed(terms_at, len(weights), jobs)
    stacked = TUNING.slope_distance**2 * multiples.reshape(-1, width)
    gram += stacked.T @ (of_factors @ multiples).reshape(stacked.shape)
    moments += with_slopes.reshape(regimes, len(stacked)) @ stacked

    inverse_root = inverse_cholesky(gram, penalties)
    return np.asarray(moments @ inverse_root.T @ inverse_root)
