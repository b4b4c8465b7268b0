"""Rounds the kinks of traced equations, so that Newton's method can settle on one.

A kink is base + max(0, e), where e is the excess of one operand over the other. Its second term becomes

    max over λ in [0, 1] of  λ·(e + width·(multiplier − λ/2))

which has a continuous slope, and is never negative. The best λ is that slope: 0 below the kink, 1 above it, and
between while on it. If the multiplier is moved to λ whenever the width is narrowed, a point that rests on the kink
stays within the rounding.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, descendants, substituted
from stochdice_cli.engine.symbols import Operation, Symbol, Traced

Number = TypeVar("Number", Array, Traced)


class Rounded(NamedTuple):
    """Equations with their kinks rounded. Each field but `results` has one entry for each kink."""

    results: list[Traced]
    excesses: list[Traced]
    multipliers: list[Symbol]  # new inputs, as are the widths
    widths: list[Symbol]


def rounded(results: Sequence[Traced], variables: Sequence[Traced]) -> Rounded:
    """Rounds each kink in the results that the variables can move."""
    moving, replacements, found = descendants(variables, results), dict[Traced, Traced](), Rounded([], [], [], [])
    for symbol in ancestry(results, through_stops=False):
        if symbol.operation == Operation.KINK and symbol in moving:
            # An operand that stands still is the base, so that a floor such as max(x, 1e-9) holds throughout.
            base, other = substituted(sorted((symbol.first, symbol.second), key=moving.__contains__), replacements)
            excess, (multiplier, width) = other - base, symbol.graph.inputs(2)
            slope = slope_at(excess, multiplier, width)
            replacements[symbol] = base + slope * (excess + width * (multiplier - slope / 2))
            found.excesses.append(excess)
            found.multipliers.append(multiplier)
            found.widths.append(width)
    return found._replace(results=substituted(results, replacements))


def slope_at(excess: Number, multiplier: Number, width: Number) -> Number:
    """Gives the best λ of the formula above, which is the rounded kink's slope."""
    slope: Number = np.minimum(np.maximum(multiplier + excess / width, 0.0), 1.0)
    return slope
