"""The risk-free model as three tapes: a period forward, a period backward, and its second-order expansion.

Going backward, next period's value is a plane through the plan: v' + λ·(x' − x̄'), with the shadow prices λ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import gradient, slopes, tangent_plane
from stochdice_cli.engine.symbols import Symbol, Traced
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.model.form import Form
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import social_cost, welfare
from stochdice_cli.model.transition import Pulse, Trace, TracedOutcome


@dataclass(frozen=True)
class Extension:
    """What a programme adds to the model: here nothing, and in a subclass limits or the risk of tipping.

    Equal extensions share their tapes.
    """

    @property
    def memories(self) -> int:
        """Further states, which start at zero."""
        return 0

    def readings(self, trace: Trace, outcome: TracedOutcome, memory: list[Symbol]) -> tuple[list[Traced], list[Traced]]:
        """The measures that a programme watches along its path, and the next period's memory."""
        return [], []

    def value(
        self, trace: Trace, outcome: TracedOutcome, measures: list[Traced], later: Traced
    ) -> tuple[Traced, list[Symbol]]:
        """v from v', and the inputs of its own by period that it needs."""
        return welfare(trace.p, trace.period, outcome.log_consumption, later), []


class Tapes(NamedTuple):
    """All take the constants first. z is the state and then the controls. Trends and losses are exogenous."""

    # From the state; then the exogenous inputs, the planned state, the planned controls and their gains. To the next
    # state, the controls, ln c, warming, the log of atmospheric carbon, and the measures.
    forward: Tape
    # From v' and λ'; then the exogenous inputs, z and the extension's. To v, λ and the social cost.
    backward: Tape
    # From the same. To the fields of `riccati.Expansion`, in turn.
    expansion: Tape


@cache
def tapes_of(form: Form, extension: Extension) -> Tapes:
    return Tapes(*(record(_TracedPeriod(form, extension)) for record in (_forward, _backward, _expansion)))


class _TracedPeriod:
    def __init__(self, form: Form, extension: Extension) -> None:
        self.trace, self.extension = Trace(form), extension
        self.memory = self.trace.graph.inputs(extension.memories)
        self.state, self.exogenous = [*self.trace.state, *self.memory], [*self.trace.trends, *self.trace.losses]

    def run(self, controls: Controls[Traced], pulse: Pulse) -> tuple[TracedOutcome, list[Traced], list[Traced]]:
        """The outcome, the measures and the whole next state."""
        outcome = self.trace.outcome(self.trace.losses, controls, self.trace.no_noise, pulse)
        measures, next_memory = self.extension.readings(self.trace, outcome, self.memory)
        return outcome, measures, [*outcome.following, *next_memory]

    def value(self, pulse: Pulse) -> tuple[Traced, list[Traced], list[Traced]]:
        """v, the next state, and the inputs that vary by period."""
        outcome, measures, following = self.run(self.trace.controls, pulse)
        later, *shadow = self.trace.graph.inputs(1 + len(self.state))
        value, own_inputs = self.extension.value(self.trace, outcome, measures, tangent_plane(later, shadow, following))
        return value, following, [later, *shadow, *self.exogenous, *self.state, *self.trace.controls, *own_inputs]


def _forward(period: _TracedPeriod) -> Tape:
    trace, limits = period.trace, vars(period.trace.period)
    planned_state, *gains = (trace.graph.inputs(len(period.state)) for _ in range(1 + len(trace.controls)))
    deviation = [now - planned for now, planned in zip(period.state, planned_state, strict=True)]
    bounds = [(limits[f"{name}_low"], limits[f"{name}_high"]) for name in trace.form.controls]
    controls = [
        np.minimum(np.maximum(planned + _dot(gain, deviation), low), high)
        for planned, gain, (low, high) in zip(trace.controls, gains, bounds, strict=True)
    ]
    outcome, measures, following = period.run(Controls(*controls), Pulse())
    inputs = [*period.state, *period.exogenous, *planned_state, *trace.controls, *chain(*gains)]
    climate = outcome.variables["temperature_atmosphere"], np.log(outcome.variables["carbon_atmosphere"])
    return record_tape([trace.constants, inputs], [*following, *controls, outcome.log_consumption, *climate, *measures])


def _backward(period: _TracedPeriod) -> Tape:
    # The pulses are zero, and arrive with the constants.
    trace = period.trace
    value, _, inputs = period.value(trace.pulse)
    *shadow, of_emissions, of_consumption = gradient(value, [*period.state, *trace.pulse])
    outputs = [value, *shadow, social_cost(of_emissions, of_consumption)]
    return record_tape([[*trace.constants, *trace.pulse], inputs], outputs)


def _expansion(period: _TracedPeriod) -> Tape:
    (value, following, inputs), z = period.value(Pulse()), [*period.state, *period.trace.controls]
    discount, *first_order = gradient(value, [inputs[0], *z])
    hessian, jacobian = [], []
    for i, variable in enumerate(z):
        column = slopes([*first_order[: i + 1], *following], {variable: 1.0})
        hessian += column[: i + 1]
        jacobian += column[i + 1 :]
    return record_tape([period.trace.constants, inputs], [discount, *first_order, *hessian, *jacobian])


def _dot(first: Sequence[Traced], second: Sequence[Traced]) -> Traced:
    return sum(a * b for a, b in zip(first, second, strict=True))
