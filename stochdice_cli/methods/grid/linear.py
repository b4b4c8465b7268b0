"""Multilinear interpolation on the grid, as in the paper."""

import math
from typing import cast

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.grid.continuation import CAPITAL, CARBON, TEMPERATURE, Continuation, GridConstants
from stochdice_cli.methods.grid.nodes import EvenGrid
from stochdice_cli.methods.grid.piecewise_search import search
from stochdice_cli.model.preferences import inverse_utility
from stochdice_cli.paths.planner import Decisions


class Multilinear(EvenGrid):
    node_tolerance = 1e-4

    def log_welfare(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(inverse_utility(values, self.problem.p.consumption_elasticity))

    def search(self, t: int, values: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        table = np.empty(math.prod(self.points[CARBON:]))
        edges = self.points[CARBON] + self.points[TEMPERATURE]
        continuation = Continuation(
            self.problem.regimes.branches[t],
            self.problem.regimes.conditions,
            self.axes[min(t + 1, self.problem.horizon - 1)],
            values.reshape(len(values), -1, len(table)),
            table,
            piece_edges=np.empty(edges),
            piece_cells=np.empty((edges, 2), np.int64),
        )
        p = cast(GridConstants, self.problem.p)
        search(p, self.problem.periods[t], continuation, states, regimes, tolerance, out)

    def seconds_per_search(self) -> float:
        return 5e-7 + 4e-9 * math.prod(self.points[CARBON:CAPITAL])
