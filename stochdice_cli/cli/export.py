"""The command export."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stochdice_cli.cli import console, options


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
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
) -> None:
    """Write a simulation, or the means of a sweep's runs, as a table for other tools.

    \b
    Examples:
      dice export A2 --format csv --out paths.csv
      dice export A2 --format iamc --statistics mean --out A2-iamc.csv
    """
    from stochdice_cli.jobs import exporting, opening
    from stochdice_cli.model.money import Money
    from stochdice_cli.presentation.conversion import in_money
    from stochdice_cli.store.files import is_stream, write_through
    from stochdice_cli.store.finding import find_results
    from stochdice_cli.store.sweep_folder import SweepFolder

    if out:
        exporting.refuse_destination(out)
    money, found = Money.read(dollars, per_carbon), find_results(run) if run else None
    results = (
        opening.stored_sweep(found, money)
        if isinstance(found, SweepFolder)
        else in_money(opening.stored_run(run).simulation(), money)
    )
    texts = exporting.exported(results, table_format, statistics == "mean")
    if out is None or out == Path("-"):
        console.data(map(str.encode, texts))
        return
    write_through(out, map(str.encode, texts))
    if not is_stream(out):
        console.result(f"Wrote {out}")
