"""Least-squares Monte Carlo. Its solutions store each term's exponents, and the range of the states in each period."""

from dataclasses import replace

from stochdice_cli.methods.base import Method, Resources, Size, unconverged
from stochdice_cli.methods.bellman.induction import induce
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.chebyshev.basis import exponents_of
from stochdice_cli.methods.lsmc.regression import ADVICE, Regression
from stochdice_cli.methods.stated_error import errors_between, opinion_of, with_stated_error
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import stocks_of
from stochdice_cli.paths.lookahead import first_log_welfare
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario


class LeastSquaresMonteCarlo(Method):
    keys = "degree", "noise_points", "paths_per_term", "seed"
    smaller = "Lower solver.paths_per_term or solver.degree."

    def size(self, scenario: Scenario) -> Size:
        terms = len(exponents_of(scenario, scenario.solver.degree))
        paths, surfaces = scenario.solver.paths_per_term * terms, scenario.horizon * scenario.regimes
        working = 8 * paths * (3 * terms + 5 * scenario.horizon * len(stocks_of(scenario)))
        return Size(surfaces * paths, 8 * surfaces * (3 * paths + terms), working)

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        """Each round simulates around the policy of the one before. The last two differ by about either's error."""
        policy, degree = following_plan(problem, plan), problem.scenario.solver.degree
        opinions = []
        # A quadratic stays sensible far from its states, so it finds where the best paths go.
        for number, own_degree in enumerate([2, degree, degree]):
            regression = Regression(policy, own_degree, number)
            induction = induce(regression, resources, f"Regressing, round {number + 1} of 3")
            policy, planner = (regression.planner(induction.stages, resources.jobs, rough=r) for r in (True, False))
            if number:
                opinions.append(opinion_of(planner))
        solution = replace(
            start,
            log_welfare=first_log_welfare(planner),
            warnings=(*start.warnings, *unconverged(planner, regression.stalled(induction), "states")),
            degree=degree,
            arrays=regression.arrays(),
            stages=induction.stages,
        )
        return with_stated_error(solution, errors_between(*opinions).max(axis=1), self.finer(solution))

    def planner(self, solution: Solution, problem: Problem, jobs: int) -> Planner:
        return Polynomials.stored(problem, solution).planner(solution.stages, jobs)._replace(advice=ADVICE)

    def describe(self, solution: Solution) -> str:
        return f"least-squares Monte Carlo, degree {solution.degree}"

    def finer(self, solution: Solution) -> str:
        return "Raise solver.paths_per_term, or set solver.method to chebyshev."
