"""Paths are simulated a block at a time, and their statistics taken some periods at a time, to keep memory small."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.scenario.schema import Scenario

BLOCK_BYTES, LEAST_BLOCK = 50_000_000, 2000
NUMBERS_AT_ONCE = 2**18


class PathTable(Protocol):
    """One variable as (period, path): an array, or something like it on the disk."""

    def __getitem__(self, periods: slice, /) -> Array: ...

    def __setitem__(self, block: tuple[slice, slice], values: Array, /) -> None: ...


# From a variable's name, the shape and the type of its table, and the paths in a block.
NewTable = Callable[[str, tuple[int, int], type, int], PathTable]


def in_memory(name: str, shape: tuple[int, int], kind: type, block: int) -> Array:
    return np.empty(shape, kind)


def path_blocks(scenario: Scenario, paths: int) -> list[slice]:
    """Cuts the paths into the fewest blocks that each fit in `BLOCK_BYTES`, all of one size but for the last."""
    most = max(LEAST_BLOCK, BLOCK_BYTES // (8 * scenario.reported_periods * len(variables_of(scenario))))
    count = -(-paths // most)
    return blocks(paths, -(-paths // count))


def period_blocks(periods: int, paths: int) -> list[slice]:
    return blocks(periods, max(1, NUMBERS_AT_ONCE // paths))
