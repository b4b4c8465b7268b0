"""The Python API, for notebooks: it works in memory and writes no files."""

import warnings

from stochdice_cli.accuracy import solving
from stochdice_cli.errors import InputError
from stochdice_cli.machine import usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.size import require_memory_to_simulate, require_memory_to_solve
from stochdice_cli.results import Simulation, Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation import simulate as simulation


def solve(scenario: Scenario, *, jobs: int | None = None) -> Solution:
    """Solve a scenario from `load_scenario`, on up to `jobs` threads. Raises `SolveError` if it has no solution."""
    if not isinstance(scenario, Scenario):
        raise InputError("solve takes a scenario: call load_scenario first.")
    require_memory_to_solve(scenario, stages_in_memory=True)
    solution = solving.solve(scenario, Resources(usable_cpus(jobs)))
    _warn(solution.warnings)
    return solution


def simulate(
    solution: Solution, *, paths: int | None = None, seed: int | None = None, jobs: int | None = None
) -> Simulation:
    """Simulate a solution. `paths` and `seed` default to the scenario's."""
    if not isinstance(solution, Solution):
        raise InputError("simulate takes a solution: call solve first.")
    paths, seed = solution.scenario.simulation.overridden(paths, seed)
    require_memory_to_simulate(solution.scenario, paths)
    result = simulation.simulate(solution, paths, seed, Resources(usable_cpus(jobs)))
    _warn(result.warnings[len(solution.warnings) :])
    return result


def _warn(messages: tuple[str, ...]) -> None:
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
