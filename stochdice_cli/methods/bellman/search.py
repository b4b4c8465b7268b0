"""Sets up the maximisation for one period of a problem, and shares its states out among threads."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.lanes import LANES, workspace
from stochdice_cli.engine.workers import LONGEST_CHUNK_SECONDS, in_threads, nothing, per_thread, useful_threads
from stochdice_cli.methods.bellman.batch import Batch, Optima, Queue, Workspace
from stochdice_cli.methods.bellman.expectation import Expectation
from stochdice_cli.methods.bellman.newton_step import IDLE_SLOPE
from stochdice_cli.methods.bellman.objective import BY_CONTROL, SUMS, VALUE, WEIGHT, objective_of
from stochdice_cli.model.dependence import reading_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import Quadrature, product_rule
from stochdice_cli.paths.noise import position_of_breaks
from stochdice_cli.paths.step import follow_rules

# More would give better guesses, but fewer shares for the threads.
_REGIMES_IN_A_ROW = 8
_SAME_VALUE = 1e-9
_SAME_PLATEAU = 1e-5  # fitted slopes are not quite those of the fitted value, so two searches on one plateau differ
_SECONDS_FOR_AN_INSTRUCTION = 2e-10  # on one state. It only decides how work is split


class Lookahead(NamedTuple):
    """What a search in one period looks ahead to."""

    t: int
    surface: Callable[[], Any]  # gives next period's, with the calling thread's own workspace
    rule: Quadrature
    tolerance: float  # for the last step, as a share of each control's range
    instructions: float  # of a tape, that take as long as one evaluation of the surface
    starts: Sequence[Array] = ()  # to try after the guess, as `other_starts` gives them
    # Under noise, so many blocks learn from each other. Above 1, a state's last digits depend on the other states.
    blocks_in_a_row: int = 1
    is_nearly_right: bool = False  # the guess, and with the noise allowed for
    keeps_idle: bool = False  # whether a control that does nothing stays where it starts


Kernel = Callable[[Any, Batch], None]  # calls `maximise` with an approximation's own evaluator


class Search:
    def __init__(self, kernel: Kernel, problem: Problem) -> None:
        self._kernel, self._problem = kernel, problem
        self.deviations = problem.scenario.deviations
        self.objective = objective_of(problem.structure, self.deviations, reading_of(problem.scenario))
        self.pieces = tuple(self.objective.pieces.tolist())
        self._without_noise = self.rule_with([1] * len(problem.structure.noises))
        constants, pulses = np.tile(problem.constants, (problem.horizon, 1)), np.zeros((problem.horizon, 2))
        self._shared = np.hstack([constants, problem.trends, pulses])
        self._aversion = problem.scenario.risk_aversion
        # If anything is feasible, it is saving something and abating least, or else emitting nothing.
        self._fallbacks = np.array([problem.first_guess.replaced(0, mitigation) for mitigation in np.array([0.0, 1.0])])
        self._idle_controls = np.array([0.0, 0.0, *problem.first_guess.custom])
        self._workspace = per_thread(self._new_workspace)
        self.work = 0.0  # so far, in instructions on one state

    def rule_with(self, counts: Iterable[int]) -> Quadrature:
        """Gives the quadrature that has these numbers of points for the noises."""
        return product_rule(self.deviations, tuple(counts), self.pieces)

    def solve(self, lookahead: Lookahead, states: Array, regimes: Array, guess: Controls | Array, jobs: int) -> Optima:
        """Finds the best controls at each state, in that state's own regime."""
        controls = np.empty((len(guess), len(regimes)))
        for row, levels in zip(controls, guess, strict=True):
            row[:] = levels
        order = self._alike_together(lookahead, states, regimes, controls)
        order = order[np.argsort(regimes[order].astype(np.uint16), kind="stable")]
        optima = self._solve(lookahead, states, regimes, controls, order, 1, jobs, nothing)
        follow_rules(self._problem, lookahead.t, states[: len(self._problem.structure.state)], regimes, optima.controls)
        return optima

    def solve_in_all(
        self,
        lookahead: Lookahead,
        states: Array,
        regimes: Array,
        guess: Array,
        jobs: int,
        meanwhile: Callable[[], None],
    ) -> Optima:
        """Finds the best controls at whole blocks of states, each in all of the regimes.

        `guess` is (control, regime, state). The results run through the states for one regime after another. This
        thread calls `meanwhile` before it joins the search.
        """
        count = states.shape[1]
        blocks = self._alike_together(lookahead, states, np.full(count, regimes[0]), guess[:, 0]).reshape(-1, 1, LANES)
        order = (blocks + count * np.arange(len(regimes))[:, None]).ravel()
        in_a_row, controls = min(len(regimes), _REGIMES_IN_A_ROW), guess.reshape(len(guess), -1).copy()
        return self._solve(lookahead, states, np.repeat(regimes, count), controls, order, in_a_row, jobs, meanwhile)

    def _alike_together(self, lookahead: Lookahead, states: Array, regimes: Array, controls: Array) -> Array:
        """Orders the states so that like ones share a block, which skips the pieces of a noise that none can reach."""
        if max(self.pieces) == 1:
            return np.arange(len(regimes))
        at = lookahead.t, states[: len(self._problem.structure.state)], regimes, controls
        position = position_of_breaks(self._problem, self._without_noise.points[0], *at)
        return position.argsort(kind="stable")

    def _solve(
        self,
        lookahead: Lookahead,
        states: Array,
        regimes: Array,
        controls: Array,
        order: Array,
        in_a_row: int,
        jobs: int,
        meanwhile: Callable[[], None],
    ) -> Optima:
        t, rule, tables = lookahead.t, lookahead.rule, self._problem.regimes
        share = LANES * max(in_a_row, lookahead.blocks_in_a_row if len(rule.weights) > 1 else 1)
        points = 4 + len(rule.weights)
        expected = 5, points, points * len(tables.branches[t].successor) / tables.count
        seconds = _SECONDS_FOR_AN_INSTRUCTION * self._instructions(lookahead, *expected)
        optima = Optima(controls, np.empty((len(self.objective.results), len(order))), np.empty(len(order), bool))
        queue = Queue(order, share, np.zeros(1, np.int64), 1 + int(LONGEST_CHUNK_SECONDS / (seconds * share)))
        states, bounds = np.ascontiguousarray(states, float), self._problem.bounds.of(t)

        def work(_: int) -> Array:
            slots, later, own = self._workspace()
            tally = np.zeros(3, np.int64)
            expectation = Expectation(self.objective, tables.branches[t], self._aversion, slots, later, tally)
            batch = Batch(
                expectation=expectation,
                shared=self._shared[t],
                conditions=tables.conditions,
                rule=rule,
                without_noise=self._without_noise,
                states=states,
                regimes=regimes,
                queue=queue,
                bounds=bounds,
                fallbacks=self._fallbacks,
                idle_controls=self._idle_controls,
                keeps_idle=lookahead.keeps_idle,
                tolerance=lookahead.tolerance,
                is_nearly_right=lookahead.is_nearly_right,
                optima=optima,
                work=own,
            )
            while queue.taken[0] * share < len(order):
                self._kernel(lookahead.surface(), batch)
            return tally

        # All threads take their shares from the one queue, this one among them.
        helpers = in_threads(work, range(1, useful_threads(seconds * len(order), jobs)), jobs)
        try:
            meanwhile()
            tallies = [work(0), *helpers]
        finally:
            queue.taken.fill(len(order))  # so that an interruption stops the helpers too
        self.work += LANES * self._instructions(lookahead, *np.sum(tallies, axis=0).tolist())
        for start in lookahead.starts:
            guess = np.where(np.isnan(start[:, None]), optima.controls, start[:, None])
            # A start may lie on a plateau that is higher than the idle level, as beyond a step.
            afresh = lookahead._replace(starts=(), is_nearly_right=False, keeps_idle=True)
            other = self._solve(afresh, states, regimes, guess, order, in_a_row, jobs, nothing)
            margin = np.where(_is_on_plateau(other, start), _SAME_PLATEAU, _SAME_VALUE)
            is_better = other.converged & ~(other.results[VALUE] <= optima.results[VALUE] + margin)
            optima = Optima(*(np.where(is_better, *pair) for pair in zip(other, optima, strict=True)))
        return optima

    def _instructions(self, lookahead: Lookahead, sums: float, points: float, branches: float) -> float:
        starts = self.objective.tape.segment_code
        at_a_point = int(starts[SUMS] - starts[WEIGHT])
        return sums * (int(starts[-1]) - at_a_point) + points * at_a_point + branches * lookahead.instructions

    def _new_workspace(self) -> tuple[Array, Array, Workspace]:
        later = workspace(1 + len(self.objective.endogenous))
        own = Workspace.of(len(self._problem.structure.controls), len(self.objective.results))
        return workspace(self.objective.tape.slots), later, own


def _is_on_plateau(optima: Optima, start: Array) -> Array:
    """Says of each state whether a control has stayed at its start because it does nothing there."""
    slopes = optima.results[BY_CONTROL : BY_CONTROL + len(start)]
    return np.array(((optima.controls == start[:, None]) & (np.abs(slopes) < IDLE_SLOPE)).any(axis=0))
