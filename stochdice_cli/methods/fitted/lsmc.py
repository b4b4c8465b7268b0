"""Least-squares Monte Carlo: plain polynomials of a fixed degree, regressed on simulated states."""

from dataclasses import replace

from stochdice_cli.methods.base import Method, Resources, Size
from stochdice_cli.methods.fitted.monomials import monomial_count
from stochdice_cli.methods.fitted.pass_settings import PassSettings, pass_size, whole_blocks
from stochdice_cli.methods.fitted.refinement import refine
from stochdice_cli.methods.stated_error import with_stated_error
from stochdice_cli.model.dependence import fitted_states
from stochdice_cli.model.pieces import is_cut
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario

_MISFIT = 3e-5  # it only sets the tolerance of the search, and the penalty on the coefficients
_POINTS_IN_A_PIECE = 6


class LeastSquaresMonteCarlo(Method):
    keys = "resolution", "noise_points", "paths_per_term", "seed"
    smaller = "Lower solver.paths_per_term or solver.resolution."

    def size(self, scenario: Scenario) -> Size:
        return pass_size(scenario, _settings(scenario, scenario.solver.resolution))

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        solved, errors, attempts, _ = refine(problem, plan, _settings, resources)
        solution = replace(solved.solution(start, resources.jobs), attempts=attempts)
        return with_stated_error(solution, errors, self.finer(solution))

    def describe(self, solution: Solution) -> str:
        return f"least-squares Monte Carlo, degree {solution.resolution}"

    def finer(self, solution: Solution) -> str:
        return "Raise solver.paths_per_term, or set solver.method to fitted."


def _settings(scenario: Scenario, resolution: int) -> PassSettings:
    """Here the resolution is the degree of the value's polynomial, so its slopes have one degree less."""
    solver = scenario.solver
    nodes = int(whole_blocks(solver.paths_per_term * monomial_count(len(fitted_states(scenario)), resolution - 1)))
    # The sparse rule cannot serve noise that is cut into pieces.
    points = solver.noise_points or _POINTS_IN_A_PIECE * is_cut(scenario)
    return PassSettings(
        resolution, resolution - 1, nodes, 0.6 if resolution > 2 else 2.0, _MISFIT, (solver.seed,), noise_points=points
    )
