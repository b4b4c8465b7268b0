"""Sweeps from Python."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stochdice_cli.arrays import Array
from stochdice_cli.batch.job import SweepJob
from stochdice_cli.errors import InputError
from stochdice_cli.machine import one_blas_thread, usable_cpus
from stochdice_cli.methods.base import no_progress
from stochdice_cli.model.money import Money
from stochdice_cli.notices import warn
from stochdice_cli.presentation.formats.display import Display
from stochdice_cli.presentation.sweeps import analysis as sweep_analysis
from stochdice_cli.presentation.sweeps.listing import typed_rows
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.reading.load import file_name


class SweepTable(Table):
    """A sweep's results.csv, with numbers as numbers and NaN where a cell is empty.

    >>> keys = {"parameters.climate_sensitivity": {"distribution": "uniform", "low": 2, "high": 4}}
    >>> table = sweep({"name": "draws", "scenario": "deterministic", "sample": {"draws": 32, "keys": keys}}, jobs=1)
    >>> "q50" in table.quantiles().columns
    True
    >>> round(table.variance_shares()[0]["total"], 1)  # the only key explains it all
    1.0
    """

    def __init__(self, results: SweepResults) -> None:
        self._results = results
        super().__init__(typed_rows(results))

    def displays(self) -> list[Display]:
        return sweep_analysis.sweep_displays(self._results)

    def quantiles(self) -> Table:
        """Give a table of each result's quantiles over the draws, for each combination of the grid.

        Raises `InputError` if the sweep draws no sample.
        """
        sweep = self._results.comparable()
        return Table(
            about | sweep_analysis.quantiles(sweep, members, about["result"]) for about, members in self._parts()
        )

    def variance_shares(self) -> Table:
        """Give a table of each sampled key's share in each result's variance, `alone` and in `total`.

        Raises `InputError` if the sweep draws no sample, too small a sample, or keys that depend on each other.
        """
        if not sweep_analysis.is_independent(self._results):
            raise InputError(sweep_analysis.DEPENDENT_ROWS)
        sweep = self._results.comparable()
        rows = [row for part in self._parts() for row in sweep_analysis.sensitivity_rows(sweep, *part)]
        if not rows:
            raise InputError(f"{self._results.layout.name} has too few draws, or no result that varies. Draw more.")
        return Table(rows)

    def _parts(self) -> Iterator[tuple[dict[str, Any], Array]]:
        sweep = self._results
        if not sweep.layout.sampled:
            raise InputError(f"{sweep.layout.name} draws no sample, so its results have no distribution.")
        warn(*sweep.cautions())
        for about, members in sweep_analysis.distributions(sweep):
            typed = self[sweep.rows.index(sweep.finished[members[0]])]
            yield about | {key: typed[key] for key in sweep.layout.gridded}, members


@one_blas_thread()
def sweep(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> SweepTable:
    """Run many variations of a scenario, as `dice sweep` does. Run again, it does only what is missing.

    Args:
        source: A sweep file, a bundled one's name, or a mapping with a file's keys.
        out: The sweep's folder. Left out, outputs/NAME.
        jobs: The most processors to use.
        scheduler: The address of a dask scheduler to run on.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Returns:
        A table with a row for each run. A run that fails has its `status` and `reason` there, and gives a warning.

    Raises:
        InputError: For a mistake in the sweep or in any of its scenarios, before any is solved.

    >>> grid = {"parameters.climate_sensitivity": [2, 3, 4]}
    >>> table = sweep({"name": "warming", "scenario": "deterministic", "grid": grid}, jobs=1)
    >>> table["status"].tolist()
    ['ok', 'ok', 'ok']
    """
    address, money = scheduler_address(scheduler), Money.read(dollars, per_carbon)
    folder, processors = None if out is None else Path(file_name(out, "out")), usable_cpus(jobs)
    job = SweepJob(source if isinstance(source, Mapping) else file_name(source, "source"), folder)
    job.run(processors, address, no_progress)
    warn(*filter(None, [job.failure()]))
    return SweepTable(SweepResults.read(job.folder).in_money(money))


def scheduler_address(given: object) -> str | None:
    if not isinstance(given, str | None):
        raise InputError('scheduler takes an address, as in "tcp://127.0.0.1:8786".')
    return given
