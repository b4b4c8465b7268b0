"""What the evidence on a solution's error means in plain words, and what would lower that error.

There are four kinds of evidence, and each can fail the verdict alone: the distance from a finer solution, the error
measured on that finer solution, a pulse along paths, and the residuals of the optimality conditions.
"""

from collections.abc import Iterator
from itertools import compress
from typing import Any

from stochdice_cli.accuracy.estimate import Estimate, estimate_error, residuals
from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.choose import STRATEGIES
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.methods.stated_error import horizon_error
from stochdice_cli.model.dependence import has_social_cost, read_by_formulas, structure_of
from stochdice_cli.model.periods import control_variables
from stochdice_cli.results import Solution, fingerprint
from stochdice_cli.scenario.numerics import Aims
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import percent
from stochdice_cli.simulation.price_of_risk import social_cost_parts

# A cause is worth naming once it explains this much of the error.
_NOTABLE_SHARE = 1 / 3
_INACCURATE = 0.01  # an error or a residual above this is more than approximate
_PATHS = 6144  # for the pulse
_STANDARD_ERRORS = 5  # chance alone puts one pulse in 6,000 so far away


def assess(solution: Solution, resources: Resources) -> dict[str, Any]:
    """Everything that `dice check` reports, as plain data."""
    estimate = estimate_error(solution, resources)
    reference = estimate.reference
    aims = solution.scenario.solver.aims
    tolerance = aims.means
    warnings = [text for text in reference.warnings if text not in solution.warnings]
    misses, pulse = residuals(solution, resources.jobs), _todays_social_cost(estimate, resources)
    # Where no other method can solve the scenario, the optimality conditions must hold to the tolerance itself.
    alone = solution.is_planned
    faults = [
        *_distance_faults(solution, estimate, aims),
        *_pulse_faults(solution, pulse, tolerance),
        *_residual_faults(solution, misses, tolerance if alone else max(tolerance, _INACCURATE)),
        *_reference_faults(reference, tolerance),
    ]
    return {
        "name": solution.scenario.name,
        "against": "its optimality conditions, by finite differences" if alone else _described(reference),
        "compared": not alone,
        "estimated_error": {name: float(own.paths.max()) for name, own in estimate.errors.items()},
        "estimated_error_of_means": {name: float(own.means.max()) for name, own in estimate.errors.items()},
        "estimated_error_of_bands": {name: float(own.bands.max()) for name, own in estimate.errors.items()},
        "worst_year": {name: solution.scenario.year(int(own.paths.argmax())) for name, own in estimate.errors.items()},
        "residuals": {
            name: {"mean": float(gaps.mean()), "largest": float(gaps.max())} for name, gaps in misses.items()
        },
        "todays_social_cost": pulse,
        "outside_share": estimate.outside_share,
        "welfare_loss": solution.welfare_loss,
        "attempts": [attempt._asdict() for attempt in solution.attempts],
        "reference": {
            "resolution": reference.resolution,
            "horizon": reference.scenario.horizon,
            "welfare_loss": reference.welfare_loss,
        },
        "warnings": [*solution.warnings, *(f"In the finer solution: {text}" for text in warnings)],
        "accurate": not faults,
        # The first fault explains those after it.
        "verdict": faults[0] if faults else _approval(estimate, misses if alone else None, aims),
    }


def _described(reference: Solution) -> str:
    method = f"the default method at resolution {reference.resolution}" if reference.resolution else "the direct method"
    return f"{method} on {reference.scenario.horizon} periods"


def _approval(estimate: Estimate, conditions: dict[str, Array] | None, aims: Aims) -> str:
    if conditions is None:
        found = f"the estimated error is {_against_aims(estimate, aims)}."
    elif not conditions:
        found = (
            "the policy leaves nothing to choose in the reported years, so there is no optimality condition to check."
        )
    else:
        largest = max(float(gaps.max()) for gaps in conditions.values())
        found = (
            f"in the optimality conditions, marginal benefit misses marginal cost by at most {largest:.1e}. "
            "No second method was compared."
        )
    return f"Accurate: {found} No setting needs to change."


def _grade(error: float) -> str:
    return "Approximate" if error <= _INACCURATE else "Inaccurate"


def _against_aims(estimate: Estimate, aims: Aims) -> str:
    """Sets each kind of error beside its aim. Where all paths are one, so are the errors."""
    errors = estimate.overall
    kinds = {" in means": (errors.means, aims.means)}
    if estimate.reference.scenario.has_chance:
        kinds |= {" in bands": (errors.bands, aims.bands), " on single paths": (errors.paths, aims.paths)}
    return ", ".join(
        f"{percent(error.max())}{where} ({'within' if error.max() <= aim else 'above'} {percent(aim)})"
        for where, (error, aim) in kinds.items()
    )


