"""The right side of the Bellman equation and its gradient, as one tape.

    v = welfare(ln c, m),    m = anchor + u_R⁻¹(S),    S = Σ probability · u_R(v' − anchor)

The sum runs over the points of the quadrature and the branches between regimes, outside the tape, which therefore
serves every mix of risks. An approximation supplies next period's value v' and its slopes λ' in the coordinates y of
the next state. By the chain rule

    dS = Σ probability · u_R'(v' − anchor) · λ'·dy  +  Σ d(probability) · u_R(v' − anchor)

Each outcome's λ' is carried back only as far as the quantities that the noise does not touch. Those slopes are summed,
and the long way back from there to the controls and the state is taken once.

At the best controls, the slopes in the state are this period's λ, by the envelope theorem.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, descendants, gradient, slopes, tangent_plane
from stochdice_cli.engine.symbols import Symbol, Traced, stop_gradient
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.model.form import Form
from stochdice_cli.model.preferences import inverse_utility, welfare
from stochdice_cli.model.state import coordinates_of, levels_at
from stochdice_cli.model.transition import Trace, TracedOutcome

# The tape's segments, by what each takes: the constants, the trends, the hazard (see `Search`) and pulses of zero; a
# regime's losses and a state; mitigation; the other controls; a point of the noise; that point's weighted λ'; and the
# sums.
SHARED, STATE, FIRST_CONTROL, OTHER_CONTROLS, NOISE, LATER_SLOPES, SUMS = range(7)
# The inputs of the last segment. The sums of `carried_back` follow them.
ANCHOR, TOTAL, BY_TIPPING, CARRIED_BACK = range(4)
# The results. The slopes in the controls follow them, and then λ.
VALUE, BY_EMISSIONS, BY_CONSUMPTION, BY_CONTROL = range(4)
_ON_LIMIT = 1e-9


class Objective(NamedTuple):
    """A tape, and the slots of its outputs."""

    tape: Tape
    most_mitigation: int
    tipping_probability: int
    coordinates: Array  # y
    carried_back: Array
    results: Array
    endogenous: Array  # not slots, but the coordinates that the controls can ever move. Only these need a slope
    controlled: Array  # by coordinate, whether this period's controls move it


@cache
def objective_of(form: Form, noisy: tuple[bool, ...]) -> Objective:
    trace = Trace(form)
    p, graph = trace.p, trace.graph
    noise = trace.active_noise(noisy)
    hazard_factor, least_excess = graph.inputs(2)

    # On its limit, mitigation moves with the state as the limit does.
    most, chosen = trace.most_mitigation(trace.losses), trace.controls.mitigation
    mitigation = tangent_plane(chosen, [np.greater(chosen, most - _ON_LIMIT)], [most])
    outcome = trace.outcome(trace.losses, trace.controls.replaced(0, mitigation), noise, trace.pulse, least_excess)
    tipping, following = hazard_factor * outcome.tipping_probability, coordinates_of(p, form.in_logs, outcome.following)

    endogenous = _endogenous(trace, outcome)
    variables = [*trace.pulse, *trace.controls, *(trace.state[i] for i in endogenous)]
    later_slopes, moved = graph.inputs(len(endogenous)), [following[i] for i in endogenous]
    before_noise = _before_noise(moved, variables, noise)
    carried_back = gradient(tangent_plane(0.0, later_slopes, moved), before_noise)

    anchor, total, by_tipping, *summed = sums = graph.inputs(CARRIED_BACK + len(before_noise))
    future = anchor + inverse_utility(
        tangent_plane(total, [by_tipping, *summed], [tipping, *before_noise]), p.risk_aversion
    )
    value = welfare(p, trace.period, outcome.log_consumption, future)
    by_variable = gradient(value, variables)
    by_choice, by_state = by_variable[: -len(endogenous)], by_variable[-len(endogenous) :]

    shared = [*trace.constants, *trace.trends, hazard_factor, least_excess, *trace.pulse]
    segments = [
        shared,
        [*trace.losses, *trace.state],
        trace.controls[:1],
        trace.controls[1:],
        trace.noise,
        later_slopes,
        sums,
    ]
    results = [value, *by_choice, *_in_coordinates(trace, endogenous, by_state)]
    tape = record_tape(segments, [most, tipping, *following, *carried_back, *results])
    most_slot, tipping_slot = tape.outputs[:2].tolist()
    coordinates, carried, found = np.split(tape.outputs[2:], np.cumsum([len(following), len(carried_back)]))
    controlled = np.array([level in descendants(trace.controls, following) for level in following])
    return Objective(tape, most_slot, tipping_slot, coordinates, carried, found, np.array(endogenous), controlled)


def _endogenous(trace: Trace, outcome: TracedOutcome) -> list[int]:
    found: list[int] = []
    while True:
        causes = [*trace.controls, *trace.pulse, *(trace.state[i] for i in found)]
        moving = descendants(causes, outcome.following)
        if (moved := [i for i, level in enumerate(outcome.following) if level in moving]) == found:
            return found
        found = moved


def _before_noise(coordinates: list[Traced], variables: list[Traced], noise: list[Traced]) -> list[Symbol]:
    """The last quantities between the variables and the coordinates that are the same at every point of the noise."""
    moving, noisy = descendants(variables, coordinates), descendants(noise, coordinates)
    operands = (part for symbol in ancestry(coordinates) if symbol in noisy for part in (symbol.first, symbol.second))
    return [symbol for symbol in dict.fromkeys([*coordinates, *operands]) if symbol in moving and symbol not in noisy]


def _in_coordinates(trace: Trace, endogenous: list[int], by_state: list[Traced]) -> list[Traced]:
    here = [stop_gradient(level) for level in coordinates_of(trace.p, trace.form.in_logs, trace.state)]
    levels = levels_at(trace.p, trace.form.in_logs, here)
    along = (slopes([levels[i] for i in endogenous], {here[axis]: 1.0}) for axis in endogenous)
    return [sum(slope * rate for slope, rate in zip(by_state, rates, strict=True)) for rates in along]
