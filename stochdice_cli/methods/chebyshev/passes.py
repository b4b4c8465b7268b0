"""Finds the region and the solution together: each depends on the other."""

from dataclasses import replace
from typing import NamedTuple

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.bellman.induction import Induction, induce
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.chebyshev.basis import exponents_of
from stochdice_cli.methods.chebyshev.boxes import one_sided_hazard, periods_beyond, region_around
from stochdice_cli.methods.chebyshev.pilots import Pilots, fly_pilots
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import following_plan
from stochdice_cli.results import Plan

_MOST_PASSES = 6
_WIDENINGS = (1, 2, 0.5)
_LARGEST_MISFIT = 0.05


class Pass(NamedTuple):
    polynomials: Polynomials
    induction: Induction
    pilots: Pilots  # under its own policy


def solve_on_boxes(problem: Problem, plan: Plan, degree: int, resources: Resources) -> Pass:
    """Start around the risk-free plan."""
    start = fly_pilots(following_plan(problem, plan))
    failures: list[SolveError] = []
    for widening in _WIDENINGS:
        widened = replace(
            problem, scenario=problem.scenario.with_solver(margin=widening * problem.scenario.solver.margin)
        )
        try:
            return _settle(widened, _scout(widened, start, degree, resources), degree, resources)
        except SolveError as failure:
            failures.append(failure)
    raise failures[0]


def _scout(problem: Problem, pilots: Pilots, degree: int, resources: Resources) -> Pilots:
    """Rough passes find the optimal paths for a fraction of the cost."""
    for _ in range(_MOST_PASSES if problem.scenario.risks and degree > 2 else 0):
        # A quadratic stays sensible far outside its box, so it can move the region a long way.
        rough = _one_pass(problem, pilots, 2, resources, "Finding the region")
        pilots = rough.pilots
        if not periods_beyond(problem, rough.polynomials.region, pilots, 0).any():
            break
    return _settle(problem, pilots, 4, resources).pilots if degree > 4 else pilots


def _settle(problem: Problem, pilots: Pilots, degree: int, resources: Resources) -> Pass:
    """Solve again for as long as the optimal paths come near the edges of the boxes."""
    for attempt in range(_MOST_PASSES):
        done = _one_pass(problem, pilots, degree, resources, f"Solving at degree {degree}")
        leaving = periods_beyond(problem, done.polynomials.region, done.pilots, 0.25)
        if not leaving.any():
            # An instability grows from period to period, so a few of them tell.
            for t in reversed(range(1, problem.horizon, 10)):
                if done.polynomials.misfit(done.induction.stages[t]) > _LARGEST_MISFIT:
                    raise _unstable(done, t, "The polynomials cannot follow the value function")
            return done
        # Paths that keep jumping between two places need a box that holds both.
        pilots = done.pilots if attempt < _MOST_PASSES // 2 else pilots.joined(done.pilots)
    raise _unstable(done, int(leaving.argmax()), "The optimal paths keep leaving the solved region")


def _one_pass(problem: Problem, pilots: Pilots, degree: int, resources: Resources, label: str) -> Pass:
    region, hazard = region_around(problem, pilots), one_sided_hazard(problem, pilots)
    polynomials = Polynomials(problem, region, exponents_of(problem.scenario, degree), hazard)
    induction = induce(polynomials, resources, label)
    return Pass(polynomials, induction, fly_pilots(polynomials.planner(induction.stages, resources.jobs, rough=True)))


def _unstable(done: Pass, t: int, symptom: str) -> SolveError:
    return SolveError(f"{symptom} in {done.polynomials.problem.scenario.date(t)}. {done.polynomials.advice.unstable}")
