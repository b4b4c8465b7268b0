"""Complete polynomials on the unit box: their terms, their nodes, and the least-squares fit.

A term's exponents have one column for each coordinate of the state. Terms are grouped by their exponents on the three
controlled coordinates, in the order that Horner's rule reads them. Within a group, the monomials in the other four run
by total degree, so each group uses a leading part of one list.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from stochdice_cli.model.state import CARBON, PRODUCTIVITY, Array, State
from stochdice_cli.solver.size import NODES_PER_TERM


class Terms(NamedTuple):
    degree: int
    exponents: Array  # (term, coordinate)
    group_sizes: Array
    # Each uncontrolled monomial after the first is an earlier one times a coordinate.
    parent: Array
    factor: Array


class Fit(NamedTuple):
    nodes: Array  # (coordinate, node), in [−1, 1]
    design: Array  # Chebyshev terms at the nodes
    inverse_gram: Array
    to_powers: Array  # from `values @ design` to coefficients of plain powers, which are quicker to evaluate
    constant_term: int

    def coefficients(self, values: Array) -> Array:
        # The slopes are tiny beside the level, which is therefore kept out of the sums.
        level = values[:, :1]
        # Row by row: with so few rows, a matrix product spends its time repacking the design.
        coefficients = np.array([row @ self.design @ self.to_powers for row in values - level])
        coefficients[:, self.constant_term] += level[:, 0]
        return coefficients

    def misfit(self, values: Array) -> float:
        """What the fit leaves unexplained, against the spread of the values, in the worst regime."""
        spread = values - values.mean(axis=1, keepdims=True)
        left = spread - spread @ self.design @ self.inverse_gram @ self.design.T
        return float((left.std(axis=1) / spread.std(axis=1)).max())


@lru_cache(maxsize=8)
def terms_of(degree: int, with_productivity: bool) -> Terms:
    powers = (row for row in product(range(degree + 1), repeat=CARBON) if with_productivity or not row[PRODUCTIVITY])
    monomials = sorted((row for row in powers if sum(row) <= degree), key=sum)
    controlled = [row for row in product(range(degree, -1, -1), repeat=3) if sum(row) <= degree]
    groups = [[(*row, *group) for row in monomials if sum(row) + sum(group) <= degree] for group in controlled]
    factor = np.argmax(np.array(monomials) > 0, axis=1)
    parents = np.array(monomials) - np.eye(CARBON, dtype=int)[factor]
    parent = [0, *(monomials.index(tuple(row)) for row in parents[1:])]
    exponents = np.array([term for group in groups for term in group])
    return Terms(degree, exponents, np.array([len(group) for group in groups]), np.array(parent), factor)


@lru_cache(maxsize=4)
def fit_of(degree: int, with_productivity: bool) -> Fit:
    """The nodes are the same in every period, so the fit is prepared once."""
    from scipy.stats import qmc  # slow to import, and simulations do not need it

    exponents = terms_of(degree, with_productivity).exponents
    count = NODES_PER_TERM * len(exponents)
    sobol = qmc.Sobol(len(State._fields), rng=0).random_base2(count.bit_length())
    nodes = np.ascontiguousarray(np.cos(np.pi * sobol[:count].T))
    # Row n holds the powers of the n-th Chebyshev polynomial.
    powers = np.zeros((degree + 1, degree + 1))
    for n in range(degree + 1):
        powers[n, : n + 1] = chebyshev.cheb2poly(np.eye(degree + 1)[n])
    design, conversion = np.ones((count, len(exponents))), np.ones((len(exponents), len(exponents)))
    for coordinate, exponent in zip(nodes, exponents.T, strict=True):
        design *= chebyshev.chebvander(coordinate, degree)[:, exponent]
        conversion *= powers[np.ix_(exponent, exponent)]
    inverse_gram = np.linalg.inv(design.T @ design)
    return Fit(nodes, design, inverse_gram, inverse_gram @ conversion, int(exponents.sum(axis=1).argmin()))
