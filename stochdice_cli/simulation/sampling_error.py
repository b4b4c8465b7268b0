"""How far a mean or a band over some paths may lie from that over all possible ones.

With independent draws the error of a mean is σ/√n. Even draws do better, by a factor that only the paths can tell. So
they are cut into 10 to 19 groups, each an even set in itself, and the spread between the groups' means gives the error.

That errs high, since the groups also make up for each other, and the more so the more each gains on independent draws.
A small power of that gain is therefore taken off. `benchmarks/sampling.py` holds the result against many seeds.
"""

import numpy as np

from stochdice_cli.arrays import Array

_LEAST_GROUPS = 10
_POWER_OF_GAIN = 0.2
# In place of that, where only the groups' means are known and all groups are whole.
TYPICAL_CORRECTION = 0.6
_ERRORS_AROUND_BAND = 2  # of its rank: the range over which the paths' spacing is taken


def group_size(paths: int) -> int:
    """Gives the paths in a group. Only a power of two is evenly spread."""
    return 1 << max((paths // _LEAST_GROUPS).bit_length() - 1, 0)


class MeanOverPaths:
    """A mean and its sampling error, from paths that come in their order, a block at a time."""

    def __init__(self, paths: int, *, is_even: bool) -> None:
        self._paths = paths
        self._size = group_size(paths) if is_even else paths
        self._done = 0

    def add(self, values: Array) -> None:
        """Takes in the next paths, which are the last axis."""
        if not self._done:
            # All is measured from the first path, so that equal values have exactly that mean, and no error.
            self._origin = values[..., 0].astype(float)
            self._squares = np.zeros(self._origin.shape)
            self._sums = np.zeros((*self._origin.shape, -(-self._paths // self._size)))
        apart = values - self._origin[..., None]
        groups = np.arange(self._done // self._size, (self._done + apart.shape[-1] - 1) // self._size + 1)
        starts = np.maximum(groups * self._size - self._done, 0)
        self._sums[..., groups] += np.add.reduceat(apart, starts, axis=-1)
        self._squares += np.einsum("...i,...i", apart, apart)
        self._done += apart.shape[-1]

    @property
    def mean(self) -> Array:
        return np.array(self._origin + self._shift)

    @property
    def error(self) -> Array:
        spread = self.error_between_groups
        gain = np.clip(self._error_if_independent / (spread + 1e-300), 1, np.sqrt(self._size))
        return np.array(spread / gain**_POWER_OF_GAIN)

    @property
    def error_between_groups(self) -> Array:
        """The error with nothing taken off. It suits values that take independent draws besides the even ones."""
        if self._size == self._paths:
            return self._error_if_independent
        whole_groups = self._sums[..., : self._paths // self._size]
        return np.array(whole_groups.std(axis=-1, ddof=1) / np.sqrt(self._size * self._paths))

    @property
    def _error_if_independent(self) -> Array:
        variance = np.maximum(self._squares / self._paths - self._shift**2, 0)
        return np.array(np.sqrt(variance / max(self._paths - 1, 1)))

    @property
    def _shift(self) -> Array:
        return np.array(self._sums.sum(axis=-1) / self._paths)


def mean_over(values: Array, *, is_even: bool) -> MeanOverPaths:
    """Takes the mean over the last axis, of all the paths at once."""
    found = MeanOverPaths(values.shape[-1], is_even=is_even)
    found.add(values)
    return found


def quantile_of(ranked: Array, level: Array | float) -> Array:
    """Interpolates a quantile in each sorted row. Sorting is several times as quick as NumPy's own selection."""
    last = ranked.shape[1] - 1
    below, share = np.divmod(np.clip(level, 0, 1) * last, 1)
    rows = np.arange(len(ranked))
    low = ranked[rows, below.astype(int)]
    high = ranked[rows, np.minimum(below.astype(int) + 1, last)]
    return np.array(low + share * (high - low))


def error_of_quantile(values: Array, ranked: Array, level: float, *, is_even: bool) -> Array:
    """Gives the error of the share of paths below a quantile, times the quantile's slope in that share.

    This is Woodruff's (1952) method. `values` are (row, path), and `ranked` the same in rising order.
    """
    paths = values.shape[1]
    if is_even:
        is_below = values <= quantile_of(ranked, level)[:, None]
        error_of_share = np.maximum(mean_over(is_below, is_even=True).error, 1 / paths)
    else:
        error_of_share = np.sqrt(level * (1 - level) / paths)
    low = np.maximum(level - _ERRORS_AROUND_BAND * error_of_share, 0)
    high = np.minimum(level + _ERRORS_AROUND_BAND * error_of_share, 1)
    slope = (quantile_of(ranked, high) - quantile_of(ranked, low)) / (high - low)
    return np.array(error_of_share * slope)
