"""Solving, simulating and checking, in memory or in a run's folder."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stochdice_cli import results
from stochdice_cli.api.objects import SavedRun, Simulation, Solution, required_solution
from stochdice_cli.errors import InputError
from stochdice_cli.jobs import running, saving
from stochdice_cli.jobs.inventory import bundled_scenarios, stored_results
from stochdice_cli.machine import one_blas_thread, usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import Money
from stochdice_cli.notices import warn
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.reading.load import file_name, with_truth
from stochdice_cli.scenario.schema import Scenario


@one_blas_thread()
def solve(scenario: Scenario, *, jobs: int | None = None) -> Solution:
    """Find a scenario's optimal policy, in memory.

    Args:
        scenario: From `load_scenario`.
        jobs: The most threads to use.

    Returns:
        The solution, with its stated error and the risk-free optimum beside it.

    Raises:
        InputError: If the scenario needs more memory than there is, or asks for what cannot be done.
        SolveError: If it has no solution, or the solver cannot find one. The message names the likely cause.

    >>> solution = solve(load_scenario("deterministic"))
    >>> print(f"{solution.risk_free['social_cost_of_carbon'][1]:.0f} dollars a ton in 2020")
    37 dollars a ton in 2020
    """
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
    """Draw paths under a solution's policy, in memory.

    Args:
        solution: From `solve`, or a saved run's `solution`.
        paths, seed: The number of paths and the seed of their draws. Left out, the scenario's.
        jobs: The most threads to use. The paths do not depend on it.
        truth: The section `truth` as a dict, for a world that differs from the one that was planned for.

    Returns:
        The simulation, with every path and its statistics.

    Raises:
        InputError: For a bad argument, or more paths than fit in memory.
        SolveError: If a path reaches a state in which the policy cannot be carried out.

    >>> simulation = simulate(solve(load_scenario("A2")), paths=200, seed=1)
    >>> len(simulation.paths["capital"]), int(simulation.year[0])
    (200, 2015)
    """
    scenario = required_solution(solution, "simulate").scenario
    count, chosen_seed = running.sample_size(scenario, paths, seed)
    solution = running.able_to_decide(solution, _resources(jobs))
    if truth is not None:
        solution = replace(solution, scenario=with_truth(scenario, truth))
    return Simulation(**vars(running.simulate(solution, count, chosen_seed, _resources(jobs))))


@one_blas_thread()
def check(
    solution: results.Solution, *, jobs: int | None = None, dollars: int | None = None, per_carbon: bool = False
) -> dict[str, Any]:
    """Measure a solution's error, by solving again more finely and comparing the two.

    Args:
        solution: From `solve`, or a saved run's `solution`.
        jobs: The most threads to use.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Returns:
        What `dice check --json` prints, as a dict.

    Raises:
        InputError: For a bad argument.
        SolveError: If the finer solution cannot be found.

    >>> check(solve(load_scenario("A2")))["verdict"].startswith("Accurate")
    True
    """
    return running.check(required_solution(solution, "check"), Money.read(dollars, per_carbon), _resources(jobs))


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
    """Solve and simulate into a folder, as `dice solve` and `dice simulate` do. A solve that was cut short resumes.

    Args:
        scenario: From `load_scenario`.
        out: The run's folder. Left out, outputs/NAME.
        paths, seed: The number of paths and the seed of their draws. Left out, the scenario's.
        jobs: The most threads to use.
        force: Whether to replace a run of other settings that the folder holds.

    Returns:
        The saved run, as `open_run` gives it.

    Raises:
        InputError: For a bad argument, or a folder that holds another run.
        SolveError: If the scenario has no solution.

    >>> run = save_run(load_scenario("A2"), paths=200)
    >>> (run.folder / "summary.csv").exists()
    True
    """
    folder = None if out is None else Path(file_name(out, "out"))
    request = saving.Request.of(_scenario(scenario, "save_run"), folder)
    scenario.simulation.overridden(paths, seed)  # refuses a bad argument before the work, not after it
    saving.solve(request, _resources(jobs), force)
    saving.simulate(request.run, paths, seed, _resources(jobs))
    return SavedRun(request.run.folder)


def open_run(name: str | os.PathLike[str]) -> SavedRun:
    """Open a run that this release or an earlier one has stored.

    Args:
        name: The run's folder, or its name under outputs/.

    Returns:
        The saved run, with its `folder`, `scenario`, `solution` and `simulation`.

    Raises:
        InputError: If there is no such run, or its files are damaged or come from a later release.

    >>> _ = save_run(load_scenario("A2"), paths=200)
    >>> open_run("A2").simulation.path_count
    200
    """
    run = SavedRun(name)
    warn(*run.solution.warnings)
    return run


def inventory() -> Table:
    """List the bundled scenarios, and then the runs and sweeps under outputs/, as `dice list` does.

    Returns:
        A table with the columns `kind`, `name` and `description`. A damaged run is listed as such, and raises nothing.

    >>> "A2" in inventory()["name"]
    True
    """
    scenarios = (("scenario", name, description) for name, description in bundled_scenarios().items())
    stored = (("sweep" if one.method == "sweep" else "run", one.folder, one.state) for one in stored_results())
    return Table(dict(zip(("kind", "name", "description"), row, strict=True)) for row in (*scenarios, *stored))


def _resources(jobs: int | None) -> Resources:
    return Resources(usable_cpus(jobs))


def _scenario(given: object, function: str) -> Scenario:
    if not isinstance(given, Scenario):
        raise InputError(f"{function} takes a scenario: call load_scenario first.")
    return given
