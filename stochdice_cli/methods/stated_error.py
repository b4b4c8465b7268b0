"""The error that a solve states: how far a second opinion lies from it, and what ending early does."""

from dataclasses import replace

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.model.problem import Problem, without_risk_or_policy
from stochdice_cli.paths.comparison import FLOORS, RESOLUTION, Sample, follow, gaps, relative_gaps
from stochdice_cli.paths.draws import stressed_draws
from stochdice_cli.paths.lookahead import as_reported
from stochdice_cli.paths.planner import Planner
from stochdice_cli.results import Solution
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE
from stochdice_cli.scenario.words import percent

# Some of the error is common to both opinions.
_SAFETY = 1.5
_PATHS = 256


def opinion_of(planner: Planner) -> Sample:
    scenario = planner.problem.scenario
    paths = _PATHS if scenario.has_chance else 1
    return follow(as_reported(planner), stressed_draws(scenario, 0, paths), paths)


def errors_between(one: Sample, other: Sample) -> Array:
    """As (period, path)."""
    return np.array(np.maximum(_SAFETY * np.max(list(gaps(one, other).values()), axis=0), RESOLUTION))


def with_stated_error(solution: Solution, own_errors: Array, advice: str) -> Solution:
    """`own_errors` are the method's, by reported period, and `advice` says what would lower them."""
    scenario, errors = solution.scenario, own_errors + horizon_error(solution)
    tolerance, warnings = scenario.solver.tolerance or DEFAULT_TOLERANCE, list(solution.warnings)
    if errors.max() > tolerance:
        if own_errors.max() < errors.max() / 2:
            advice = f"The horizon is too short: set solver.horizon to {scenario.parameters.periods}."
        missed = "Could not meet solver.tolerance ({})" if scenario.solver.tolerance else "The error is above {}"
        first, worst = (scenario.year(int(values.argmax())) for values in (errors > tolerance, errors))
        warnings.append(
            f"{missed.format(percent(tolerance))} from {first} on: results may be off by {percent(errors.max())}, "
            f"most in {worst}. {advice}"
        )
    arrays = {**solution.arrays, "error_by_year": errors}
    return replace(solution, estimated_error=float(errors.max()), arrays=arrays, warnings=tuple(warnings))


def horizon_error(solution: Solution) -> Array:
    """By reported period, the largest relative change that the horizon alone makes to the risk-free optimum."""
    scenario, reported = solution.scenario, solution.scenario.reported_periods
    if scenario.horizon == scenario.parameters.periods:
        return np.zeros(reported)
    shortened = without_risk_or_policy(scenario, scenario.horizon)
    plan = optimal_plan(Problem.under_policy(shortened, solution.risk_free_controls))
    found, right = ({name: paths[name][:reported] for name in FLOORS} for paths in (plan._asdict(), solution.risk_free))
    return np.array(np.max(list(relative_gaps(found, right).values()), axis=0))
