"""Products of powers of some coordinates, each found from an earlier one by one multiplication."""

import math
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.jit import helper, kernel
from stochdice_cli.engine.lanes import Lanes, get, put
from stochdice_cli.engine.tape import Array


class Monomials(NamedTuple):
    """The first is 1, and the coordinates themselves follow. Each later one is its `parent` times its `factor`."""

    exponents: Array  # (monomial, coordinate)
    parent: Array
    factor: Array


@lru_cache(maxsize=16)
def monomials_of(axes: int, degree: int) -> Monomials:
    factors = (chosen for order in range(degree + 1) for chosen in combinations_with_replacement(range(axes), order))
    return monomials_with(np.array([np.bincount(np.array(chosen, int), minlength=axes) for chosen in factors]))


def monomial_count(axes: int, degree: int) -> int:
    return math.comb(axes + degree, degree)


def monomials_with(exponents: Array) -> Monomials:
    """They must stand in the order that `Monomials` has, with all that divide one of them."""
    place, axis = {tuple(row): i for i, row in enumerate(exponents.tolist())}, np.argmax(exponents > 0, axis=1)
    lowered = np.maximum(exponents - np.eye(exponents.shape[1], dtype=int)[axis], 0)
    return Monomials(exponents, np.array([place[tuple(row)] for row in lowered.tolist()]), 1 + axis)


def derivatives_along(monomials: Monomials, axis: int) -> tuple[Array, Array, Array]:
    """Those that vary along the axis, the monomial that each one's derivative is a multiple of, and the multiple."""
    varying = np.flatnonzero(monomials.exponents[:, axis])
    keys = monomials.exponents @ (places := (monomials.exponents.max() + 1) ** np.arange(monomials.exponents.shape[1]))
    order = keys.argsort()
    return (
        varying,
        order[np.searchsorted(keys, keys[varying] - places[axis], sorter=order)],
        monomials.exponents[varying, axis],
    )


def monomials_at(monomials: Monomials, affine: Array) -> Array:
    """As (monomial, point), from a row of ones followed by the coordinates."""
    found = np.empty((len(monomials.parent), affine.shape[1]))
    found[: len(affine)] = affine
    _multiply_out(monomials, found)
    return found


@kernel
def _multiply_out(monomials: Monomials, rows: Array) -> None:
    for i in range(1 + monomials.exponents.shape[1], len(rows)):
        row, parent, factor = rows[i], rows[monomials.parent[i]], rows[monomials.factor[i]]
        for point in range(len(row)):
            row[point] = parent[point] * factor[point]


@helper
def fill_monomials(monomials: Monomials, rows: Array) -> None:
    """The same for a block of states, whose coordinates stand in the rows after the first."""
    put(rows, 0, 1.0)
    for i in range(1 + monomials.exponents.shape[1], len(monomials.parent)):
        put(rows, i, get(rows, monomials.parent[i]) * get(rows, monomials.factor[i]))


@helper
def combine(coefficients: Array, rows: Array, count: int, out: Array) -> None:
    """Multiplies the first `count` rows by (output, row) coefficients. Four outputs at a time fit in the registers."""
    last = len(coefficients) - 1
    for first in range(0, last + 1, 4):
        a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        row = get(rows, 0)
        sums = coefficients[a, 0] * row, coefficients[b, 0] * row, coefficients[c, 0] * row, coefficients[d, 0] * row
        for i in range(1, count):
            row = get(rows, i)
            sums = (
                sums[0] + coefficients[a, i] * row,
                sums[1] + coefficients[b, i] * row,
                sums[2] + coefficients[c, i] * row,
                sums[3] + coefficients[d, i] * row,
            )
        put(out, a, sums[0])
        put(out, b, sums[1])
        put(out, c, sums[2])
        put(out, d, sums[3])


@helper
def affine_form(coefficients: Array, rows: Array) -> Lanes:
    total = coefficients[0] * get(rows, 0)
    for i in range(1, len(coefficients)):
        total = total + coefficients[i] * get(rows, i)
    return total


@helper
def to_unit_coordinates(slots: Array, coordinates: Array, centre: Array, to_unit: Array, rows: Array) -> None:
    """From the slots of a tape to the rows after the first."""
    for axis in range(len(to_unit)):
        level = (get(slots, coordinates[0]) - centre[0]) * to_unit[axis, 0]
        for i in range(1, len(centre)):
            if to_unit[axis, i] != 0:
                level = level + (get(slots, coordinates[i]) - centre[i]) * to_unit[axis, i]
        put(rows, 1 + axis, level)
