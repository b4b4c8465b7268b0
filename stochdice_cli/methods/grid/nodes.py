"""The paper's even grid, however it is interpolated. Capital varies fastest among its nodes."""

import math

import numpy as np

from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.methods.grid.table import Axis, State, knot
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Advice
from stochdice_cli.results import Region


class EvenGrid(Approximation):
    advice = Advice(
        unstable="Widen the grid's ranges, or use solver.method chebyshev.",
        narrower="narrow the grid's ranges",
        wider="Widen solver.capital_range, productivity_range, carbon_range or temperature_range.",
    )
    # Single precision halves the file, and is far finer than the grid's own error.
    policy_type = np.float32

    def __init__(self, problem: Problem, region: Region, points: tuple[int, ...], concave: bool = True) -> None:
        """Solutions of format 1 were extended in straight lines, and not so as to stay `concave`."""
        super().__init__(problem, region, math.prod(points), math.prod(points))
        self.points = points
        steps = (region.high - region.low)[:, 0] / np.maximum(np.array(points) - 1, 1)
        curved = [concave and name in ("productivity", "capital") for name in State._fields]
        self.axes = [
            tuple(map(Axis, lows, widths, points, curved))
            for lows, widths in zip(region.low[:, 0].tolist(), steps.tolist(), strict=True)
        ]

    def node_states(self, t: int, regimes: Array, span: slice) -> Array:
        states = np.empty((len(self.points), len(regimes), span.stop - span.start))
        _fill_nodes(self.axes[t], np.array(np.unravel_index(span.start, self.points)), states)
        return states.reshape(len(self.points), -1)

    def fit(self, t: int, values: Array) -> None:
        return None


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
