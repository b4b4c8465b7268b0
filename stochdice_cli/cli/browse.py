"""The commands list and show."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.cli.tables import TableOutput
from stochdice_cli.errors import InputError

if TYPE_CHECKING:
    from stochdice_cli.scenario.schema import Scenario


def list_all() -> None:
    """List the bundled scenarios and the runs on disk."""
    from stochdice_cli.jobs.inventory import bundled_scenarios, stored_results
    from stochdice_cli.store.files import OUTPUTS

    console.table([["Bundled scenario", "Description"], *bundled_scenarios().items()], text_columns=2)
    console.result()
    if rows := stored_results():
        console.table([[f"Under {OUTPUTS}/", "Scenario", "Method", "State"], *rows], text_columns=4)
    else:
        console.result(f"No runs under {OUTPUTS}/ yet. Try `dice run A2`.")


def show(
    name: Annotated[
        str, typer.Argument(metavar="SCENARIO|RUN", help="A file, a bundled name, or a run.", show_default=False)
    ],
    config: options.Config = None,
    settings: options.Settings = None,
    table_format: options.FormatOfTable = None,
    out: options.TableFile = None,
) -> None:
    """Print a scenario with every default. `dice solve` accepts the output. Or give its table of parameters.

    \b
    Examples:
      dice show B > mine.yaml
      dice show outputs/B
      dice show B --format latex --out parameters.tex
    """
    from stochdice_cli.reading.load import load_scenario

    output = TableOutput.read([table_format], out)
    # A run's own is not checked again: an old run may have what a new scenario may not.
    if not (scenario := _stored_scenario(name)) or config or settings:
        source = scenario.standalone_settings() if scenario else name
        scenario = load_scenario(source, config=config, overrides=settings or ())
    if not output.table_format:
        console.data([scenario.to_yaml().encode()])
        return
    from stochdice_cli.presentation.tables.parameters import parameter_table

    output.give(parameter_table(scenario), on_screen=())


def _stored_scenario(name: str) -> "Scenario | None":
    """The scenario of the run that `name` means. A run's bare name yields to a scenario of the same name."""
    from stochdice_cli.jobs.opening import note_if_run_outdated
    from stochdice_cli.reading.files.names import find_file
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
        note_if_run_outdated(run, solution)
        scenario = solution.scenario
    with suppress(InputError):
        simulated = run.summary()
        return scenario.with_paths(simulated.path_count, simulated.seed).with_sampling_of(simulated.scenario)
    return scenario
