"""The paper's even grid, however it is interpolated. Capital varies fastest among its nodes."""

import math
from abc import abstractmethod

import numpy as np
from joblib import Parallel, delayed

from stochdice_cli.arrays import Array
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.workers import chunks, in_chunks
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.methods.grid.continuation import Axis, GridState, knot
from stochdice_cli.methods.grid.region import Region
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.failures.collapse import collapse
from stochdice_cli.paths.planner import Advice, Decisions
from stochdice_cli.results import SolvedPeriod, SolvedPeriods


class EvenGrid(Approximation):
    advice = Advice(
        unstable="Widen the grid's ranges, or use solver.method fitted.",
        narrower="narrow the grid's ranges",
        wider="Widen solver.capital_range, productivity_range, carbon_range or temperature_range.",
    )
    # A node's value is at a maximum, so it is exact to the square of the error in its controls.
    node_tolerance: float
    path_tolerance = 1e-7

    def __init__(self, problem: Problem, region: Region, points: tuple[int, ...]) -> None:
        super().__init__(problem)
        self.region, self.points, self.node_count = region, points, math.prod(points)
        steps = (region.high - region.low)[:, 0] / np.maximum(np.array(points) - 1, 1)
        curved = [name in ("productivity", "capital") for name in GridState._fields]
        self.axes = [
            tuple(map(Axis, lows, widths, points, curved))
            for lows, widths in zip(region.low[:, 0].tolist(), steps.tolist(), strict=True)
        ]

    @abstractmethod
    def search(self, t: int, values: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        """Maximises at each state, against next period's values at the nodes."""

    @abstractmethod
    def seconds_per_search(self) -> float:
        """Estimates the time of one search. The figure only decides how work is split."""

    def log_welfare(self, values: Array) -> Array:
        """Turns the values that `search` gives into log welfare v."""
        return values

    def node_states(self, t: int, regimes: Array, span: slice) -> Array:
        """Some of a period's nodes in each of some regimes, as (coordinate, regime and node)."""
        states = np.empty((len(self.points), len(regimes), span.stop - span.start))
        _fill_nodes(self.axes[t], np.array(np.unravel_index(span.start, self.points)), states)
        return states.reshape(len(self.points), -1)

    def solve_period(self, t: int, later: SolvedPeriod | None, threads: Parallel) -> SolvedPeriod:
        """Maximises at all of a period's nodes. The arrays are (regime, node), with NaN where no history leads."""
        regimes, shape = self.problem.regimes.reachable[t], (self.problem.regimes.count, self.node_count)
        # Single precision halves the file, and is far finer than the grid's own error.
        value, mitigation, savings = np.empty(shape), np.empty(shape, np.float32), np.empty(shape, np.float32)
        if len(regimes) < shape[0]:
            value[:] = mitigation[:] = savings[:] = np.nan
        later_values = later["value"] if later else np.zeros(shape)

        def solve_nodes(span: slice) -> int:
            each_regime = np.repeat(regimes, span.stop - span.start)
            found = Decisions.starting_from(_warm_start(later, regimes, span), len(each_regime))
            self.search(t, later_values, self.node_states(t, regimes, span), each_regime, self.node_tolerance, found)
            for table, column in ((value, found.value), (mitigation, found.mitigation), (savings, found.savings)):
                table[regimes, span] = column.reshape(len(regimes), -1)
            return len(each_regime) - int(np.count_nonzero(found.converged))

        spans = chunks(self.node_count, len(regimes) * self.seconds_per_search(), threads.n_jobs)
        unconverged = threads(map(delayed(solve_nodes), spans))
        if not np.isfinite(value.sum(axis=1)[regimes]).all():
            failed = ~np.isfinite(value[regimes]).ravel()
            states, each_regime = self.node_states(t, regimes, slice(0, shape[1])), np.repeat(regimes, shape[1])
            raise collapse(self.problem, self.advice, t, states[:, failed], each_regime[failed], failed.size, "nodes")
        policy = {"mitigation_rate": mitigation, "savings_rate": savings}
        return {"value": value, **policy, "unconverged": np.array(sum(unconverged))}

    def decide(
        self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array, guess: Controls, jobs: int
    ) -> Decisions:
        shape = self.problem.regimes.count, self.node_count
        values = solved_periods[t + 1]["value"] if t + 1 < self.problem.horizon else np.zeros(shape)
        order = np.argsort(regimes, kind="stable")
        decisions, in_order = Decisions.starting_from(guess, len(regimes)).part(order), regimes[order]

        def solve_states(span: slice) -> None:
            some = states.take(order[span], axis=1)
            self.search(t, values, some, in_order[span], self.path_tolerance, decisions.part(span))

        in_chunks(solve_states, len(regimes), 2 * self.seconds_per_search(), jobs)
        return decisions._replace(value=self.log_welfare(decisions.value)).part(np.argsort(order))

    def outside(self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array) -> Array:
        return self.region.outside(t, states, regimes)


def _warm_start(later: SolvedPeriod | None, regimes: Array, span: slice) -> Controls:
    """The controls at the same nodes one period later, from another regime where this one is never reached then."""
    if later is None:
        return Controls(*np.array([0.0, 0.25]))
    solved = np.isfinite(later["value"][:, 0])
    sources = np.where(solved[regimes], regimes, solved.argmax())
    return Controls(later["mitigation_rate"][sources, span].ravel(), later["savings_rate"][sources, span].ravel())


@kernel
def _fill_nodes(axes: tuple[Axis, ...], index: Array, states: Array) -> None:
    """Fills in consecutive nodes, counting upward from one node's index on each axis like an odometer."""
    for node in range(states.shape[2]):
        carry = True
        for i in range(len(axes) - 1, -1, -1):
            for regime in range(states.shape[1]):
                states[i, regime, node] = knot(axes[i], index[i])
            index[i] += carry
            carry = index[i] == axes[i].points
            if carry:
                index[i] = 0
