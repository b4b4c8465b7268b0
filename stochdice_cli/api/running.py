"""Solving, simulating and checking in memory, and opening what the commands have saved."""

import os
from typing import Any

from stochdice_cli import results
from stochdice_cli.accuracy import solving
from stochdice_cli.accuracy.verdict import assess
from stochdice_cli.api.objects import SavedRun, Simulation, Solution, warn
from stochdice_cli.errors import InputError
from stochdice_cli.machine import usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.size import require_memory_to_simulate, require_memory_to_solve
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation import simulate as simulation


def solve(scenario: Scenario, *, jobs: int | None = None) -> Solution:
    """Solve a scenario from `load_scenario`, on up to `jobs` threads. Raises `SolveError` if it has no solution."""
    if not isinstance(scenario, Scenario):
        raise InputError("solve takes a scenario: call load_scenario first.")
    require_memory_to_solve(scenario, stages_in_memory=True)
    solution = solving.solve(scenario, Resources(usable_cpus(jobs)))
    warn(solution.warnings)
    return Solution(**vars(solution))


def simulate(
    solution: results.Solution, *, paths: int | None = None, seed: int | None = None, jobs: int | None = None
) -> Simulation:
    """Simulate a solution. `paths` and `seed` default to the scenario's."""
    _require_solution(solution, "simulate")
    paths, seed = solution.scenario.simulation.overridden(paths, seed)
    require_memory_to_simulate(solution.scenario, paths)
    result = simulation.simulate(solution, paths, seed, Resources(usable_cpus(jobs)))
    warn(result.warnings[len(solution.warnings) :])
    return Simulation(**vars(result))


def check(solution: results.Solution, *, jobs: int | None = None) -> dict[str, Any]:
    """Compare a solution with a finer one. Gives what `dice check --json` prints."""
    _require_solution(solution, "check")
    return assess(solution, Resources(usable_cpus(jobs)))


def open_run(name: str | os.PathLike[str]) -> SavedRun:
    """A run by its folder, or by its name under outputs/. It has a `scenario`, a `solution` and a `simulation`."""
    run = SavedRun(name)
    warn(run.solution.warnings)
    return run


def _require_solution(given: object, function: str) -> None:
    if not isinstance(given, results.Solution):
        raise InputError(f"{function} takes a solution: call solve first, or give a run's .solution.")
