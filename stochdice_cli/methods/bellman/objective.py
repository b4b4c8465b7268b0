"""The right side of the Bellman equation and its gradient, as one tape.

    v = welfare(ln c, m),    m = anchor + u_R⁻¹(S),    S = Σ probability · u_R(v' − anchor)

The sum runs over the points of the quadrature and the branches between regimes, outside the tape, which therefore
serves every mix of risks. An approximation supplies next period's value v' and its slopes λ' in the coordinates y of
the next state. By the chain rule

    dS = Σ probability · u_R'(v' − anchor) · λ'·dy  +  Σ d(probability) · u_R(v' − anchor)

Each outcome's λ' is carried back only as far as the quantities that the noise does not touch. Those slopes are summed,
and the long way back from there to the controls and the state is taken once.

At the best controls, the slopes in the state are this period's λ, by the envelope theorem.

Each state can come with shifts, which are added to v' and λ' in all its outcomes. They serve to measure the error.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, descendants, gradient, slopes, substituted, tangent_plane
from stochdice_cli.engine.symbols import Symbol, Traced, stop_gradient
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.model.dependence import Reading
from stochdice_cli.model.given_policy import PeriodUnderPolicy, most_mitigation
from stochdice_cli.model.pieces import cut_noise
from stochdice_cli.model.preferences import inverse_utility, marginal_utility, welfare
from stochdice_cli.model.state import coordinates_of, levels_at
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.transition import Trace

# The tape's segments, by what each takes: the constants, the trends and pulses of zero; a regime's conditions, a state
# and its shifts; mitigation; the other controls; what the weight of a point of the noise depends on; the rest of that
# point; its sums over the branches; and the sums over the points.
SHARED, STATE, FIRST_CONTROL, OTHER_CONTROLS, WEIGHT, NOISE, BRANCHES, SUMS = range(8)
# The sums over the branches: of the gains, of their slopes in each chance, and then of the weighted λ'. The sums over
# the points are those of the `summands`, which start in the same way, and then comes the anchor.
TOTAL, BY_CHANCE = range(2)
# The results. The slopes in the controls follow them, and then λ.
VALUE, BY_EMISSIONS, BY_CONSUMPTION, BY_CONTROL = range(4)
_ON_LIMIT = 1e-9


class Objective(NamedTuple):
    """A tape, and the slots of its outputs."""

    tape: Tape
    most_mitigation: int
    weight: int  # a factor on that of the point
    chances: Array  # by discrete variable
    coordinates: Array  # y
    summands: Array
    results: Array
    point: Array  # by column of a `Quadrature`. These are inputs
    # These are not slots.
    endogenous: Array  # the coordinates that the controls can ever move. Only these need a slope
    controlled: Array  # by coordinate, whether this period's controls move it
    pieces: Array  # by noise, into how many its range is cut


@lru_cache(maxsize=32)
def objective_of(structure: Structure, deviations: tuple[float, ...], reading: Reading) -> Objective:
    """Traces the objective of a structure. States that are not read get no slope."""
    trace = Trace(structure)
    p, graph = trace.p, trace.graph

    # On its limit, mitigation moves with the state as the limit does.
    most = most_mitigation(trace)
    chosen = trace.controls.mitigation
    mitigation = tangent_plane(chosen, [np.greater(chosen, most - _ON_LIMIT)], [most])
    noise, controls = trace.active_noise(deviations), trace.controls.replaced(0, mitigation)
    outcome = PeriodUnderPolicy(trace, controls, noise, trace.pulse).outcome()
    pieces = cut_noise(trace, outcome, deviations, reading)
    landed = substituted(coordinates_of(p, structure.in_logs, outcome.following), pieces.noise)
    following = [level if is_read else 0.0 for level, is_read in zip(landed, reading.states, strict=True)]
    chances = reading.of_chances(outcome)

    endogenous = _endogenous(trace, following)
    variables = [*trace.margins, *trace.controls, *(trace.state[i] for i in endogenous)]
    value_shift, *slope_shifts = shifts = graph.inputs(1 + len(endogenous))
    gain, *rest = of_branches = graph.inputs(BY_CHANCE + len(chances) + len(endogenous))
    by_chance, later_slopes = rest[: len(chances)], rest[len(chances) :]
    tilt, moved = marginal_utility(gain, p.risk_aversion), [following[i] for i in endogenous]
    shifted = [slope + tilt * shift for slope, shift in zip(later_slopes, slope_shifts, strict=True)]
    before_noise = _before_noise([*moved, pieces.weight], variables, pieces.inputs)
    carried_back = gradient(pieces.weight * tangent_plane(gain, shifted, moved), before_noise)
    summands = [*(pieces.weight * part for part in (gain, *by_chance)), *carried_back]

    total, *summed, anchor = sums = graph.inputs(len(summands) + 1)
    future = (
        anchor + value_shift + inverse_utility(tangent_plane(total, summed, [*chances, *before_noise]), p.risk_aversion)
    )
    value = welfare(p, trace.period, outcome.log_consumption, future)
    by_variable = gradient(value, variables)
    by_choice, by_state = by_variable[: -len(endogenous)], by_variable[-len(endogenous) :]

    shared = [*trace.constants, *trace.trends, *trace.margins]
    at_state = [*trace.conditions, *trace.state, *shifts]
    in_weight = set(ancestry([pieces.weight]))
    point = ([column for column in pieces.inputs if (column in in_weight) == first] for first in (True, False))
    segments: list[Sequence[Traced]] = [shared, at_state, trace.controls[:1], trace.controls[1:], *point]
    results = [value, *by_choice, *_in_coordinates(trace, endogenous, by_state)]
    groups: list[Sequence[Traced]] = [chances, following, summands, results]
    tape = record_tape([*segments, of_branches, sums], [most, pieces.weight, *chain(*groups), *pieces.inputs])
    controlled, ends = descendants(trace.controls, following), np.cumsum([len(group) for group in groups])
    of_chances, of_states, of_summands, of_results, of_point = np.split(tape.outputs[2:], ends)
    slots = int(tape.outputs[0]), int(tape.outputs[1]), of_chances, of_states, of_summands, of_results, of_point
    about = np.array(endogenous), np.array([level in controlled for level in following]), np.array(pieces.counts)
    return Objective(tape, *slots, *about)


def _endogenous(trace: Trace, following: list[Traced]) -> list[int]:
    found: list[int] = []
    while True:
        causes = [*trace.controls, *trace.margins, *(trace.state[i] for i in found)]
        moving = descendants(causes, following)
        if (moved := [i for i, level in enumerate(following) if level in moving]) == found:
            return found
        found = moved


def _before_noise(coordinates: list[Traced], variables: list[Traced], noise: list[Symbol]) -> list[Symbol]:
    """The last quantities between the variables and the coordinates that are the same at every point of the noise."""
    moving, noisy = descendants(variables, coordinates), descendants(noise, coordinates, through_stops=True)
    operands = (part for symbol in ancestry(coordinates) if symbol in noisy for part in (symbol.first, symbol.second))
    return [symbol for symbol in dict.fromkeys([*coordinates, *operands]) if symbol in moving and symbol not in noisy]


def _in_coordinates(trace: Trace, endogenous: list[int], by_state: list[Traced]) -> list[Traced]:
    here = [stop_gradient(level) for level in coordinates_of(trace.p, trace.structure.in_logs, trace.state)]
    levels = levels_at(trace.p, trace.structure.in_logs, here)
    along = (slopes([levels[i] for i in endogenous], {here[axis]: 1.0}) for axis in endogenous)
    return [sum(slope * rate for slope, rate in zip(by_state, rates, strict=True)) for rates in along]
