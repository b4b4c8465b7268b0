"""One period of the model, for a batch of states."""

from functools import cache
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.model.given_policy import PeriodUnderPolicy, taken_controls
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.transition import Outcome, Pulse, Trace
from stochdice_cli.results import Plan


class _Traced(NamedTuple):
    tape: Tape
    variables: tuple[str, ...]


def advance(
    problem: Problem,
    t: int,
    states: Array,
    regimes: Array,
    controls: Controls,
    noise: Array | float = 0.0,
    pulse: Array | float = 0.0,
) -> Outcome:
    """Runs one period.

    The states and `following` are (coordinate, path), the noise (noise, path). A pulse is emitted.
    """
    noises = len(problem.structure.noises)
    inputs = np.empty((len(states) + len(controls) + problem.structure.conditions + noises + 1, len(regimes)))
    inputs[: len(states)], inputs[-noises - 1 : -1], inputs[-1] = states, noise, pulse
    for row, levels in zip(inputs[len(states) :], controls, strict=False):
        row[:] = levels
    inputs[len(states) + len(controls) : -noises - 1] = problem.regimes.conditions[regimes].T
    return _outcome(problem, np.concatenate([problem.constants, problem.trends[t]]), inputs)


def follow_rules(problem: Problem, t: int, states: Array, regimes: Array, controls: Array) -> None:
    """Puts what any rules give into (control, path) `controls`."""
    if problem.structure.derived_controls:
        chosen = Controls(*controls)
        variables = advance(problem, t, states, regimes, chosen).variables
        controls[:] = np.array(taken_controls(problem.structure, variables, chosen))


def along_plan(problem: Problem, plan: Plan) -> Outcome:
    return along_periods(problem, plan.states, plan.controls)


def along_periods(problem: Problem, states: Array, controls: Controls) -> Outcome:
    """Runs all periods at once and without risk, from a state and controls for each."""
    no_risk = np.zeros((problem.structure.conditions + len(problem.structure.noises) + 1, problem.horizon))
    return _outcome(problem, problem.constants, np.vstack([problem.trends.T, states, *controls, no_risk]))


def _outcome(problem: Problem, shared: Array, varying: Array) -> Outcome:
    tape, names = _traced(problem.structure)
    out = evaluate(tape, shared, varying)
    first_chance = 2 + len(names)
    first_state = first_chance + len(problem.structure.chances)
    return Outcome(
        variables=dict(zip(names, out[2:], strict=False)),
        log_consumption=out[0],
        paid_for_overshoot=out[1],
        chances=out[first_chance:first_state],
        following=out[first_state:],
    )


@cache
def _traced(structure: Structure) -> _Traced:
    trace = Trace(structure)
    outcome = PeriodUnderPolicy(trace, trace.controls, trace.noise, Pulse(trace.pulse.emissions)).outcome()
    inputs = [*trace.trends, *trace.state, *trace.controls, *trace.conditions, *trace.noise, trace.pulse.emissions]
    outputs = [
        outcome.log_consumption,
        outcome.paid_for_overshoot,
        *outcome.variables.values(),
        *outcome.chances,
        *outcome.following,
    ]
    return _Traced(record_tape([[*trace.constants], inputs], outputs), tuple(outcome.variables))
