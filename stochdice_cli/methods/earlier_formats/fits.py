"""The fits of formats 1 to 3, as kinds of solution."""

from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.methods.earlier_formats.boxes import BoxPolynomials
from stochdice_cli.methods.single_hazard.untipped import planner_with
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner
from stochdice_cli.results import Plan, Solution, SolvedPeriod, SolvedPeriods


class Boxed(NamedTuple):
    """A fit of format 1 or 2, which has a polynomial on a box for each period and regime."""

    solution: Solution
    plan: Plan | None

    def planner(self, problem: Problem, jobs: int) -> Planner:
        polynomials, periods = BoxPolynomials(problem, self.solution), self.solution.solved_periods
        return planner_with(polynomials.planner(periods, jobs), partial(polynomials.expansion, periods), self.plan)


class Format3Periods:
    """Gives the periods of format 3 in today's layout. Some were stored without bounds on their surfaces."""

    def __init__(self, stored: SolvedPeriods) -> None:
        self._stored = stored

    def __getitem__(self, t: int) -> SolvedPeriod:
        arrays = self._stored[t]
        return {"extremes": np.full(arrays["band"].shape, [-np.inf, np.inf]), **arrays}
