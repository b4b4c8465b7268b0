"""One period of the model, for a batch of states."""

from functools import cache
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.tape import Array, Tape, record_tape
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import Losses
from stochdice_cli.model.transition import Form, Outcome, Pulse, Trace
from stochdice_cli.results import Plan
from stochdice_cli.scenario.risks import NOISES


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
    pulse: float = 0.0,
) -> Outcome:
    """States are (coordinate, path), and so is `following`. Noise is (noise, path); a pulse is emitted."""
    count = len(regimes)
    inputs = np.empty((len(states) + 2 + len(Losses._fields) + len(NOISES), count))
    after = len(states)
    inputs[:after], inputs[after], inputs[after + 1] = states, *controls
    inputs[after + 2 : -len(NOISES)], inputs[-len(NOISES) :] = problem.risks[t].losses[regimes].T, noise
    return _outcome(problem, np.concatenate([problem.constants, (pulse,), problem.trends[t]]), inputs)


def along_plan(problem: Problem, plan: Plan) -> Outcome:
    """A plan's states are known, so all its periods go through the equations at once."""
    no_risk = np.zeros((len(Losses._fields) + len(NOISES), problem.horizon))
    return _outcome(
        problem, np.append(problem.constants, 0), np.vstack([problem.trends.T, plan.states, *plan.controls, no_risk])
    )


def _outcome(problem: Problem, shared: Array, varying: Array) -> Outcome:
    tape, names = _traced(problem.form)
    out = evaluate(tape, shared, varying)
    return Outcome(dict(zip(names, out[2:], strict=False)), out[0], out[1], out[2 + len(names) :])


@cache
def _traced(form: Form) -> _Traced:
    trace = Trace(form)
    outcome = trace.outcome(trace.losses, trace.controls, trace.noise, Pulse(trace.pulse.emissions))
    inputs = [*trace.trends, *trace.state, *trace.controls, *trace.losses, *trace.noise]
    outputs = [outcome.log_consumption, outcome.tipping_probability, *outcome.variables.values(), *outcome.following]
    return _Traced(record_tape([[*trace.constants, trace.pulse.emissions], inputs], outputs), tuple(outcome.variables))
