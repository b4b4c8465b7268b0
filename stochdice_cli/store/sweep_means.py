"""The mean of every variable in every year, for each run of a sweep: in its row's file, and together in `means.h5`."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.results import Summary
from stochdice_cli.store import hdf5

_ROWS_AT_ONCE = 500


class Means(NamedTuple):
    year: Array
    values: Mapping[str, Array]  # by variable, with the year as the last axis

    def at(self, name: str, year: int) -> float | None:
        """Gives one run's mean in a year, which between periods lies on the line between theirs."""
        if name not in self.values or not self.year[0] <= year <= self.year[-1]:
            return None
        level = float(np.interp(year, self.year, self.values[name]))
        return None if np.isnan(level) else level


def packed(summary: Summary, statistic: str = "mean") -> dict[str, Any]:
    """Packs a statistic of all variables for JSON, where plain numbers would take several times the space and time."""
    table = np.array([summary.year, *(found[statistic] for found in summary.statistics.values())], "<f8")
    return {"names": list(summary.statistics), "table": base64.b64encode(table.tobytes()).decode()}


def unpacked(stored: Mapping[str, Any] | None) -> Means:
    if not stored:
        return Means(np.zeros(0, int), {})
    table = np.frombuffer(base64.b64decode(stored["table"]), "<f8").reshape(1 + len(stored["names"]), -1)
    return Means(table[0].astype(int), dict(zip(stored["names"], table[1:], strict=True)))


def write_means(path: Path, count: int, years: Sequence[int], units: Mapping[str, str], runs: Iterable[Means]) -> None:
    """Writes all runs' means, with NaN where a run failed, or lacks a variable or a year."""
    waiting, place = iter(runs), {name: index for index, name in enumerate(units)}
    with hdf5.create(path, "sweep") as file:
        axes = hdf5.add_axis(file, "row", np.arange(1, count + 1), "1"), hdf5.add_axis(file, "year", years, "year")
        empty = np.broadcast_to(np.nan, (count, len(years)))
        datasets = [hdf5.add(file, name, empty, *axes, units=unit) for name, unit in units.items()]
        for rows in blocks(count, _ROWS_AT_ONCE):
            block = np.full((len(units), rows.stop - rows.start, len(years)), np.nan)
            for row, run in enumerate(islice(waiting, _ROWS_AT_ONCE)):
                if run.values:
                    variables = np.array([place[name] for name in run.values])[:, None]
                    block[variables, row, np.searchsorted(years, run.year)] = list(run.values.values())
            for dataset, values in zip(datasets, block, strict=True):
                dataset[rows] = values


def read_means(path: Path, names: Iterable[str] | None = None) -> Means:
    """Reads the means of all variables, or of those among `names` that the file has."""
    with hdf5.open_file(path, "sweep") as file, hdf5.reading(path, "sweep"):
        stored = [name for name in file if name not in ("row", "year")]
        return Means(file["year"][()], {name: file[name][()] for name in names or stored if name in stored})
