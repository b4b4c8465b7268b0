"""How much of a result's variance each sampled key explains.

Sobol's indices need runs in a pattern of their own, and many of them. So a polynomial is fitted to the sweep's runs.
What it fails to predict of a run that it has not seen counts as unexplained.

Its terms are products of polynomials that are orthonormal over each key's own draws (polynomial chaos: Sudret, 2008).
Each term's part in the variance is then the square of its coefficient.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.monomials import monomial_count, monomials_of

_RUNS_PER_TERM = 3
_MOST_TERMS, _HIGHEST_DEGREE = 300, 4
_RESAMPLES = 24
_MOST_CORRELATION = 0.3


class VarianceShares(NamedTuple):
    """Each key's share of a result's variance."""

    alone: Array  # the first-order index
    total: Array  # with the key's interactions
    unexplained: float
    alone_error: Array  # standard errors, from fitting again to resampled runs
    total_error: Array


def runs_needed(keys: int) -> int:
    return _RUNS_PER_TERM * (1 + keys)


def look_independent(draws: Array) -> bool:
    """Whether no two keys are correlated, in their levels or their squares, beyond what chance gives many runs."""
    if not np.isfinite(draws).all() or (runs := draws.shape[1]) < runs_needed(len(draws)):
        return False
    low_orders = np.array([_orthonormal(own)[1:3] for own in draws])
    correlations = np.abs(np.einsum("kir,ljr->klij", low_orders, low_orders) / runs).max(axis=(2, 3))
    return bool(np.triu(correlations, 1).max() < min(_MOST_CORRELATION, 4 / np.sqrt(runs)))


def variance_shares(draws: Array, results: Array) -> VarianceShares | None:
    """Gives the shares from (key, run) `draws`, or None if the runs are too few or the result does not vary."""
    draws, results = draws[:, np.isfinite(results)], results[np.isfinite(results)]
    if len(results) < runs_needed(len(draws)) or np.ptp(results) <= 1e-9 * (1 + np.abs(results).max()):
        return None
    results = results - results.mean()
    most = min(_MOST_TERMS, len(results) / _RUNS_PER_TERM)
    degrees = [degree for degree in range(1, _HIGHEST_DEGREE + 1) if monomial_count(len(draws), degree) <= most] or [1]
    exponents, polynomials = monomials_of(len(draws), degrees[-1]).exponents, map(_orthonormal, draws)
    terms = np.prod([own[powers] for own, powers in zip(polynomials, exponents.T, strict=True)], axis=0)
    unexplained, count = min(
        (_unexplained(terms[: (count := monomial_count(len(draws), degree))].T, results), count) for degree in degrees
    )
    # Runs are weighted at random, and not left out, so that few of them still determine the polynomial.
    weights = np.vstack([np.ones(len(results)), np.random.default_rng(0).exponential(size=(_RESAMPLES, len(results)))])
    weighted = (terms[:count] * np.sqrt(own) for own in weights)
    fits = np.array(
        [_solved(rows @ rows.T, rows @ (results * np.sqrt(own))) for rows, own in zip(weighted, weights, strict=True)]
    )
    parts, has_key = np.square(fits[:, 1:]), exponents[1:count] > 0
    parts *= (1 - unexplained) / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)
    alone, total = parts @ (has_key * (has_key.sum(axis=1, keepdims=True) == 1)), parts @ has_key
    return VarianceShares(alone[0], total[0], unexplained, *(index[1:].std(axis=0, ddof=1) for index in (alone, total)))


def _orthonormal(draws: Array) -> Array:
    """Gives polynomials that are orthonormal over one key's draws, as (degree, run).

    A key with few distinct values has only so many, and the other rows are zero.
    """
    count, rows = min(len(np.unique(draws)), 1 + _HIGHEST_DEGREE), np.zeros((1 + _HIGHEST_DEGREE, len(draws)))
    powers = np.vander((draws - draws.mean()) / max(draws.std(), 1e-300), count, increasing=True)
    rows[:count] = np.linalg.qr(powers).Q.T * np.sqrt(len(draws))
    return rows


def _unexplained(design: Array, results: Array) -> float:
    inverse = _solved(design.T @ design, design.T)
    left_out = (results - design @ (inverse @ results)) / np.maximum(1 - (design * inverse.T).sum(axis=1), 1e-9)
    return min(1.0, float(np.mean(left_out**2) / results.var()))


def _solved(gram: Array, moments: Array) -> Array:
    """Solves the normal equations, which are nearly the identity. A small ridge keeps the zero terms at zero."""
    return np.linalg.solve(gram + 1e-12 * gram[0, 0] * np.eye(len(gram)), moments)
