"""Means and quantiles: over drawn paths, with a sampling error, or exactly over worlds of known probability."""

from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.workers import in_chunks
from stochdice_cli.results import QUANTILES, SAMPLING_ERROR
from stochdice_cli.simulation.blocks import PathTable, period_blocks

_SECONDS_PER_NUMBER, _LEAST_FOR_THREADS = 2e-8, 5000


def statistics_by_variable(
    tables: Mapping[str, PathTable], periods: int, count: int, probabilities: Array | None, jobs: int
) -> dict[str, dict[str, Array]]:
    """Gives each variable's statistics. A period's are taken over all `count` paths at once, so quantiles are exact."""
    names, found = list(tables), dict[str, dict[str, Array]]()
    if count == 1:  # a sweep may have thousands of these
        return {name: statistics_of(table[:]) for name, table in tables.items()}

    def take(some: slice) -> None:
        for name in names[some]:
            parts = [statistics_of(tables[name][block], probabilities) for block in period_blocks(periods, count)]
            found[name] = joined(parts)

    in_chunks(take, len(names), _SECONDS_PER_NUMBER * periods * count, jobs if count >= _LEAST_FOR_THREADS else 1)
    return {name: found[name] for name in names}


def joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    """The statistics of blocks of periods, as one."""
    return parts[0] if len(parts) == 1 else {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def statistics_of(
    values: Array, probabilities: Array | None = None, wanted: Mapping[str, float] = QUANTILES
) -> dict[str, Array]:
    """Gives the wanted statistics over the last axis of (year, path or world)."""
    first, count = values[:, :1].astype(float), values.shape[1]
    if count == 1:
        return dict.fromkeys(["mean", *wanted], first[:, 0]) | {SAMPLING_ERROR: np.zeros(len(values))}
    # Measured from the first, so that the mean of equal values is exactly that value.
    mean = first[:, 0] + np.average(values - first, axis=1, weights=probabilities)
    levels = np.array(list(wanted.values()))
    if probabilities is None:
        error = np.sqrt(np.square(values - mean[:, None]).mean(axis=1) / (count - 1))
        # Sorting is several times as quick as NumPy's own selection of quantiles.
        below, share = np.divmod(levels * (count - 1), 1)
        low, high = np.sort(values, axis=1).T[np.array([below, below + 1], int).clip(max=count - 1)]
        quantiles = low + share[:, None] * (high - low)
    else:
        # A level that falls exactly between two worlds takes the lower, whatever the rounding of their sum.
        quantiles = np.quantile(
            values.astype(float), (levels - 1e-12).clip(0), axis=1, weights=probabilities, method="inverted_cdf"
        )
        error = np.zeros(len(values))
    return {"mean": mean, **dict(zip(wanted, quantiles, strict=True)), SAMPLING_ERROR: error}
