"""Calibration from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochdice_cli.api.sweeps import scheduler_address
from stochdice_cli.jobs.calibrating import Calibrated, CalibrationJob
from stochdice_cli.machine import one_blas_thread, usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import Money
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.reading.load import file_name


class CalibrationTable(Table):
    """The targets with what was reached, and the keys with what was found.

    `values` maps each key to its number, and `scenario` has them set. `trials` counts the scenarios that were tried,
    and `warnings` lists any reason to doubt the values.
    """

    def __init__(self, found: Calibrated) -> None:
        super().__init__(found.table, found.table.displays())
        self.values = found.values
        self.scenario = found.scenario
        self.trials = found.trials
        self.warnings = found.warnings


@one_blas_thread()
def calibrate(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> CalibrationTable:
    """Find the values of some keys that meet targets, or that minimise a result, as `dice calibrate` does.

    Args:
        source: A file with `scenario`, `vary`, and `targets` or `minimise`, or a mapping with a file's keys.
        out: The folder of its results and trials. Left out, outputs/NAME.
        jobs: The most processors to use.
        scheduler: The address of a dask scheduler to run on.
        dollars, per_carbon: The money of the table. Targets and keys are given in the calibration's own.

    Returns:
        A table with the `values` and the calibrated `scenario`. A target that is out of reach gives a warning.

    Raises:
        InputError: For a mistake in the file, before anything is solved.
        SolveError: If no trial can be solved.

    >>> key = "parameters.time_preference"
    >>> wanted = {"vary": {key: [0, 0.05]}, "targets": {"social_cost_of_carbon_2020": 100}}
    >>> found = calibrate({"scenario": "deterministic", **wanted}, jobs=1)
    >>> round(found.values[key], 3)
    0.004
    """
    address = scheduler_address(scheduler)
    resources = Resources(usable_cpus(jobs))
    folder = None if out is None else Path(file_name(out, "out"))
    given = source if isinstance(source, Mapping) else file_name(source, "source")
    job = CalibrationJob(given, folder, Money.read(dollars, per_carbon))
    return CalibrationTable(job.run(resources, address))
