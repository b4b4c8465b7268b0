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
from stochdice_cli.model.transition import Outcome, Trace
from stochdice_cli.results import Plan

_PULSE_PARTS = 2  # emissions and forcing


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

    The states and `following` are (coordinate, path), and the noise is (noise, path). A `pulse` is as `Gas.pulse`
    gives it, by path. For several pulses at once, it and the states have a further axis before the paths. In a stack
    of worlds, the paths are the worlds.
    """
    first_condition = len(states) + len(controls)
    first_noise = first_condition + problem.structure.conditions
    first_pulse = first_noise + len(problem.structure.noises)
    inputs = np.empty((first_pulse + _PULSE_PARTS, *states.shape[1:-1], len(regimes)))
    inputs[: len(states)] = states
    inputs[first_pulse:] = pulse
    for row, levels in zip(inputs[len(states) :], controls, strict=False):
        row[:] = levels
    in_each_pulse = inputs.swapaxes(0, -2)
    in_each_pulse[..., first_condition:first_noise, :] = problem.regimes.conditions[regimes].T
    in_each_pulse[..., first_noise:first_pulse, :] = noise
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
    risks = problem.structure.conditions + len(problem.structure.noises)
    no_risk_or_pulse = np.zeros((risks + _PULSE_PARTS, *problem.periods.shape))
    varying = np.concatenate([problem.trends.swapaxes(0, 1), states, controls, no_risk_or_pulse])
    return _outcome(problem, problem.constants, varying)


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
    outcome = PeriodUnderPolicy(trace, trace.controls, trace.noise, trace.gas_pulse).outcome()
    pulse = trace.gas_pulse.emissions, trace.gas_pulse.extra_forcing
    inputs = [*trace.trends, *trace.state, *trace.controls, *trace.conditions, *trace.noise, *pulse]
    outputs = [
        outcome.log_consumption,
        outcome.paid_for_overshoot,
        *outcome.variables.values(),
        *outcome.chances,
        *outcome.following,
    ]
    return _Traced(record_tape([[*trace.constants], inputs], outputs), tuple(outcome.variables))
