"""The paper's grid as the induction sees it. Capital varies fastest among its nodes."""

import math
from collections.abc import Mapping

import numpy as np

from stochdice_cli.model.preferences import inverse_utility
from stochdice_cli.model.state import CAPITAL, CARBON, TEMPERATURE, Array, State
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.solver.grid.search import search
from stochdice_cli.solver.grid.table import Axis, Future, knot
from stochdice_cli.solver.jit import kernel
from stochdice_cli.solver.method import Method
from stochdice_cli.solver.problem import Decisions, Problem
from stochdice_cli.solver.results import Region


def grid_region(scenario: Scenario, risk_free: Mapping[str, Array]) -> Region:
    solver, edges = scenario.solver, []
    for name, points in zip(State._fields, scenario.grid_points, strict=True):
        path = risk_free[name]
        if name.startswith("carbon"):
            low, high = solver.carbon_range[0] * path.min(), solver.carbon_range[1] * path.max()
        elif name.startswith("temperature"):
            # A path that never warms still needs an axis of some length.
            low, high = (factor * max(path.max(), 0.1) for factor in solver.temperature_range)
        else:
            factors = getattr(solver, f"{name}_range") if points > 1 else (1, 1)
            low, high = (factor * path[: scenario.horizon] for factor in factors)
        edges.append([np.broadcast_to(edge, scenario.horizon) for edge in (low, high)])
    return Region(*np.repeat(np.array(edges).transpose(1, 2, 0)[:, :, None], scenario.regimes, axis=2))


class Grid(Method):
    node_tolerance = 1e-4
    # Single precision halves the file, and is far finer than the grid's own error.
    policy_type = np.float32

    def __init__(self, problem: Problem, region: Region) -> None:
        self.points = problem.scenario.grid_points
        super().__init__(problem, region, math.prod(self.points), math.prod(self.points))
        steps = (region.high - region.low)[:, 0] / np.maximum(np.array(self.points) - 1, 1)
        self._axes = [
            tuple(map(Axis, lows, widths, self.points))
            for lows, widths in zip(region.low[:, 0].tolist(), steps.tolist(), strict=True)
        ]

    def node_states(self, t: int, regime: int, span: slice) -> Array:
        states = np.empty((len(self.points), span.stop - span.start))
        _fill_nodes(self._axes[t], np.array(np.unravel_index(span.start, self.points)), states)
        return states

    def fit(self, values: Array) -> None:
        return None

    def log_welfare(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(inverse_utility(values, self.problem.constants.consumption_elasticity))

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
        search(self.problem.constants, self.problem.periods[t], future, states, regimes, tolerance, out)

    def seconds_per_search(self) -> float:
        return 5e-7 + 4e-9 * math.prod(self.points[CARBON:CAPITAL])


@kernel
def _fill_nodes(axes: tuple[Axis, ...], index: Array, states: Array) -> None:
    """Count upward from a node's index on each axis, like an odometer."""
    for node in range(states.shape[1]):
        carry = True
        for i in range(len(axes) - 1, -1, -1):
            states[i, node] = knot(axes[i], index[i])
            index[i] += carry
            carry = index[i] == axes[i].points
            if carry:
                index[i] = 0
