"""Chooses how many points n of quadrature each noise ε gets in a period, for E f(ε) ≈ Σ_i weight_i · f(ε_i).

For one noise at a time, n rises until v and λ at some nodes are within a tolerance of what more points give. For a
noise that only the model's own equations read, more is the next rule. A formula can hide anything between the points
of two coarse rules, so its noises are held to the finest rule, and are tried beside each other.
"""

import math
from collections.abc import Callable

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.quadrature import COUNTS


def enough_points(
    outputs_with: Callable[[Array], Array],
    later: Array,
    measured: Array,
    in_formulas: Array,
    allowed: tuple[int, int],
    tolerance: float,
    weight: float,
) -> Array:
    """Gives the number of points for each noise.

    `later` are the counts of the period after, which only the `measured` noises may leave. `outputs_with` gives
    (output, node) under some counts, in the outputs' scales. `allowed` is the least for each noise, and the most for
    their product. `weight` is the period's share in welfare.
    """
    (least, most), counts = allowed, later.copy()
    ladder = [least, *(count for count in COUNTS if count > least)]
    counts[measured] = [ladder[max(ladder.index(count) - 1, 0)] for count in later[measured]]
    for axis in np.flatnonzero(measured).tolist():
        trial = np.where(in_formulas & in_formulas[axis], np.minimum(counts, 3), 1)

        def outputs(count: int, axis: int = axis, trial: Array = trial) -> Array:
            trial[axis] = count
            return outputs_with(trial)

        found, finest = outputs(counts[axis]), outputs(ladder[-1]) if in_formulas[axis] else None
        for more in ladder[ladder.index(counts[axis]) + 1 :]:
            if math.prod(counts) // counts[axis] * more > most:
                break
            finer = outputs(more)
            if _size((finer if finest is None else finest) - found, weight) <= tolerance:
                break
            counts[axis], found = more, finer
    return counts


def _size(change: Array, weight: float) -> float:
    """Measures a change at the nodes.

    The part that all share builds up over the periods, so it counts 1/weight times.
    """
    change[np.isnan(change)] = 0
    mean, square = change.mean(axis=1), np.square(change).mean(axis=1)
    shared = np.abs(mean) - 2 * np.sqrt(np.abs(square - mean**2) / change.shape[1])
    return float(max(np.sqrt(square.mean()), 0.3 * shared.max() / weight))
