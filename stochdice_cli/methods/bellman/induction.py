"""Backward induction: V(t, x) = max over μ and s of today's utility and the value of what follows."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.engine.workers import in_chunks
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.model.periods import Controls
from stochdice_cli.paths.collapse import collapse
from stochdice_cli.paths.planner import Decisions
from stochdice_cli.results import Stage, Stages


class Induction(NamedTuple):
    stages: Stages
    unconverged: dict[int, int]  # nodes, by period


def induce(approximation: Approximation, resources: Resources, label: str) -> Induction:
    problem = approximation.problem
    widths = (approximation.region.high - approximation.region.low).sum(axis=0).ravel()
    stages = resources.archive(np.array([approximation.node_count, len(problem.risks[0].noise), *widths]))
    later, unconverged = None, {}
    for t in reversed(range(problem.horizon)):
        if t in stages:
            stage = stages[t]
        else:
            stages[t] = stage = _solve_period(approximation, t, approximation.regimes[t], later, resources.jobs)
        if stage.unconverged:
            unconverged[t] = stage.unconverged
        later = stage
        resources.progress(label, problem.horizon - t, problem.horizon)
    return Induction(stages, unconverged)


def _solve_period(approximation: Approximation, t: int, regimes: Array, later: Stage | None, jobs: int) -> Stage:
    shape, policy_type = (approximation.problem.scenario.regimes, approximation.node_count), approximation.policy_type
    value, mitigation, savings = np.empty(shape), np.empty(shape, policy_type), np.empty(shape, policy_type)
    if len(regimes) < shape[0]:
        value[:] = mitigation[:] = savings[:] = np.nan
    surface = later.surface if later else approximation.final_surface()
    unconverged: list[int] = []

    def task(span: slice) -> None:
        each_regime = np.repeat(regimes, span.stop - span.start)
        found = Decisions.starting_from(_warm_start(later, regimes, span), len(each_regime))
        states = approximation.node_states(t, regimes, span)
        approximation.search(t, surface, states, each_regime, approximation.node_tolerance, found)
        for table, column in ((value, found.value), (mitigation, found.mitigation), (savings, found.savings)):
            table[regimes, span] = column.reshape(len(regimes), -1)
        unconverged.append(len(each_regime) - int(np.count_nonzero(found.converged)))

    if len(regimes):
        in_chunks(task, approximation.node_count, len(regimes) * approximation.seconds_per_search(), jobs)
    for regime in (lacking := regimes[~np.isfinite(value.sum(axis=1)[regimes])]):
        approximation.fill_in(t, regime, value[regime])
    if not np.isfinite(value[lacking]).all():
        failed = ~np.isfinite(value[regimes]).ravel()
        states, each_regime = approximation.node_states(t, regimes, slice(0, shape[1])), np.repeat(regimes, shape[1])
        problem, advice = approximation.problem, approximation.advice
        raise collapse(problem, advice, t, states[:, failed], each_regime[failed], failed.size, "nodes")
    return Stage(value, mitigation, savings, approximation.fit(t, value), sum(unconverged))


def _warm_start(later: Stage | None, regimes: Array, span: slice) -> Controls:
    """The controls at the same nodes one period later, from another regime where this one is never reached then."""
    if later is None:
        return Controls(0.0, 0.25)
    solved = np.isfinite(later.value[:, 0])
    sources = np.where(solved[regimes], regimes, solved.argmax())
    return Controls(later.mitigation_rate[sources, span].ravel(), later.savings_rate[sources, span].ravel())
