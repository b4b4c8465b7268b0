"""Least-squares Monte Carlo: plain polynomials of a fixed degree, regressed on simulated states."""

from dataclasses import replace

from stochdice_cli.methods.base import Method, Resources, Size
from stochdice_cli.methods.regression.monomials import monomial_count
from stochdice_cli.methods.regression.refinement import refine
from stochdice_cli.methods.regression.resolution import Resolution, pass_size, whole_blocks
from stochdice_cli.methods.stated_error import with_stated_error
from stochdice_cli.model.pieces import is_cut
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import fitted_states
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario

_MISFIT = 3e-5  # it only sets the tolerance of the search, and the penalty on the coefficients
_POINTS_IN_A_PIECE = 6


class LeastSquaresMonteCarlo(Method):
    keys = "degree", "noise_points", "paths_per_term", "seed"
    smaller = "Lower solver.paths_per_term or solver.degree."

    def size(self, scenario: Scenario) -> Size:
        return pass_size(scenario, _resolution(scenario, scenario.solver.degree))

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        solved, errors, attempts, _ = refine(problem, plan, _resolution, resources)
        solution = replace(solved.solution(start, resources.jobs), attempts=attempts)
        return with_stated_error(solution, errors, self.finer(solution))

    def describe(self, solution: Solution) -> str:
        return f"least-squares Monte Carlo, degree {solution.degree}"

    def finer(self, solution: Solution) -> str:
        return "Raise solver.paths_per_term, or set solver.method to chebyshev."


def _resolution(scenario: Scenario, degree: int) -> Resolution:
    """A value of some degree has slopes of one less. The sparse rule cannot serve noise that is cut into pieces."""
    solver = scenario.solver
    nodes = int(whole_blocks(solver.paths_per_term * monomial_count(len(fitted_states(scenario)), degree - 1)))
    points = solver.noise_points or _POINTS_IN_A_PIECE * is_cut(scenario)
    return Resolution(
        degree, degree - 1, nodes, 0.6 if degree > 2 else 2.0, _MISFIT, (solver.seed,), noise_points=points
    )
