"""The outcomes of the noise after some states, as a rule of quadrature lays them out."""

from functools import lru_cache

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.model.dependence import Reading, reading_of
from stochdice_cli.model.given_policy import PeriodUnderPolicy
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.pieces import cut_noise
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import Quadrature
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.transition import Pulse, Trace


def noise_at(
    problem: Problem,
    rule: Quadrature,
    t: int,
    states: Array,
    regimes: Array,
    controls: Controls,
) -> tuple[Array, Array]:
    """The noise as (noise, state, point), and the weights as (state, point)."""
    origin, point = np.indices((len(regimes), len(rule.weights))).reshape(2, -1)
    at_state = np.vstack([states, *np.broadcast_arrays(*controls, regimes)[:-1], problem.regimes.conditions[regimes].T])
    tape, _ = _traced(problem.structure, problem.scenario.deviations, reading_of(problem.scenario))
    shared = np.append(problem.constants, problem.trends[t])
    found = evaluate(tape, shared, np.vstack([at_state[:, origin], rule.points[point].T]))
    found = found.reshape(-1, len(regimes), len(rule.weights))
    return found[1:], found[0] * rule.weights


def position_of_breaks(problem: Problem, point: Array, t: int, states: Array, regimes: Array, controls: Array) -> Array:
    """Gives the noise that one point of a rule stands for, at each state.

    States in which it is alike have the same pieces of the noise within reach.
    """
    _, tape = _traced(problem.structure, problem.scenario.deviations, reading_of(problem.scenario))
    shared = np.concatenate([problem.constants, problem.trends[t], point])
    at_states = np.concatenate([states, controls, problem.regimes.conditions.T[:, regimes]])
    return evaluate(tape, shared, at_states).ravel()


@lru_cache(maxsize=16)
def _traced(structure: Structure, deviations: tuple[float, ...], reading: Reading) -> tuple[Tape, Tape]:
    trace = Trace(structure)
    outcome = PeriodUnderPolicy(trace, trace.controls, trace.active_noise(deviations), Pulse()).outcome()
    pieces = cut_noise(trace, outcome, deviations, reading)
    shared, at_state = [*trace.constants, *trace.trends], [*trace.state, *trace.controls, *trace.conditions]
    outcomes = [pieces.weight, *(pieces.noise.get(noise, noise) for noise in trace.noise)]
    of_position = record_tape([[*shared, *pieces.inputs], at_state], [pieces.position])
    return record_tape([shared, [*at_state, *pieces.inputs]], outcomes), of_position
