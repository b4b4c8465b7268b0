"""Chooses how many points of quadrature each noise gets in a period, by trying more at some nodes."""

import math
from collections.abc import Callable

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.knobs import K

_COUNTS = 2, 3, 4, 6, 9, 16, 31, 62


def enough_points(
    outputs_with: Callable[[tuple[int, ...]], Array], later: Array, least: int, tolerance: float, weight: float, most: int
) -> Array:
    """By noise. `later` are the counts of the period after, with 1 for a noise that is absent.

    `outputs_with` gives (output, node) under some counts, in the outputs' scales. An error that all nodes share builds
    up over the periods, to 1/`weight` times its size. `most` bounds the product of the counts.
    """
    counts, ladder = later.copy(), [least, *(count for count in _COUNTS if count > least)]
    noisy = np.flatnonzero(later > 1)
    for axis in noisy:
        counts[axis] = ladder[max(np.searchsorted(ladder, later[axis]) - 1, 0)]
    for axis in noisy:

        def alone(count: int, axis: int = axis) -> Array:
            return outputs_with(tuple(count if other == axis else 1 for other in range(len(counts))))

        outputs = alone(counts[axis])
        for more in ladder[ladder.index(counts[axis]) + 1 :]:
            if math.prod(counts) // counts[axis] * more > most:
                break
            finer = alone(more)
            change, outputs = np.nan_to_num(finer - outputs), finer
            shared = np.abs(change.mean(axis=1)) - 2 * change.std(axis=1) / np.sqrt(change.shape[1])
            if max(np.sqrt(np.square(change).mean()), K("qshare", 0.3) * shared.max() / weight) <= tolerance:
                break
            counts[axis] = more
    return counts
