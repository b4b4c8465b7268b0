"""Where a policy's paths lie against the kinks of the equations, and against the limits."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, descendants, substituted
from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.dependence import Reading, reading_of, traced_period
from stochdice_cli.model.preferences import inverse_utility, utility, welfare_shares
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import Structure
from stochdice_cli.paths.discounting import certainty_equivalent
from stochdice_cli.paths.draws.base import Draws
from stochdice_cli.paths.measuring.distance import PolicyPaths, paths_of
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import PathStep, walk
from stochdice_cli.results import Plan


class KinkPaths(NamedTuple):
    excesses: dict[str, Array]  # by kink, as (period, path)
    mitigation: Array  # (period, path)
    reported: PolicyPaths  # of the first few hundred
    paid: float  # what the prices of overshoot take from the first period's v


def kink_paths(fit: Fit, draws: Draws, paths: int, periods: int, jobs: int) -> KinkPaths:
    """Walks paths in the planner's own model, whatever the truth is."""
    problem = replace(fit.problem, truth=None)
    planner = Planner(problem, partial(fit.value_function.decide, fit.solved_periods, jobs=jobs))
    payments = _Payments(problem)
    excesses = []
    mitigation = []
    reported = []
    compared = np.arange(min(paths, TUNING.watched_paths))
    for step in walk(planner, draws, paths, periods, forgiving=True):
        excesses.append(_excesses(problem, step.t, step.states, step.regimes, np.array(step.decisions.controls)))
        mitigation.append(step.decisions.mitigation.copy())
        if step.t < problem.scenario.reported_periods:
            reported.append(step.part(compared))
        if problem.structure.priced_limits and step.t + 1 < problem.horizon:
            payments.add(step)
    return KinkPaths(_by_kink(problem, excesses), np.array(mitigation), paths_of(planner, reported), payments.total())


def excesses_on_plan(problem: Problem, plan: Plan, periods: int) -> dict[str, Array]:
    """Gives each kink's excess as (period, 1)."""
    at_rest = np.zeros(1, int)
    controls = plan.control_table
    by_period = [_excesses(problem, t, plan.states[:, [t]], at_rest, controls[t, :, None]) for t in range(periods)]
    return _by_kink(problem, by_period)


def kinks_of(problem: Problem) -> tuple[str, ...]:
    """Names the kinks that can be rounded."""
    return _tape_of(problem)[0]


def _by_kink(problem: Problem, by_period: list[Array]) -> dict[str, Array]:
    return dict(zip(kinks_of(problem), np.stack(by_period, axis=1), strict=True))


def _excesses(problem: Problem, t: int, states: Array, regimes: Array, controls: Array) -> Array:
    sharp = problem.unsteered
    _, tape = _tape_of(sharp)
    inputs = np.vstack([states, controls, sharp.regimes.conditions[regimes].T])
    return evaluate(tape, np.append(sharp.constants, sharp.trends[t]), inputs)


def _tape_of(problem: Problem) -> tuple[tuple[str, ...], Tape]:
    return _traced(problem.unsteered.structure, problem.scenario.noisy, reading_of(problem.scenario))


@lru_cache(maxsize=16)
def _traced(structure: Structure, noisy: tuple[bool, ...], reading: Reading) -> tuple[tuple[str, ...], Tape]:
    """Traces the excess at each kink that welfare depends on. One that a noise moves is smoothed by its expectation."""
    trace, period = traced_period(structure, noisy)
    outcome = period.outcome()
    following = [level for level, is_read in zip(outcome.following, reading.states, strict=True) if is_read]
    results = [outcome.log_consumption, *reading.of_chances(outcome), *following]
    counting = set(ancestry(results)) - descendants(trace.noise, results, through_stops=True)
    excesses = {name: kink.other - kink.base for name, kink in period.kinks().items() if kink.symbol in counting}
    shared = [*trace.constants, *trace.trends]
    varying = [*trace.state, *trace.controls, *trace.conditions]
    no_pulse: dict[Traced, Traced] = dict.fromkeys(trace.margins, 0.0)
    return tuple(excesses), record_tape([shared, varying], substituted(list(excesses.values()), no_pulse))


class _Payments:
    """Sums what is paid for overshoot, at its worth in the first period's v. That is exact under expected utility."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._shares = welfare_shares(problem.periods.welfare_weight)
        self._gain = 0.0

    @np.errstate(all="ignore")  # a pass that has gone astray is dropped later
    def add(self, step: PathStep) -> None:
        problem = self._problem
        elasticity = problem.p.consumption_elasticity
        value = step.decisions.value
        if step.t == 0:
            self._first_value = value
            self._surprises = -value
        outcome = advance(problem, step.t, step.states, step.regimes, step.decisions.controls)
        surprises = self._surprises + value
        log_worth = (1 - elasticity) * (outcome.log_consumption - self._first_value)
        log_worth += (elasticity - problem.p.risk_aversion) * surprises
        cost = np.exp(log_worth) * utility(outcome.paid_for_overshoot, elasticity)
        self._gain += self._shares[step.t] * cost.mean()
        self._surprises = surprises - certainty_equivalent(problem, step.t, value, outcome.log_consumption)

    @np.errstate(all="ignore")
    def total(self) -> float:
        return float(inverse_utility(self._gain, self._problem.p.consumption_elasticity))
