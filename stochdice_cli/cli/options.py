"""Arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console

if TYPE_CHECKING:
    from stochdice_cli.report.sweep_results import SweepResults
    from stochdice_cli.store.run import Run
    from stochdice_cli.store.sweep_folder import SweepFolder


class ImageFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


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
Format = Annotated[ImageFormat, typer.Option("--format", case_sensitive=False, help="File type of the figures.")]


def chosen_run(name: str | None) -> "Run":
    from stochdice_cli.store.finding import find_run, last_run

    run = last_run() if name is None else find_run(name)
    if name is None:
        console.say(f"Using {run.folder}, the run solved last.")
    with run.solution() as solution:
        run.note_if_outdated(solution.scenario)
    return run


def chosen_runs(names: list[str] | None) -> list["Run"]:
    """Each once."""
    return list(
        {run.folder.resolve(): run for run in (map(chosen_run, names) if names else [chosen_run(None)])}.values()
    )


def sweep_results(folder: "SweepFolder") -> "SweepResults":
    from stochdice_cli.batch.sweep_file import note_if_outdated
    from stochdice_cli.report.sweep_results import SweepResults

    note_if_outdated(folder)
    return SweepResults.read(folder)


def chosen_jobs(wanted: int | None) -> int:
    from stochdice_cli.machine import usable_cpus

    jobs = usable_cpus(wanted)
    if wanted and jobs < wanted:
        console.say(f"Using {jobs} of the {wanted} jobs asked for: this process may use no more processors.")
    return jobs
