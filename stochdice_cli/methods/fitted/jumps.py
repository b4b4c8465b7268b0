"""Places steps where the shadow prices jump, which no search among the nodes would find closely enough.

A kink in a period's equations, such as the threshold of tipping, makes λ jump where the kink's excess z(x) is zero.
Next period's jumps come back through the transition, to where z'(x') is zero. So λ is a staircase, with one step for
each date at which the kink may be crossed. Each gives the surface two terms, a step and its kink:

    tanh(z / width),    z · tanh(z / width)

Here z is a polynomial, regressed on the nodes. The width grows by what that misses around zero, which is mostly
the noise. So after some periods a step is no sharper than a ridge, and is left to those.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, descendants
from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.symbols import Operation
from stochdice_cli.engine.tape import Tape, record_tape
from stochdice_cli.methods.fitted.cholesky import inverse_cholesky
from stochdice_cli.methods.fitted.monomials import Monomials, derivative_matrices, monomials_at
from stochdice_cli.methods.fitted.surface import FittedPeriod
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.dependence import Reading, reading_of
from stochdice_cli.model.given_policy import PeriodUnderPolicy
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import coordinates_of
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.transition import Pulse, Trace


class Excesses(NamedTuple):
    """The z of each jump in its own width, as (jump, node)."""

    expected: Array  # without noise
    drawn: Array  # with one draw of it at each node


class JumpFinder:
    def __init__(self, problem: Problem, monomials: Monomials, from_hazards: bool) -> None:
        self._problem = problem
        self._monomials = monomials
        scenario = problem.scenario
        self._tape = _traced(problem.structure, scenario.noisy, reading_of(scenario) if from_hazards else None)
        self.has_kinks = len(self._tape.outputs) > len(problem.structure.state)

    def excesses(
        self, t: int, states: Array, regime: int, controls: Array, later: FittedPeriod | None, seed: list[int]
    ) -> Excesses:
        problem, count = self._problem, states.shape[1]
        if not self.has_kinks:
            return Excesses(*np.zeros((2, 0, count)))
        deviations, conditions = (
            np.array(problem.scenario.deviations),
            problem.regimes.conditions[np.full(count, regime)].T,
        )
        noise = deviations[:, None] * np.random.default_rng(seed).standard_normal((len(deviations), count))
        inputs = np.vstack([np.tile(np.vstack([states, controls, conditions]), 2), np.hstack([0 * noise, noise])])
        found = np.nan_to_num(evaluate(self._tape, np.append(problem.constants, problem.trends[t]), inputs))
        following, excesses = np.split(found, [len(states)])
        excesses *= TUNING.sharpest_jump / (excesses.std(axis=1, keepdims=True) + 1e-100)
        if later and later.jump_count:
            landed = np.vstack([np.ones(2 * count), later.to_unit @ (following - later.centre[:, None])])
            excesses = np.vstack([excesses, later.jumps[: later.jump_count] @ monomials_at(self._monomials, landed)])
        return Excesses(*np.hsplit(excesses, 2))


class Jumps(NamedTuple):
    """The jumps' terms at the nodes. The last axis is the node."""

    polynomials: Array  # (jump, monomial): z / width
    spreads: Array  # of those over the nodes. The kinks are divided by them, to be of the size of other terms
    steps: Array
    kinks: Array
    kink_slopes: Array  # (axis, jump, node)

    @classmethod
    def at_nodes(cls, polynomials: Array, monomials: Monomials, products: Array) -> "Jumps":
        if not len(polynomials):
            none = products[:0]
            return cls(polynomials, none[:, 0], none, none, np.empty((monomials.exponents.shape[1], *none.shape)))
        levels, derivatives = polynomials @ products, derivative_matrices(monomials)
        steps, spreads = np.tanh(levels), levels.std(axis=1, keepdims=True)
        slopes = polynomials @ derivatives.mT @ products[: derivatives.shape[1]]
        kink_slopes = slopes * (steps + levels * (1 - steps**2)) / spreads
        return cls(polynomials, spreads[:, 0], steps, levels * steps / spreads, kink_slopes)


def sharpest_jumps(excesses: Excesses, products: Array, most: int) -> Array:
    """Gives the polynomials z of the sharpest jumps with nodes on both sides. `products` are (monomial, node)."""
    steps = []
    for expected, drawn in zip(*excesses, strict=True):
        if not expected.min() < 0 < expected.max():
            continue
        weights = 1 / (1 + np.square(2 * expected / expected.std()))
        weighted = products * weights
        inverse_root = inverse_cholesky(weighted @ weighted.T, 1e-13 * len(weights))
        polynomial = inverse_root.T @ (inverse_root @ (weighted @ (expected * weights)))
        width = np.sqrt(1 + np.average(np.square(drawn - polynomial @ products), weights=weights**2))
        if (sharpness := expected.std() / width) > TUNING.gentlest_jump:
            steps.append((sharpness, polynomial / width))
    steps.sort(key=lambda step: -step[0])
    return np.reshape([polynomial for _, polynomial in steps[:most]], (-1, len(products)))


@lru_cache(maxsize=16)
def _traced(structure: Structure, noisy: tuple[bool, ...], reading: Reading | None) -> Tape:
    """Traces the transition to next period's coordinates, followed by the excess at each kink that the state moves.

    Without a `reading`, the kinks in the chances of changing regime are left out.
    """
    trace = Trace(structure)
    outcome = PeriodUnderPolicy(trace, trace.controls, trace.active_noise(noisy), Pulse()).outcome()
    results = [outcome.log_consumption, *(reading.of_chances(outcome) if reading else ()), *outcome.following]
    moving = descendants(trace.state, results)
    kinks = [symbol for symbol in ancestry(results) if symbol.operation == Operation.KINK and symbol in moving]
    outputs = [*coordinates_of(trace.p, structure.in_logs, outcome.following), *(k.first - k.second for k in kinks)]
    segments = [*trace.constants, *trace.trends], [*trace.state, *trace.controls, *trace.conditions, *trace.noise]
    return record_tape(segments, outputs)
