"""What the commands solve, simulate and run print about their steps."""

import time
from pathlib import Path

from stochdice_cli.cli import console
from stochdice_cli.jobs import saving
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.choose import described
from stochdice_cli.model.money import Money
from stochdice_cli.presentation import headlines
from stochdice_cli.presentation.conversion import in_money
from stochdice_cli.presentation.tables.overview import overview
from stochdice_cli.reading.load import load_scenario
from stochdice_cli.results import Solution
from stochdice_cli.store.finding import remember
from stochdice_cli.store.run import Run
from stochdice_cli.store.source import Source


def request(name: str, config: str | None, settings: list[str] | None, out: Path | None) -> saving.Request:
    source = Source(name, config, tuple(settings or ()))
    return saving.Request.of(load_scenario(name, config=config, overrides=source.settings), out, source)


def solve(request: saving.Request, jobs: int, force: bool) -> None:
    name, run, started = request.scenario.name, request.run, time.monotonic()
    with console.progress() as progress:
        solution, was_up_to_date = saving.solve(request, Resources(jobs, progress), force)
    remember(run)
    if was_up_to_date:
        report = f"{name} is up to date in {run.folder}. Add --force to solve it again."
    else:
        took = console.duration(time.monotonic() - started)
        report = f"Solved {name} ({_method(solution)}) in {took}: {run.solution_file}"
    console.result("\n".join([report, *headlines.hedge_lines(solution)]))


def simulate(run: Run, paths: str | None, seed: str | None, money: Money, jobs: int) -> None:
    with console.progress() as progress:
        simulation = saving.simulate(run, paths, seed, Resources(jobs, progress))
    shown = in_money(simulation, money)
    console.result(f"\n{headlines.sample_line(simulation)}\n")
    console.table(overview(shown))
    if simulation.has_sampling_error:
        console.result(headlines.sampling_line(simulation))
    console.result("\n".join(["", headlines.welfare_line(shown), *headlines.limit_lines(simulation)]))
    console.result(f"Wrote {run.simulation_file} and {run.summary_file}")


def _method(solution: Solution) -> str:
    scenario = solution.scenario
    error = "" if solution.estimated_error is None else f", estimated error {headlines.stated_errors(solution)}"
    return f"{described(solution)}, {scenario.horizon} periods{error}"
