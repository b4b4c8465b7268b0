"""Chooses how many points n of quadrature each noise ε gets in a period, for E f(ε) ≈ Σ_i weight_i · f(ε_i).

For one noise at a time, n rises until a further rise changes v and λ at some nodes by less than a tolerance.
"""

import math
from collections.abc import Callable

import numpy as np

from stochdice_cli.arrays import Array

_COUNTS = 2, 3, 4, 6, 9, 16, 31, 62


def enough_points(
    outputs_with: Callable[[Array], Array], later: Array, allowed: tuple[int, int], tolerance: float, weight: float
) -> Array:
    """By noise. `later` are the counts of the period after, with 1 for a noise that is absent.

    `outputs_with` gives (output, node) under some counts, in the outputs' scales. `allowed` is the least for each
    noise, and the most for their product. `weight` is the period's share in welfare.
    """
    (least, most), counts, noisy = allowed, later.copy(), np.flatnonzero(later > 1)
    ladder = [least, *(count for count in _COUNTS if count > least)]
    counts[noisy] = [ladder[max(ladder.index(count) - 1, 0)] for count in later[noisy]]
    for axis in noisy:
        alone = np.arange(len(counts)) == axis
        outputs = outputs_with(np.where(alone, counts, 1))
        for more in ladder[ladder.index(counts[axis]) + 1 :]:
            if math.prod(counts) // counts[axis] * more > most:
                break
            finer = outputs_with(np.where(alone, more, 1))
            if _size(finer - outputs, weight) <= tolerance:
                break
            counts[axis], outputs = more, finer
    return counts


def _size(change: Array, weight: float) -> float:
    """An error that all nodes share builds up over the periods, in proportion to 1/weight."""
    change[np.isnan(change)] = 0
    mean, square = change.mean(axis=1), np.square(change).mean(axis=1)
    shared = np.abs(mean) - 2 * np.sqrt(np.abs(square - mean**2) / change.shape[1])
    return float(max(np.sqrt(square.mean()), 0.3 * shared.max() / weight))
