"""The risk-free model as three tapes: a period forward, a period backward, and its second-order expansion.

Going backward, next period's value is a plane through the plan: v' + λ·(x' − x̄'), with the shadow prices λ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import gradient, slopes, substituted, tangent_plane
from stochdice_cli.engine.kinks import rounded
from stochdice_cli.engine.symbols import Symbol, Traced
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.model.given_policy import PeriodUnderPolicy, taken_controls
from stochdice_cli.model.preferences import social_cost, welfare
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.transition import Trace, TracedOutcome


@dataclass(frozen=True)
class Extension:
    """What a programme adds to the model: here nothing, and in a subclass limits or the risk of tipping.

    Equal extensions share their tapes.
    """

    @property
    def memories(self) -> int:
        """The number of states that the extension adds. They start at zero."""
        return 0

    def readings(self, trace: Trace, outcome: TracedOutcome, memory: list[Symbol]) -> tuple[list[Traced], list[Traced]]:
        """The measures that a programme watches along its path, and the next period's memory."""
        return [], []

    def value(
        self, trace: Trace, log_consumption: Traced, measures: list[Traced], later: Traced
    ) -> tuple[Traced, list[Symbol]]:
        """Gives this period's v from the next one's, and the further inputs that it needs in each period."""
        return welfare(trace.p, trace.period, log_consumption, later), []


class Tapes(NamedTuple):
    """A period's three tapes. The first inputs of each are the constants, and pulses of zero.

    z is the state and then the controls. The exogenous inputs are the trends, the conditions, and the multipliers and
    widths of the kinks.
    """

    # From the state; then the exogenous inputs, the planned state, the planned controls and their gains. To the next
    # state, the controls, the same once any rules have taken their places, ln c, warming, the log of atmospheric
    # carbon, the excess at each kink, and the measures.
    forward: Tape
    # From v' and λ'; then the exogenous inputs, z and the extension's. To v, λ and the social cost.
    backward: Tape
    # From the same. To the fields of `riccati.Expansion`, in turn.
    expansion: Tape
    kinks: int


@cache
def tapes_of(structure: Structure, extension: Extension) -> Tapes:
    trace = Trace(structure)
    outcome = PeriodUnderPolicy(trace, trace.controls, trace.no_noise, trace.pulse).outcome()
    memory = trace.graph.inputs(extension.memories)
    measures, next_memory = extension.readings(trace, outcome, memory)
    state, shared = [*trace.state, *memory], [*trace.constants, *trace.margins]
    z = [*state, *trace.controls]
    smooth = rounded([outcome.log_consumption, *outcome.following, *next_memory, *measures], z)
    log_consumption, following, measures = (
        smooth.results[0],
        smooth.results[1 : 1 + len(state)],
        smooth.results[1 + len(state) :],
    )
    exogenous = [*trace.trends, *trace.conditions, *smooth.multipliers, *smooth.widths]

    later, *shadow = trace.graph.inputs(1 + len(state))
    value, own_inputs = extension.value(trace, log_consumption, measures, tangent_plane(later, shadow, following))
    inputs = [later, *shadow, *exogenous, *z, *own_inputs]
    discount, *first_order, of_emissions, of_consumption = gradient(value, [later, *z, *trace.margins])
    backward = [value, *first_order[: len(state)], social_cost(of_emissions, of_consumption)]
    expansion = [discount, *first_order, *_second_order(first_order, following, z)]

    climate = outcome.variables["temperature_atmosphere"], np.log(outcome.variables["carbon_atmosphere"])
    controls, planned = _with_feedback(trace, state)
    taken = taken_controls(structure, outcome.variables, trace.controls)
    forward = [*following, *trace.controls, *taken, log_consumption, *climate, *smooth.excesses, *measures]
    return Tapes(
        record_tape([shared, [*state, *exogenous, *planned]], substituted(forward, controls)),
        record_tape([shared, inputs], backward),
        record_tape([shared, inputs], expansion),
        len(smooth.excesses),
    )


def _with_feedback(trace: Trace, state: list[Symbol]) -> tuple[dict[Traced, Traced], list[Symbol]]:
    """What takes each control's place, and the inputs that this needs: the planned state, controls, and gains."""
    planned_state, planned = trace.graph.inputs(len(state)), trace.graph.inputs(len(trace.controls))
    gains, limits = [trace.graph.inputs(len(state)) for _ in planned], vars(trace.period)
    deviation = [now - then for now, then in zip(state, planned_state, strict=True)]
    controls = {
        control: np.minimum(np.maximum(level + _dot(gain, deviation), limits[f"{name}_low"]), limits[f"{name}_high"])
        for name, control, level, gain in zip(trace.structure.controls, trace.controls, planned, gains, strict=True)
    }
    return controls, [*planned_state, *planned, *chain(*gains)]


def _second_order(first_order: list[Traced], following: list[Traced], z: list[Traced]) -> list[Traced]:
    """The lower triangle of the Hessian, and then the Jacobian of the next state."""
    hessian, jacobian = [], []
    for i, variable in enumerate(z):
        column = slopes([*first_order[: i + 1], *following], {variable: 1.0})
        hessian += column[: i + 1]
        jacobian += column[i + 1 :]
    return [*hessian, *jacobian]


def _dot(first: Sequence[Traced], second: Sequence[Traced]) -> Traced:
    return sum(a * b for a, b in zip(first, second, strict=True))
