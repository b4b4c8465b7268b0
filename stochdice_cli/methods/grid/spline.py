"""Evaluates a tensor product of splines to second order in the two controls, for a block of states.

The four coordinates that the controls cannot move are summed out first, two at a time. Neighbouring nodes and repeated
trials share those sums, so each is remembered together with the coordinates that it was for.
"""

import math
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.jit import helper, kernel, subroutine
from stochdice_cli.engine.lanes import LANES
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.bellman.search import JET, Task, maximise
from stochdice_cli.methods.grid.table import CAPITAL, CARBON, TEMPERATURE

ORDER = 4
_PRODUCTIVITY, _UPPER_OCEAN, _LOWER_OCEAN, _OCEAN_WARMING = range(4)


class Basis(NamedTuple):
    """One axis, by piece. The first piece and the last lie outside the grid."""

    origins: Array
    first: Array  # the first of the splines that are not zero on it
    powers: Array  # (piece, each of those splines, power of the distance from the origin)
    points: int
    width: int  # how many such splines there are


class Room(NamedTuple):
    """By regime."""

    slabs: Array  # the coefficients, with productivity and the lower ocean summed out
    slab_keys: Array
    tables: Array  # by lane: those over carbon, temperature and capital
    table_keys: Array
    weights: Array  # (coordinate, derivative, spline), for any regime

    @classmethod
    def for_grid(cls, regimes: int, points: tuple[int, ...]) -> "Room":
        table = math.prod(points[CARBON:])
        slab = points[_UPPER_OCEAN] * points[_OCEAN_WARMING] * table
        shapes = (regimes, slab), (regimes, 2), (regimes, LANES, table), (regimes, LANES, 4), (len(points), 3, ORDER)
        return cls(*map(np.zeros, shapes))

    def forget(self) -> None:
        self.slab_keys[:] = self.table_keys[:] = np.nan


class Spline(NamedTuple):
    bases: tuple[Basis, ...]
    coefficients: Array  # (regime, node)
    capital_per_productivity: float  # in logs: the tape measures capital against productivity
    room: Room


@kernel
def search_spline(spline: Spline, task: Task) -> None:
    maximise(evaluate, spline, task)


@subroutine
def evaluate(spline: Spline, regime: int, slots: Array, coordinates: Array, target: int) -> None:
    room, source = spline.room, 0
    keys = room.table_keys[regime]
    for lane in range(LANES):
        state = slots[:, lane]
        if not _matches(keys[source], state, coordinates):
            source = lane
            if not _matches(keys[lane], state, coordinates):
                for axis in range(CARBON):
                    keys[lane, axis] = state[coordinates[JET * axis]]
                _fill_table(spline, regime, keys[lane], room.tables[regime, lane])
        _chain_rule(_expand(spline, room.tables[regime, source], state, coordinates), state, coordinates, target)


@helper
def _matches(key: Array, state: Array, coordinates: Array) -> bool:
    same = True
    for axis in range(CARBON):
        same &= key[axis] == state[coordinates[JET * axis]]
    return same


@helper
def _weigh(basis: Basis, level: float, weights: Array) -> int:
    """Fills in the splines' values and two derivatives at a level, and says which spline is the first."""
    piece = 0
    while piece < basis.points and level >= basis.origins[piece + 1]:
        piece += 1
    x = level - basis.origins[piece]
    for i in range(ORDER):
        a = basis.powers[piece, i]
        weights[0, i] = a[0] + x * (a[1] + x * (a[2] + x * a[3]))
        weights[1, i] = a[1] + x * (2 * a[2] + x * 3 * a[3])
        weights[2, i] = 2 * a[2] + x * 6 * a[3]
    first: int = basis.first[piece]
    return first


@subroutine
def _fill_table(spline: Spline, regime: int, key: Array, table: Array) -> None:
    bases, weights, slab, slab_key = (
        spline.bases,
        spline.room.weights,
        spline.room.slabs[regime],
        spline.room.slab_keys[regime],
    )
    upper, lower, warming = bases[_UPPER_OCEAN], bases[_LOWER_OCEAN], bases[_OCEAN_WARMING]
    if slab_key[0] != key[_PRODUCTIVITY] or slab_key[1] != key[_LOWER_OCEAN]:
        slab_key[0], slab_key[1], row = key[_PRODUCTIVITY], key[_LOWER_OCEAN], warming.points * len(table)
        a, o = _weigh(bases[_PRODUCTIVITY], slab_key[0], weights[0]), _weigh(lower, slab_key[1], weights[1])
        for u in range(upper.points):
            part = slab[u * row : (u + 1) * row]
            _clear(part)
            for i in range(bases[_PRODUCTIVITY].width):
                for j in range(lower.width):
                    start = (((a + i) * upper.points + u) * lower.points + o + j) * row
                    _add(part, weights[0, 0, i] * weights[1, 0, j], spline.coefficients[regime, start:])
    u, w = _weigh(upper, key[_UPPER_OCEAN], weights[0]), _weigh(warming, key[_OCEAN_WARMING], weights[1])
    _clear(table)
    for i in range(upper.width):
        for j in range(warming.width):
            _add(table, weights[0, 0, i] * weights[1, 0, j], slab[((u + i) * warming.points + w + j) * len(table) :])


