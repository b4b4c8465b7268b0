"""Estimates a solution's error, and refines it by whatever helps.

The estimate is a second opinion: the same solve on other nodes, with other boxes and another quadrature. The two err
about equally and independently, so their distance is about the size of either's error, for the cost of one more pass.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.chebyshev.basis import NODES_PER_TERM, exponents_of
from stochdice_cli.methods.chebyshev.passes import Settled, scout, settle_region, solve_pass, with_solver
from stochdice_cli.methods.stated_error import errors_between, opinion_of
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.comparison import RESOLUTION, Sample
from stochdice_cli.results import Plan
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE, MAX_DEGREE

# What the terms cannot follow is the same on any nodes, but grows with the box.
_WIDER = 1.25
# A cause is worth acting on once it explains this much of the error.
_NOTABLE_SHARE = 1 / 3
# For all remedies together, in evaluations of one term at one node and outcome: about 30 s of one processor.
_MOST_WORK = 6e9
# Higher ones seldom repay their cost, so they are tried only for a tolerance that the user set.
_HIGHEST_DEGREE = 6


class Judged(NamedTuple):
    settled: Settled
    sample: Sample
    path_errors: Array  # (period, path)

    @property
    def errors(self) -> Array:
        """By reported period."""
        return np.array(self.path_errors.max(axis=1))


class _Settings(NamedTuple):
    degree: int
    margin: float
    noise_points: int | None
    upright: bool

    @classmethod
    def of(cls, settled: Settled) -> "_Settings":
        solver = settled.done.polynomials.problem.scenario.solver
        return cls(solver.degree, solver.margin, solver.noise_points, settled.upright)


def solve_and_judge(problem: Problem, plan: Plan, resources: Resources, refine: bool) -> Judged:
    """The most accurate solution that was found. Each remedy starts from the best one so far."""
    tolerance, budget = problem.scenario.solver.tolerance or DEFAULT_TOLERANCE, _MOST_WORK
    highest = MAX_DEGREE if problem.scenario.solver.tolerance else _HIGHEST_DEGREE
    best = _judge(first_solution(problem, plan, resources), resources)
    tried, remedies = {_Settings.of(best.settled)}, _remedies(best, tolerance, resources)
    while refine and best.errors.max() > tolerance and (settings := next(remedies, None)):
        finer = with_solver(problem, degree=settings.degree, margin=settings.margin, noise_points=settings.noise_points)
        if settings in tried or settings.degree > highest or work(finer) > budget:
            continue
        tried.add(settings)
        budget -= work(finer)
        with suppress(SolveError):
            settled = settle_region(finer, best.settled.pilots, best.settled.done.plan, settings.upright, resources)
            judged = _judge(settled, resources)
            # Both opinions would extrapolate alike for the paths that a narrowed box lets out.
            leaks = settings.margin < problem.scenario.solver.margin and judged.sample.outside.any()
            if judged.errors.max() < best.errors.max() and not leaks:
                best, remedies = judged, _remedies(judged, tolerance, resources)
    return best


def first_solution(problem: Problem, plan: Plan, resources: Resources) -> Settled:
    """Upright boxes and lower degrees are the more stable, so they stand in where the choice is ours."""
    solver, (pilots, plan), failures = problem.scenario.solver, scout(problem, plan, resources), []
    for degree, upright in product(range(solver.degree, 1, -1) if solver.refine else [solver.degree], (False, True)):
        try:
            return settle_region(with_solver(problem, degree=degree), pilots, plan, upright, resources)
        except SolveError as error:
            failures.append(error)
    raise failures[0]


def work(problem: Problem) -> float:
    terms, risks = len(exponents_of(problem.scenario, problem.scenario.solver.degree)), problem.risks[-1]
    outcomes = risks.odds.any(axis=2).sum() * len(risks.noise)
    return float(problem.horizon * outcomes * NODES_PER_TERM * terms * (terms + 100))


def _judge(settled: Settled, resources: Resources) -> Judged:
    own = settled.done.polynomials
    sample = opinion_of(settled.done.planner(resources.jobs))
    if not own.problem.scenario.risks:  # its path is the plan, which is exact
        return Judged(settled, sample, np.full(sample.regimes.shape, RESOLUTION))
    other = replace(own.problem, other_quadrature=True)
    for widening in (_WIDER, 1):
        with suppress(SolveError):
            second = Polynomials(other, own.region.widened(widening), own.exponents, own.hazard, design=1)
            return Judged(settled, sample, _distance(sample, second, settled.done.plan, resources))
    return Judged(settled, sample, np.ones(sample.regimes.shape))


def _distance(sample: Sample, other: Polynomials, guess: Plan, resources: Resources) -> Array:
    second = solve_pass(other, guess, resources, "Estimating the error")
    return errors_between(sample, opinion_of(second.planner(resources.jobs)))


def _remedies(judged: Judged, tolerance: float, resources: Resources) -> Iterator[_Settings]:
    """What may lower the error: first for any cause that can be told, then the rest from the cheapest on."""
    done, largest, now = judged.settled.done, judged.path_errors.max(), _Settings.of(judged.settled)
    own, inside = done.polynomials, ~judged.sample.outside.any(axis=0)
    if judged.path_errors[:, inside].max(initial=0) < _NOTABLE_SHARE * largest and now.margin <= 5:
        yield now._replace(margin=2 * now.margin)
    if "noise" in own.problem.scenario.risks and (points := now.noise_points or 3) < 7:
        other = Polynomials(replace(own.problem, other_quadrature=True), own.region, own.exponents, own.hazard)
        with suppress(SolveError):
            if _distance(judged.sample, other, done.plan, resources).max() > (1 - _NOTABLE_SHARE) * largest:
                yield now._replace(noise_points=points + 1)
    if judged.errors.max() < 2 * tolerance:  # one more degree nearly always does it
        yield now._replace(degree=now.degree + 1)
    yield now._replace(upright=True)
    # A narrow box holds less of a kink. But in a thin one, what the fit misses elsewhere passes for a slope.
    yield from (now._replace(margin=margin) for margin in (0.5, 2.0))
    for degree, upright in product((now.degree + 1, now.degree + 2), (now.upright, not now.upright)):
        yield now._replace(degree=degree, upright=upright)
