"""The commands list and show."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.errors import InputError

if TYPE_CHECKING:
    from stochdice_cli.store.run import Run


def list_all() -> None:
    """List the bundled scenarios and the runs on disk."""
    from stochdice_cli.reading.load import load_scenario
    from stochdice_cli.scenario.bundled import bundled
    from stochdice_cli.store.files import OUTPUTS
    from stochdice_cli.store.run import runs_on_disk
    from stochdice_cli.store.sweep_folder import sweeps_on_disk

    scenarios = [[name, load_scenario(file).description] for name, file in bundled("scenarios").items()]
    console.table([["Bundled scenario", "Description"], *scenarios], text_columns=2)
    rows = [[str(run.folder.relative_to(OUTPUTS)), *_state(run)] for run in runs_on_disk()]
    for sweep in sweeps_on_disk():
        rows.append([sweep.folder.name, "", "sweep", "complete" if sweep.results_file.exists() else "unfinished"])
    console.result()
    if rows:
        console.table([[f"Under {OUTPUTS}/", "Scenario", "Method", "State"], *rows], text_columns=4)
    else:
        console.result(f"No runs under {OUTPUTS}/ yet. Try `dice run A2`.")


def show(
    name: Annotated[
        str, typer.Argument(metavar="SCENARIO|RUN", help="A file, a bundled name, or a run.", show_default=False)
    ],
    config: options.Config = None,
    settings: options.Settings = None,
) -> None:
    """Print a scenario with every default. `dice solve` accepts the output.

    \b
    Examples:
      dice show B > mine.yaml
      dice show outputs/B
    """
    from stochdice_cli.reading.load import load_scenario

    scenario = load_scenario(_stored_settings(name) or name, config=config, overrides=settings or ())
    sys.stdout.buffer.write(scenario.to_yaml().encode())


def _stored_settings(name: str) -> dict[str, object] | None:
    """The scenario of the run that `name` means. A run's bare name yields to a scenario of the same name."""
    from stochdice_cli.reading.text import find_file
    from stochdice_cli.store.run import Run, candidate_folders

    run = next((run for run in map(Run, candidate_folders(name)) if run.solved), None)
    if run is None:
        return None
    if run.folder != Path(name):
        with suppress(InputError):
            find_file(name, "scenarios")
            console.say(f"This is the scenario {name}. For the run as it was solved: dice show {run.argument}")
            return None
    with run.solution() as solution:
        return solution.scenario.standalone_settings()


def _state(run: "Run") -> list[str]:
    if not run.solved:
        return ["", "", "unfinished"]
    try:
        with run.solution() as solution:
            known = [solution.scenario.name, solution.scenario.solver.method]
    except InputError:
        return ["", "", "unreadable"]
    try:
        return [*known, f"simulated, {run.summary().path_count:,} paths"]
    except InputError:
        return [*known, "solved"]
