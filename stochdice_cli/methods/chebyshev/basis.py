"""Polynomials on the unit box: which terms they have, their nodes, and the least-squares fit."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.chebyshev.polynomial import Exponents
from stochdice_cli.model.state import stocks_of
from stochdice_cli.scenario.schema import Scenario

NODES_PER_TERM = 3


class Fit(NamedTuple):
    nodes: Array  # (coordinate, node), in [−1, 1]
    design: Array  # Chebyshev terms at the nodes
    projection: Array  # from values at the nodes to the coefficients of those terms
    to_powers: Array  # from values to coefficients of plain powers, which are quicker to evaluate

    def coefficients(self, values: Array) -> Array:
        # The slopes are tiny beside the level, which is therefore kept out of the sums.
        level = values[:, :1]
        coefficients: Array = (values - level) @ self.to_powers
        coefficients[:, :1] += level
        return coefficients

    def misfit(self, values: Array) -> float:
        """What the fit leaves unexplained, against the spread of the values, in the worst regime."""
        spread = values - values.mean(axis=1, keepdims=True)
        left = spread - spread @ self.projection @ self.design.T
        return float((left.std(axis=1) / spread.std(axis=1)).max())


def exponents_of(scenario: Scenario, degree: int) -> Exponents:
    """All terms up to degree 2. Above that a slow stock counts twice and a wide one half: there the value bends."""
    stocks = stocks_of(scenario).values()
    costs = (0 if not s.margin else 2 if s.slow else 0.5 if s.wide and degree > 2 else 1 for s in stocks)
    return _exponents(tuple(costs), degree)


@lru_cache(maxsize=16)
def _exponents(costs: tuple[float, ...], degree: int) -> Exponents:
    """The constant comes first. A coordinate that costs nothing never moves, and is left out."""
    terms: list[tuple[tuple[int, ...], float]] = [((), 0)]
    for cost in costs:
        powers = range(2 * degree + 1 if cost else 1)
        grown = (((*term, n), spent + n * cost) for term, spent in terms for n in powers)
        terms = [(term, spent) for term, spent in grown if spent <= degree or sum(term) <= 2]
    return tuple(sorted((term for term, _ in terms), key=sum))


@lru_cache(maxsize=6)
def fit_of(terms: Exponents, design_number: int = 0) -> Fit:
    """The nodes are the same in every period, so the fit is prepared once."""
    exponents = np.array(terms)
    degree, count = int(exponents.max()), NODES_PER_TERM * len(exponents)
    nodes = np.cos(np.pi * _latin_hypercube(exponents.shape[1], count, design_number))
    # Row n holds the powers of the n-th Chebyshev polynomial.
    powers = np.zeros((degree + 1, degree + 1))
    for n in range(degree + 1):
        powers[n, : n + 1] = chebyshev.cheb2poly(np.eye(degree + 1)[n])
    design, conversion = np.ones((count, len(exponents))), np.ones((len(exponents), len(exponents)))
    for coordinate, exponent in zip(nodes, exponents.T, strict=True):
        design *= chebyshev.chebvander(coordinate, degree)[:, exponent]
        conversion *= powers[np.ix_(exponent, exponent)]
    projection = design @ np.linalg.inv(design.T @ design)
    return Fit(nodes, design, projection, projection @ conversion)


def _latin_hypercube(axes: int, count: int, seed: int) -> Array:
    """Even on every axis, and paired at random. SciPy's designs fit no better, and are slow to import."""
    ranks = np.random.RandomState(seed).rand(axes, count).argsort(axis=1)  # this generator's stream never changes
    return np.array((ranks + 0.5) / count)
