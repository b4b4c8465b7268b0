"""Estimates a solution's error by comparing it, path by path, with a finer one."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.methods.size import require_memory_to_solve
from stochdice_cli.methods.solving import planner_of, solve_once
from stochdice_cli.model.problem import without_risk_or_policy
from stochdice_cli.paths.lookahead import path_residuals
from stochdice_cli.results import Simulation, Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.simulate import simulate

# Errors are relative to the true value, or to this floor where that is nearly zero.
FLOORS = {"mitigation_rate": 0.01, "savings_rate": 0.01, "social_cost_of_carbon": 0.1}
# Below this, the comparison says more about the finer solution than about the one checked.
RESOLUTION = 1e-6
CHECK_PATHS = 2000
_RESIDUAL_PATHS = 50


class Error(NamedTuple):
    size: float
    year: int


@dataclass(frozen=True)
class Estimate:
    errors: dict[str, Error]
    from_horizon: float
    from_quadrature: float
    outside_share: float
    reference: Solution

    @property
    def largest(self) -> float:
        return _largest(self.errors)


def estimate_error(solution: Solution, resources: Resources, earlier: Estimate | None = None) -> Estimate:
    """`earlier` may already hold the finer solution that this one needs."""
    scenario = solution.scenario
    reference = _reference(solution, resources, earlier)
    own = _sample(solution, resources)
    errors = differences(own.paths, _sample(reference, resources).paths, own.year)
    # A finer polynomial shares some of the error. If it has at most half, twice the difference is a bound.
    factor = 2 if method_of(scenario).has_degree and scenario.horizon == reference.scenario.horizon else 1
    errors = {name: error._replace(size=max(factor * error.size, RESOLUTION)) for name, error in errors.items()}
    from_noise = _quadrature_errors(scenario, resources) if "noise" in scenario.risks else {}
    for name, extra in from_noise.items():
        errors[name] = Error(errors[name].size + extra.size, max(errors[name], extra).year)
    return Estimate(errors, _horizon_error(solution), _largest(from_noise), own.outside_share, reference)


def _reference(solution: Solution, resources: Resources, earlier: Estimate | None) -> Solution:
    # The error falls unevenly with the degree, so one step up would often look no different.
    best = max(5, solution.degree + (2 if solution.degree < 6 else 1))
    # High degrees are the first to become unstable. A coarser solution still bounds the error, if loosely.
    for degree in (degree for degree in range(best, 1, -1) if degree != solution.degree):
        finer = solution.scenario.with_solver(
            method="chebyshev", degree=degree, horizon=None, tolerance=None, margin=1.0
        )
        if earlier and earlier.reference.scenario == finer:
            return earlier.reference
        require_memory_to_solve(finer, stages_in_memory=True)
        with suppress(SolveError):
            return solve_once(finer, resources)
    raise SolveError("The accuracy is unknown: no other degree solves this scenario on the full horizon.")


def _quadrature_errors(scenario: Scenario, resources: Resources) -> dict[str, Error]:
    """Measured at a low degree: raising the degree and the points together would cost their product."""
    rough = scenario.with_solver(degree=3, tolerance=None)
    denser = rough.with_solver(noise_points=(scenario.solver.noise_points or 3) + 1)
    found, right = (
        _sample(solve_once(variant, resources), resources, CHECK_PATHS // 20) for variant in (rough, denser)
    )
    return differences(found.paths, right.paths, found.year)


def _horizon_error(solution: Solution) -> float:
    """What the horizon alone does to the risk-free optimum."""
    scenario = without_risk_or_policy(solution.scenario, solution.scenario.horizon).with_solver(method="direct")
    found = _sample(solve_once(scenario, Resources()), Resources(), 1)
    right = {name: path[None, : len(found.year)] for name, path in solution.risk_free.items()}
    return _largest(differences(found.paths, right, found.year))


def _largest(errors: Mapping[str, Error]) -> float:
    return max((error.size for error in errors.values()), default=0.0)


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
    scenario, planner = solution.scenario, planner_of(solution, jobs)
    # A direct plan says nothing about states off its path, so it borrows the reference's view of them.
    judge = planner if method_of(scenario).decides_anywhere else planner_of(reference, jobs)
    paths = _RESIDUAL_PATHS if scenario.risks else 1
    return path_residuals(planner, paths, judge)


def _sample(solution: Solution, resources: Resources, paths: int = CHECK_PATHS) -> Simulation:
    return simulate(solution, paths, solution.scenario.simulation.seed, resources, spot_check=False)
