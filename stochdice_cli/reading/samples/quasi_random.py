"""Evenly spread points, and quantiles of a truncated normal distribution.

SciPy has both, and the tests hold these to its numbers. But importing `scipy.stats` takes 0.29 s, 34% of
`dice solve B` (benchmarks/plumbing.py), in every command that reads a sample. So it is called only for the rarer cases.
"""

import math
from statistics import NormalDist

import numpy as np

from stochdice_cli.arrays import Array

_BITS = 30
# Joe and Kuo (2008), from the second dimension on: a primitive polynomial, and the first direction numbers.
_DIRECTIONS = (
    (3, [1]),
    (7, [1, 3]),
    (11, [1, 3, 1]),
    (13, [1, 1, 1]),
    (19, [1, 1, 3, 3]),
    (25, [1, 3, 5, 13]),
    (37, [1, 1, 5, 5, 17]),
    (41, [1, 1, 5, 5, 5]),
    (47, [1, 1, 7, 11, 19]),
    (55, [1, 1, 5, 1, 1]),
    (59, [1, 1, 1, 3, 11]),
)
_LEAST_MASS = 1e-6


def even_points(method: str, count: int, dimensions: int, seed: int) -> Array:
    """Gives evenly spread points in the unit cube, as (point, dimension)."""
    if method == "sobol" and dimensions <= 1 + len(_DIRECTIONS):
        return _scrambled_sobol(count, dimensions, seed)
    from scipy.stats import qmc

    if method == "sobol":  # SciPy warns unless they come in a power of two. They are evenest then, but any is sound
        return np.asarray(qmc.Sobol(dimensions, rng=seed).random_base2((count - 1).bit_length())[:count])
    return np.asarray(qmc.LatinHypercube(dimensions, rng=seed).random(count))


def normal_quantiles(shares: Array, low: float, high: float) -> Array:
    """Gives quantiles of the standard normal distribution, cut off at two bounds."""
    below, above = math.erfc(-low / 2**0.5) / 2, math.erfc(high / 2**0.5) / 2
    if (mass := 1 - below - above) < _LEAST_MASS:
        from scipy.stats import truncnorm

        return np.asarray(truncnorm.ppf(shares, low, high))
    # Each is found from its nearer end, where the tail's probability has all its digits.
    left, right = below + shares * mass, above + (1 - shares) * mass
    return np.asarray(np.where(left < right, 1, -1) * list(map(NormalDist().inv_cdf, np.minimum(left, right))))


def _scrambled_sobol(count: int, dimensions: int, seed: int) -> Array:
    """Gives Sobol's points, with Matoušek's linear scramble and a digital shift."""
    (random,), places = np.random.default_rng(seed).spawn(1), np.arange(_BITS)
    shift = random.integers(2, size=(dimensions, _BITS), dtype=np.uint32) @ 2**places
    scramble = np.tril(random.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32), -1) + np.eye(
        _BITS, dtype=int
    )
    numbers = np.array([[1] * _BITS, *(_direction_numbers(*one) for one in _DIRECTIONS[: dimensions - 1])])
    digits = (numbers << places[::-1])[..., None] >> places[::-1] & 1  # (dimension, direction, digit)
    directions = (digits @ scramble.mT % 2) @ 2 ** places[::-1]
    # In the order of the Gray code, each point differs from the last by the direction of its number's lowest bit.
    index = np.arange(1, count)
    steps = np.vstack([shift, directions.T[np.log2(index & -index).astype(int)]])
    return np.asarray(np.bitwise_xor.accumulate(steps) / 2**_BITS)


def _direction_numbers(polynomial: int, first: list[int]) -> list[int]:
    numbers, degree = list(first), len(first)
    while len(numbers) < _BITS:
        following = numbers[-degree]
        for lag in range(1, degree + 1):
            following ^= (polynomial >> (degree - lag) & 1) * (numbers[-lag] << lag)
        numbers.append(following)
    return numbers
