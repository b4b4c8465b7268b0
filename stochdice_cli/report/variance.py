"""How much of a result's variance each sampled key explains.

Sobol's indices need runs in a pattern of their own, and many of them. So a polynomial is fitted to the sweep's runs,
and SciPy's estimator works on that. What it fails to predict of a run that it has not seen counts as unexplained.
"""

from itertools import combinations_with_replacement
from math import comb
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array

_RUNS_PER_TERM = 3
_MOST_TERMS, _HIGHEST_DEGREE = 300, 4
_POINTS, _RESAMPLES = 2**12, 24


class Shares(NamedTuple):
    """Of the variance, by key."""

    alone: Array  # the first-order index
    total: Array  # with the key's interactions
    unexplained: float
    alone_error: Array  # standard errors, from fitting again to resampled runs
    total_error: Array


def runs_needed(keys: int) -> int:
    return _RUNS_PER_TERM * (1 + keys)


def variance_shares(draws: Array, results: Array) -> Shares | None:
    """`draws` is (key, run). None if the runs are too few, or the result does not vary."""
    from scipy.stats import sobol_indices

    draws, results = draws[:, np.isfinite(results)], results[np.isfinite(results)]
    if len(results) < runs_needed(len(draws)) or np.ptp(results) <= 1e-9 * (1 + np.abs(results).max()):
        return None
    scaled = (draws - draws.mean(axis=1, keepdims=True)) / np.maximum(draws.std(axis=1, keepdims=True), 1e-300)
    most = min(_MOST_TERMS, len(results) / _RUNS_PER_TERM)
    degrees = [degree for degree in range(1, _HIGHEST_DEGREE + 1) if comb(len(draws) + degree, degree) <= most]
    unexplained, degree, coefficients = min(_fitted(scaled, results, degree) for degree in degrees or [1])
    # Each key is drawn again from its own draws, so that bounds and rounding carry over.
    sources = [
        SimpleNamespace(ppf=lambda share, own=own: own[(share * len(own)).astype(int)]) for own in np.sort(scaled)
    ]
    design, fits = _terms(scaled, degree).T, [coefficients]
    # Runs are weighted at random, and not left out, so that few of them still determine the polynomial.
    for weights in np.sqrt(np.random.default_rng(0).exponential(size=(_RESAMPLES, len(results)))):
        weighted = design * weights[:, None]
        fits.append(np.linalg.lstsq(weighted.T @ weighted, weighted.T @ (results * weights))[0])
    found = sobol_indices(func=lambda x: np.array(fits) @ _terms(x, degree), n=_POINTS, dists=sources, rng=0)
    alone, total = (
        np.reshape(index, (len(fits), -1)).clip(0, 1) * (1 - unexplained)
        for index in (found.first_order, found.total_order)
    )
    errors = (index[1:].std(axis=0, ddof=1) for index in (alone, total))
    return Shares(alone[0], np.maximum(alone[0], total[0]), unexplained, *errors)


def _fitted(draws: Array, results: Array, degree: int) -> tuple[float, int, Array]:
    design = _terms(draws, degree).T
    inverse = np.linalg.pinv(design)
    coefficients, leverage = inverse @ results, (design * inverse.T).sum(axis=1)
    left_out = (results - design @ coefficients) / np.maximum(1 - leverage, 1e-9)
    return min(1.0, float(np.mean(left_out**2) / results.var())), degree, coefficients


def _terms(draws: Array, degree: int) -> Array:
    terms: dict[tuple[int, ...], Array] = {(): np.ones(draws.shape[1])}
    for order in range(1, degree + 1):
        for factors in combinations_with_replacement(range(len(draws)), order):
            terms[factors] = terms[factors[:-1]] * draws[factors[-1]]
    return np.array(list(terms.values()))
