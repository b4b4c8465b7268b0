"""The error that a solve states. It is the sum of two relative gaps in μ, the savings rate and the social cost:

- between the solution and that of the pass before, along the same paths;
- between the risk-free optimum on the scenario's horizon and that on the calibration's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem, without_risk_or_policy
from stochdice_cli.paths.distance import (
    FLOORS,
    RESOLUTION,
    PolicyPaths,
    gaps,
    gaps_of_means,
    policy_paths,
    relative_gaps,
)
from stochdice_cli.paths.draws import stressed_draws
from stochdice_cli.paths.lookahead import as_reported
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.results import Solution
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import percent

# Without a given tolerance, single paths may be this far off before there is a warning.
_PATH_TOLERANCE = 1e-2


class ErrorsByYear(NamedTuple):
    """Relative, by reported period."""

    paths: Array  # the largest on any path
    means: Array  # in the means and the bands

    @classmethod
    def negligible(cls, scenario: Scenario) -> "ErrorsByYear":
        return cls(*np.full((2, scenario.reported_periods), RESOLUTION))


def stressed_paths(planner: Planner, paths: int, other: PolicyPaths | None = None) -> PolicyPaths:
    """`other` are as many paths of another planner. Their controls are the best guess there is."""
    scenario, reported = planner.problem.scenario, as_reported(planner)
    paths = paths if scenario.has_chance else 1

    def with_better_guess(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        if other:
            guess = Controls(other.values["mitigation_rate"][t], other.values["savings_rate"][t], *guess.custom)
        return reported.rule(t, states, regimes, guess)

    return policy_paths(reported._replace(rule=with_better_guess), stressed_draws(scenario, 0, paths), paths)


def errors_between(one: PolicyPaths, other: PolicyPaths) -> ErrorsByYear:
    ordinary = slice((1 + one.regimes.shape[1]) // 2)
    on_paths = np.max(list(gaps(one, other).values()), axis=(0, 2))
    of_means = np.max(list(gaps_of_means(one, other, ordinary).values()), axis=0)
    return ErrorsByYear(*(np.maximum(errors, RESOLUTION) for errors in (on_paths, of_means)))


def tolerances(scenario: Scenario) -> ErrorsByYear:
    """Above which there is a warning."""
    given = scenario.solver.tolerance
    return ErrorsByYear(np.array(given or _PATH_TOLERANCE), np.array(given or DEFAULT_TOLERANCE))


def with_stated_error(solution: Solution, own: ErrorsByYear, advice: str) -> Solution:
    """`own` are the method's errors, and `advice` says what would lower them."""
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
            f"most in {scenario.year(int(worst.argmax()))}. {advice}"
        )
    return replace(
        solution,
        estimated_error=float(errors.paths.max()),
        estimated_error_of_means=float(errors.means.max()),
        arrays={**solution.arrays, "error_by_year": errors.paths, "error_of_means_by_year": errors.means},
        warnings=tuple(warnings),
    )


def horizon_error(solution: Solution) -> Array:
    """By reported period, the largest relative change that the horizon alone makes to the risk-free optimum."""
    scenario, reported = solution.scenario, solution.scenario.reported_periods
    if scenario.horizon == scenario.parameters.periods:
        return np.zeros(reported)
    shortened = without_risk_or_policy(scenario, scenario.horizon)
    plan = optimal_plan(Problem.under_policy(shortened, solution.risk_free_controls))
    found, right = ({name: paths[name][:reported] for name in FLOORS} for paths in (plan._asdict(), solution.risk_free))
    return np.array(np.max(list(relative_gaps(found, right).values()), axis=0))
