"""Estimates a solution's error by comparing it, path by path, with a finer one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochdice_cli.model.state import Array
from stochdice_cli.solver.draws import seeded_draws
from stochdice_cli.solver.induction import Resources
from stochdice_cli.solver.lookahead import optimality_residuals
from stochdice_cli.solver.results import Simulation, Solution
from stochdice_cli.solver.simulation import Planner, simulate
from stochdice_cli.solver.size import require_memory_to_solve
from stochdice_cli.solver.solving import solve_once
from stochdice_cli.solver.walk import walk

# Errors are relative to the true value, or to this floor where that is nearly zero.
FLOORS = {"mitigation_rate": 0.01, "savings_rate": 0.01, "social_cost_of_carbon": 0.1}
CHECK_PATHS = 2000
_RESIDUAL_PATHS = 50


class Error(NamedTuple):
    size: float
    year: int


@dataclass(frozen=True)
class Estimate:
    errors: dict[str, Error]
    noise_error: float  # the part that the quadrature causes
    outside_share: float
    reference: Solution

    @property
    def largest(self) -> float:
        return max(error.size for error in self.errors.values())


def estimate_error(solution: Solution, resources: Resources) -> Estimate:
    scenario, resources = solution.scenario, Resources(resources.jobs, resources.progress)
    own = _sample(solution, resources)
    # The error falls unevenly with the degree, so one step up would often look no different.
    degree = max(5, solution.degree + 2) if solution.degree < 6 else solution.degree + 1
    if scenario.solver.method != "chebyshev":
        degree = 5
    finer = scenario.with_solver(method="chebyshev", degree=degree, horizon=None, tolerance=None, margin=1.0)
    require_memory_to_solve(finer, stages_in_memory=True)
    reference = solve_once(finer, resources)
    errors = differences(own.paths, _sample(reference, resources).paths, own.year)

    noise_error = 0.0
    if "noise" in scenario.risks:
        # Raising the degree and the points together would cost their product.
        rough = scenario.with_solver(degree=3, tolerance=None)
        denser = rough.with_solver(noise_points=(scenario.solver.noise_points or 3) + 1)
        pair = (_sample(solve_once(variant, resources), resources, CHECK_PATHS // 20).paths for variant in (rough, denser))
        from_noise = differences(next(pair), next(pair), own.year)
        noise_error = max(error.size for error in from_noise.values())
        errors = {name: Error(e.size + from_noise[name].size, max(e, from_noise[name]).year) for name, e in errors.items()}
    return Estimate(errors, noise_error, own.outside_share, reference)


def differences(found: Mapping[str, Array], right: Mapping[str, Array], years: Array) -> dict[str, Error]:
    """The largest relative difference between two sets of (path, year) with the same draws."""
    # A slightly different temperature can tip a path in another period; from there it has a different history.
    same_history = np.logical_and.accumulate(found["tipping_stage"] == right["tipping_stage"], axis=1)
    errors = {}
    for name, floor in FLOORS.items():
        gaps = np.abs(found[name] - right[name]) / np.maximum(np.abs(right[name]), floor)
        by_year = (gaps * same_history).max(axis=0)
        errors[name] = Error(float(by_year.max()), int(years[by_year.argmax()]))
    return errors


def residuals(solution: Solution, reference: Solution, jobs: int) -> dict[str, Array]:
    """All the residuals of the optimality conditions on some paths, by control."""
    scenario, planner = solution.scenario, Planner.of(solution, jobs)
    # A direct plan says nothing about states off its path, so it borrows the reference's view of them.
    judge = planner if planner.method else Planner.of(reference, jobs)
    paths = _RESIDUAL_PATHS if scenario.risks else 1
    periods = min(scenario.reported_periods, scenario.horizon - 1)
    found: dict[str, list[Array]] = {}
    for step in walk(planner.problem, planner.rule, seeded_draws(scenario, scenario.simulation.seed, paths), paths, periods):
        for name, gaps in optimality_residuals(judge.problem, judge.rule, step).items():
            found.setdefault(name, []).append(gaps)
    return {name: np.concatenate(gaps) for name, gaps in found.items()}


def _sample(solution: Solution, resources: Resources, paths: int = CHECK_PATHS) -> Simulation:
    return simulate(solution, paths, solution.scenario.simulation.seed, resources)
