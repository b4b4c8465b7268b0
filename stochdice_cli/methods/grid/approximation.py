"""The paper's grid as the induction sees it. Capital varies fastest among its nodes."""

import math

import numpy as np

from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.methods.grid.search import search
from stochdice_cli.methods.grid.table import CAPITAL, CARBON, TEMPERATURE, Axis, Future, knot
from stochdice_cli.model.preferences import inverse_utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Advice, Decisions
from stochdice_cli.results import Region


class Multilinear(Approximation):
    advice = Advice(
        unstable="Widen the grid's ranges, or use solver.method chebyshev.",
        narrower="narrow the grid's ranges",
        wider="Widen solver.capital_range, productivity_range, carbon_range or temperature_range.",
    )
    node_tolerance = 1e-4
    # Single precision halves the file, and is far finer than the grid's own error.
    policy_type = np.float32

    def __init__(self, problem: Problem, region: Region, points: tuple[int, ...]) -> None:
        super().__init__(problem, region, math.prod(points), math.prod(points))
        self.points = points
        steps = (region.high - region.low)[:, 0] / np.maximum(np.array(points) - 1, 1)
        self._axes = [
            tuple(map(Axis, lows, widths, points))
            for lows, widths in zip(region.low[:, 0].tolist(), steps.tolist(), strict=True)
        ]

    def node_states(self, t: int, regimes: Array, span: slice) -> Array:
        states = np.empty((len(self.points), len(regimes), span.stop - span.start))
        _fill_nodes(self._axes[t], np.array(np.unravel_index(span.start, self.points)), states)
        return states.reshape(len(self.points), -1)

    def fit(self, values: Array) -> None:
        return None

    def log_welfare(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(inverse_utility(values, self.problem.p.consumption_elasticity))

    def search(self, t: int, surface: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        table = np.empty(math.prod(self.points[CARBON:]))
        cuts = self.points[CARBON] + self.points[TEMPERATURE]
        future = Future(
            self.problem.risks[t],
            self._axes[min(t + 1, self.problem.horizon - 1)],
            surface.reshape(len(surface), -1, len(table)),
            table,
            piece_edges=np.empty(cuts),
            piece_cells=np.empty((cuts, 2), np.int64),
        )
        search(self.problem.p, self.problem.periods[t], future, states, regimes, tolerance, out)

    def seconds_per_search(self) -> float:
        return 5e-7 + 4e-9 * math.prod(self.points[CARBON:CAPITAL])


@kernel
def _fill_nodes(axes: tuple[Axis, ...], index: Array, states: Array) -> None:
    """Count upward from a node's index on each axis, like an odometer."""
    for node in range(states.shape[2]):
        carry = True
        for i in range(len(axes) - 1, -1, -1):
            for regime in range(states.shape[1]):
                states[i, regime, node] = knot(axes[i], index[i])
            index[i] += carry
            carry = index[i] == axes[i].points
            if carry:
                index[i] = 0
