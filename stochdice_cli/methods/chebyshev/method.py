"""The default method. Its solutions store their boxes, their nodes, and each term's exponents."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Method, Resources, Size, unconverged
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.chebyshev.basis import NODES_PER_TERM, exponents_of
from stochdice_cli.methods.chebyshev.passes import Pass, planner_on, with_solver
from stochdice_cli.methods.chebyshev.refinement import first_solution, solve_and_judge
from stochdice_cli.methods.direct.tree import Tree, solve_tree, tree_planner, tree_size
from stochdice_cli.methods.stated_error import with_stated_error
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.comparison import RESOLUTION
from stochdice_cli.paths.lookahead import first_log_welfare
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE, MAX_DEGREE
from stochdice_cli.scenario.schema import Scenario

# In periods of all branches: about two seconds, and half a minute.
_QUICK_TREE, _LARGEST_TREE = 3e4, 2e5
_REFINED = "Refining it further did not help, or would take many minutes. `dice check` gives each variable's error."
_UNREFINED = "Remove solver.degree, or set solver.refine to yes, and it refines itself."


class Chebyshev(Method):
    keys = "degree", "tolerance", "margin", "noise_points"
    smaller = "Lower solver.degree."
    has_degree = True

    def size(self, scenario: Scenario) -> Size:
        surfaces, terms = scenario.horizon * scenario.regimes, len(exponents_of(scenario, scenario.solver.degree))
        nodes = surfaces * NODES_PER_TERM * terms
        return Size(nodes, 24 * nodes + 8 * surfaces * terms, 8 * (4 * NODES_PER_TERM + 4) * terms**2)

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        if resources.as_reference:
            with suppress(SolveError):
                if problem.scenario.risks and tree_size(problem) <= _LARGEST_TREE:
                    return _from_tree(start, problem, plan, resources)
            return _from_pass(start, first_solution(problem, plan, resources).done, resources)
        advice = _REFINED if problem.scenario.solver.refine else _UNREFINED
        return with_stated_error(*_most_accurate(start, problem, plan, resources), advice)

    def planner(self, solution: Solution, problem: Problem, jobs: int) -> Planner:
        if (plan := Plan.stored(solution)) and "exponents" not in solution.arrays:
            calm = not problem.scenario.risks
            return following_plan(problem, plan) if calm else tree_planner(problem, Tree.stored(plan, solution.arrays))
        if "noise_points" in solution.arrays:
            problem = with_solver(problem, noise_points=int(solution.arrays["noise_points"]))
        return planner_on(Polynomials.stored(problem, solution), solution.stages, plan, jobs)

    def describe(self, solution: Solution) -> str:
        return f"Chebyshev degree {solution.degree}" if solution.degree else "every history exactly"

    def finer(self, solution: Solution) -> str:
        if not solution.degree:
            return "Every history was solved exactly, so the finer solution is the one to doubt."
        higher = solution.degree < MAX_DEGREE
        return f"Raise solver.degree to {solution.degree + 1}." if higher else "Try a lower solver.margin."


def _most_accurate(start: Solution, problem: Problem, plan: Plan, resources: Resources) -> tuple[Solution, Array]:
    """With its errors by year. Where polynomials fall short and the histories are few, all of those are solved."""
    solver, histories = problem.scenario.solver, tree_size(problem)
    has_tree, judged, failure = solver.refine and histories <= _LARGEST_TREE, None, None
    try:
        judged = solve_and_judge(problem, plan, resources, refine=solver.refine and histories > _QUICK_TREE)
    except SolveError as error:
        failure = error
    # Where exactness is cheap, a doubt is enough.
    enough = (solver.tolerance or DEFAULT_TOLERANCE) / (2 if histories <= _QUICK_TREE else 1)
    if has_tree and not (judged and judged.errors.max() <= enough):
        try:
            exact = _from_tree(start, problem, judged.settled.done.plan if judged else plan, resources)
            return exact, np.full(problem.scenario.reported_periods, RESOLUTION)
        except SolveError as error:
            failure = failure or error
    if judged is None:
        raise failure or AssertionError
    return _from_pass(start, judged.settled.done, resources), judged.errors


def _from_tree(start: Solution, problem: Problem, guess: Plan, resources: Resources) -> Solution:
    if not problem.scenario.risks:  # the one history is the plan
        return replace(start, arrays=guess.arrays())
    tree = solve_tree(problem, guess, resources.progress)
    return replace(start, log_welfare=float(tree.spine.value[0]), arrays=tree.arrays())


def _from_pass(start: Solution, done: Pass, resources: Resources) -> Solution:
    polynomials, planner = done.polynomials, done.planner(resources.jobs)
    scenario = polynomials.problem.scenario
    arrays = polynomials.arrays() | {"nodes": polynomials.fitting.nodes}
    if scenario.solver.noise_points:
        arrays["noise_points"] = np.array(scenario.solver.noise_points)
    if scenario.only_tips_by_chance or not scenario.risks:
        arrays |= done.plan.arrays()
    return replace(
        start,
        log_welfare=first_log_welfare(planner),
        warnings=(*start.warnings, *unconverged(planner, polynomials.stalled(done.induction), "nodes")),
        degree=scenario.solver.degree,
        arrays=arrays,
        stages=done.induction.stages,
    )
