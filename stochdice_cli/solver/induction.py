"""Backward induction, for any method: V(t, x) = max over μ and s of today's utility and the value of what follows."""

from collections.abc import Callable, MutableMapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.model.periods import Controls
from stochdice_cli.model.risks import reachable_regimes
from stochdice_cli.model.state import Array
from stochdice_cli.solver.collapse import collapse
from stochdice_cli.solver.identity import digest
from stochdice_cli.solver.method import Method
from stochdice_cli.solver.problem import Decisions, Progress, no_progress
from stochdice_cli.solver.results import Stage
from stochdice_cli.solver.workers import in_chunks

Stages = MutableMapping[int, Stage]
_COLD = Controls(0.0, 0.25)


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
        if (stage := stages.get(t)) is None:
            stages[t] = stage = _solve_period(method, t, reachable[t], later, resources.jobs)
        if stage.unconverged:
            unconverged[t] = stage.unconverged
        later = stage
        resources.progress(label, problem.horizon - t, problem.horizon)
    return Induction(method, stages, unconverged)


def _solve_period(method: Method, t: int, regimes: Array, later: Stage | None, jobs: int) -> Stage:
    shape = method.problem.regimes, method.node_count
    value, mitigation, savings = np.empty(shape), np.empty(shape, method.policy_type), np.empty(shape, method.policy_type)
    for regime in set(range(shape[0])).difference(regimes):
        value[regime] = mitigation[regime] = savings[regime] = np.nan
    surface = later.surface if later else method.final_surface()
    unconverged: list[int] = []

    def task(span: slice) -> None:
        states = method.node_states(t, span)
        count = states.shape[1]
        for regime in regimes:
            guess = Controls(later.mitigation_rate[regime, span], later.savings_rate[regime, span]) if later else _COLD
            found = Decisions.starting_from(guess, count)
            method.search(t, surface, states, np.full(count, regime), method.node_tolerance, found)
            value[regime, span] = found.value
            mitigation[regime, span], savings[regime, span] = found.mitigation, found.savings
            unconverged.append(count - int(np.count_nonzero(found.converged)))

    in_chunks(task, method.node_count, len(regimes) * method.seconds_per_search(), jobs)
    if not all(np.isfinite(value[regime].sum()) for regime in regimes):
        rows, nodes = np.nonzero(~np.isfinite(value[regimes]))
        states = method.node_states(t, slice(0, method.node_count))[:, nodes]
        raise collapse(method.problem, t, states, regimes[rows], len(regimes) * method.node_count, "nodes")
    return Stage(value, mitigation, savings, method.fit(value), sum(unconverged))
