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
from stochdice_cli.methods.chebyshev.spine import Spine
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner, following_plan, keeping_to_plan
from stochdice_cli.results import Plan, StageSource

_MOST_PASSES = 6
_LARGEST_MISFIT = 0.05


class Pass(NamedTuple):
    polynomials: Polynomials
    induction: Induction
    plan: Plan  # the spine if there is one, and otherwise the risk-free plan

    def planner(self, jobs: int, *, rough: bool = False) -> Planner:
        scenario = self.polynomials.problem.scenario
        planned = scenario.only_tips_by_chance or not (scenario.risks or rough)
        return planner_on(self.polynomials, self.induction.stages, self.plan if planned else None, jobs, rough)


class Settled(NamedTuple):
    done: Pass
    pilots: Pilots  # under its own policy
    upright: bool  # whether its boxes are


def planner_on(
    polynomials: Polynomials, stages: StageSource, plan: Plan | None, jobs: int, rough: bool = False
) -> Planner:
    planner = polynomials.planner(stages, jobs, rough=rough)
    if plan and polynomials.problem.scenario.risks:
        planner = Spine(polynomials, stages).beside(planner, plan)
    return keeping_to_plan(planner, plan) if plan else planner


def solve_pass(polynomials: Polynomials, guess: Plan, resources: Resources, label: str) -> Pass:
    problem = polynomials.problem
    if not problem.scenario.only_tips_by_chance:
        return Pass(polynomials, induce(polynomials, resources, label), guess)
    polynomials.regimes = [regimes[~problem.risks[0].can_tip[regimes]] for regimes in problem.reachable]
    induction = induce(polynomials, resources, label)
    return Pass(polynomials, induction, Spine(polynomials, induction.stages).plan(guess))


def scout(problem: Problem, plan: Plan, resources: Resources) -> tuple[Pilots, Plan]:
    """Rough passes find the optimal paths for a fraction of the cost. They start around the risk-free plan."""
    pilots = fly_pilots(following_plan(problem, plan))
    for _ in range(_MOST_PASSES if problem.scenario.risks else 0):
        # A quadratic stays sensible far outside its box, so it can move the region a long way.
        rough, pilots, _ = _around(with_solver(problem, degree=2), pilots, plan, False, resources, "Finding the region")
        plan = rough.plan
        if not periods_beyond(problem, rough.polynomials.region, pilots, -0.5).any():
            break
    return pilots, plan


def settle_region(problem: Problem, pilots: Pilots, plan: Plan, upright: bool, resources: Resources) -> Settled:
    """Solve again for as long as the optimal paths come near the edges of the boxes."""
    degree = problem.scenario.solver.degree
    for attempt in range(_MOST_PASSES):
        done, found, _ = settled = _around(problem, pilots, plan, upright, resources, f"Solving at degree {degree}")
        leaving = periods_beyond(problem, done.polynomials.region, found, 0.25)
        if not leaving.any():
            # An instability grows from period to period, so a few of them tell.
            for t in reversed(range(1, problem.horizon, 10)):
                if done.polynomials.misfit(done.induction.stages[t]) > _LARGEST_MISFIT:
                    raise _unstable(done, t, "The polynomials cannot follow the value function")
            return settled
        # Paths that keep jumping between two places need a box that holds both.
        pilots, plan = found if attempt < _MOST_PASSES // 2 else pilots.joined(found), done.plan
    raise _unstable(done, int(leaving.argmax()), "The optimal paths keep leaving the solved region")


def with_solver(problem: Problem, **settings: object) -> Problem:
    return replace(problem, scenario=problem.scenario.with_solver(**settings))


def _around(problem: Problem, pilots: Pilots, plan: Plan, upright: bool, resources: Resources, label: str) -> Settled:
    region, hazard = region_around(problem, pilots, upright), one_sided_hazard(problem, pilots)
    exponents = exponents_of(problem.scenario, problem.scenario.solver.degree)
    done = solve_pass(Polynomials(problem, region, exponents, hazard), plan, resources, label)
    return Settled(done, fly_pilots(done.planner(resources.jobs, rough=True)), upright)


def _unstable(done: Pass, t: int, symptom: str) -> SolveError:
    return SolveError(f"{symptom} in {done.polynomials.problem.scenario.date(t)}. {done.polynomials.advice.unstable}")
