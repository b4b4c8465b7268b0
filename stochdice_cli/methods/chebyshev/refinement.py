"""Passes of rising degree, until two in a row agree.

Each pass has new nodes, more room for ridges, a lower misfit to aim for and a finer quadrature. What it spends them on
is measured period by period. The distance between the last two is the stated error: mostly that of the coarser one.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.regression.design import Design, whole_blocks
from stochdice_cli.methods.regression.monomials import monomial_count
from stochdice_cli.methods.regression.passes import Pass, solve_pass
from stochdice_cli.methods.regression.period import solved_regimes
from stochdice_cli.methods.stated_error import Errors, errors_between, opinion_of, tolerances
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.comparison import Sample
from stochdice_cli.results import Plan
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE, MAX_DEGREE
from stochdice_cli.scenario.schema import Scenario


class _Allowance(NamedTuple):
    ridges: int
    misfit: float
    nodes_per_term: int  # a ridge counts as two terms
    scatter: float
    steps: int
    quadrature_points: int


# The last serves only to check the one before it.
_BY_DEGREE = {
    2: _Allowance(0, 1e-2, 8, 2.0, 0, 0),
    3: _Allowance(0, 3e-4, 7, 0.35, 0, 40),
    4: _Allowance(10, 1e-4, 8, 0.3, 2, 100),
    5: _Allowance(20, 4e-5, 14, 0.3, 3, 200),
    6: _Allowance(32, 1.5e-5, 24, 0.3, 3, 400),
    7: _Allowance(44, 6e-6, 40, 0.3, 3, 600),
    8: _Allowance(58, 2e-6, 70, 0.3, 4, 1000),
    9: _Allowance(72, 1e-6, 110, 0.3, 4, 1600),
}
# While means and bands move by more than this, the pilots have not found the right states, and a higher degree would
# be wasted on them. So degree 4 is solved again, as is a pass that fails.
_SETTLED, _MOST_REPEATS = 0.01, 2
# In the units of `_work`. A solve is stuck once there is nothing to warn of and single paths have stopped improving.
_BUDGET_WHEN_STUCK, _BUDGET, _BUDGET_WHEN_UNSETTLED, _BUDGET_FOR_A_TOLERANCE = 6.0, 20.0, 50.0, 900.0
_TRIFLE = 0.3  # so little work is spent even on an error that is only near the tolerance
_STRAYING = 5.0
_GROWTH = 2.8  # of the work, from one degree to the next


class Judged(NamedTuple):
    done: Pass
    errors: Errors  # its distance from `rival`, the pass before
    rival: Pass
    last_of_its_degree: bool
    strays: bool  # it lies so much further from its rival than that one did from its own, that it is the one at fault


def design_of(scenario: Scenario, degree: int, seed: tuple[int, ...] = ()) -> Design:
    """At degree 2 the slopes are planes, as a quadratic's are. From 3 on they are quadratics, from 4 with ridges."""
    allowed, slope_degree, solver = _BY_DEGREE[degree], min(degree - 1, 2), scenario.solver
    terms = monomial_count(sum(moving_states(scenario)), slope_degree)
    # The pass before still measures its points, so that the stated error shows it if the given ones are too few.
    has_given_points = solver.noise_points and not solver.refine and degree == solver.degree
    return Design(
        degree,
        slope_degree,
        nodes=int(whole_blocks(allowed.nodes_per_term * (terms + 2 * allowed.ridges))),
        scatter=allowed.scatter,
        seed=seed,
        misfit=allowed.misfit,
        most_ridges=allowed.ridges,
        steps=allowed.steps,
        noise_points=solver.noise_points or (3 if degree > 3 and np.count_nonzero(scenario.deviations) < 3 else 2),
        most_points=0 if has_given_points else allowed.quadrature_points,
    )


def solve_and_judge(problem: Problem, plan: Plan, resources: Resources) -> Judged:
    solver, spent, history = problem.scenario.solver, 0.0, list[Judged]()
    try:
        for judged in _judged_passes(problem, plan, resources, seed=0):
            degree, work = judged.done.design.degree, _work(judged.done)
            if not solver.refine and degree > solver.degree:
                return judged._replace(done=judged.rival)
            if not solver.refine and degree == solver.degree and judged.last_of_its_degree:
                return judged
            history, spent = history if judged.strays else [*history[-1:], judged], spent + work
            needed = spent + work * (_GROWTH if judged.last_of_its_degree else 1)
            if (
                solver.refine
                and degree >= solver.degree
                and (degree == MAX_DEGREE or needed > _budget(problem, history))
            ):
                break
    except SolveError:
        if not (history and solver.refine):
            raise
    return history[-1]


