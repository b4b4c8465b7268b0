"""Solving and simulating into a run's folder, for the commands solve, simulate and run."""

import time
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.cli import console
from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.methods import size
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.reading.load import load_scenario
from stochdice_cli.report.headlines import learning_lines, limit_lines, overview, stated_errors, welfare_line
from stochdice_cli.report.tables import summary_csv
from stochdice_cli.results import Solution, fingerprint
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.store.checkpoints import Checkpoints
from stochdice_cli.store.files import require_disk
from stochdice_cli.store.finding import folder_for, remember
from stochdice_cli.store.hdf5 import restate_scenario
from stochdice_cli.store.run import Run
from stochdice_cli.store.source import Source
from stochdice_cli.store.sweep_folder import SweepFolder


class Request(NamedTuple):
    source: Source
    scenario: Scenario
    run: Run


def request(name: str, config: str | None, settings: list[str] | None, out: Path | None) -> Request:
    source = Source(name, config, tuple(settings or ()))
    scenario = load_scenario(name, config=config, overrides=source.settings)
    folder = folder_for(scenario.name, out)
    if SweepFolder(folder).started:
        raise InputError(f"{folder} holds a sweep. Give the scenario another name, or use --out.")
    return Request(source, scenario, Run(folder))


def solve(request: Request, jobs: int, force: bool) -> None:
    source, scenario, run = request
    started, wanted = time.monotonic(), fingerprint(scenario)
    size.require_memory_to_solve(scenario, stages_in_memory=False)
    with run.locked():
        solution, checkpoints = _existing_solution(run, force), run.checkpoints(wanted)
        if solution and solution.id == wanted and not force:
            # Any checkpoints are what a kill in the last moment left behind, or those of a solve that was given up.
            checkpoints.tidy()
            checkpoints.discard()
            if solution.scenario != scenario:
                restate_scenario(run.solution_file, scenario)
            report = f"{scenario.name} is up to date in {run.folder}. Add --force to solve it again."
        else:
            solution = _solve_into(run, scenario, checkpoints, jobs)
            took = console.duration(time.monotonic() - started)
            report = f"Solved {scenario.name} ({_method(solution)}) in {took}: {run.solution_file}"
        source.record(run.folder)
    remember(run)
    console.warn(solution.warnings)
    if remark := method_of(scenario).remark(scenario):
        console.say(remark)
    console.result("\n".join([report, *learning_lines(solution)]))


def simulate(run: Run, paths: str | None, seed: str | None, jobs: int, already_warned: bool = False) -> None:
    with run.locked(), run.solution() as solution:
        scenario = solution.scenario
        count, chosen_seed = scenario.simulation.overridden(paths, seed)
        size.require_memory_to_simulate(scenario, count)
        require_disk(
            run.folder, size.simulation_bytes(scenario, count), f"Simulating {count:,} paths", "Use fewer --paths."
        )
        run.refuse_newer_simulation()

        from stochdice_cli.methods.base import Resources
        from stochdice_cli.simulation.simulate import simulate

        with console.progress() as progress:
            simulation = simulate(solution, count, chosen_seed, Resources(jobs, progress))
        run.save_simulation(simulation, summary_csv(simulation))
    console.result(f"\n{scenario.name}: {count:,} paths, seed {chosen_seed}\n")
    console.table(overview(simulation))
    if scenario.has_chance:
        console.result("± is one standard error of the mean, which more --paths reduce.")
    console.result("\n".join(["", welfare_line(simulation), *limit_lines(simulation)]))
    console.result(f"Wrote {run.simulation_file} and {run.summary_file}")
    console.warn(simulation.warnings[already_warned * len(solution.warnings) :])


def _solve_into(run: Run, scenario: Scenario, checkpoints: Checkpoints, jobs: int) -> Solution:
    checkpoints.tidy()
    # The solution is copied together from its checkpoints, so for a moment both exist.
    needed = 2 * size.solve_size(scenario).stored_bytes - checkpoints.stored_bytes
    require_disk(run.folder, needed, size.describe(scenario), method_of(scenario).smaller)

    from stochdice_cli.accuracy import solving
    from stochdice_cli.methods.base import Resources

    with console.progress() as progress:
        try:
            solution = solving.solve(scenario, Resources(jobs, progress, checkpoints.archive))
        except SolveError:
            checkpoints.discard()
            if run.solved:
                console.say(f"{run.folder} still holds the earlier run.")
            raise
        run.save_solution(solution)
    checkpoints.discard()
    return solution


def _existing_solution(run: Run, force: bool) -> Solution | None:
    """A file that cannot be read may be precious, so only --force replaces it."""
    try:
        if run.solved:
            with run.solution() as solution:
                return solution
    except InputError:
        if not force:
            raise
    return None


def _method(solution: Solution) -> str:
    scenario = solution.scenario
    error = "" if solution.estimated_error is None else f", estimated error {stated_errors(solution)}"
    return f"{method_of(scenario).describe(solution)}, {scenario.horizon} periods{error}"
