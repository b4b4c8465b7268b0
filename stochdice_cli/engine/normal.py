"""The standard normal distribution function and its inverse, as polynomials that a tape can run and differentiate."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from stochdice_cli.engine.symbols import Traced

REACH = 6.5  # standard deviations. Both functions are flat beyond it
_LEAST = math.erfc(REACH / math.sqrt(2)) / 2
_DEGREE = 12


def normal_cdf(z: Traced) -> Traced:
    """Gives Φ(z), with a relative error of about 1e-8 in the nearer tail. Beyond the fitted range the tail is zero."""
    sign = 1 - 2 * np.greater(0.0, z)
    distance = np.minimum(sign * z, REACH)
    tail = np.exp(_fitted(_log_mills, 1 / (3 + REACH), 1 / 3)(1 / (3 + distance)) - distance * distance / 2)
    return (1 + sign) / 2 - sign * tail * np.greater(REACH, distance)  # type: ignore[no-any-return]


def normal_quantile(probability: Traced) -> Traced:
    """Gives Φ⁻¹(probability), with an error below 1e-10."""
    sign = 1 - 2 * np.greater(0.5, probability)
    depth = np.log(-np.log(np.maximum((1 + sign) / 2 - sign * probability, _LEAST)))
    return sign * _fitted(_distance, math.log(math.log(2)), math.log(-math.log(_LEAST)))(depth)  # type: ignore[no-any-return]


def _log_mills(x: float) -> float:
    distance = 1 / x - 3
    return math.log(math.erfc(distance / math.sqrt(2)) / 2) + distance**2 / 2


def _distance(depth: float) -> float:
    return -NormalDist().inv_cdf(math.exp(-math.exp(depth)))


@cache
def _fitted(function: Callable[[float], float], low: float, high: float) -> Callable[[Traced], Traced]:
    series = Chebyshev.interpolate(np.vectorize(function), _DEGREE, [low, high])
    coefficients = [float(one) for one in series.convert(series.domain, Polynomial).coef]

    def polynomial(x: Traced) -> Traced:
        unit = (x - (low + high) / 2) * (2 / (high - low))
        total: Traced = coefficients[-1]
        for coefficient in reversed(coefficients[:-1]):
            total = total * unit + coefficient
        return total

    return polynomial
