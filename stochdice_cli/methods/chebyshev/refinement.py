"""Estimates a solution's error, and refines it by whatever helps.

The estimate is a second opinion: the same solve on other nodes, with other boxes and another quadrature. The two err
about equally and independently, so their distance is about the size of either's error, for the cost of one more pass.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.chebyshev.basis import NODES_PER_TERM, exponents_of
from stochdice_cli.methods.chebyshev.passes import Pass, Settled, scout, settle_region, solve_pass, with_solver
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.comparison import RESOLUTION, Sample, follow, gaps, stressed_draws
from stochdice_cli.results import Plan
from stochdice_cli.scenario.schema import DEFAULT_TOLERANCE, MAX_DEGREE

# Some of the error is common to both opinions.
_SAFETY = 1.5
_WIDER = 1.1
# A cause is worth acting on once it explains this much of the error.
_NOTABLE_SHARE = 1 / 3
# In evaluations of one term at one node and outcome. That is about 15 s of one processor.
_MOST_WORK = 8e9


class Judged(NamedTuple):
    settled: Settled
    sample: Sample
    gaps: Array  # (period, path)

    @property
    def errors(self) -> Array:
        """By reported period."""
        return np.array(np.maximum(_SAFETY * self.gaps.max(axis=1), RESOLUTION))


def solve_and_judge(problem: Problem, plan: Plan, resources: Resources, refine: bool) -> Judged:
    """The most accurate solution that was found."""
    solver = problem.scenario.solver
    best = latest = _judge(first_solution(problem, plan, resources), resources)
    while refine and latest.errors.max() > (solver.tolerance or DEFAULT_TOLERANCE):
        current = latest.settled.done.polynomials.problem
        try:
            finer = with_solver(current, **_remedy(latest, resources))
            if finer.scenario.solver.degree > MAX_DEGREE or work(finer) > _MOST_WORK:
                break
            latest = _judge(settle_region(finer, latest.settled.pilots, latest.settled.done.plan, resources), resources)
        except SolveError:
            break
        if latest.errors.max() > 2 * best.errors.max():
            break
        best = min(best, latest, key=lambda judged: judged.errors.max())
    return best


def first_solution(problem: Problem, plan: Plan, resources: Resources) -> Settled:
    """A lower degree is the more stable, so it stands in where the degree is ours to choose."""
    solver, (pilots, plan) = problem.scenario.solver, scout(problem, plan, resources)
    try:
        return settle_region(problem, pilots, plan, resources)
    except SolveError:
        for degree in range(solver.degree - 1, 1, -1) if solver.refine else ():
            with suppress(SolveError):
                return settle_region(with_solver(problem, degree=degree), pilots, plan, resources)
        raise


def work(problem: Problem) -> float:
    terms, risks = len(exponents_of(problem.scenario, problem.scenario.solver.degree)), problem.risks[-1]
    outcomes = risks.odds.any(axis=2).sum() * len(risks.noise)
    return float(problem.horizon * outcomes * NODES_PER_TERM * terms * (terms + 100))


def _judge(settled: Settled, resources: Resources) -> Judged:
    own = settled.done.polynomials
    sample = _sample(settled.done, resources)
    if not own.problem.scenario.risks:  # its path is the plan, which is exact
        return Judged(settled, sample, np.zeros(sample.regimes.shape))
    other = replace(own.problem, other_quadrature=True)
    for widening in (_WIDER, 1):
        with suppress(SolveError):
            second = Polynomials(other, own.region.widened(widening), own.exponents, own.hazard, design=1)
            return Judged(settled, sample, _distance(sample, second, settled.done.plan, resources))
    return Judged(settled, sample, np.full(sample.regimes.shape, 1 / _SAFETY))


def _distance(sample: Sample, other: Polynomials, guess: Plan, resources: Resources) -> Array:
    second = _sample(solve_pass(other, guess, resources, "Estimating the error"), resources)
    return np.array(np.max(list(gaps(sample, second).values()), axis=0))


def _sample(done: Pass, resources: Resources) -> Sample:
    return follow(done.planner(resources.jobs), *stressed_draws(done.polynomials.problem.scenario))


def _remedy(judged: Judged, resources: Resources) -> dict[str, Any]:
    """The settings to change."""
    done, largest = judged.settled.done, judged.gaps.max()
    own, solver = done.polynomials, done.polynomials.problem.scenario.solver
    inside = ~judged.sample.outside.any(axis=0)
    if judged.gaps[:, inside].max(initial=0) < _NOTABLE_SHARE * largest and solver.margin <= 5:
        return {"margin": 2 * solver.margin}
    if "noise" in own.problem.scenario.risks and (points := solver.noise_points or 3) < 7:
        only_quadrature = Polynomials(
            replace(own.problem, other_quadrature=True), own.region, own.exponents, own.hazard
        )
        if _distance(judged.sample, only_quadrature, done.plan, resources).max() > (1 - _NOTABLE_SHARE) * largest:
            return {"noise_points": points + 1}
    return {"degree": solver.degree + 1}