def _distance_faults(solution: Solution, estimate: Estimate, aims: Aims) -> Iterator[str]:
    excess = estimate.overall.excess(aims).max()
    if excess > 1:
        grade = _grade(excess * aims.means)
        yield f"{grade}: the estimated error is {_against_aims(estimate, aims)}. {remedy(solution, estimate)}"


def _pulse_faults(solution: Solution, pulse: dict[str, Any] | None, tolerance: float) -> Iterator[str]:
    if pulse is None:
        return
    solved, along_paths, sampling = pulse["solved"], pulse["along_paths"], pulse["standard_error"]
    gap, size = abs(solved - along_paths), max(abs(solved), 0.1)
    if not gap <= _STANDARD_ERRORS * sampling + tolerance * size:
        noises = list(compress(structure_of(solution.scenario).noises, read_by_formulas(solution.scenario)[1]))
        cause = (
            f"The quadrature misses something that the formulas do with {' and '.join(noises)}, or the paths too "
            "seldom meet it. Make any step in them gentler, and see whether the social cost moves."
            if noises
            else f"The shadow prices are at fault. {_finer(solution)}"
        )
        away = f", which is {gap / sampling:.0f} standard errors away" if sampling and pulse["paths"] > 1 else ""
        yield (
            f"{_grade(gap / size)}: today's social cost is {solved:,.2f}, but a pulse along paths gives "
            f"{along_paths:,.2f}{away}. {cause}"
        )


def _residual_faults(solution: Solution, misses: dict[str, Array], allowed: float) -> Iterator[str]:
    for name, gaps in misses.items():
        if not (largest := float(gaps.max())) <= allowed:
            yield (
                f"{_grade(largest)}: in the optimality conditions, the marginal benefit of {name} misses its marginal "
                f"cost by {largest:.1e}, above {percent(allowed)}. {_cause_of_residual(solution, name)}"
            )


def _cause_of_residual(solution: Solution, control: str) -> str:
    scenario = solution.scenario
    if scenario.binding_limits and solution.is_planned:
        return "Loosen a limit that can only just be met."
    if _is_in_formulas(scenario, control):
        return f"The search stops short where a formula jumps in {control}, or has no finite slope: make it gentler."
    return _finer(solution)


def _is_in_formulas(scenario: Scenario, control: str) -> bool:
    return bool(read_by_formulas(scenario)[0][control_variables(scenario).index(control)])


def _reference_faults(reference: Solution, tolerance: float) -> Iterator[str]:
    if (error := reference.estimated_error_of_means or 0) > tolerance:
        yield (
            f"{_grade(error)}: the finer solution agrees, but its own residuals put it off by {percent(error)} in "
            "means. So the two share an error that a higher resolution does not remove."
        )


def _todays_social_cost(estimate: Estimate, resources: Resources) -> dict[str, Any] | None:
    """Checks today's social cost against a pulse along paths.

    It gives None for plans under limits and for hedges, which are checked by their optimality conditions instead.
    """
    scenario = estimate.reference.scenario
    if scenario.needs_direct_method or not has_social_cost(scenario):
        return None
    year = scenario.year(0)
    seed = scenario.simulation.seed
    values, errors, paths = social_cost_parts(estimate.reference, [year], _PATHS, seed, resources, only_total=True)
    about = {"year": year, "solved": estimate.todays_social_cost}
    return about | {"along_paths": float(values["mean"][0]), "standard_error": float(errors["mean"][0]), "paths": paths}


def _finer(solution: Solution) -> str:
    finer = STRATEGIES[solution.kind].finer(solution)
    if solution.id == fingerprint(solution.scenario):
        return finer
    solve_again = "Another version of dice solved it, so first solve it again."
    return f"{solve_again} {finer}" if solution.solved_periods else solve_again


def remedy(solution: Solution, estimate: Estimate) -> str:
    scenario, steps = solution.scenario, []
    from_horizon = horizon_error(solution).max() / estimate.overall.means.max()
    if from_horizon > _NOTABLE_SHARE:
        steps.append(f"The horizon is too short: set solver.horizon to {scenario.parameters.periods}.")
    if from_horizon < 1 - _NOTABLE_SHARE:
        steps.append(_finer(solution))
        if "noise" in scenario.risks and (points := scenario.solver.noise_points) and points < 7:
            steps.append(f"Or raise solver.noise_points to {points + 1}.")
    if estimate.outside_share > 1e-3:
        steps.append(planner_of(solution, 1).advice.wider)
    return " ".join(steps).strip()
