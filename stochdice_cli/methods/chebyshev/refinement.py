"""Passes of rising degree, until two in a row agree.

Each pass has new nodes, more room for ridges, a lower misfit to aim for and a finer quadrature. What it spends them on
is measured period by period. The distance between the last two is the stated error: mostly that of the coarser one.
"""

import math
import sys, time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.knobs import K
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.regression.passes import Design, Pass, solve_pass
from stochdice_cli.methods.stated_error import Errors, errors_between, opinion_of
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import moving_states
from stochdice_cli.paths.comparison import Sample
from stochdice_cli.results import Plan
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE, MAX_DEGREE
from stochdice_cli.scenario.schema import Scenario


class _Allowance(NamedTuple):
    ridges: int
    misfit: float
    nodes_per_term: int
    scatter: float
    steps: int
    quadrature_points: int


# The last serves only to check the one before it.
_BY_DEGREE = {
    2: _Allowance(0, 1e-2, 8, K("s2", 1.0), 0, 0),
    3: _Allowance(0, 3e-4, 6, K("s3", 0.6), 0, 40),
    4: _Allowance(K("h4", 8), K("m4", 1e-4), K("n4", 10), K("s4", 0.4), K("i4", 2), 100),
    5: _Allowance(K("h5", 16), K("m5", 4e-5), K("n5", 24), K("s5", 0.4), K("i5", 3), 200),
    6: _Allowance(K("h6", 26), K("m6", 1.5e-5), K("n6", 48), K("s5", 0.4), K("i6", 3), 400),
    7: _Allowance(40, 6e-6, 90, K("s5", 0.4), 3, 800),
    8: _Allowance(56, 2e-6, 150, K("s5", 0.4), 4, 1600),
    9: _Allowance(72, 1e-6, 220, K("s5", 0.4), 4, 3200),
}
# In the units of `_work`, which are about seconds of one processor. A given tolerance is worth a longer wait.
_BUDGET, _BUDGET_FOR_A_TOLERANCE = K("budget", 25.0), 600.0
_GROWTH = 3.0  # of the work, from one degree to the next


class Judged(NamedTuple):
    done: Pass
    errors: Errors


def design_of(scenario: Scenario, degree: int) -> Design:
    """Degree 2 has slopes that are planes, as a quadratic value has. From 3 on they are quadratics, from 4 with ridges."""
    allowed, slope_degree, solver = _BY_DEGREE[degree], min(degree - 1, 2), scenario.solver
    terms = math.comb(sum(moving_states(scenario)) + slope_degree, slope_degree)
    fixed_points = solver.noise_points and not solver.refine and degree == solver.degree
    return Design(
        degree,
        slope_degree,
        nodes=32 * math.ceil(allowed.nodes_per_term * (terms + 2 * allowed.ridges) / 32 * K("nf", 0.8)),
        scatter=allowed.scatter,
        seed=(degree + 100 * K("seed", 0),),
        most_ridges=allowed.ridges,
        misfit=allowed.misfit,
        steps=allowed.steps,
        noise_points=solver.noise_points or 2,
        most_points=0 if fixed_points else allowed.quadrature_points,
    )


def passes(problem: Problem, plan: Plan, resources: Resources, highest: int) -> Iterator[Pass]:
    """A pass that fails is left out, since the next has other nodes. Two in a row end it."""
    latest: Pass | Plan = plan
    failure = None
    for degree in range(2, highest + 1):
        try:
            latest = solve_pass(problem, design_of(problem.scenario, degree), latest, resources, f"Solving at degree {degree}")
        except SolveError as error:
            if K("v", 0): print("   failed", degree, error, file=sys.stderr)
            if failure or degree == highest:
                raise failure or error from None
            failure = error
        else:
            failure = None
            yield latest


def solve_and_judge(problem: Problem, plan: Plan, resources: Resources) -> Judged:
    solver = problem.scenario.solver
    tolerance, budget = solver.tolerance or DEFAULT_TOLERANCE, _BUDGET_FOR_A_TOLERANCE if solver.tolerance else _BUDGET
    best: Judged | None = None
    rival: _Opinion | None = None
    started = time.time()
    try:
        for done in passes(problem, plan, resources, MAX_DEGREE if solver.refine else max(solver.degree, 3)):
            degree, opinion = done.design.degree, _Opinion(done, resources.jobs)
            budget -= (work := _work(done))
            if rival and degree >= solver.degree:
                try:
                    errors = errors_between(opinion.on(paths := 512 if degree < 5 else 2048), rival.on(paths))
                except SolveError as error:
                    if K("v", 0): print("   sample failed", degree, error, file=sys.stderr)
                    if not solver.refine or degree > 5:
                        raise
                    errors = None
                # A pass that strays much further than those before it did is the one at fault.
                if errors and not (best and errors.means.max() > 5 * best.errors.means.max()):
                    best = Judged(done if solver.refine or degree == solver.degree else rival.done, errors)
                if K("v", 0) and errors: print(f"   d{degree} N {done.design.nodes} H {done.by_period('ridge_count').mean():.1f} its {done.by_period('steps').mean():.1f} Q {done.by_period('noise_points').prod(axis=1).mean():.0f} misfit {np.median(done.by_period('misfit')):.1e} {done.by_period('misfit')[:int(1.5*problem.scenario.reported_periods)].max():.1e} work {work:.1f} t {time.time()-started:.1f} paths {errors.paths.max():.1e}@{errors.paths.argmax()} means {errors.means.max():.1e}@{errors.means.argmax()}", file=sys.stderr)
                if best and (best.errors.paths.max() <= tolerance or _GROWTH * work > budget):
                    break
            rival = opinion if not best or best.done is done else rival
    except SolveError:
        if not best:
            raise
    assert best
    return best


class _Opinion:
    def __init__(self, done: Pass, jobs: int) -> None:
        self.done, self._jobs, self._samples = done, jobs, dict[int, Sample]()

    def on(self, paths: int) -> Sample:
        if paths not in self._samples:
            self._samples[paths] = opinion_of(self.done.planner(self._jobs), paths)
        return self._samples[paths]


def _work(done: Pass) -> float:
    """Counted and not timed, so that results never depend on a clock."""
    problem, (terms, axes) = done.surfaces.problem, done.surfaces.monomials.exponents.shape
    ridges, points = done.by_period("ridge_count"), done.by_period("noise_points").prod(axis=1)
    branches = np.array([risks.odds[regimes].any(axis=2).sum() for risks, regimes in zip(problem.risks, problem.reachable, strict=True)])
    regimes = np.array(list(map(len, problem.reachable)))
    each_point = regimes * (20 + 0.1 * terms + 4 * ridges) + branches * (20 + 0.04 * axes * (terms + ridges))
    search = (regimes + 3) * 5 * 0.1 * len(done.surfaces.search.objective.tape.code) + (4 + 1.3 * points) * each_point
    fit = 0.1 * (terms + ridges) ** 2 + done.by_period("steps") * (1000 + 0.03 * (ridges * axes + terms) ** 2)
    return float(1e-9 * done.design.nodes * (search + fit + 300).sum())
