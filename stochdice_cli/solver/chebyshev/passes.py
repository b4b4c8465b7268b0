"""Finds the region and the solution together: each depends on the other."""

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.model.state import CARBON, LOWER_OCEAN, PRODUCTIVITY, TEMPERATURE, UPPER_OCEAN, Array, State
from stochdice_cli.solver.chebyshev.method import Chebyshev
from stochdice_cli.solver.chebyshev.pilots import pilot_range
from stochdice_cli.solver.collapse import Unstable
from stochdice_cli.solver.induction import Induction, Resources, induce
from stochdice_cli.solver.problem import Problem
from stochdice_cli.solver.results import Plan, Region
from stochdice_cli.solver.walk import following_plan

# Relative for the carbon stocks, and in the coordinate's own unit for the rest. Wider boxes hold more kinks; narrower
# ones send the successors of their nodes far outside the next box.
_MARGINS = np.array(State(0.05, 0.05, 0.02, 0.1, 0.05, 0.2, 0.15))
_MOST_ROUGH_PASSES = 3
_MOST_PASSES = 5


def solve_chebyshev(problem: Problem, plan: Plan, degree: int, resources: Resources) -> Induction:
    """Start around the risk-free plan. If the solution is unstable, try again with more care and more room."""
    start, margin = pilot_range(problem, following_plan(plan)), problem.scenario.solver.margin
    try:
        return _settle(problem, _scout(problem, start, degree, margin, resources), degree, margin, resources)
    except SolveError:
        try:
            return _settle(problem, start, degree, margin, resources)
        except Unstable:
            return _settle(problem, start, degree, 3 * margin, resources)


def _scout(problem: Problem, paths: Region, degree: int, margin: float, resources: Resources) -> Region:
    """Rough passes find the range of the optimal paths for a fraction of the cost."""
    for _ in range(_MOST_ROUGH_PASSES if problem.scenario.risks and degree > 2 else 0):
        method = Chebyshev(problem, _around(problem, paths, margin), max(2, degree - 2))
        paths = _optimal_range(induce(method, resources, "Finding the region"), resources)
        if _holds(method.region, _around(problem, paths, 0.0)):
            break
    return paths


def _settle(problem: Problem, paths: Region, degree: int, margin: float, resources: Resources) -> Induction:
    """Solve again for as long as the optimal paths come near the edges of the boxes."""
    for _ in range(_MOST_PASSES):
        region = _around(problem, paths, margin)
        induction = induce(Chebyshev(problem, region, degree), resources, f"Solving at degree {degree}")
        found = _optimal_range(induction, resources)
        if _holds(region, _around(problem, found, margin / 4)):
            return induction
        paths = Region(np.minimum(paths.low, found.low), np.maximum(paths.high, found.high))
    t = int(((found.low < region.low) | (found.high > region.high)).any(axis=1).argmax())
    raise Unstable(
        f"The optimal paths keep leaving the solved region, first in {problem.scenario.year(t)} (period {t}). "
        "Change solver.degree or solver.margin, or make the risks milder."
    )


def _optimal_range(induction: Induction, resources: Resources) -> Region:
    return pilot_range(induction.method.problem, induction.method.rule(induction.stages, resources.jobs))


def _holds(outer: Region, inner: Region) -> bool:
    return bool((outer.low <= inner.low + 1e-9).all() and (inner.high <= outer.high + 1e-9).all())


def _around(problem: Problem, paths: Region, factor: float) -> Region:
    scenario, margins = problem.scenario, _MARGINS * factor
    margins[PRODUCTIVITY] *= scenario.shock.moves_productivity
    relative = np.isin(np.arange(len(margins)), (UPPER_OCEAN, LOWER_OCEAN, CARBON))

    def moved(edge: Array, by: Array) -> Array:
        return np.ascontiguousarray(np.where(relative, edge * np.exp(by), edge + by))

    low, high = moved(paths.low, -margins), moved(paths.high, margins)
    if scenario.tipping.hazard and not scenario.noise.temperature_atmosphere:
        # The value has a kink at the threshold. Where the paths stay on one side of it, so does the box.
        threshold, coolest, warmest = scenario.tipping.threshold, low[:, TEMPERATURE], high[:, TEMPERATURE]
        coolest[(coolest < threshold) & (threshold <= paths.low[:, TEMPERATURE])] = threshold
        warmest[(paths.high[:, TEMPERATURE] < threshold) & (threshold < warmest)] = threshold
    return Region(low, high)
