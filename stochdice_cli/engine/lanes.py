"""A block of numbers that kernels treat as one, so that each operation serves many states.

Blocks are the rows of a `workspace`, and have the usual arithmetic. As plain Python they are NumPy arrays; compiled,
they are the processor's vectors (see `vectors.py`). In a workspace of one dimension, the same code runs on floats.
"""

import threading
from typing import TypeAlias

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper

Lanes: TypeAlias = Array | float  # a float stands for the same number in every lane
LANES = 32
_CACHE_LINE = 8  # floats
_kept, _counting = threading.local(), threading.Lock()


def workspace(rows: int) -> Array:
    """Allocates rows for a kernel, which cannot allocate. Each starts on a cache line, where vectors are quickest."""
    block = np.zeros(rows * LANES + _CACHE_LINE)
    start = -(block.ctypes.data // block.itemsize) % _CACHE_LINE
    return block[start : start + rows * LANES].reshape(rows, LANES)


def scratch(rows: int) -> Array:
    """A workspace for the length of one call. Each thread keeps its own."""
    if len(getattr(_kept, "rows", ())) < rows:
        _kept.rows = workspace(rows)
    kept: Array = _kept.rows
    return kept


def get(rows: Array, i: int) -> Lanes:
    return np.array(rows[i])


def put(rows: Array, i: int, value: Lanes) -> None:
    rows[i] = value


def if_above(first: Lanes, second: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(first > second, then, otherwise)


def any_above(first: Lanes, second: Lanes) -> bool:
    return bool(np.any(first > second))


def take_next(counter: Array) -> int:
    """Gives the counter's number and raises it. No two threads get the same."""
    with _counting:
        counter[0] += 1
        return int(counter[0]) - 1


@helper
def larger(value: Lanes, other: Lanes) -> Lanes:
    """Gives the larger of the two, or `other` where the value is NaN."""
    return if_above(value, other, value, other)


@helper
def smaller(value: Lanes, other: Lanes) -> Lanes:
    """Gives the smaller of the two, or `other` where the value is NaN."""
    return if_above(other, value, value, other)


@helper
def magnitude(value: Lanes) -> Lanes:
    return larger(value, 0.0 - value)


@helper
def clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Keeps a value within bounds, and leaves NaN as it is."""
    return if_above(value, high, high, if_above(low, value, low, value))


@helper
def bounded(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Keeps a value within bounds, and turns NaN into `low`."""
    return smaller(larger(value, low), high)


@helper
def put_where(rows: Array, i: int, where: Lanes, value: Lanes) -> None:
    put(rows, i, if_above(where, 0.0, value, get(rows, i)))


@helper
def gather(source: Array, start: int, count: int, rows: Array, first: int) -> None:
    """Loads `count` columns of `source` into rows. The lanes that are left repeat the last column."""
    for i in range(len(source)):
        for lane in range(LANES):
            rows[first + i, lane] = source[i, start + min(lane, count - 1)]


@helper
def scatter(rows: Array, columns: Array, target: Array) -> None:
    """Stores the first lanes of each row in these columns of `target`."""
    for i in range(len(rows)):
        for lane in range(len(columns)):
            target[i, np.uint64(columns[lane])] = rows[i, lane]


@helper
def spread(values: Array, rows: Array, first: int) -> None:
    """Puts each value into all lanes of a row."""
    for i in range(len(values)):
        put(rows, first + i, values[i])
