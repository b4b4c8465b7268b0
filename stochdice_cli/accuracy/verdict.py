"""What an error estimate means in plain words, and the setting that would lower it."""

from typing import Any

from stochdice_cli.accuracy.estimate import Estimate, estimate_error, residuals
from stochdice_cli.accuracy.pathwise import social_cost_along_paths
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.methods.stated_error import horizon_error
from stochdice_cli.results import Solution
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE
from stochdice_cli.scenario.words import percent

# A cause is worth naming once it explains this much of the error.
_NOTABLE_SHARE = 1 / 3


def assess(solution: Solution, resources: Resources) -> dict[str, Any]:
    """Everything that `dice check` reports, as plain data."""
    estimate = estimate_error(solution, resources)
    reference, tolerance = estimate.reference, solution.scenario.solver.tolerance or DEFAULT_TOLERANCE
    doubts = [text for text in reference.warnings if text not in solution.warnings]
    misses = residuals(solution, reference, resources.jobs)
    # Where no other method can solve the scenario, the optimality conditions decide.
    alone = not solution.scenario.risks and not (solution.degree or reference.degree or solution.stages)
    residual = max((float(gaps.max()) for gaps in misses.values()), default=0.0) if alone else None
    accurate = max(estimate.largest, residual or 0) <= tolerance
    return {
        "name": solution.scenario.name,
        "against": "its optimality conditions, by finite differences" if alone else _described(reference),
        "estimated_error": {name: error.size for name, error in estimate.errors.items()},
        "estimated_error_of_means": estimate.of_means,
        "worst_year": {name: error.year for name, error in estimate.errors.items()},
        "residuals": {
            (control.removeprefix("control.") if "." in control else f"{control}_rate"): {
                "mean": float(gaps.mean()),
                "largest": float(gaps.max()),
            }
            for control, gaps in misses.items()
        },
        "todays_social_cost": _todays_social_cost(estimate, resources),
        "outside_share": estimate.outside_share,
        "welfare_loss": solution.welfare_loss,
        "reference": {
            "degree": reference.degree,
            "horizon": reference.scenario.horizon,
            "welfare_loss": reference.welfare_loss,
        },
        "warnings": [*solution.warnings, *(f"In the finer solution: {text}" for text in doubts)],
        "accurate": accurate,
        "verdict": _verdict(solution, estimate, tolerance)
        if residual is None or estimate.largest > tolerance
        else _verdict_on_conditions(residual, tolerance),
    }


def _described(reference: Solution) -> str:
    method = f"the default method at degree {reference.degree}" if reference.degree else "the direct method"
    return f"{method} on {reference.scenario.horizon} periods"


def _verdict_on_conditions(residual: float, tolerance: float) -> str:
    found = f"in the optimality conditions, marginal benefit misses marginal cost by at most {residual:.1e}"
    if residual <= tolerance:
        return f"Accurate: {found}. No second method was compared. No setting needs to change."
    return f"Inaccurate: {found}, above {percent(tolerance)}. Loosen a limit that can only just be met."


def _todays_social_cost(estimate: Estimate, resources: Resources) -> dict[str, Any] | None:
    """Shadow prices of limits, and the worlds of a hedge, are not carried along paths."""
    scenario = estimate.reference.scenario
    if scenario.needs_direct_method:
        return None
    planner = planner_of(estimate.reference, resources.jobs)
    sampled = social_cost_along_paths(planner, scenario.simulation.seed, resources.progress)
    about = {"year": scenario.year(0), "solved": estimate.todays_social_cost}
    return about | {"along_paths": sampled.mean, "standard_error": sampled.standard_error, "paths": sampled.paths}


def _verdict(solution: Solution, estimate: Estimate, tolerance: float) -> str:
    error, limit = percent(estimate.largest), percent(tolerance)
    if estimate.largest <= tolerance:
        return f"Accurate: the largest estimated error is {error}, within {limit}. No setting needs to change."
    grade = "Approximate" if estimate.largest <= 0.01 else "Inaccurate"
    means = f"In means and bands it is {percent(max(estimate.of_means.values()))}."
    return f"{grade}: the largest estimated error is {error}, above {limit}. {means} {remedy(solution, estimate)}"


def remedy(solution: Solution, estimate: Estimate) -> str:
    scenario, steps = solution.scenario, []
    from_horizon = horizon_error(solution).max() / estimate.largest
    if from_horizon > _NOTABLE_SHARE:
        steps.append(f"The horizon is too short: set solver.horizon to {scenario.parameters.periods}.")
    if from_horizon < 1 - _NOTABLE_SHARE:
        steps.append(method_of(scenario).finer(solution))
        if "noise" in scenario.risks and (points := scenario.solver.noise_points) and points < 7:
            steps.append(f"Or raise solver.noise_points to {points + 1}.")
    if estimate.outside_share > 1e-3:
        steps.append(planner_of(solution, 1).advice.wider)
    return " ".join(steps)
