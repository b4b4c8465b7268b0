"""The commands solve, simulate and run."""

from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.cli.options import ImageFormat, chosen_jobs
from stochdice_cli.errors import DiceError, InputError
from stochdice_cli.machine import usable_cpus

if TYPE_CHECKING:
    from stochdice_cli.model.money import Money
    from stochdice_cli.store.run import Run


def solve(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=options.SCENARIO_HELP, show_default=False)],
    config: options.Config = None,
    settings: options.Settings = None,
    out: options.RunFolder = None,
    jobs: options.Jobs = None,
    force: options.Force = False,
) -> None:
    """Find the best policy for a scenario. An interrupted solve resumes where it stopped.

    \b
    Examples:
      dice solve scenarios/A2.yaml
      dice solve B --set shock.annual_probability=0.02 --set name=B-often
      dice solve B --config paper --out outputs/paper/B
    """
    from stochdice_cli.cli import reporting

    reporting.solve(reporting.request(scenario, config, settings, out), chosen_jobs(jobs), force)


def simulate(
    run: options.RunName = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    jobs: options.Jobs = None,
) -> None:
    """Simulate paths under a solved policy, and print a summary.

    \b
    Examples:
      dice simulate --paths 1000
      dice simulate A2 --paths 100000 --seed 7
    """
    from stochdice_cli.cli import reporting
    from stochdice_cli.jobs.opening import stored_run
    from stochdice_cli.model.money import Money

    reporting.simulate(stored_run(run), paths, seed, Money.read(dollars, per_carbon), chosen_jobs(jobs))


def run(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help=options.SCENARIO_HELP, show_default=False)
    ],
    config: options.Config = None,
    settings: options.Settings = None,
    out: options.RunFolder = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    file_format: options.Format = ImageFormat.png,
    jobs: options.Jobs = None,
    force: options.Force = False,
) -> None:
    """Solve, simulate and plot. Several scenarios are also drawn side by side.

    \b
    Examples:
      dice run A2
      dice run A1 A2 B C --paths 10000
    """
    from stochdice_cli.cli.second_process import SecondProcess

    drawing_process = SecondProcess(_prepare_to_draw, usable_cpus(jobs))
    from stochdice_cli.cli import reporting
    from stochdice_cli.model.money import Money

    money = Money.read(dollars, per_carbon)
    requests = [reporting.request(scenario, config, settings, out) for scenario in scenarios]
    runs = [request.run for request in requests]
    if len(set(runs)) < len(runs):
        shared = max(runs, key=runs.count).folder
        raise InputError(
            f"Several of these scenarios would go to {shared}. Give each its own name, and leave out --out."
        )
    requests[0].scenario.simulation.overridden(paths, seed)  # refuses a bad flag before the work, not after it
    processors, done, failed = chosen_jobs(jobs), [], []
    for index, request in enumerate(requests):
        folder = request.run.folder
        earlier = (run.folder for run in runs[:index] if run.folder.exists())
        if twins := [other for other in earlier if folder.exists() and folder.samefile(other)]:
            raise InputError(f"{folder} and {twins[0]} are one folder here. Give one scenario another name.")
        if index:
            console.forget_messages()
        try:
            reporting.solve(request, processors, force)
            reporting.simulate(request.run, paths, seed, money, processors)
            with request.run.locked():
                drawing_process.call(_draw, [request.run], money, file_format, processors)
            done.append(request.run)
        except DiceError as error:
            if len(requests) == 1:
                raise
            console.say(f"{request.scenario.name}: {error}", "Error: ", "red")
            failed.append(request.scenario.name)
    if len(done) > 1:
        drawing_process.call(_draw, done, money, file_format, processors)
    if failed:
        raise DiceError(
            f"{len(failed)} of {len(requests)} scenarios failed: {', '.join(failed)}. The causes are above."
        )


def _prepare_to_draw() -> None:
    from stochdice_cli.cli import drawing

    drawing.load_fonts()


def _draw(runs: list["Run"], money: "Money", file_format: str, jobs: int) -> None:
    from stochdice_cli.cli import drawing
    from stochdice_cli.presentation.choices import FigureOptions

    drawing.draw_runs(runs, drawing.Output(file_format, jobs), FigureOptions(money=money))
