"""The right side of the Bellman equation, traced to second order in two variables.

    v = welfare(ln c, m),    m = anchor + u_R⁻¹(Σ probability · u_R(v' − anchor))

Next period's value v' is an input of the tape, so any smooth approximation can supply it. The sum runs outside the
tape too, which therefore serves every mix of risks.
"""

from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import Jet, ancestry, jets
from stochdice_cli.engine.tape import Array, Tape, record_tape
from stochdice_cli.model.preferences import inverse_utility, utility, welfare
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import branch_probability, excess_warming, tipping_probability
from stochdice_cli.model.state import coordinates_of
from stochdice_cli.model.transition import Form, Pulse, Trace


class Objective(NamedTuple):
    """The tape's stages take, in turn:

    the constants, the trends and the hazard (see `true_hazard`); a regime's losses and a state; the two variables; a
    point of the noise; one outcome's odds, the anchor and its v'; and the sum over outcomes.

    Its outputs are jets: v, one outcome's term of the sum, and then each coordinate of the next state.
    """

    tape: Tape
    controlled: tuple[bool, ...]  # by coordinate: whether the variables move it


def true_hazard(problem: Problem) -> Array:
    """By period: a factor on the probability of tipping, and the floor under warming's excess over the threshold.

    A method may set others, to keep the kink at the threshold out of a value function whose paths never meet it.
    """
    return np.tile([1.0, 0.0], (problem.horizon, 1))


@cache
def in_controls(form: Form) -> Objective:
    """Its variables are the mitigation rate and the savings rate."""
    return _objective(Trace(form), by_pulse=False)


@cache
def in_pulses(form: Form) -> Objective:
    """Its variables are the pulses of emissions and of consumption. The controls come with the state."""
    return _objective(Trace(form), by_pulse=True)


def _objective(trace: Trace, by_pulse: bool) -> Objective:
    p, graph = trace.p, trace.graph
    outcome = trace.outcome(trace.losses, trace.controls, trace.noise, trace.pulse if by_pulse else Pulse())
    coordinates = coordinates_of(p, trace.form.in_logs, outcome.following)
    *odds, anchor = graph.inputs(3)
    later, total = Jet(*graph.inputs(6)), Jet(*graph.inputs(6))
    counts, least_excess = graph.inputs(2)
    tipping = counts * tipping_probability(
        p, excess_warming(p, outcome.variables["temperature_atmosphere"], least_excess)
    )
    term = branch_probability(odds, tipping) * utility(later.value - anchor, p.risk_aversion)
    future = anchor + inverse_utility(total.value, p.risk_aversion)
    value = welfare(p, trace.period, outcome.log_consumption, future)

    variables, given = (trace.pulse, trace.controls) if by_pulse else (trace.controls, ())
    stages = [
        [*trace.constants, *trace.trends, counts, least_excess],
        [*trace.losses, *trace.state, *given],
        variables,
        trace.noise,
        [*odds, anchor, *later],
        total,
    ]
    x, y = variables
    expanded = jets([value, term, *coordinates], x, y, given=[later, total])
    controlled = tuple(not set(variables).isdisjoint(ancestry([coordinate])) for coordinate in coordinates)
    return Objective(record_tape(stages, list(chain(*expanded))), controlled)
