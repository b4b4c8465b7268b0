"""Measures a solution's error by comparing it, path by path, with a finer one."""

from dataclasses import dataclass

import numpy as np

from stochdice_cli.accuracy.optimality import plan_residuals
from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.plans import planned_worlds
from stochdice_cli.methods.size import require_memory_to_solve
from stochdice_cli.methods.solving import planner_of, solve
from stochdice_cli.paths.draws.sampling import sampled_draws
from stochdice_cli.paths.measuring.distance import (
    LEAST_ERROR,
    ErrorsByYear,
    PolicyPaths,
    errors_between,
    floors,
    policy_paths,
    reported_rows,
)
from stochdice_cli.paths.measuring.lookahead import path_residuals
from stochdice_cli.paths.planner import Decisions
from stochdice_cli.results import Solution, SolutionKind

CHECK_PATHS = 2000
_RESIDUAL_PATHS = 50


@dataclass(frozen=True)
class Estimate:
    errors: dict[str, ErrorsByYear]  # by variable
    todays_social_cost: float
    outside_share: float
    reference: Solution

    @property
    def overall(self) -> ErrorsByYear:
        return ErrorsByYear(*np.max(list(self.errors.values()), axis=0))


def estimate_error(solution: Solution, resources: Resources) -> Estimate:
    scenario, reference = solution.scenario, finer_solution(solution, resources)
    own, finer = checked_paths(solution, resources.jobs), checked_paths(reference, resources.jobs)
    # A finer fit shares some of the error. If it has at most half, twice the difference is a bound.
    factor = 2 if solution.resolution and reference.resolution and scenario.horizon == reference.scenario.horizon else 1
    errors = {
        name: ErrorsByYear(*np.maximum(factor * np.array(apart), LEAST_ERROR))
        for name, apart in errors_between(own, finer).items()
    }
    return Estimate(errors, float(own.values["social_cost_of_carbon"][0, 0]), float(own.outside.mean()), reference)


def checked_paths(solution: Solution, jobs: int) -> PolicyPaths:
    scenario = solution.scenario
    if not solution.is_planned:
        paths = CHECK_PATHS if scenario.has_chance else 1
        return policy_paths(planner_of(solution, jobs), sampled_draws(scenario, scenario.simulation.seed, paths), paths)
    rows = [reported_rows(problem, Decisions.from_rows(plan.rows)) for problem, plan in planned_worlds(solution)]
    values, least = np.stack(rows, axis=2)[:, : scenario.reported_periods], floors(scenario)
    return PolicyPaths(dict(zip(least, values, strict=True)), least, *np.zeros((2, *values.shape[1:])))


def residuals(solution: Solution, jobs: int) -> dict[str, Array]:
    """All the residuals of the optimality conditions on some paths, by control."""
    if solution.is_planned:
        return plan_residuals(solution)
    if solution.kind is SolutionKind.TREE:  # it has no value function to look ahead with
        return {}
    paths = _RESIDUAL_PATHS if solution.scenario.has_chance else 1
    return path_residuals(planner_of(solution, jobs), paths)


def finer_solution(solution: Solution, resources: Resources) -> Solution:
    scenario, resources = solution.scenario, resources._replace(as_reference=True)
    if scenario.needs_direct_method:
        if scenario.horizon == scenario.parameters.periods:
            return solution
        return solve(scenario.with_solver(horizon=None), resources)
    finer = scenario.with_solver(
        method="fitted", horizon=None, tolerance=None, refine=False, noise_points=None, margin=1.0
    )
    finer = finer.with_solver(resolution=max(5, solution.resolution + 1))
    require_memory_to_solve(finer, periods_in_memory=True)
    try:
        return solve(finer, resources)
    except SolveError as error:
        raise SolveError(f"The accuracy is unknown, since no finer solution was found. {error}") from None
