"""Solving, simulating and checking, in memory or in a run's folder."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stochdice_cli import results
from stochdice_cli.api.objects import SavedRun, Simulation, Solution
from stochdice_cli.errors import InputError
from stochdice_cli.jobs import running, saving
from stochdice_cli.jobs.inventory import bundled_scenarios, stored_results
from stochdice_cli.machine import one_blas_thread, usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import Money
from stochdice_cli.notices import warn
from stochdice_cli.reading.load import file_name, with_truth
from stochdice_cli.report.table import Table
from stochdice_cli.scenario.schema import Scenario


@one_blas_thread()
def solve(scenario: Scenario, *, jobs: int | None = None) -> Solution:
    """Solve a scenario from `load_scenario`, on up to `jobs` threads. Raises `SolveError` if it has no solution."""
    return Solution(**vars(running.solve(_scenario(scenario, "solve"), _resources(jobs))))


@one_blas_thread()
def simulate(
    solution: results.Solution,
    *,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    truth: Mapping[str, Any] | None = None,
) -> Simulation:
    """Simulate a solution. `paths`, `seed` and `truth`, which is that section as a dict, default to the scenario's."""
    scenario = _solution(solution, "simulate").scenario
    if truth is not None:
        solution = replace(solution, scenario=with_truth(scenario, truth))
    return Simulation(**vars(running.simulate(solution, *running.sample_size(scenario, paths, seed), _resources(jobs))))


@one_blas_thread()
def check(
    solution: results.Solution, *, jobs: int | None = None, dollars: int | None = None, per_carbon: bool = False
) -> dict[str, Any]:
    """Compare a solution with a finer one. Gives what `dice check --json` prints."""
    return running.check(_solution(solution, "check"), Money.read(dollars, per_carbon), _resources(jobs))


@one_blas_thread()
def save_run(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    force: bool = False,
) -> SavedRun:
    """Solve and simulate into outputs/NAME or `out`, as the commands do. A solve that was cut short resumes."""
    folder = None if out is None else Path(file_name(out, "out"))
    request = saving.Request.of(_scenario(scenario, "save_run"), folder)
    scenario.simulation.overridden(paths, seed)  # refuses a bad argument before the work, not after it
    saving.solve(request, _resources(jobs), force)
    saving.simulate(request.run, paths, seed, _resources(jobs))
    return SavedRun(request.run.folder)


def open_run(name: str | os.PathLike[str]) -> SavedRun:
    """A run by its folder, or by its name under outputs/. It has a `scenario`, a `solution` and a `simulation`."""
    run = SavedRun(name)
    warn(*run.solution.warnings)
    return run


def inventory() -> Table:
    """What `dice list` shows: the bundled scenarios, and then the runs and sweeps under outputs/."""
    scenarios = (("scenario", name, description) for name, description in bundled_scenarios().items())
    stored = (("sweep" if one.method == "sweep" else "run", one.folder, one.state) for one in stored_results())
    return Table(dict(zip(("kind", "name", "description"), row, strict=True)) for row in (*scenarios, *stored))


def _resources(jobs: int | None) -> Resources:
    return Resources(usable_cpus(jobs))


def _scenario(given: object, function: str) -> Scenario:
    if not isinstance(given, Scenario):
        raise InputError(f"{function} takes a scenario: call load_scenario first.")
    return given


def _solution(given: object, function: str) -> results.Solution:
    if not isinstance(given, results.Solution):
        raise InputError(f"{function} takes a solution: call solve first, or give a run's .solution.")
    return given
