"""Means and quantiles: over drawn paths, with their sampling errors, or exactly over worlds of known probability."""

from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.workers import in_chunks
from stochdice_cli.results import BAND_ERROR, QUANTILES, SAMPLING_ERROR, world_probabilities
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.blocks import PathTable, period_blocks
from stochdice_cli.simulation.sampling_error import error_of_quantile, mean_over, quantile_of

_SECONDS_PER_NUMBER = 2e-8
_LEAST_FOR_THREADS = 5000


def statistics_by_variable(
    scenario: Scenario, tables: Mapping[str, PathTable], count: int, jobs: int
) -> dict[str, dict[str, Array]]:
    """Gives each variable's statistics. A period's are taken over all `count` paths at once, so quantiles are exact."""
    if count == 1:  # a sweep may have thousands of these
        return {name: statistics_in(scenario, table[:]) for name, table in tables.items()}
    names = list(tables)
    periods = scenario.reported_periods
    found = dict[str, dict[str, Array]]()

    def take(some: slice) -> None:
        for name in names[some]:
            parts = [statistics_in(scenario, tables[name][block]) for block in period_blocks(periods, count)]
            found[name] = joined(parts)

    in_chunks(take, len(names), _SECONDS_PER_NUMBER * periods * count, jobs if count >= _LEAST_FOR_THREADS else 1)
    return {name: found[name] for name in names}


def joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    """The statistics of blocks of periods, as one."""
    return parts[0] if len(parts) == 1 else {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def statistics_in(scenario: Scenario, values: Array, wanted: Mapping[str, float] = QUANTILES) -> dict[str, Array]:
    """Gives the statistics of a scenario's (year, path or world) values, with their sampling errors.

    The bands are the lowest and the highest of the wanted quantiles.
    """
    is_exact = scenario.uncertainty.worlds and not scenario.uncertainty.drawn_by
    if values.shape[1] == 1 or is_exact:
        no_errors = dict.fromkeys([SAMPLING_ERROR, BAND_ERROR], np.zeros(len(values)))
        return statistics_of(values, world_probabilities(scenario), wanted) | no_errors
    is_even = scenario.has_even_draws
    ranked = np.sort(values, axis=1)
    over_paths = mean_over(values, is_even=is_even)
    quantiles = {name: quantile_of(ranked, level) for name, level in wanted.items()}
    if scenario.uncertainty.worlds:  # their quantiles are worlds, and never lie between two
        quantiles = statistics_of(values, world_probabilities(scenario), wanted)
    bands = min(wanted.values()), max(wanted.values())
    band_errors = [error_of_quantile(values, ranked, level, is_even=is_even) for level in bands]
    return {
        "mean": over_paths.mean,
        **quantiles,
        SAMPLING_ERROR: over_paths.error,
        BAND_ERROR: np.maximum(*band_errors),
    }


def statistics_of(
    values: Array, probabilities: Array | None = None, wanted: Mapping[str, float] = QUANTILES
) -> dict[str, Array]:
    """Gives the mean and the wanted quantiles over the last axis of (year, path or world)."""
    first = values[:, :1].astype(float)
    if values.shape[1] == 1:
        return dict.fromkeys(["mean", *wanted], first[:, 0])
    # Measured from the first, so that the mean of equal values is exactly that value.
    mean = first[:, 0] + np.average(values - first, axis=1, weights=probabilities)
    if probabilities is None:
        ranked = np.sort(values, axis=1)
        return {"mean": mean} | {name: quantile_of(ranked, level) for name, level in wanted.items()}
    # A level that falls exactly between two worlds takes the lower, whatever the rounding of their sum.
    levels = (np.array(list(wanted.values())) - 1e-12).clip(0)
    weights = probabilities if np.ptp(probabilities) else None  # which is far quicker
    quantiles = np.quantile(values.astype(float), levels, axis=1, weights=weights, method="inverted_cdf")
    return {"mean": mean, **dict(zip(wanted, quantiles, strict=True))}
