"""Finds the region and the solution together: each depends on the other."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.model.state import CAPITAL, CARBON, LOWER_OCEAN, PRODUCTIVITY, TEMPERATURE, UPPER_OCEAN, Array, State
from stochdice_cli.solver.chebyshev.method import Chebyshev
from stochdice_cli.solver.chebyshev.pilots import pilot_range
from stochdice_cli.solver.induction import Induction, Resources, induce
from stochdice_cli.solver.problem import Problem
from stochdice_cli.solver.results import Plan, Region
from stochdice_cli.solver.walk import following_plan

_MOST_PASSES = 6
_LARGEST_MISFIT = 0.05


class _Boxes(NamedTuple):
    """How to draw boxes around paths. Wide ones hold kinks; narrow ones send their nodes far outside the next box."""

    margins: State  # relative for the carbon stocks, and in the coordinate's own unit for the rest
    shared: bool = False  # one box for all regimes: less accurate under tipping, but more stable


_USUAL = _Boxes(State(0.02, 0.03, 0.01, 0.05, 0.03, 0.1, 0.05))
_FALLBACKS = (
    # A very rich economy corrects a small error in temperature by a large move in carbon.
    _Boxes(State(0.02, 0.03, 0.01, 0.02, 0.06, 0.02, 0.05)),
    _Boxes(State(0.02, 0.05, 0.01, 0.02, 0.15, 0.03, 0.05)),
    _Boxes(State(0.06, 0.09, 0.03, 0.15, 0.09, 0.3, 0.15), shared=True),
)


def solve_chebyshev(problem: Problem, plan: Plan, degree: int, resources: Resources) -> tuple[Induction, bool]:
    """Start around the risk-free plan. Also says whether the usual boxes failed, and others were needed."""
    start = pilot_range(problem, following_plan(plan))
    failures: list[SolveError] = []
    for boxes in (_USUAL, *_FALLBACKS):
        try:
            paths = _scout(problem, start, degree, boxes, resources)
            return _settle(problem, paths, degree, boxes, resources)[0], bool(failures)
        except SolveError as failure:
            failures.append(failure)
    raise failures[0]


def _scout(problem: Problem, paths: Region, degree: int, boxes: _Boxes, resources: Resources) -> Region:
    """Rough passes find the optimal paths for a fraction of the cost."""
    for _ in range(_MOST_PASSES if problem.scenario.risks and degree > 2 else 0):
        # A quadratic stays sensible far outside its box, so it can move the region a long way.
        method = Chebyshev(problem, _around(problem, paths, boxes), 2)
        paths = _optimal_range(induce(method, resources, "Finding the region"), resources)
        if not _periods_beyond(method.region, paths).any():
            break
    return _settle(problem, paths, 4, boxes, resources)[1] if degree > 4 else paths


def _settle(
    problem: Problem, paths: Region, degree: int, boxes: _Boxes, resources: Resources
) -> tuple[Induction, Region]:
    """Solve again for as long as the optimal paths come near the edges of the boxes. Also gives their range."""
    for attempt in range(_MOST_PASSES):
        method = Chebyshev(problem, _around(problem, paths, boxes), degree)
        induction = induce(method, resources, f"Solving at degree {degree}")
        found = _optimal_range(induction, resources)
        needed = _around(problem, found, boxes, share=0.25)
        leaving = _periods_beyond(method.region, needed)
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


def _periods_beyond(region: Region, needed: Region) -> Array:
    return np.array(((needed.low < region.low - 1e-9) | (needed.high > region.high + 1e-9)).any(axis=(1, 2)))


def _unstable(problem: Problem, t: int, symptom: str) -> SolveError:
    where = f"{problem.scenario.year(t)} (period {t})"
    return SolveError(f"{symptom} in {where}. Change solver.degree or solver.margin, or make the risks milder.")


def _around(problem: Problem, paths: Region, boxes: _Boxes, share: float = 1.0) -> Region:
    scenario, margins = problem.scenario, np.array(boxes.margins)
    if scenario.shock.annual_probability:  # room for histories that no pilot had
        margins[PRODUCTIVITY] += 0.7 * scenario.shock.productivity_loss
        margins[CAPITAL] += scenario.shock.output_loss
    margins[PRODUCTIVITY] *= scenario.shock.moves_productivity
    margins *= share * scenario.solver.margin
    if boxes.shared:
        paths = Region(*(np.repeat(edge[:, -1:], problem.regimes, axis=1) for edge in paths))
    relative = np.isin(np.arange(len(margins)), (UPPER_OCEAN, LOWER_OCEAN, CARBON))

    def moved(edge: Array, by: Array) -> Array:
        return np.ascontiguousarray(np.where(relative, edge * np.exp(by), edge + by))

    low, high = moved(paths.low, -margins), moved(paths.high, margins)
    if scenario.tipping.hazard and not boxes.shared and not scenario.noise.temperature_atmosphere:
        # The value has a kink at the threshold. Where the paths stay on one side of it, so does the box.
        threshold, coolest, warmest = scenario.tipping.threshold, low[..., TEMPERATURE], high[..., TEMPERATURE]
        can_tip = problem.risks[0].can_tip
        coolest[can_tip & (coolest < threshold) & (threshold <= paths.low[..., TEMPERATURE])] = threshold
        warmest[can_tip & (paths.high[..., TEMPERATURE] < threshold) & (threshold < warmest)] = threshold
    return Region(low, high)
