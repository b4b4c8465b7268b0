"""Arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stochdice_cli.cli import console


class ImageFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


class TableFormat(StrEnum):
    latex = "latex"
    markdown = "markdown"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"


AnyFormat = StrEnum("AnyFormat", [*TableFormat.__members__, *ImageFormat.__members__])  # type: ignore[misc]
SCENARIO_HELP = "A YAML file, or the name of a bundled scenario."
RUN_HELP = "A run's folder, or its name under outputs/. Left out, the run solved last."
RunName = Annotated[str | None, typer.Argument(metavar="[RUN]", help=RUN_HELP, show_default=False)]
Config = Annotated[str | None, typer.Option(metavar="FILE", help="A file of keys laid over the scenario, or 'paper'.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set one key. May be repeated.")]
RunFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder, in place of outputs/NAME.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processors to use. Left out, all that are allowed.")
]
Force = Annotated[bool, typer.Option("--force", help="Solve afresh, even if the run is up to date or unreadable.")]
Paths = Annotated[str | None, typer.Option(metavar="N", help="Number of paths. Left out, the scenario's.")]
Seed = Annotated[str | None, typer.Option(metavar="S", help="Seed of the draws. Left out, the scenario's.")]
Variables = Annotated[
    list[str] | None, typer.Option("--variable", metavar="NAME", help="Show only this. May be repeated.")
]
Labels = Annotated[
    list[str] | None, typer.Option("--label", metavar="TEXT", help="In place of a run's name. One for each run.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Years = Annotated[
    list[str] | None,
    typer.Option("--year", metavar="Y", help="May be repeated. Left out, the first year with a choice."),
]
Dollars = Annotated[
    str | None, typer.Option(metavar="YEAR", help="Show money in that year's dollars, by the US GDP deflator.")
]
PerCarbon = Annotated[bool, typer.Option("--per-carbon", help="Show prices for a ton of carbon, not of CO2.")]
Size = Annotated[str | None, typer.Option(metavar="WxH", help="Of a figure, in inches or as in 18x8cm.")]
NoTitle = Annotated[bool, typer.Option("--no-title", help="Leave a figure's title out.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")]
Format = Annotated[ImageFormat, typer.Option("--format", case_sensitive=False, help="File type of the figures.")]
FormatOfTable = Annotated[
    TableFormat | None, typer.Option("--format", case_sensitive=False, help="Give the table in this format.")
]
Formats = Annotated[
    list[AnyFormat] | None,
    typer.Option("--format", case_sensitive=False, help="Of the table, or of the figures. May be given for each."),
]
TableFile = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Write the table to a .tex, .md, .csv, .json or .xlsx file."),
]
FolderOrTable = Annotated[
    list[Path] | None,
    typer.Option(
        "--out",
        metavar="DIR|FILE",
        help="The folder of the runs, in place of one under outputs/. Or a .tex, .md, .csv, .json or .xlsx file "
        "for the table. May be given for each.",
    ),
]


def chosen_jobs(wanted: int | None) -> int:
    from stochdice_cli.machine import usable_cpus

    jobs = usable_cpus(wanted)
    if wanted and jobs < wanted:
        console.say(f"Using {jobs} of the {wanted} jobs asked for: this process may use no more processors.")
    return jobs
