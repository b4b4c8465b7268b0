"""Products of powers of some coordinates, each found from an earlier one by one multiplication."""

import math
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.lanes import Lanes, get, put


class Monomials(NamedTuple):
    """A list of monomials: 1, the coordinates themselves, and then each `parent` times its `factor`."""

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
    """Builds the monomials of these exponents, which must be in that class's order and include all their divisors."""
    place, axis = {tuple(row): i for i, row in enumerate(exponents.tolist())}, np.argmax(exponents > 0, axis=1)
    lowered = np.maximum(exponents - np.eye(exponents.shape[1], dtype=int)[axis], 0)
    return Monomials(exponents, np.array([place[tuple(row)] for row in lowered.tolist()]), 1 + axis)


def derivative_matrices(monomials: Monomials) -> Array:
    """Gives the slopes of `monomials_of` in terms of one degree less, as (axis, lower monomial, monomial)."""
    return _derivative_matrices(monomials.exponents.shape[1], int(monomials.exponents[-1].max()))


@lru_cache(maxsize=4)
def _derivative_matrices(axes: int, degree: int) -> Array:
    exponents, lower = monomials_of(axes, degree).exponents, monomial_count(axes, degree - 1)
    place = {tuple(row): i for i, row in enumerate(exponents.tolist())}
    matrices = np.zeros((axes, lower, len(exponents)))
    for axis, i in np.ndindex(axes, lower):
        raised = exponents[i] + (np.arange(axes) == axis)
        matrices[axis, i, place[tuple(raised.tolist())]] = raised[axis]
    return matrices


def monomials_at(monomials: Monomials, affine: Array) -> Array:
    """Evaluates the monomials as (monomial, point), from a row of ones followed by the coordinates."""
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
    """Evaluates the monomials for a block of states, whose coordinates stand in the rows after the first."""
    put(rows, 0, 1.0)
    for i in range(1 + monomials.exponents.shape[1], len(monomials.parent)):
        put(rows, i, get(rows, monomials.parent[i]) * get(rows, monomials.factor[i]))


@helper
def combine(coefficients: Array, rows: Array, count: int, out: Array) -> None:
    """Multiplies the first `count` rows by (output, row) coefficients."""
    for output in range(len(coefficients)):
        put(out, output, affine_form(coefficients[output, :count], rows))


@helper
def affine_form(coefficients: Array, rows: Array) -> Lanes:
    total: Lanes = coefficients[0] * get(rows, 0)
    for i in range(1, len(coefficients)):
        total = total + coefficients[i] * get(rows, i)
    return total


@helper
def to_unit_coordinates(slots: Array, coordinates: Array, centre: Array, to_unit: Array, rows: Array) -> None:
    """Whitens the coordinates in a tape's slots, and puts them in the rows after the first."""
    for axis in range(len(to_unit)):
        level = (get(slots, coordinates[0]) - centre[0]) * to_unit[axis, 0]
        for i in range(1, len(centre)):
            if to_unit[axis, i] != 0:
                level = level + (get(slots, coordinates[i]) - centre[i]) * to_unit[axis, i]
        put(rows, 1 + axis, level)
