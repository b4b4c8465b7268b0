"""The commands list and show."""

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
    from stochdice_cli.store.aside import kept_folders
    from stochdice_cli.store.files import OUTPUTS
    from stochdice_cli.store.finding import runs_on_disk, sweeps_on_disk

    scenarios = [[name, load_scenario(file).description] for name, file in bundled("scenarios").items()]
    console.table([["Bundled scenario", "Description"], *scenarios], text_columns=2)
    states = {run.folder: _state(run) for run in runs_on_disk()}
    for sweep in sweeps_on_disk():
        states[sweep.folder] = ["", "sweep", "complete" if sweep.results_file.exists() else "unfinished"]
    rows = []
    for folder, (*known, state) in states.items():
        kept = f"; {count} earlier in replaced/" if (count := len(kept_folders(folder))) else ""
        rows.append([str(folder.relative_to(OUTPUTS)), *known, state + kept])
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
    console.data([scenario.to_yaml().encode()])


def _stored_settings(name: str) -> dict[str, object] | None:
    """The scenario of the run that `name` means. A run's bare name yields to a scenario of the same name."""
    from stochdice_cli.reading.finding import find_file
    from stochdice_cli.store.finding import find_results
    from stochdice_cli.store.run import Run

    run = find_results(name)
    if run and not isinstance(run, Run) and run.folder == Path(name):
        raise InputError(f"{name} is a sweep. Its definition is {run.definition_file}.")
    if not isinstance(run, Run):
        return None
    if run.folder not in (Path(name), Path(name).parent):
        with suppress(InputError):
            find_file(name, "scenario")
            console.say(f"This is the scenario {name}. For the run as it was solved: dice show {run.argument}")
            return None
    with run.solution() as solution:
        run.note_if_outdated(solution.scenario)
        settings = solution.scenario.standalone_settings()
    with suppress(InputError):
        simulated = run.summary()
        settings["simulation"] |= {"paths": simulated.path_count, "seed": simulated.seed}
    return settings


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
