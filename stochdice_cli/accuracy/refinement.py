"""Solves a scenario, and raises the degree for as long as `solver.tolerance` asks for it."""

from dataclasses import replace

from stochdice_cli.accuracy.estimate import estimate_error
from stochdice_cli.accuracy.verdict import degree_can_help, percent, remedy
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import solve_once
from stochdice_cli.reading.doubts import doubts
from stochdice_cli.results import Solution, fingerprint
from stochdice_cli.scenario.schema import Scenario

# Checking the degree after this one takes minutes and gigabytes, so that is left to an explicit choice.
HIGHEST_AUTOMATIC_DEGREE = 6


def solve(scenario: Scenario, resources: Resources) -> Solution:
    solution = _refined(scenario, resources)
    return replace(solution, warnings=(*doubts(scenario), *solution.warnings))


def _refined(scenario: Scenario, resources: Resources) -> Solution:
    solution, tolerance, estimate = solve_once(scenario, resources), scenario.solver.tolerance, None
    if tolerance is None:
        return solution
    while True:
        estimate = estimate_error(solution, resources, estimate)
        hopeless = solution.degree >= HIGHEST_AUTOMATIC_DEGREE or not degree_can_help(estimate, tolerance)
        if estimate.largest <= tolerance or hopeless:
            break
        solution = solve_once(scenario.with_solver(degree=solution.degree + 1), resources)
    if estimate.largest > tolerance:
        missed = (
            f"Could not meet solver.tolerance ({percent(tolerance)}): at degree {solution.degree} the estimated error "
            f"is {percent(estimate.largest)}. {remedy(solution, estimate)}"
        )
        solution = replace(solution, warnings=(*solution.warnings, missed))
    return replace(solution, scenario=scenario, id=fingerprint(scenario), estimated_error=estimate.largest)
