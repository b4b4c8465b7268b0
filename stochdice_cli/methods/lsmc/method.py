"""Least-squares Monte Carlo: plain polynomials of a fixed degree, regressed on simulated states."""

from stochdice_cli.methods.base import Method, Resources, Size
from stochdice_cli.methods.regression.monomials import monomial_count
from stochdice_cli.methods.regression.passes import Pass, solve_pass
from stochdice_cli.methods.regression.resolution import Resolution, whole_blocks
from stochdice_cli.methods.regression.storage import pass_size, solution_from, stored_planner
from stochdice_cli.methods.stated_error import errors_between, stressed_paths, with_stated_error
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.planner import Advice, Planner
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario

_ADVICE = Advice(
    unstable="Lower solver.degree, or raise solver.paths_per_term.",
    narrower="use solver.method chebyshev",
    wider="Raise solver.paths_per_term to cover more.",
)
_SAMPLE_PATHS = 512
_MISFIT = 3e-5  # it only sets the tolerance of the search, and the penalty on the coefficients


class LeastSquaresMonteCarlo(Method):
    keys = "degree", "noise_points", "paths_per_term", "seed"
    smaller = "Lower solver.paths_per_term or solver.degree."

    def size(self, scenario: Scenario) -> Size:
        return pass_size(scenario, _resolution(scenario, scenario.solver.degree, 0))

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        """Each round simulates under the policy of the one before. The last two differ by about the coarser's error."""
        degree, rounds = problem.scenario.solver.degree, list[Pass]()
        for number, own in enumerate([2, degree - 1 if degree > 2 else 3, degree]):
            resolution, label = _resolution(problem.scenario, own, number), f"Regressing, round {number + 1} of 3"
            rounds.append(solve_pass(problem, resolution, rounds[-1] if rounds else plan, resources, label))
        errors = errors_between(*(stressed_paths(one.planner(resources.jobs), _SAMPLE_PATHS) for one in rounds[1:]))
        solution = solution_from(start, rounds[-1], resources.jobs)
        return with_stated_error(solution, errors, self.finer(solution))

    def planner(self, solution: Solution, problem: Problem, jobs: int) -> Planner:
        return stored_planner(solution, problem, jobs)._replace(advice=_ADVICE)

    def describe(self, solution: Solution) -> str:
        return f"least-squares Monte Carlo, degree {solution.degree}"

    def finer(self, solution: Solution) -> str:
        return "Raise solver.paths_per_term, or set solver.method to chebyshev."


def _resolution(scenario: Scenario, degree: int, round_number: int) -> Resolution:
    """A value of some degree has slopes of one less."""
    paths = scenario.solver.paths_per_term * monomial_count(sum(moving_states(scenario)), degree - 1)
    return Resolution(
        degree,
        degree - 1,
        int(whole_blocks(paths)),
        0.6 if round_number else 2.0,
        (scenario.solver.seed, round_number),
        _MISFIT,
    )
