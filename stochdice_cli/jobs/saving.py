"""Solving and simulating into a run's folder."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.jobs import running
from stochdice_cli.methods import size
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.notices import inform, warn
from stochdice_cli.presentation.tables.csv_files import summary_csv
from stochdice_cli.results import Simulation, Solution, SolutionKind, fingerprint
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.store.checkpoints import Checkpoints
from stochdice_cli.store.files import require_disk
from stochdice_cli.store.finding import folder_for
from stochdice_cli.store.hdf5 import restate_scenario
from stochdice_cli.store.provenance import Step
from stochdice_cli.store.run import Run
from stochdice_cli.store.source import Source, forget_source
from stochdice_cli.store.sweep_folder import SweepFolder


class Request(NamedTuple):
    scenario: Scenario
    run: Run
    source: Source | None

    @classmethod
    def of(cls, scenario: Scenario, out: Path | None, source: Source | None = None) -> "Request":
        folder = folder_for(scenario.name, out)
        if SweepFolder(folder).started:
            raise InputError(f"{folder} holds a sweep. Give the scenario another name, or use --out.")
        return cls(scenario, Run(folder), source)


class Saved(NamedTuple):
    solution: Solution  # its solved periods can no longer be read
    was_up_to_date: bool


def solve(request: Request, resources: Resources, force: bool) -> Saved:
    scenario, run, source = request
    wanted, step = fingerprint(scenario), Step("solve")
    size.require_memory_to_solve(scenario, periods_in_memory=False)
    with run.locked():
        solution, checkpoints = None if force else _existing_solution(run), run.checkpoints(wanted)
        checkpoints.tidy()
        if solution and solution.id == wanted:
            if solution.scenario != scenario:
                restate_scenario(run.solution_file, scenario)
            saved = Saved(solution, was_up_to_date=True)
            warn(*solution.warnings)
        else:
            saved = Saved(_solve_into(run, scenario, checkpoints, resources), was_up_to_date=False)
            step.record(run.folder, resources.jobs)
        checkpoints.discard()
        source.record(run.folder) if source else forget_source(run.folder)
    caveat = method_of(scenario).caveat(scenario)
    if caveat:
        inform(f"{caveat}. `dice check` measures the error.")
    return saved


def simulate(run: Run, paths: object, seed: object, resources: Resources) -> Simulation:
    with run.locked():
        with run.solution() as solution:
            scenario = solution.scenario
        count, chosen_seed = scenario.simulation.overridden(paths, seed)
        needed = size.simulation_bytes(scenario, count)
        require_disk(run.folder, needed, f"Simulating {count:,} paths", "Use fewer --paths.")
        run.refuse_newer_simulation()
        if solution.kind is SolutionKind.OUTDATED:
            _solve_again(run, scenario, resources)
        step = Step("simulate")
        with run.solution() as solution:
            warn(*solution.warnings)
            work = partial(running.simulate, solution, count, chosen_seed, resources)
            simulation = run.save_simulation(work, summary_csv)
        step.record(run.folder, resources.jobs)
    return simulation


def _solve_again(run: Run, scenario: Scenario, resources: Resources) -> None:
    """Solves a stored scenario into its own folder. The earlier run goes aside, as it does for any new solution."""
    inform(f"{run.folder} {running.OUTDATED_FIT}")
    step = Step("solve")
    checkpoints = run.checkpoints(fingerprint(scenario))
    checkpoints.tidy()
    _solve_into(run, scenario, checkpoints, resources)
    step.record(run.folder, resources.jobs)
    checkpoints.discard()


def _solve_into(run: Run, scenario: Scenario, checkpoints: Checkpoints, resources: Resources) -> Solution:
    # The solution is copied together from its checkpoints, so for a moment both exist.
    needed = 2 * size.solve_size(scenario).stored_bytes - checkpoints.stored_bytes
    require_disk(run.folder, needed, size.size_in_words(scenario), size.how_to_shrink(scenario))
    try:
        solution = running.solve(scenario, resources._replace(archive=checkpoints.archive), periods_in_memory=False)
    except SolveError:
        checkpoints.discard()
        if run.solved:
            inform(f"{run.folder} still holds the earlier run.")
        raise
    run.save_solution(solution)
    return solution


def _existing_solution(run: Run) -> Solution | None:
    """Reads the solution that a folder holds, if any.

    It raises if the file cannot be read, because that file may be precious and only --force may replace it.
    """
    if not run.solved:
        return None
    with run.solution() as solution:
        return solution