def reference_pass(problem: Problem, plan: Plan, resources: Resources) -> Pass:
    """At the scenario's degree, on other nodes than any solution has."""
    judged = _judged_passes(problem, plan, resources, seed=1)
    return next(one.done for one in judged if one.done.design.degree >= problem.scenario.solver.degree)


def _judged_passes(problem: Problem, plan: Plan, resources: Resources, seed: int) -> Iterator[Judged]:
    """From degree 4 on. A lower one that was asked for is judged by the next, since the one before is too coarse."""
    scenario, degree, repeats, rival = problem.scenario, 2, _MOST_REPEATS, None
    latest: Pass | Plan = plan
    earlier = np.full(2, np.inf)
    for number in itertools.count():
        design, label = design_of(scenario, degree, (seed, number)), f"Solving at degree {degree}"
        try:
            latest = done = solve_pass(problem, design, latest, resources, label)
            opinion, settled, strays = _Opinion(done, resources.jobs), True, False
            if rival and degree >= min(scenario.solver.degree + 1, 4):
                paths = 512 if degree < 5 else 1536
                errors = errors_between(opinion.on(paths, rival.on(paths)), rival.on(paths))
                largest = np.array([errors.paths.max(), errors.means.max()])
                strays = bool((largest > earlier).all() and (largest > _STRAYING * earlier).any())
                settled = bool(largest[1] < _SETTLED) or degree != 4 or not repeats
                earlier = np.full(2, np.inf) if strays else largest
                yield Judged(done, errors, rival.done, settled, strays)
            rival = rival if strays else opinion
        except SolveError:
            if not (rival and repeats):
                raise
            # Ridges may follow what quadratics cannot.
            degree, repeats = max(degree, 4), repeats - 1
        else:
            degree, repeats = degree + settled, repeats - (not settled)


class _Opinion:
    def __init__(self, done: Pass, jobs: int) -> None:
        self.done, self._jobs, self._samples = done, jobs, dict[int, Sample]()

    def on(self, paths: int, rival: Sample | None = None) -> Sample:
        if paths not in self._samples:
            self._samples[paths] = opinion_of(self.done.planner(self._jobs), paths, rival)
        return self._samples[paths]


def _budget(problem: Problem, history: list[Judged]) -> float:
    given, (paths, means) = problem.scenario.solver.tolerance, history[-1].errors
    if (excess := max(paths.max(), means.max()) / (given or DEFAULT_TOLERANCE)) <= 1:
        return _TRIFLE if excess > 0.2 else 0.0
    if given:
        return _BUDGET_FOR_A_TOLERANCE
    if means.max() > _SETTLED:
        return _BUDGET_WHEN_UNSETTLED
    allowed = tolerances(problem.scenario)
    is_stuck = len(history) > 1 and paths.max() > 0.5 * history[0].errors.paths.max()
    return _BUDGET_WHEN_STUCK if is_stuck and paths.max() <= allowed.paths and means.max() <= allowed.means else _BUDGET


def _work(done: Pass) -> float:
    """About seconds of one processor. They are counted and not timed, so that no result depends on a clock."""
    problem, (terms, axes) = done.surfaces.problem, done.surfaces.monomials.exponents.shape
    ridges, points, solved = (
        done.by_period("ridge_count"),
        done.by_period("noise_points").prod(axis=1),
        solved_regimes(problem),
    )
    branches = np.array([risks.odds[some].any(axis=2).sum() for risks, some in zip(problem.risks, solved, strict=True)])
    regimes = np.array(list(map(len, solved)))
    each_point = regimes * (20 + 0.1 * terms + 4 * ridges) + branches * (20 + 0.04 * axes * (terms + ridges))
    search = (regimes + 3) * 0.5 * len(done.surfaces.search.objective.tape.code) + (4 + 1.3 * points) * each_point
    fit = 0.1 * (terms + ridges) ** 2 + done.by_period("steps") * (1000 + 0.03 * (ridges * axes + terms) ** 2)
    return float(1e-9 * done.by_period("node_count") @ (search + fit + 300) + 1e-3 * problem.horizon)
