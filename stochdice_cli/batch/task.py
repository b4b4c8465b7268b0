"""One row of a sweep, as a worker runs it: a scenario in, results out, and no files."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from stochdice_cli.errors import DiceError, SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.size import require_memory_to_solve
from stochdice_cli.presentation.headlines import ERROR, headline_results, variable_and_year
from stochdice_cli.results import SAMPLING_ERROR, Simulation, Solution, fingerprint
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.store.sweep_folder import RowResult
from stochdice_cli.store.sweep_means import packed

_planners: dict[str, Solution] = {}


class Task(NamedTuple):
    row: int
    scenario: Scenario
    key: str  # equal for tasks with equal results
    keep_files: bool
    threads: int = 1
    rates: tuple[str, ...] = ()  # the columns of market rates that are wanted


class Finished(NamedTuple):
    task: Task
    outcome: RowResult
    files: tuple[Solution, Simulation] | None = None


def run_task(task: Task) -> Finished:
    try:
        return _solve_and_simulate(task)
    except Exception as error:  # whatever stops one run, the rest go on
        reason = str(error) if isinstance(error, DiceError) else f"{type(error).__name__}: {error}"
        return Finished(task, RowResult({}, reason, final=isinstance(error, SolveError)))


def _solve_and_simulate(task: Task) -> Finished:
    # Only workers need these, which are slow to import.
    from stochdice_cli.methods.solving import solve
    from stochdice_cli.reading.checks.setting_warnings import setting_warnings
    from stochdice_cli.simulation.simulate import simulate

    scenario, resources = task.scenario, Resources(task.threads)
    require_memory_to_solve(scenario, periods_in_memory=True)
    # Rows that differ only in their truth share one planner.
    if not (scenario.truth and (solution := _planners.get(fingerprint(scenario)))):
        solution = solve(scenario, resources, setting_warnings(scenario))
        _planners.clear()
        _planners.update({solution.id: solution} if scenario.truth else {})
    solution = replace(solution, scenario=scenario)
    simulation = simulate(solution, scenario.simulation.paths, scenario.simulation.seed, resources)
    outcome = RowResult(
        results=headline_results(solution, simulation) | _market_rates(solution, task.rates, resources),
        warnings=" ".join(simulation.warnings),
        means=packed(simulation),
        errors=packed(simulation, SAMPLING_ERROR) if simulation.has_sampling_error else None,
    )
    return Finished(task, outcome, (solution, simulation) if task.keep_files else None)


def _market_rates(solution: Solution, columns: Sequence[str], resources: Resources) -> dict[str, float]:
    """Gives rates by the planner's own model, as `dice rates` does."""
    from stochdice_cli.simulation.price_of_risk import market_rates

    if not columns:
        return {}
    names, years = zip(*map(variable_and_year, columns), strict=True)
    found = market_rates(replace(solution, scenario=solution.scenario.without_truth()), years, resources)
    results = {}
    for index, (column, name) in enumerate(zip(columns, names, strict=True)):
        results[column] = float(found.values[name][index])
        if solution.scenario.has_chance:
            results[column + ERROR] = float(found.errors[name][index])
    return {column: value for column, value in results.items() if math.isfinite(value)}
