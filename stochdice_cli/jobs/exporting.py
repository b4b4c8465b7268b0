"""A run or a sweep as the text of a CSV file."""

from collections.abc import Iterable
from pathlib import Path

from stochdice_cli.errors import InputError
from stochdice_cli.notices import inform, warn
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.presentation.tables import csv_files
from stochdice_cli.results import Simulation
from stochdice_cli.store.finding import is_result_file

_NOT_TEXT = ".h5 .hdf5 .nc .xlsx .xls .ods .json .parquet .feather .dta .rds .mat .npz .pkl .gz .zip .pdf .png"


def refuse_destination(out: Path) -> None:
    if out.suffix.lower() in _NOT_TEXT.split() or is_result_file(out):
        raise InputError(f"{out}: the export is CSV text. Give it a name of its own that ends in .csv.")


def exported(results: Simulation | SweepResults, table_format: str, only_mean: bool) -> Iterable[str]:
    """Gives the file's text in parts, so that many paths need little memory."""
    if isinstance(results, SweepResults):
        return _of_sweep(results, table_format)
    warn(*results.warnings)
    if table_format == "iamc":
        return [csv_files.iamc_csv(results, only_mean)]
    if only_mean:
        return [csv_files.means_csv(results)]
    if results.scenario.uncertainty.worlds:
        warn(
            "A hedge's paths are drawn from its worlds, and may miss rare ones. Exporting the means gives every world."
        )
    return csv_files.paths_csv(results)


def _of_sweep(sweep: SweepResults, table_format: str) -> Iterable[str]:
    folder = sweep.folder
    if table_format == "csv" and not (folder.means_file.exists() or sweep.money):
        inform(f"{folder.folder} holds no results by year, so this is its table. `dice sweep` would add them.")
        return [folder.results_file.read_text(encoding="utf-8-sig")]
    return csv_files.sweep_iamc_csv(sweep) if table_format == "iamc" else csv_files.sweep_csv(sweep)
