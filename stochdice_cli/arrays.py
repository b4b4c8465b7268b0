"""The type of all arrays, and how they are cut into blocks. Axes are named where they are declared: (period, path)."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def blocks(count: int, size: int) -> list[slice]:
    """Cuts `range(count)` into slices of one size, of which only the last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
