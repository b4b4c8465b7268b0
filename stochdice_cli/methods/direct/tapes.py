"""The risk-free model as three tapes: a period forward, a period backward, and its second-order expansion.

Going backward, next period's value is a plane through the plan: v' + λ·(x' − x̄'), with the shadow prices λ.
"""

from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import gradient, slopes
from stochdice_cli.engine.symbols import Real, Symbol, held
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import social_cost, welfare
from stochdice_cli.model.risks import Losses
from stochdice_cli.model.transition import Form, Outcome, Pulse, Trace
from stochdice_cli.scenario.schema import NOISES


class Tapes(NamedTuple):
    """All take the constants first. z is the state followed by the controls."""

    # From the state; then trends, the planned state, the planned controls and their gains. To the next state, the
    # controls, ln c, warming and the log of atmospheric carbon.
    forward: Tape
    # From v' and λ; then trends and z. To v, its slopes in the state, and the social cost.
    backward: Tape
    # From the same. To the slope of v in v', its gradient in z, its Hessian's lower triangle, and the Jacobian of x'.
    expansion: Tape


@cache
def tapes_of(form: Form) -> Tapes:
    return Tapes(_forward(Trace(form)), _backward(Trace(form)), _expansion(Trace(form)))


def _forward(trace: Trace) -> Tape:
    period, count = trace.period, len(trace.state)
    planned_state, *gains = (trace.graph.inputs(count) for _ in range(3))
    deviation = [now - planned for now, planned in zip(trace.state, planned_state, strict=True)]
    bounds = (period.mitigation_low, period.mitigation_high), (period.savings_low, period.savings_high)
    controls = [
        np.minimum(np.maximum(planned + _dot(gain, deviation), low), high)
        for planned, gain, (low, high) in zip(trace.controls, gains, bounds, strict=True)
    ]
    outcome = _calm(trace, Controls(*controls), Pulse())
    inputs = [*trace.state, *trace.trends, *planned_state, *trace.controls, *chain(*gains)]
    climate = outcome.variables["temperature_atmosphere"], np.log(outcome.variables["carbon_atmosphere"])
    return record_tape([trace.constants, inputs], [*outcome.following, *controls, outcome.log_consumption, *climate])


def _backward(trace: Trace) -> Tape:
    # The pulses are zero, and arrive with the constants.
    value, inputs = _value(trace, _calm(trace, trace.controls, trace.pulse))
    *shadow, of_emissions, of_consumption = gradient(value, [*trace.state, *trace.pulse])
    outputs = [value, *shadow, social_cost(of_emissions, of_consumption)]
    return record_tape([[*trace.constants, *trace.pulse], inputs], outputs)


def _expansion(trace: Trace) -> Tape:
    outcome, z = _calm(trace, trace.controls, Pulse()), [*trace.state, *trace.controls]
    value, inputs = _value(trace, outcome)
    share, *first_order = gradient(value, [inputs[0], *z])
    hessian, jacobian = [], []
    for i, variable in enumerate(z):
        column = slopes([*first_order[: i + 1], *outcome.following], {variable: 1.0})
        hessian += column[: i + 1]
        jacobian += column[i + 1 :]
    return record_tape([trace.constants, inputs], [share, *first_order, *hessian, *jacobian])


def _calm(trace: Trace, controls: Controls, pulse: Pulse) -> Outcome:
    return trace.outcome(Losses(), controls, [0.0] * len(NOISES), pulse)


def _value(trace: Trace, outcome: Outcome) -> tuple[Symbol, list[Symbol]]:
    """v, and the inputs that vary by period."""
    later, *shadow = trace.graph.inputs(1 + len(trace.state))
    future = later + _dot(shadow, [level - held(level) for level in outcome.following])
    value = welfare(trace.p, trace.period, outcome.log_consumption, future)
    return value, [later, *shadow, *trace.trends, *trace.state, *trace.controls]


def _dot(first: list[Symbol], second: list[Real]) -> Real:
    return sum(a * b for a, b in zip(first, second, strict=True))
