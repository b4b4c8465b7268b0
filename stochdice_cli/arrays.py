"""The type of all arrays. Their axes are named where they are declared, as in (period, path)."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
