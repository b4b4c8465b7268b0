"""Evaluates a tensor product of B-splines and its slopes, for a block of states:

    v(y) = Σ_i coefficient_i · B_i1(y_1) ⋯ B_i7(y_7)

The four coordinates that the controls cannot move are summed out first, two at a time. Neighbouring nodes and repeated
trials share those sums, so each is remembered together with the coordinates that it was for.
"""

import math
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.lanes import LANES
from stochdice_cli.methods.bellman.batch import Batch
from stochdice_cli.methods.bellman.maximise import maximise
from stochdice_cli.methods.grid.continuation import (
    CAPITAL,
    CARBON,
    LOWER_OCEAN,
    OCEAN_WARMING,
    PRODUCTIVITY,
    TEMPERATURE,
    UPPER_OCEAN,
)

ORDER = 4
_TAYLOR_RADIUS = 1e-5


class SplineBasis(NamedTuple):
    """One axis, by piece. The first piece and the last lie outside the grid."""

    origins: Array
    first: Array  # the first of the splines that are not zero on it
    powers: Array  # (piece, each of those splines, power of the distance from the origin)
    points: int
    width: int  # how many such splines there are


class PartialSums(NamedTuple):
    """The remembered sums in each regime. Each is kept with a key: the coordinates that it was for."""

    slabs: Array  # the coefficients, with productivity and the lower ocean summed out
    slab_keys: Array
    tables: Array  # by lane: those over carbon, temperature and capital
    table_keys: Array
    expansions: Array  # by lane: the latest point in those three, and the value, gradient and Hessian there
    expansion_keys: Array
    weights: Array  # (coordinate, derivative, spline), for any regime

    @classmethod
    def for_grid(cls, regimes: int, points: tuple[int, ...]) -> "PartialSums":
        table = math.prod(points[CARBON:])
        slab = points[UPPER_OCEAN] * points[OCEAN_WARMING] * table
        by_lane = ((regimes, LANES, size) for size in (table, 4, 13, 4))
        return cls(*map(np.zeros, ((regimes, slab), (regimes, 2), *by_lane, (len(points), 3, ORDER))))

    def forget(self) -> None:
        self.slab_keys[:] = self.table_keys[:] = self.expansion_keys[:] = np.nan


class Spline(NamedTuple):
    bases: tuple[SplineBasis, ...]
    coefficients: Array  # (regime, node)
    capital_per_productivity: float  # in logs: the tape measures capital against productivity
    sums: PartialSums


@kernel
def search_spline(spline: Spline, batch: Batch) -> None:
    maximise(evaluate, spline, batch)


@helper
def evaluate(spline: Spline, regime: int, moved: bool, slots: Array, coordinates: Array, out: Array) -> None:
    """Productivity has no slope in `out`, so each other coordinate's is in the row of its own index."""
    sums, source = spline.sums, 0
    keys = sums.table_keys[regime]
    for lane in range(LANES):
        state, expansion = slots[:, lane], sums.expansions[regime, lane]
        log_capital = state[coordinates[CAPITAL]] + spline.capital_per_productivity * state[coordinates[PRODUCTIVITY]]
        point = state[coordinates[CARBON]], state[coordinates[TEMPERATURE]], log_capital
        away = abs(point[0] - expansion[0]) + abs(point[1] - expansion[1]) + abs(point[2] - expansion[2])
        # The search's differences move the point so little that the last expansion is still exact.
        if not (away < _TAYLOR_RADIUS and _matches(sums.expansion_keys[regime, lane], state, coordinates)):
            if not _matches(keys[source], state, coordinates):
                source = lane
                if not _matches(keys[lane], state, coordinates):
                    _remember(keys[lane], state, coordinates)
                    _fill_table(spline, regime, keys[lane], sums.tables[regime, lane])
            _remember(sums.expansion_keys[regime, lane], state, coordinates)
            _expand(spline, sums.tables[regime, source], point, expansion)
        _read_expansion(expansion, point, out[:, lane])


@helper
def _matches(key: Array, state: Array, coordinates: Array) -> bool:
    same = True
    for axis in range(CARBON):
        same &= key[axis] == state[coordinates[axis]]
    return same


