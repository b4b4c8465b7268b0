"""Fits the value to its slopes as well as to its levels (gradient-enhanced least squares):

    min over c of  Σ_nodes weight² · [(v − c·terms)² + distance² · |λ − c·∇terms|²] + Σ penalties · c²

The nodes are spread thinly along some axes, such as carbon's. Levels alone say little about the slope there, so what
the terms miss along a wide axis, such as productivity's, passes for one. Under Epstein-Zin preferences that false slope
weights the outcomes, and grows from period to period. The nodes' own shadow prices λ pin it down.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.cholesky import inverse_cholesky
from stochdice_cli.methods.regression.monomials import Monomials, derivative_matrices

# A miss in a slope counts as much as the miss in level that it makes over this distance, in the unit coordinates.
_DISTANCE = 0.25


class TermsAtNodes(NamedTuple):
    monomials: Monomials
    products: Array  # (monomial, node)
    ridges: Array
    levels: Array  # (ridge, node)


def fit_levels_and_slopes(terms: TermsAtNodes, levels: Array, slopes: Array, weights: Array, penalties: Array) -> Array:
    """The coefficients as (regime, term), from (regime, node) levels and (regime, axis, node) slopes.

    The slopes are those along the last few axes.
    """
    rows = np.concatenate([terms.products, terms.levels]) * weights
    gram, moments = rows @ rows.T, (levels * weights) @ rows.T

    # Along any axis, each term's slope is a multiple of one of a few factors: a lower monomial, or a ridge's 1 − tanh².
    # So the sums over the nodes are taken once, for those factors.
    (regimes, axes, nodes), count, weights = slopes.shape, len(terms.ridges), _DISTANCE * weights
    first_axis = terms.monomials.exponents.shape[1] - axes
    of_monomials = derivative_matrices(terms.monomials)[first_axis:]
    lower, multiples = of_monomials.shape[1], np.zeros((axes, of_monomials.shape[1] + count, len(rows)))
    multiples[:, :lower, : len(terms.products)] = of_monomials
    own = np.arange(count)
    multiples[:, lower + own, len(terms.products) + own] = terms.ridges[:, 1 + first_axis :].T
    factors = np.concatenate([terms.products[:lower], 1 - np.square(terms.levels)]) * weights
    stacked = multiples.reshape(-1, len(rows))
    gram += stacked.T @ (factors @ factors.T @ multiples).reshape(stacked.shape)
    moments += (slopes.reshape(-1, nodes) @ (factors * weights).T).reshape(regimes, len(stacked)) @ stacked

    inverse_root = inverse_cholesky(gram, penalties)
    return np.asarray(moments @ inverse_root.T @ inverse_root)
