"""Backward induction, for any method: V(t, x) = max over μ and s of today's utility and the value of what follows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.model.periods import Controls
from stochdice_cli.model.risks import reachable_regimes
from stochdice_cli.model.state import Array
from stochdice_cli.solver.collapse import collapse
from stochdice_cli.solver.identity import digest
from stochdice_cli.solver.method import Method
from stochdice_cli.solver.problem import Decisions, Progress, no_progress
from stochdice_cli.solver.results import Stage, Stages
from stochdice_cli.solver.workers import in_chunks


class Resources(NamedTuple):
    """What a solve may use. `archive` keeps the stages of the pass with a given key; it may hold some already."""

    jobs: int = 1
    progress: Progress = no_progress
    archive: Callable[[str], Stages] = lambda key: {}


class Induction(NamedTuple):
    method: Method
    stages: Stages
    unconverged: dict[int, int]  # nodes, by period


def induce(method: Method, resources: Resources, label: str) -> Induction:
    problem = method.problem
    noise = problem.risks[0].noise
    stages = resources.archive(digest(str(method.node_count), np.array(method.region).tobytes(), noise.tobytes()))
    reachable = reachable_regimes(problem.risks)
    later, unconverged = None, {}
    for t in reversed(range(problem.horizon)):
        if t in stages:
            stage = stages[t]
        else:
            stages[t] = stage = _solve_period(method, t, reachable[t], later, resources.jobs)
        if stage.unconverged:
            unconverged[t] = stage.unconverged
        later = stage
        resources.progress(label, problem.horizon - t, problem.horizon)
    return Induction(method, stages, unconverged)


def _warm_start(later: Stage | None, regime: int, span: slice) -> Controls:
    """The controls at the same nodes one period later, from another regime if this one is never reached then."""
    if later is None:
        return Controls(0.0, 0.25)
    if np.isnan(later.value[regime, 0]):
        regime = int(np.isfinite(later.value[:, 0]).argmax())
    return Controls(later.mitigation_rate[regime, span], later.savings_rate[regime, span])


def _solve_period(method: Method, t: int, regimes: Array, later: Stage | None, jobs: int) -> Stage:
    shape = method.problem.scenario.regimes, method.node_count
    value, mitigation, savings = (
        np.empty(shape),
        np.empty(shape, method.policy_type),
        np.empty(shape, method.policy_type),
    )
    for regime in set(range(shape[0])).difference(regimes):
        value[regime] = mitigation[regime] = savings[regime] = np.nan
    surface = later.surface if later else method.final_surface()
    unconverged: list[int] = []

    def task(span: slice) -> None:
        count = span.stop - span.start
        for regime in regimes:
            states = method.node_states(t, regime, span)
            found = Decisions.starting_from(_warm_start(later, regime, span), count)
            method.search(t, surface, states, np.full(count, regime), method.node_tolerance, found)
            value[regime, span] = found.value
            mitigation[regime, span], savings[regime, span] = found.mitigation, found.savings
            unconverged.append(count - int(np.count_nonzero(found.converged)))

    in_chunks(task, method.node_count, len(regimes) * method.seconds_per_search(), jobs)
    if not all(np.isfinite(value[regime].sum()) for regime in regimes):
        failed, everywhere = ~np.isfinite(value[regimes]), slice(0, method.node_count)
        states = np.hstack(
            [method.node_states(t, r, everywhere)[:, bad] for r, bad in zip(regimes, failed, strict=True)]
        )
        raise collapse(method.problem, t, states, np.repeat(regimes, failed.sum(axis=1)), failed.size, "nodes")
    return Stage(value, mitigation, savings, method.fit(value), sum(unconverged))
