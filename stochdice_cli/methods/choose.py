"""The one table from a scenario to its kind of solution, and the way back from a stored kind to its strategy."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.plans import OnePlan
from stochdice_cli.methods.direct.worlds import solve_hedge
from stochdice_cli.methods.fitted.after_risk import FitThenPlans, risk_ends_early, solve_until_risk_ends
from stochdice_cli.methods.fitted.refinement import solve_by_fitting
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.methods.fitted.under_limits import solve_under_limits
from stochdice_cli.methods.grid.method import GridValues, solve_on_grid
from stochdice_cli.methods.single_hazard.fit_or_tree import has_small_tree, solve_by_fit_or_tree
from stochdice_cli.methods.single_hazard.tipped_fit import TippedFit
from stochdice_cli.methods.single_hazard.tree import HistoryTree
from stochdice_cli.methods.stated_error import with_exact_error
from stochdice_cli.methods.strategy import Strategy
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan, Solution, SolutionKind

# Completes a solution. The plan is the best that the problem's policy allows if no risk ever strikes.
Solve = Callable[[Solution, Problem, Plan, Resources], Solution]


def _keep_the_plan(start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
    solution = OnePlan(problem, plan).written_into(start)
    return solution if problem.scenario.solver.method == "direct" else with_exact_error(solution)


def _risk_ends_early(problem: Problem, resources: Resources) -> bool:
    return risk_ends_early(problem.scenario, problem.regimes, as_reference=resources.as_reference)


class _Row(NamedTuple):
    suits: Callable[[Problem, Resources], bool]
    solve: Solve


# The first row that suits a problem solves it.
_TABLE = (
    _Row(lambda problem, _: problem.scenario.solver.method == "grid", solve_on_grid),
    _Row(lambda problem, _: bool(problem.worlds), solve_hedge),
    _Row(lambda problem, _: not problem.scenario.risks, _keep_the_plan),
    _Row(lambda problem, _: bool(problem.scenario.priced_limits), solve_under_limits),
    _Row(has_small_tree, solve_by_fit_or_tree),
    _Row(lambda problem, _: problem.regimes.tips_once, partial(solve_by_fitting, TippedFit)),
    _Row(_risk_ends_early, solve_until_risk_ends),
    _Row(lambda problem, _: True, partial(solve_by_fitting, Fit)),
)

STRATEGIES: dict[SolutionKind, type[Strategy]] = {
    **{strategy.kind: strategy for strategy in (GridValues, OnePlan, HistoryTree, TippedFit, FitThenPlans, Fit)},
    SolutionKind.HEDGE: OnePlan,  # in each of its worlds
}


def way_to_solve(problem: Problem, resources: Resources) -> Solve:
    return next(row.solve for row in _TABLE if row.suits(problem, resources))


def described(solution: Solution) -> str:
    if solution.kind is SolutionKind.OUTDATED:
        return "an earlier version's fit"
    return STRATEGIES[solution.kind].describe(solution)
