"""Polynomials on boxes, as the induction sees them."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.engine.workers import per_thread
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.methods.bellman.induction import Induction
from stochdice_cli.methods.bellman.objective import in_controls, true_hazard
from stochdice_cli.methods.bellman.search import Search
from stochdice_cli.methods.chebyshev.basis import NODES_PER_TERM, Fit, fit_of
from stochdice_cli.methods.chebyshev.polynomial import (
    Exponents,
    Extension,
    Polynomial,
    Room,
    search_polynomial,
    terms_of,
)
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import state_at
from stochdice_cli.paths.planner import Advice, Decisions
from stochdice_cli.results import Region, Solution, Stage

_EXTENSION = Extension(trusted=1.15, bend_down=True)
_LEAST_FEASIBLE = 0.9
_FORMAT_1_EXTENSION = Extension(trusted=1.5, bend_down=False)


class Frames(NamedTuple):
    """The boxes by period and regime, as maps between the coordinates and the unit box."""

    centre: Array
    to_unit: Array
    from_unit: Array


class Polynomials(Approximation):
    node_tolerance = 1e-3
    path_tolerance = 1e-5  # the last step is still taken, which squares the error

    def __init__(
        self, problem: Problem, region: Region, exponents: Exponents, hazard: Array | None, design: int = 0
    ) -> None:
        """`hazard` is by period, from `one_sided_hazard`. Solutions of format 1 have none. `design` picks the nodes."""
        super().__init__(problem, region, NODES_PER_TERM * len(exponents), len(exponents))
        controlled = np.array(in_controls(problem.form).controlled)
        # Slanting passes the controls' influence on to later coordinates.
        controlled = region.slant.any(axis=(0, 1)) @ controlled
        self.exponents, self._terms = exponents, terms_of(exponents, tuple(controlled.tolist()))
        centre, radius = (region.high + region.low) / 2, (region.high - region.low) / 2
        scale, upright = np.divide(1, radius, out=np.zeros_like(radius), where=radius > 0), np.linalg.inv(region.slant)
        frames = (upright @ centre[..., None])[..., 0], region.slant * scale[..., None], upright * radius[..., None, :]
        self.frames, self._design = Frames(*map(np.ascontiguousarray, frames)), design
        self._extension = _FORMAT_1_EXTENSION if hazard is None else _EXTENSION
        self.hazard = true_hazard(problem) if hazard is None else hazard
        self._search = Search(search_polynomial, problem, self.hazard)
        self._room = per_thread(lambda: Room.for_terms(self._terms))
        self.advice = Advice(
            unstable="Change solver.degree or solver.margin.",
            narrower="lower solver.margin",
            wider=f"Raise solver.margin to {min(10, 3 * problem.scenario.solver.margin):g} to cover more.",
        )

    @staticmethod
    def stored(problem: Problem, solution: Solution) -> "Polynomials":
        # The stored exponents, not today's: files of format 1 have other terms, in another order.
        exponents = tuple(map(tuple, solution.arrays["exponents"].tolist()))
        if "hazard" not in solution.arrays:  # nor do they have any stock of the climate in logs
            in_logs = tuple(name in ("productivity", "capital") for name in problem.form.state)
            problem = replace(problem, form=problem.form._replace(in_logs=in_logs))
        return Polynomials(problem, Region.stored(solution), exponents, solution.arrays.get("hazard"))

    def arrays(self) -> dict[str, Array]:
        return self.region.arrays() | {"exponents": np.array(self.exponents), "hazard": self.hazard}

    def stalled(self, induction: Induction) -> dict[int, int]:
        """Unconverged nodes, by period. The nodes reach further than the paths, so a few are harmless."""
        return {t: count for t, count in induction.unconverged.items() if count > self.node_count / 10}

    @cached_property
    def fitting(self) -> Fit:
        """Simulations never need it."""
        return fit_of(self.exponents, self._design)

    def node_states(self, t: int, regimes: Array, span: slice) -> Array:
        centre, _, from_unit = self.frames
        coordinates = centre[t, regimes, :, None] + from_unit[t, regimes] @ self.fitting.nodes[:, span]
        return state_at(self.problem.p, self.problem.form.in_logs, coordinates.swapaxes(0, 1)).reshape(
            len(self.exponents[0]), -1
        )

    def coordinates(self, states: Array) -> Array:
        return self.problem.coordinates(states)

    def fit(self, t: int, values: Array) -> Array:
        return self.fitting.coefficients(values)

    def terms_at_nodes(self, t: int) -> Array:
        """As (node, term)."""
        return self.fitting.design

    def fill_in(self, t: int, regime: int, values: Array) -> None:
        """A box's corners can be impossible states. A path that came near one would stop with an error of its own."""
        known, design = np.isfinite(values), self.terms_at_nodes(t)
        if known.mean() >= _LEAST_FEASIBLE:
            values[~known] = design[~known] @ np.linalg.lstsq(design[known], values[known])[0]

    def misfit(self, stage: Stage) -> float:
        return self.fitting.misfit(stage.value[np.isfinite(stage.value[:, 0])])

    def search(self, t: int, surface: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        self._search.best_controls(self._after(t, surface), t, states, regimes, tolerance, out)

    def price(self, t: int, surface: Array, states: Array, regimes: Array, out: Decisions) -> None:
        self._search.price_carbon(self._after(t, surface), t, states, regimes, out)

    def seconds_per_search(self) -> float:
        per_outcome = 60 + 0.3 * self.surface_size + len(self._terms.controlled.parent)
        return 1e-9 * (150 + per_outcome * len(self.problem.risks[0].noise))

    def _after(self, t: int, coefficients: Array) -> Polynomial:
        following = min(t + 1, self.problem.horizon - 1)
        return Polynomial(
            self._terms,
            coefficients,
            self.frames.centre[following],
            self.frames.to_unit[following],
            self._room(),
            self._extension,
        )
