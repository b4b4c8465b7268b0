"""The Chebyshev method as the induction sees it.

Its coordinates are the state's, but for two: ln A, and ln K − ln A/(1 − γ).
"""

import numpy as np

from stochdice_cli.model.risks import BRANCHES
from stochdice_cli.model.state import CAPITAL, PRODUCTIVITY, Array, Constants
from stochdice_cli.solver.chebyshev.basis import fit_of, terms_of
from stochdice_cli.solver.chebyshev.future import Future, capital_coordinate
from stochdice_cli.solver.chebyshev.search import search
from stochdice_cli.solver.method import Method
from stochdice_cli.solver.problem import Decisions, Problem
from stochdice_cli.solver.results import Region, Stage
from stochdice_cli.solver.size import NODES_PER_TERM


def coordinates_of(constants: Constants, states: Array) -> Array:
    coordinates = states.copy()
    coordinates[PRODUCTIVITY] = np.log(states[PRODUCTIVITY])
    coordinates[CAPITAL] = capital_coordinate(constants, states[CAPITAL], coordinates[PRODUCTIVITY])
    return coordinates


class Chebyshev(Method):
    node_tolerance = 1e-3

    def __init__(self, problem: Problem, region: Region, degree: int) -> None:
        self.degree, self._with_productivity = degree, problem.scenario.shock.moves_productivity
        self.terms = terms_of(degree, self._with_productivity)
        super().__init__(problem, region, NODES_PER_TERM * len(self.terms.exponents), len(self.terms.exponents))
        self._centre, self._radius = (region.high + region.low) / 2, (region.high - region.low) / 2
        self._scale = np.divide(1, self._radius, out=np.zeros_like(self._radius), where=self._radius > 0)
        self._ocean_level = np.unique(problem.risks[0].noise[:, -1], return_inverse=True)[1]

    @property
    def unit_nodes(self) -> Array:
        return fit_of(self.degree, self._with_productivity).nodes

    def node_states(self, t: int, regime: int, span: slice) -> Array:
        states: Array = self._centre[t, regime, :, None] + self._radius[t, regime, :, None] * self.unit_nodes[:, span]
        states[CAPITAL] = np.exp(
            states[CAPITAL] - capital_coordinate(self.problem.constants, 1.0, states[PRODUCTIVITY])
        )
        states[PRODUCTIVITY] = np.exp(states[PRODUCTIVITY])
        return states

    def coordinates(self, states: Array) -> Array:
        return coordinates_of(self.problem.constants, states)

    def fit(self, values: Array) -> Array:
        return fit_of(self.degree, self._with_productivity).coefficients(values)

    def misfit(self, stage: Stage) -> float:
        return fit_of(self.degree, self._with_productivity).misfit(stage.value[np.isfinite(stage.value[:, 0])])

    def future(self, t: int, surface: Array) -> Future:
        following = min(t + 1, self.problem.horizon - 1)
        return Future(
            self.problem.risks[t],
            self.terms,
            surface,
            self._centre[following],
            self._scale[following],
            self._ocean_level,
            successor=np.empty(BRANCHES, np.int64),
            probability=np.empty(BRANCHES),
            monomials=np.empty(len(self.terms.parent)),
            collapsed=np.empty((self._ocean_level[-1] + 1, BRANCHES, len(self.terms.group_sizes))),
        )

    def search(self, t: int, surface: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        search(
            self.problem.constants, self.problem.periods[t], self.future(t, surface), states, regimes, tolerance, out
        )

    def seconds_per_search(self) -> float:
        return 1e-9 * (self.surface_size + 10 * len(self._ocean_level) * len(self.terms.group_sizes) + 200)
