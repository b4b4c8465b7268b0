"""The command compare."""

from typing import Annotated

import typer

from stochdice_cli.cli import options
from stochdice_cli.cli.tables import TableOutput


def compare(
    runs: Annotated[list[str], typer.Argument(metavar="RUN RUN...", help="Simulated runs.", show_default=False)],
    years: Annotated[list[str] | None, typer.Option("--year", metavar="Y", help="May be repeated.")] = None,
    variables: options.Variables = None,
    labels: options.Labels = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with a row for each number.")] = False,
    table_format: options.FormatOfTable = None,
    out: options.TableFile = None,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
) -> None:
    """Set runs side by side in one table. Differences are from the first.

    \b
    Examples:
      dice compare deterministic tipping --year 2020 --year 2100
      dice compare A1 A2 B C --variable capital --csv > table.csv
      dice compare A1 B --format latex --out table.tex
    """
    from stochdice_cli.jobs import opening, showing
    from stochdice_cli.model.money import Money

    output = TableOutput.read([table_format], out, as_csv)
    results = [run.simulation() for run in opening.stored_runs(runs)]
    output.give(showing.compare(results, labels or (), years or (), variables or (), Money.read(dollars, per_carbon)))
