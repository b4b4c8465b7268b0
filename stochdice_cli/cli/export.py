"""The command export."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.errors import InputError


class TableFormat(StrEnum):
    csv = "csv"
    iamc = "iamc"


def export(
    run: options.RunName = None,
    table_format: Annotated[
        TableFormat,
        typer.Option("--format", case_sensitive=False, help="csv: every path. iamc: the summary, for pyam."),
    ] = TableFormat.csv,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Left out, standard output.")] = None,
) -> None:
    """Write a simulation as a table for other tools.

    \b
    Examples:
      dice export A2 --format csv --out paths.csv
      dice export A2 --format iamc --out A2-iamc.csv
    """
    from stochdice_cli.report.tables import iamc_csv, paths_csv
    from stochdice_cli.store.files import replacing
    from stochdice_cli.store.simulation_file import read_paths

    chosen = options.chosen_run(run)
    summary = chosen.summary()
    if out and (out.suffix.lower() in (".h5", ".xlsx", ".xls") or out.resolve() == chosen.summary_file.resolve()):
        raise InputError(f"--out {out}: the export is CSV text. Give it a name of its own that ends in .csv.")
    console.warn(summary.warnings)
    parts = [iamc_csv(summary)] if table_format == "iamc" else paths_csv(summary, read_paths(chosen.simulation_file))
    if out is None or out == Path("-"):
        sys.stdout.buffer.writelines(part.encode() for part in parts)
        return
    with replacing(out) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        stream.writelines(parts)
    console.result(f"Wrote {out}")
