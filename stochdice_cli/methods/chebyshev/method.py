"""The default method: surfaces on pilot paths, refined until they agree."""

from contextlib import suppress
from dataclasses import replace

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Method, Resources, Size
from stochdice_cli.methods.chebyshev.refinement import reference_pass, refine, resolution_of
from stochdice_cli.methods.direct.tree import HistoryTree, solve_tree, tree_planner, tree_size
from stochdice_cli.methods.regression.storage import pass_size, solution_from, stored_planner
from stochdice_cli.methods.stated_error import ErrorsByYear, with_stated_error
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE, MAX_DEGREE
from stochdice_cli.scenario.schema import Scenario

_LARGEST_TREE = 2e5  # in periods of all branches: about half a minute
_REFINED = "To refine it further, which takes longer, set solver.tolerance. `dice check` gives each variable's error."
_AT_ITS_LIMIT = "Refining it further would take too long. `dice check` gives each variable's error."
_UNREFINED = "Remove solver.degree, or set solver.refine to yes, and it refines itself."


class Chebyshev(Method):
    keys = "degree", "tolerance", "margin", "noise_points"
    smaller = "Lower solver.degree."
    has_degree = True

    def size(self, scenario: Scenario) -> Size:
        """Refining goes only as far as its work allows, and work outgrows memory."""
        return pass_size(scenario, resolution_of(scenario, scenario.solver.degree))

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        solver = problem.scenario.solver
        if resources.as_reference:
            with suppress(SolveError):
                if problem.scenario.risks and tree_size(problem) <= _LARGEST_TREE:
                    return _from_tree(start, problem, plan, resources)
            return solution_from(start, reference_pass(problem, plan, resources), resources.jobs)
        advice = _UNREFINED if not solver.refine else _AT_ITS_LIMIT if solver.tolerance else _REFINED
        return with_stated_error(*_most_accurate(start, problem, plan, resources), advice)

    def planner(self, solution: Solution, problem: Problem, jobs: int) -> Planner:
        plan = Plan.stored(solution)
        if plan is None or "exponents" in solution.arrays:
            return stored_planner(solution, problem, jobs)
        if problem.scenario.risks:
            return tree_planner(problem, HistoryTree.stored(plan, solution.arrays))
        return following_plan(problem, plan)

    def describe(self, solution: Solution) -> str:
        exact = "every history exactly" if solution.scenario.risks else "direct"
        return f"degree {solution.degree}" if solution.degree else exact

    def finer(self, solution: Solution) -> str:
        if not solution.degree:
            return "Every history was solved exactly, so the finer solution is the one to doubt."
        higher = solution.degree < MAX_DEGREE
        return f"Raise solver.degree to {solution.degree + 1}." if higher else "Try a lower solver.margin."


def _most_accurate(
    start: Solution, problem: Problem, plan: Plan, resources: Resources
) -> tuple[Solution, ErrorsByYear]:
    """Where surfaces fall short and the histories are few, all of those are solved."""
    scenario, assessed, failure = problem.scenario, None, None
    if not scenario.risks:  # the one history is the plan
        return replace(start, arrays=plan.arrays()), ErrorsByYear.negligible(scenario)
    try:
        assessed = refine(problem, plan, resources)
    except SolveError as error:
        failure = error
    is_enough = assessed and assessed.errors.paths.max() <= (scenario.solver.tolerance or DEFAULT_TOLERANCE)
    if not is_enough and scenario.solver.refine and tree_size(problem) <= _LARGEST_TREE:
        try:
            guess = assessed.solved.plan if assessed else plan
            return _from_tree(start, problem, guess, resources), ErrorsByYear.negligible(scenario)
        except SolveError as error:
            failure = failure or error
    if assessed is None:
        raise failure or AssertionError
    return solution_from(start, assessed.solved, resources.jobs), assessed.errors


def _from_tree(start: Solution, problem: Problem, guess: Plan, resources: Resources) -> Solution:
    tree = solve_tree(problem, guess, resources.progress)
    return replace(start, log_welfare=float(tree.untipped.value[0]), arrays=tree.arrays())
