"""The kinds of solution, and the one place that tells them apart by what a file holds."""

from functools import partial
from typing import NamedTuple

from stochdice_cli.methods.earlier_formats.fits import Boxed, Format3Periods
from stochdice_cli.methods.fitted.monomials import Monomials, monomials_with
from stochdice_cli.methods.fitted.surface import FittedPeriod
from stochdice_cli.methods.fitted.value_function import FittedValueFunction
from stochdice_cli.methods.grid.method import grid_of
from stochdice_cli.methods.single_hazard.tree import HistoryTree
from stochdice_cli.methods.single_hazard.untipped import planner_with
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.results import Plan, Region, Solution, SolvedPeriods


class Planned(NamedTuple):
    """A solution without risk, which is one plan. In a hedge, that plan is the first world's."""

    plan: Plan

    def planner(self, problem: Problem, jobs: int) -> Planner:
        return following_plan(problem, self.plan)


class Fitted(NamedTuple):
    monomials: Monomials
    solved_periods: SolvedPeriods
    plan: Plan | None  # for the one history that is untipped, or free of risk
    plain: bool  # as in format 3, which cut no noise into pieces

    def planner(self, problem: Problem, jobs: int) -> Planner:
        most_ridges = len(FittedPeriod.stored(self.solved_periods[0]).ridges)
        approximation = FittedValueFunction(problem, self.monomials, most_ridges, self.plain)
        return planner_with(
            approximation.planner(self.solved_periods, jobs),
            partial(approximation.expansion, self.solved_periods),
            self.plan,
        )


class Gridded(NamedTuple):
    region: Region
    points: tuple[int, ...]
    solved_periods: SolvedPeriods
    concave_extension: bool  # format 1 went on straight beyond the grid
    plan: None = None

    def planner(self, problem: Problem, jobs: int) -> Planner:
        return grid_of(problem, self.region, self.points, self.concave_extension).planner(self.solved_periods, jobs)


def stored(solution: Solution) -> Planned | HistoryTree | Fitted | Boxed | Gridded:
    arrays, plan = solution.arrays, Plan.stored(solution)
    if "grid_points" in arrays:
        points = tuple(arrays["grid_points"].tolist())
        return Gridded(Region.stored(solution), points, solution.solved_periods, "concave_extension" in arrays)
    if "region_low" in arrays:
        return Boxed(solution, plan)
    if "exponents" in arrays:
        is_format_3 = "pieces" not in arrays
        periods = Format3Periods(solution.solved_periods) if is_format_3 else solution.solved_periods
        return Fitted(monomials_with(arrays["exponents"]), periods, plan, plain=is_format_3)
    assert plan is not None
    return HistoryTree.stored(plan, arrays) if solution.scenario.risks else Planned(plan)
