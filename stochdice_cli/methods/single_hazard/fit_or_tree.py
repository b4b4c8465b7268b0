"""Where the histories are few, a fit is the quicker way if it is good enough, and the exact tree the surer.

So the fit gets as much work as the tree would take. What fails on the way stands among the solution's attempts.
"""

from dataclasses import replace

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.fitted.presets import may_be_exact
from stochdice_cli.methods.fitted.refinement import refine, solve_by_fitting
from stochdice_cli.methods.single_hazard.tipped_fit import TippedFit
from stochdice_cli.methods.single_hazard.tree import solve_tree, tree_size
from stochdice_cli.methods.stated_error import with_exact_error
from stochdice_cli.model.problem import Problem
from stochdice_cli.notices import inform
from stochdice_cli.results import Attempt, Plan, Solution

_LARGEST_TREE = 2e5  # in periods of all branches: about half a minute
_TREE_WORK = 1e6  # for each of those periods, in the unit of `Pass.work`


def has_small_tree(problem: Problem, resources: Resources) -> bool:
    return may_be_exact(problem.scenario, resources.as_reference) and tree_size(problem) <= _LARGEST_TREE


def solve_by_fit_or_tree(start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
    if resources.as_reference:
        return _by_tree(start, problem, plan, plan, resources)
    solver = problem.scenario.solver
    tolerance = solver.aims.means  # beside an exact tree, the fit must meet it on single paths too
    try:
        refined = refine(TippedFit, problem, plan, resources, _TREE_WORK * tree_size(problem), tolerance)
    except SolveError as failure:
        return _by_tree(_after_failure(start, solver.resolution, failure), problem, plan, plan, resources)
    if np.max(refined.errors) <= tolerance:
        return refined.solution(start, plan, resources.jobs)
    return _by_tree(replace(start, attempts=refined.attempts), problem, plan, refined.solved.plan, resources)


def _by_tree(start: Solution, problem: Problem, plan: Plan, guess: Plan, resources: Resources) -> Solution:
    """Solves the tree from a `guess` of its untipped plan. If that fails, the fit gets its whole budget."""
    try:
        tree = solve_tree(problem, guess, resources.progress)
    except SolveError as failure:
        inform(f"The histories cannot be solved one by one, so they are fitted. {failure}")
        return solve_by_fitting(TippedFit, _after_failure(start, 0, failure), problem, plan, resources)
    return with_exact_error(replace(tree.written_into(start), log_welfare=float(tree.plan.value[0])))


def _after_failure(start: Solution, resolution: int, failure: SolveError) -> Solution:
    return replace(start, attempts=(*start.attempts, Attempt(resolution, spread=1.0, failure=str(failure))))
