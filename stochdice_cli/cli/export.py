"""The command export."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.errors import InputError

if TYPE_CHECKING:
    from stochdice_cli.store.run import Run
    from stochdice_cli.store.sweep_folder import SweepFolder


class TableFormat(StrEnum):
    csv = "csv"
    iamc = "iamc"


class Statistics(StrEnum):
    mean = "mean"
    all = "all"


def export(
    run: options.RunName = None,
    table_format: Annotated[
        TableFormat,
        typer.Option("--format", case_sensitive=False, help="csv: every path. iamc: the summary, for pyam."),
    ] = TableFormat.csv,
    statistics: Annotated[
        Statistics, typer.Option(case_sensitive=False, help="mean: only the mean over paths.")
    ] = Statistics.all,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Left out, standard output.")] = None,
) -> None:
    """Write a simulation, or the means of a sweep's runs, as a table for other tools.

    \b
    Examples:
      dice export A2 --format csv --out paths.csv
      dice export A2 --format iamc --statistics mean --out A2-iamc.csv
    """
    from stochdice_cli.store.files import is_stream, write_through
    from stochdice_cli.store.finding import find_results, is_result_file
    from stochdice_cli.store.sweep_folder import SweepFolder

    if out and (out.suffix.lower() in (".h5", ".xlsx", ".xls") or is_result_file(out)):
        raise InputError(f"--out {out}: the export is CSV text. Give it a name of its own that ends in .csv.")
    if run and isinstance(found := find_results(run), SweepFolder):
        texts = _of_sweep(found, table_format)
    else:
        texts = _of_run(options.chosen_run(run), table_format, statistics == "mean")
    if out is None or out == Path("-"):
        console.data(map(str.encode, texts))
        return
    write_through(out, map(str.encode, texts))
    if not is_stream(out):
        console.result(f"Wrote {out}")


def _of_run(run: "Run", table_format: str, only_mean: bool) -> Iterable[str]:
    from stochdice_cli.report.tables import iamc_csv, means_csv, paths_csv
    from stochdice_cli.store.simulation_file import read_paths

    summary = run.summary()
    console.warn(summary.warnings)
    if table_format == "iamc":
        return [iamc_csv(summary, only_mean)]
    return [means_csv(summary)] if only_mean else paths_csv(summary, read_paths(run.simulation_file))


def _of_sweep(folder: "SweepFolder", table_format: str) -> Iterable[str]:
    from stochdice_cli.report.tables import sweep_csv, sweep_iamc_csv

    sweep = options.sweep_results(folder)
    if table_format == "csv" and not folder.means_file.exists():
        console.say(f"{folder.folder} holds no results by year, so this is its table. `dice sweep` would add them.")
        return [folder.results_file.read_text(encoding="utf-8-sig")]
    if failed := len(sweep.rows) - len(sweep.finished):
        console.warn([f"{failed:,} of {len(sweep.rows):,} runs failed, and are left out."])
    return sweep_iamc_csv(sweep) if table_format == "iamc" else sweep_csv(sweep)
