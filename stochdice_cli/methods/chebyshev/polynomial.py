"""Evaluates a polynomial to second order in the two controls, for a block of states.

The coordinates that the controls cannot move are summed out first, in plain numbers. Horner's rule then runs over the
rest in jets. A jet takes six rows of a workspace.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import Jet
from stochdice_cli.engine.jit import helper, kernel, subroutine
from stochdice_cli.engine.lanes import Lanes, any_above, get, if_above, put, workspace
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.bellman.search import JET, Task, maximise

Exponents = tuple[tuple[int, ...], ...]  # (term, coordinate)
_PROBE = 1e-4


class Tree(NamedTuple):
    """Monomials by rising degree. Each after the first, which is 1, is its parent times a coordinate."""

    parent: Array
    factor: Array
    degree: Array
    childless: Array


class Terms(NamedTuple):
    """Each term is a monomial in the fixed coordinates times one in the controlled coordinates."""

    fixed: Tree
    controlled: Tree
    order: Array  # of the terms, by their controlled monomial
    group_ends: Array  # in that order
    fixed_part: Array  # in that order
    is_controlled: Array  # by coordinate


class Room(NamedTuple):
    monomials: Array
    collapsed: Array  # by controlled monomial: its coefficient, once the fixed coordinates are summed out
    sums: Array  # jets, by controlled monomial, and two to spare
    unit: Array  # jets, by coordinate: on the unit box
    point: Array  # the same, for a point near it

    @classmethod
    def for_terms(cls, terms: Terms) -> "Room":
        fixed, controlled, axes = len(terms.fixed.parent), len(terms.controlled.parent), len(terms.is_controlled)
        return cls(*map(workspace, (fixed, controlled, JET * (controlled + 2), JET * axes, JET * axes)))


class Extension(NamedTuple):
    """How a polynomial goes on far outside its box: see `_extend`."""

    trusted: float  # in units of the box's radius
    bend_down: bool


class Polynomial(NamedTuple):
    terms: Terms
    coefficients: Array  # (regime, term)
    centre: Array  # (regime, coordinate)
    to_unit: Array  # (regime, coordinate, coordinate): triangular, from distances to the centre to the unit box
    room: Room
    extension: Extension


@lru_cache(maxsize=16)
def terms_of(exponents: Exponents, controlled: tuple[bool, ...]) -> Terms:
    """The exponents may come in any order, but with every term that divides one of them."""
    mask = np.array(controlled)
    fixed_tree, fixed_part = _tree(map(tuple, (np.array(exponents) * ~mask).tolist()))
    controlled_tree, controlled_part = _tree(map(tuple, (np.array(exponents) * mask).tolist()))
    order = np.argsort(controlled_part, kind="stable")
    return Terms(fixed_tree, controlled_tree, order, np.bincount(controlled_part).cumsum(), fixed_part[order], mask)


def _tree(monomials: Iterable[tuple[int, ...]]) -> tuple[Tree, Array]:
    """The tree of the distinct monomials, and where each of those given stands in it."""
    given = list(monomials)
    place = {monomial: i for i, monomial in enumerate(sorted(dict.fromkeys(given), key=sum))}
    exponents = np.array(list(place))
    factor = np.argmax(exponents > 0, axis=1)
    lowered = np.maximum(exponents - np.eye(exponents.shape[1], dtype=int)[factor], 0)
    parent = np.array([place[tuple(row)] for row in lowered.tolist()])
    childless = np.bincount(parent, minlength=len(parent)) == 0
    return Tree(parent, factor, exponents.sum(axis=1), childless), np.array([place[monomial] for monomial in given])


@kernel
def search_polynomial(polynomial: Polynomial, task: Task) -> None:
    maximise(evaluate, polynomial, task)


@helper
def evaluate(polynomial: Polynomial, regime: int, slots: Array, coordinates: Array, target: int) -> None:
    terms, room = polynomial.terms, polynomial.room
    centre, to_unit = polynomial.centre[regime], polynomial.to_unit[regime]
    far_outside = _to_unit_box(
        slots, coordinates, centre, to_unit, terms.is_controlled, polynomial.extension.trusted, room.unit
    )
    _collapse(terms, polynomial.coefficients[regime], room)
    if far_outside:
        _extend(terms, room, polynomial.extension)
    else:
        _horner(terms.controlled, room.collapsed, room.unit, room.sums)
    put(slots, target, get(room.sums, 0) + get(room.collapsed, 0))
    for part in range(1, JET):
        put(slots, target + part, get(room.sums, part))


@subroutine
def _to_unit_box(
    slots: Array, coordinates: Array, centre: Array, to_unit: Array, is_controlled: Array, trusted: float, unit: Array
) -> bool:
    """Also says whether any state is far outside it."""
    far_outside = False
    for axis in range(len(centre)):
        level = (get(slots, coordinates[0]) - centre[0]) * to_unit[axis, 0]
        for earlier in range(1, axis + 1):
            level = level + (get(slots, coordinates[JET * earlier]) - centre[earlier]) * to_unit[axis, earlier]
        put(unit, JET * axis, level)
        if is_controlled[axis]:
            far_outside |= any_above(level * level, trusted**2)
            for part in range(1, JET):
                slope = get(slots, coordinates[JET * axis + part]) * to_unit[axis, axis]
                for earlier in range(axis):
                    if is_controlled[earlier]:
                        slope = slope + get(slots, coordinates[JET * earlier + part]) * to_unit[axis, earlier]
                put(unit, JET * axis + part, slope)
    return far_outside


@helper
def _collapse(terms: Terms, coefficients: Array, room: Room) -> None:
    put(room.monomials, 0, 1.0)
    for i in range(1, len(room.monomials)):
        put(room.monomials, i, get(room.monomials, terms.fixed.parent[i]) * get(room.unit, JET * terms.fixed.factor[i]))
    start = 0
    for group, end in enumerate(terms.group_ends):
        total = coefficients[terms.order[start]] * get(room.monomials, terms.fixed_part[start])
        for term in range(start + 1, end):
            total = total + coefficients[terms.order[term]] * get(room.monomials, terms.fixed_part[term])
        put(room.collapsed, group, total)
        start = end


@subroutine
def _horner(tree: Tree, collapsed: Array, point: Array, sums: Array) -> None:
    """Leaves the polynomial at a point in the first jet of `sums`, without the part that the controls cannot move."""
    for i in range(len(collapsed)):
        if not tree.childless[i]:
            put(sums, JET * i, get(collapsed, i) * min(i, 1))
            for part in range(1, JET):
                put(sums, JET * i + part, 0.0)
    for i in range(len(collapsed) - 1, 0, -1):
        if tree.childless[i]:
            _add_multiple(sums, tree.parent[i], get(collapsed, i), point, tree.factor[i])
        else:
            _add_product(sums, tree.parent[i], i, point, tree.factor[i])


@helper
def _extend(terms: Terms, room: Room, extension: Extension) -> None:
    """Far outside its box the polynomial would grow false peaks, so there it keeps the curvature of its centre.

    With e the nearest trusted point and d the way on from it, this is P(e) + P'(e)·d + d·P''(0)·d/2. Where d is zero
    it is P to the last digit, so a state's result does not depend on the others in its block.

    With `bend_down`, the last term only ever falls, so that leaving the box never looks better than it is.
    """
    tree, sums, (trusted, bend_down) = terms.controlled, room.sums, extension
    at_edge, spare = len(room.collapsed), len(room.collapsed) + 1
    for probe in (0.0, _PROBE):
        for part in range(JET):
            put(sums, JET * at_edge + part, get(sums, part))
        _place(terms.is_controlled, room.unit, trusted, 1.0, probe, room.point)
        _horner(tree, room.collapsed, room.point, sums)
    for part in range(JET):
        edge = get(sums, JET * at_edge + part)
        put(sums, part, edge + (get(sums, part) - edge) * (1 / _PROBE))
    _place(terms.is_controlled, room.unit, trusted, 0.0, 1.0, room.point)
    for i in range(len(tree.degree)):
        axis, other, curvature = tree.factor[i], tree.factor[tree.parent[i]], get(room.collapsed, i)
        if tree.degree[i] == 2 and (axis == other or not bend_down):
            if bend_down:
                curvature = if_above(curvature, 0.0, 0.0 - curvature, curvature)
            for part in range(JET):
                put(sums, JET * spare + part, curvature * get(room.point, JET * axis + part))
            _add_product(sums, 0, spare, room.point, other)


@subroutine
def _place(is_controlled: Array, unit: Array, trusted: float, of_edge: float, of_beyond: float, point: Array) -> None:
    """Sets `point` to a mix of e and d."""
    for axis in range(len(is_controlled)):
        if is_controlled[axis]:
            level = get(unit, JET * axis)
            edge = if_above(level, trusted, trusted, if_above(-trusted, level, -trusted, level))
            put(point, JET * axis, of_edge * edge + of_beyond * (level - edge))
            share = if_above(level * level, trusted**2, of_beyond, of_edge)
            for part in range(JET * axis + 1, JET * axis + JET):
                put(point, part, get(unit, part) * share)


@helper
def _add_multiple(sums: Array, total: int, number: Lanes, point: Array, axis: int) -> None:
    for part in range(JET):
        _add(sums, JET * total + part, number * get(point, JET * axis + part))


@subroutine
def _add_product(sums: Array, total: int, factor: int, point: Array, axis: int) -> None:
    """The product rule."""
    f, g, first = _jet(sums, factor), _jet(point, axis), JET * total
    _add(sums, first, f.value * g.value)
    _add(sums, first + 1, f.by_x * g.value + f.value * g.by_x)
    _add(sums, first + 2, f.by_y * g.value + f.value * g.by_y)
    _add(sums, first + 3, f.by_xx * g.value + 2 * f.by_x * g.by_x + f.value * g.by_xx)
    _add(sums, first + 4, f.by_xy * g.value + f.by_x * g.by_y + f.by_y * g.by_x + f.value * g.by_xy)
    _add(sums, first + 5, f.by_yy * g.value + 2 * f.by_y * g.by_y + f.value * g.by_yy)


@helper
def _jet(rows: Array, i: int) -> Jet:
    at = JET * i
    return Jet(
        get(rows, at), get(rows, at + 1), get(rows, at + 2), get(rows, at + 3), get(rows, at + 4), get(rows, at + 5)
    )


@helper
def _add(rows: Array, i: int, value: Lanes) -> None:
    put(rows, i, get(rows, i) + value)
