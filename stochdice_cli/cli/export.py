"""The command export."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.errors import InputError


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
    """Write a simulation as a table for other tools.

    \b
    Examples:
      dice export A2 --format csv --out paths.csv
      dice export A2 --format iamc --statistics mean --out A2-iamc.csv
    """
    from stochdice_cli.report.tables import iamc_csv, means_csv, paths_csv
    from stochdice_cli.store.files import is_stream, write_through
    from stochdice_cli.store.finding import is_result_file
    from stochdice_cli.store.simulation_file import read_paths

    chosen = options.chosen_run(run)
    summary = chosen.summary()
    if out and (out.suffix.lower() in (".h5", ".xlsx", ".xls") or is_result_file(out)):
        raise InputError(f"--out {out}: the export is CSV text. Give it a name of its own that ends in .csv.")
    console.warn(summary.warnings)
    texts: Iterable[str]
    if table_format == "iamc":
        texts = [iamc_csv(summary, only_mean=statistics == "mean")]
    else:
        texts = [means_csv(summary)] if statistics == "mean" else paths_csv(summary, read_paths(chosen.simulation_file))
    if out is None or out == Path("-"):
        console.data(map(str.encode, texts))
        return
    write_through(out, map(str.encode, texts))
    if not is_stream(out):
        console.result(f"Wrote {out}")
