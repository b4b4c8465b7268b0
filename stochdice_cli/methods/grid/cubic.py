"""Cubic splines on the grid, in the coordinates where welfare v is smoothest. The shared search maximises on them."""

import threading
from functools import cache

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.workers import per_thread
from stochdice_cli.methods.bellman.search import Lookahead, Search
from stochdice_cli.methods.grid.continuation import Axis, knot
from stochdice_cli.methods.grid.nodes import EvenGrid
from stochdice_cli.methods.grid.region import Region
from stochdice_cli.methods.grid.spline import ORDER, PartialSums, Spline, SplineBasis, search_spline
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Decisions


class Cubic(EvenGrid):
    node_tolerance = 5e-3
    path_tolerance = 1e-5

    def __init__(self, problem: Problem, region: Region, points: tuple[int, ...]) -> None:
        super().__init__(problem, region, points)
        self._search = Search(search_spline, problem)
        self._sums = per_thread(lambda: PartialSums.for_grid(problem.regimes.count, points))
        self._fitting = threading.Lock()
        self._latest: tuple[int, tuple[SplineBasis, ...], Array] | None = None

    def search(self, t: int, values: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        lookahead = Lookahead(t, lambda: self._after(t, values), self.problem.quadrature, tolerance, instructions=500)
        found = self._search.solve(lookahead, states, regimes, out.controls, jobs=1)
        for column, results in zip(out, found.decisions(), strict=True):
            column[:] = results

    def seconds_per_search(self) -> float:
        return 1.5e-6

    def _after(self, t: int, values: Array) -> Spline:
        """Gives the spline through next period's values.

        Its coefficients are not stored: they would double the file.
        """
        with self._fitting:
            if self._latest is None or self._latest[0] != t:
                axes, coefficients = self.axes[min(t + 1, self.problem.horizon - 1)], values
                bases, solvers = zip(*map(_basis, axes, self.problem.structure.in_logs), strict=True)
                for solver in solvers:  # each turn fits the first axis, and moves it to the end
                    coefficients = coefficients.reshape(len(values), len(solver), -1).mT @ solver.T
                self._latest = t, bases, coefficients.reshape(len(values), -1)
            _, bases, coefficients = self._latest
        (sums := self._sums()).forget()
        return Spline(bases, coefficients, 1 / (1 - self.problem.p.capital_share), sums)


@cache
def _basis(axis: Axis, in_logs: bool) -> tuple[SplineBasis, Array]:
    """B-splines with not-a-knot ends, and the matrix that takes values to their coefficients.

    Beyond the ends they go on as parabolas, where cubics would soon grow false maxima.
    """
    from scipy.interpolate import BSpline, make_interp_spline

    levels = np.array([knot(axis, index) for index in range(axis.points)])
    sites, width = np.log(levels) if in_logs else levels, min(ORDER, axis.points)
    origins, powers = np.append(sites[0], sites), np.zeros((axis.points + 1, ORDER, axis.points))
    if axis.points == 1:
        powers[:, 0], solver = 1, np.ones((1, 1))
    else:
        cardinal = make_interp_spline(sites, np.eye(axis.points), width - 1)
        splines, solver = BSpline(cardinal.t, np.eye(axis.points), width - 1), cardinal.c
        for power, factorial in enumerate((1, 1, 2, 6)[:width]):
            powers[:, power] = splines(origins, power) / factorial
        powers[[0, -1], 3] = 0
    first = np.minimum((np.abs(powers).max(axis=1) > 1e-12).argmax(axis=1), axis.points - width)
    local = np.zeros((len(origins), ORDER, ORDER))
    for piece, start in enumerate(first):
        local[piece, :width] = powers[piece, :, start : start + width].T
    return SplineBasis(origins, first, local, axis.points, width), solver
