"""Finds the region and the solution together: each depends on the other."""

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.solver.chebyshev.boxes import FALLBACKS, USUAL, Boxes, periods_beyond, region_around
from stochdice_cli.solver.chebyshev.method import Chebyshev
from stochdice_cli.solver.chebyshev.pilots import pilot_range
from stochdice_cli.solver.induction import Induction, Resources, induce
from stochdice_cli.solver.problem import Problem
from stochdice_cli.solver.results import Plan, Region
from stochdice_cli.solver.walk import following_plan

_MOST_PASSES = 6
_LARGEST_MISFIT = 0.05


def solve_chebyshev(problem: Problem, plan: Plan, degree: int, resources: Resources) -> tuple[Induction, bool]:
    """Start around the risk-free plan. Also says whether the usual boxes failed, and others were needed."""
    start = pilot_range(problem, following_plan(plan))
    failures: list[SolveError] = []
    for boxes in (USUAL, *FALLBACKS):
        try:
            paths = _scout(problem, start, degree, boxes, resources)
            return _settle(problem, paths, degree, boxes, resources)[0], bool(failures)
        except SolveError as failure:
            failures.append(failure)
    raise failures[0]


def _scout(problem: Problem, paths: Region, degree: int, boxes: Boxes, resources: Resources) -> Region:
    """Rough passes find the optimal paths for a fraction of the cost."""
    for _ in range(_MOST_PASSES if problem.scenario.risks and degree > 2 else 0):
        # A quadratic stays sensible far outside its box, so it can move the region a long way.
        method = Chebyshev(problem, region_around(problem, paths, boxes), 2)
        paths = _optimal_range(induce(method, resources, "Finding the region"), resources)
        if not periods_beyond(method.region, paths).any():
            break
    return _settle(problem, paths, 4, boxes, resources)[1] if degree > 4 else paths


def _settle(
    problem: Problem, paths: Region, degree: int, boxes: Boxes, resources: Resources
) -> tuple[Induction, Region]:
    """Solve again for as long as the optimal paths come near the edges of the boxes. Also gives their range."""
    for attempt in range(_MOST_PASSES):
        method = Chebyshev(problem, region_around(problem, paths, boxes), degree)
        induction = induce(method, resources, f"Solving at degree {degree}")
        found = _optimal_range(induction, resources)
        needed = region_around(problem, found, boxes, share=0.25)
        leaving = periods_beyond(method.region, needed)
        if not leaving.any():
            # An instability grows from period to period, so a few of them tell.
            for t in reversed(range(1, problem.horizon, 10)):
                if method.misfit(induction.stages[t]) > _LARGEST_MISFIT:
                    raise _unstable(problem, t, "The polynomials cannot follow the value function")
            return induction, found
        # Paths that keep jumping between two places need a box that holds both.
        both = Region(np.minimum(paths.low, found.low), np.maximum(paths.high, found.high))
        paths = found if attempt < _MOST_PASSES // 2 else both
    raise _unstable(problem, int(leaving.argmax()), "The optimal paths keep leaving the solved region")


def _optimal_range(induction: Induction, resources: Resources) -> Region:
    return pilot_range(induction.method.problem, induction.method.rule(induction.stages, resources.jobs))


def _unstable(problem: Problem, t: int, symptom: str) -> SolveError:
    where = problem.scenario.date(t)
    return SolveError(
        f"{symptom} in {where}. Change solver.degree or solver.margin, or make the scenario less extreme."
    )
