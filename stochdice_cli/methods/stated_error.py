"""The errors that a solve states. Each is the sum of two relative errors in the controls and the social cost:

- the method's own, which `fitted/residuals.py` measures;
- the gap between the risk-free optimum on the scenario's horizon and that on the calibration's.
"""

from dataclasses import replace

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.model.problem import Problem, without_risk_or_policy
from stochdice_cli.paths.measuring.distance import ErrorsByYear, floors, relative_gap, reported_rows
from stochdice_cli.paths.planner import Decisions
from stochdice_cli.results import Solution
from stochdice_cli.scenario.words import percent


def with_stated_error(solution: Solution, own: ErrorsByYear, advice: str) -> Solution:
    """Adds the horizon's error to the method's `own`, and warns with the `advice` if the sum is too large."""
    scenario = solution.scenario
    errors = ErrorsByYear(*np.array(own) + horizon_error(solution))
    warnings = list(solution.warnings)
    excess = errors.excess(scenario.solver.aims)
    if excess.max() > 1:
        if own.excess(scenario.solver.aims).max() < excess.max() / 2:
            advice = f"The horizon is too short: set solver.horizon to {scenario.parameters.periods}."
        given = scenario.solver.tolerance
        opening = f"Could not meet solver.tolerance ({percent(given)})" if given else "The error is larger than usual"
        warnings.append(
            f"{opening} from {scenario.year(int((excess > 1).argmax()))} on: results may be off by "
            f"{percent(errors.means.max())} in means, {percent(errors.bands.max())} in bands and "
            f"{percent(errors.paths.max())} on single paths, most in {scenario.year(int(excess.argmax()))}. "
            f"{advice}".strip()
        )
    by_year = {
        "error_by_year": errors.paths,
        "error_of_means_by_year": errors.means,
        "error_of_bands_by_year": errors.bands,
    }
    return replace(
        solution,
        estimated_error=float(errors.paths.max()),
        estimated_error_of_means=float(errors.means.max()),
        estimated_error_of_bands=float(errors.bands.max()),
        arrays={**solution.arrays, **by_year},
        warnings=tuple(warnings),
    )


def with_exact_error(solution: Solution) -> Solution:
    """States the error of a solution that approximates nothing, and so has only its horizon's."""
    return with_stated_error(solution, ErrorsByYear.negligible(solution.scenario), advice="")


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
