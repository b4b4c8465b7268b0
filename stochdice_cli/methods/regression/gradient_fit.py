"""Fits the value to its slopes as well as to its levels (gradient-enhanced least squares).

The nodes are spread thinly along some axes, such as carbon's. Levels alone say little about the slope there, so what
the terms miss along a wide axis, such as productivity's, passes for one. Under Epstein-Zin preferences that false slope
weights the outcomes, and grows from period to period. The nodes' own shadow prices pin it down.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.cholesky import inverse_cholesky
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.regression.monomials import Monomials, derivatives_along

# A miss in a slope counts as much as the miss in level that it makes over this distance, in the unit coordinates.
_DISTANCE = 0.25


class Basis(NamedTuple):
    """The last axis is the node."""

    monomials: Monomials
    terms: Array  # the monomials' values
    ridges: Array
    levels: Array  # the ridges' values


def fit_levels_and_slopes(
    basis: Basis, levels: Array, slopes: Array, axes: Array, weights: Array, penalties: Array
) -> Array:
    """The coefficients as (regime, term), from (regime, node) levels and (regime, one of `axes`, node) slopes."""
    rows = np.vstack([basis.terms, basis.levels]) * weights
    gram, moments = rows @ rows.T, rows @ (levels * weights).T
    weights = _DISTANCE * weights
    steepness = (1 - np.square(basis.levels)) * weights
    for axis, wanted in zip(axes, slopes.swapaxes(0, 1) * weights, strict=True):
        varying, lowered, powers = derivatives_along(basis.monomials, axis)
        rows = np.vstack(
            [powers[:, None] * basis.terms[lowered] * weights, basis.ridges[:, 1 + axis, None] * steepness]
        )
        varying = np.append(varying, np.arange(len(basis.terms), len(gram)))
        gram[np.ix_(varying, varying)] += rows @ rows.T
        moments[varying] += rows @ wanted.T
    inverse_root = inverse_cholesky(gram, penalties)
    return np.array(moments.T @ inverse_root.T @ inverse_root)