@helper
def _remember(key: Array, state: Array, coordinates: Array) -> None:
    for axis in range(CARBON):
        key[axis] = state[coordinates[axis]]


@helper
def _weigh(basis: SplineBasis, level: float, weights: Array) -> int:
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


@helper
def _fill_table(spline: Spline, regime: int, key: Array, table: Array) -> None:
    bases = spline.bases
    weights = spline.sums.weights
    slab = spline.sums.slabs[regime]
    slab_key = spline.sums.slab_keys[regime]
    upper, lower, warming = bases[UPPER_OCEAN], bases[LOWER_OCEAN], bases[OCEAN_WARMING]
    if slab_key[0] != key[PRODUCTIVITY] or slab_key[1] != key[LOWER_OCEAN]:
        slab_key[0], slab_key[1], row = key[PRODUCTIVITY], key[LOWER_OCEAN], warming.points * len(table)
        a, o = _weigh(bases[PRODUCTIVITY], slab_key[0], weights[0]), _weigh(lower, slab_key[1], weights[1])
        for u in range(upper.points):
            part = slab[u * row : (u + 1) * row]
            _clear(part)
            for i in range(bases[PRODUCTIVITY].width):
                for j in range(lower.width):
                    start = (((a + i) * upper.points + u) * lower.points + o + j) * row
                    _add(part, weights[0, 0, i] * weights[1, 0, j], spline.coefficients[regime, start:])
    u, w = _weigh(upper, key[UPPER_OCEAN], weights[0]), _weigh(warming, key[OCEAN_WARMING], weights[1])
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


@helper
def _expand(spline: Spline, table: Array, point: tuple[float, float, float], expansion: Array) -> None:
    """To second order in carbon (m), temperature (t) and capital (k)."""
    carbon, warming, capital = spline.bases[CARBON], spline.bases[TEMPERATURE], spline.bases[CAPITAL]
    of_m, of_t, of_k = spline.sums.weights[CARBON], spline.sums.weights[TEMPERATURE], spline.sums.weights[CAPITAL]
    m, t, k = _weigh(carbon, point[0], of_m), _weigh(warming, point[1], of_t), _weigh(capital, point[2], of_k)
    value = by_m = by_t = by_k = by_mm = by_mt = by_mk = by_tt = by_tk = by_kk = 0.0
    for i in range(carbon.width):
        plane = plane_t = plane_k = plane_tt = plane_tk = plane_kk = 0.0
        for j in range(warming.width):
            row = table[((m + i) * warming.points + t + j) * capital.points + k :]
            line = _dot(of_k[0], row, capital.width)
            line_k = _dot(of_k[1], row, capital.width)
            line_kk = _dot(of_k[2], row, capital.width)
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
    for i, part in enumerate((*point, value, by_m, by_t, by_k, by_mm, by_mt, by_mk, by_tt, by_tk, by_kk)):
        expansion[i] = part


@helper
def _dot(weights: Array, row: Array, width: int) -> float:
    if width == ORDER:  # written out, which is twice as quick
        return float(weights[0] * row[0] + weights[1] * row[1] + weights[2] * row[2] + weights[3] * row[3])
    total = 0.0
    for i in range(width):
        total += weights[i] * row[i]
    return total


@helper
def _read_expansion(f: Array, point: tuple[float, float, float], out: Array) -> None:
    m, t, k, value, by_m, by_t, by_k = point[0] - f[0], point[1] - f[1], point[2] - f[2], f[3], f[4], f[5], f[6]
    by_mm, by_mt, by_mk, by_tt, by_tk, by_kk = f[7], f[8], f[9], f[10], f[11], f[12]
    out[CARBON] = by_m + by_mm * m + by_mt * t + by_mk * k
    out[TEMPERATURE] = by_t + by_mt * m + by_tt * t + by_tk * k
    out[CAPITAL] = by_k + by_mk * m + by_tk * t + by_kk * k
    out[0] = value + (m * (by_m + out[CARBON]) + t * (by_t + out[TEMPERATURE]) + k * (by_k + out[CAPITAL])) / 2
