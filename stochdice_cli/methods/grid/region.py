"""The range that the grid covers."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array

_ROUNDING = 1e-9  # of an axis's length


class Region(NamedTuple):
    """The ends of each axis, as (period, regime, axis)."""

    low: Array
    high: Array

    def outside(self, t: int, states: Array, regimes: Array) -> Array:
        """Says which of the (axis, path) states lie beyond it. An axis of one point has no ends."""
        low = self.low[t, regimes].T
        high = self.high[t, regimes].T
        is_beyond = np.abs(states - (high + low) / 2) > (0.5 + _ROUNDING) * (high - low)
        return np.array((is_beyond & (high > low)).any(axis=0))
