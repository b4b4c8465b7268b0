"""Sets up the maximisation for one period of a problem, and shares its states out among threads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.engine.lanes import (
    workspace,
)
from stochdice_cli.engine.tape import Array
from stochdice_cli.engine.workers import in_chunks, per_thread
from stochdice_cli.methods.bellman.expectation import Expectation
from stochdice_cli.methods.bellman.maximise import Batch, Found, Workspace
from stochdice_cli.methods.bellman.objective import (
    objective_of,
)
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import Quadrature


class Lookahead(NamedTuple):
    """What a search in one period looks ahead to."""

    t: int
    surface: Callable[[], Any]  # gives next period's, with the calling thread's own workspace
    rule: Quadrature
    tolerance: float  # for the last step, as a share of each control's range
    seconds: float  # a rough figure for one state, which only decides how work is split


Kernel = Callable[[Any, Batch], None]  # calls `maximise` with an approximation's own evaluator


class Search:
    def __init__(self, kernel: Kernel, problem: Problem, hazard: Array | None = None) -> None:
        """`hazard` is by period: a factor on the probability of tipping, and the floor under warming's excess over the
        threshold. Solutions of format 2 were found with others than 1 and 0.
        """
        self._kernel, self._problem = kernel, problem
        self.objective = objective_of(problem.form, tuple(map(bool, problem.scenario.deviations)))
        self._without_noise = Quadrature(np.zeros((1, len(problem.scenario.deviations))), np.ones(1))
        constants, pulses = np.tile(problem.constants, (problem.horizon, 1)), np.zeros((problem.horizon, 2))
        self._shared = np.hstack(
            [constants, problem.trends, np.tile([1.0, 0.0], (problem.horizon, 1)) if hazard is None else hazard, pulses]
        )
        self._bounds = problem.bounds.reshape(problem.horizon, -1, 2)
        self._ranges = np.ones(self._bounds.shape[1])
        # If anything is feasible, it is saving something and abating least, or else emitting nothing.
        self._fallbacks = np.array([problem.first_guess.replaced(0, mitigation) for mitigation in (0.0, 1.0)])
        self._workspace = per_thread(self._new_workspace)

    def prepare(self, guess: Controls | Array, count: int) -> Found:
        """Room for the results at so many states."""
        controls = np.empty((len(self._ranges), count))
        for row, levels in zip(controls, guess, strict=True):
            row[:] = levels
        return Found(controls, np.empty((len(self.objective.results), count)), np.empty(count, bool))

    def solve(self, lookahead: Lookahead, states: Array, regimes: Array, guess: Controls | Array, jobs: int) -> Found:
        found, order = self.prepare(guess, len(regimes)), np.argsort(regimes, kind="stable")
        states = np.ascontiguousarray(states, float)
        in_chunks(
            lambda span: self.run(lookahead, states, regimes, order[span], found), len(order), lookahead.seconds, jobs
        )
        return found

    def run(self, lookahead: Lookahead, states: Array, regimes: Array, order: Array, found: Found) -> None:
        """On this thread, for the states that `order` names."""
        t, surface, rule, tolerance, _ = lookahead
        limits = self._bounds[t], self._ranges
        risks, (slots, later, work) = self._problem.risks[t], self._workspace()
        aversion = self._problem.scenario.risk_aversion
        expectation = Expectation(self.objective, risks.successor, risks.odds, aversion, slots, later)
        given = self._shared[t], risks.losses, rule, self._without_noise, states, regimes, order
        self._kernel(surface(), Batch(expectation, *given, *limits, self._fallbacks, tolerance, found, work))

    def _new_workspace(self) -> tuple[Array, Array, Workspace]:
        later = workspace(1 + len(self.objective.endogenous))
        return workspace(self.objective.tape.slots), later, Workspace.of(len(self._ranges), len(self.objective.results))
