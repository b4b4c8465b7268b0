"""The error that a solve states. It is the sum of two relative errors in the controls and the social cost:

- the method's own, which `regression/residuals.py` measures;
- the gap between the risk-free optimum on the scenario's horizon and that on the calibration's.
"""

from dataclasses import replace

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.model.problem import Problem, without_risk_or_policy
from stochdice_cli.paths.distance import ErrorsByYear, floors, relative_gap, reported_rows
from stochdice_cli.paths.planner import Decisions
from stochdice_cli.results import Solution
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import percent

# Without a given tolerance, single paths may be this far off before there is a warning.
_PATH_TOLERANCE = 1e-2


def tolerances(scenario: Scenario) -> ErrorsByYear:
    """Gives the errors above which there is a warning."""
    given = scenario.solver.tolerance
    return ErrorsByYear(np.array(given or _PATH_TOLERANCE), np.array(given or DEFAULT_TOLERANCE))


def with_stated_error(solution: Solution, own: ErrorsByYear, advice: str) -> Solution:
    """Adds the horizon's error to the method's `own`, and warns with the `advice` if the sum is too large."""
    scenario, from_horizon = solution.scenario, horizon_error(solution)
    errors, warnings = ErrorsByYear(own.paths + from_horizon, own.means + from_horizon), list(solution.warnings)
    too_large = ErrorsByYear(*(found > allowed for found, allowed in zip(errors, tolerances(scenario), strict=True)))
    if (missed := too_large.paths | too_large.means).any():
        if own.paths.max() < errors.paths.max() / 2:
            advice = f"The horizon is too short: set solver.horizon to {scenario.parameters.periods}."
        given = scenario.solver.tolerance
        opening = f"Could not meet solver.tolerance ({percent(given)})" if given else "The error is larger than usual"
        worst = errors.means if too_large.means.any() else errors.paths
        warnings.append(
            f"{opening} from {scenario.year(int(missed.argmax()))} on: results may be off by "
            f"{percent(errors.paths.max())} on single paths, and by {percent(errors.means.max())} in means and bands, "
            f"most in {scenario.year(int(worst.argmax()))}. {advice}".strip()
        )
    return replace(
        solution,
        estimated_error=float(errors.paths.max()),
        estimated_error_of_means=float(errors.means.max()),
        arrays={**solution.arrays, "error_by_year": errors.paths, "error_of_means_by_year": errors.means},
        warnings=tuple(warnings),
    )


def horizon_error(solution: Solution) -> Array:
    """Gives, by reported period, the largest relative change that the horizon alone makes to the risk-free optimum."""
    scenario, reported = solution.scenario, solution.scenario.reported_periods
    if scenario.horizon == scenario.parameters.periods:
        return np.zeros(reported)
    shortened = without_risk_or_policy(scenario, scenario.horizon)
    problem = Problem.under_policy(shortened, solution.risk_free_controls)
    found = reported_rows(problem, Decisions.from_rows(optimal_plan(problem).rows[:, :reported]))
    gaps = (
        relative_gap(own, solution.risk_free[name][:reported], floor)
        for own, (name, floor) in zip(found, floors(scenario).items(), strict=True)
    )
    return np.array(np.max(list(gaps), axis=0))