@helper
def _clear(total: Array) -> None:
    for i in range(len(total)):
        total[i] = 0.0


@helper
def _add(total: Array, weight: float, values: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


class _Expansion(NamedTuple):
    """The value and its derivatives in carbon (m), temperature (t) and capital (k)."""

    value: float
    slope: tuple[float, float, float]
    by_mm: float
    by_mt: float
    by_mk: float
    by_tt: float
    by_tk: float
    by_kk: float


@helper
def _expand(spline: Spline, table: Array, state: Array, coordinates: Array) -> _Expansion:
    carbon, warming, capital = spline.bases[CARBON], spline.bases[TEMPERATURE], spline.bases[CAPITAL]
    of_m, of_t, of_k = spline.room.weights[CARBON], spline.room.weights[TEMPERATURE], spline.room.weights[CAPITAL]
    log_capital = state[coordinates[JET * CAPITAL]] + spline.capital_per_productivity * state[coordinates[0]]
    m, t = (
        _weigh(carbon, state[coordinates[JET * CARBON]], of_m),
        _weigh(warming, state[coordinates[JET * TEMPERATURE]], of_t),
    )
    k = _weigh(capital, log_capital, of_k)
    value = by_m = by_t = by_k = by_mm = by_mt = by_mk = by_tt = by_tk = by_kk = 0.0
    for i in range(carbon.width):
        plane = plane_t = plane_k = plane_tt = plane_tk = plane_kk = 0.0
        for j in range(warming.width):
            row = table[((m + i) * warming.points + t + j) * capital.points + k :]
            line, line_k, line_kk = (
                _dot(of_k[0], row, capital.width),
                _dot(of_k[1], row, capital.width),
                _dot(of_k[2], row, capital.width),
            )
            plane += of_t[0, j] * line
            plane_t += of_t[1, j] * line
            plane_tt += of_t[2, j] * line
            plane_k += of_t[0, j] * line_k
            plane_tk += of_t[1, j] * line_k
            plane_kk += of_t[0, j] * line_kk
        value += of_m[0, i] * plane
        by_m += of_m[1, i] * plane
        by_mm += of_m[2, i] * plane
        by_t += of_m[0, i] * plane_t
        by_mt += of_m[1, i] * plane_t
        by_k += of_m[0, i] * plane_k
        by_mk += of_m[1, i] * plane_k
        by_tt += of_m[0, i] * plane_tt
        by_tk += of_m[0, i] * plane_tk
        by_kk += of_m[0, i] * plane_kk
    return _Expansion(value, (by_m, by_t, by_k), by_mm, by_mt, by_mk, by_tt, by_tk, by_kk)


@helper
def _dot(weights: Array, row: Array, width: int) -> float:
    if width == ORDER:  # written out, which is twice as quick
        return float(weights[0] * row[0] + weights[1] * row[1] + weights[2] * row[2] + weights[3] * row[3])
    total = 0.0
    for i in range(width):
        total += weights[i] * row[i]
    return total


@helper
def _chain_rule(f: _Expansion, state: Array, coordinates: Array, target: int) -> None:
    """From derivatives in the coordinates to a jet in the controls."""
    for part in range(1, JET):
        m, t, k = _part(state, coordinates, part)
        state[target + part] = f.slope[0] * m + f.slope[1] * t + f.slope[2] * k
    by_x, by_y = _part(state, coordinates, 1), _part(state, coordinates, 2)
    state[target] = f.value
    state[target + 3] += _bend(f, by_x, by_x)
    state[target + 4] += _bend(f, by_x, by_y)
    state[target + 5] += _bend(f, by_y, by_y)


@helper
def _part(state: Array, coordinates: Array, part: int) -> tuple[float, float, float]:
    at = coordinates[part:]
    return state[at[JET * CARBON]], state[at[JET * TEMPERATURE]], state[at[JET * CAPITAL]]


@helper
def _bend(f: _Expansion, one: tuple[float, float, float], other: tuple[float, float, float]) -> float:
    m, t, k = other
    along_m, along_t = f.by_mm * m + f.by_mt * t + f.by_mk * k, f.by_mt * m + f.by_tt * t + f.by_tk * k
    return one[0] * along_m + one[1] * along_t + one[2] * (f.by_mk * m + f.by_tk * t + f.by_kk * k)
