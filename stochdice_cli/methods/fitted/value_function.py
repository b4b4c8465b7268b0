"""A solution made of surfaces, as a planner sees it."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.lanes import workspace
from stochdice_cli.engine.workers import per_thread
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.methods.bellman.batch import Optima
from stochdice_cli.methods.bellman.search import Lookahead, Search
from stochdice_cli.methods.fitted.monomials import Monomials
from stochdice_cli.methods.fitted.second_opinion import with_second_opinion
from stochdice_cli.methods.fitted.surface import FittedPeriod, Surface, search_surface, surfaces_at
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.dependence import reading_of
from stochdice_cli.model.periods import Controls, other_starts
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import Quadrature
from stochdice_cli.paths.noise import noise_at
from stochdice_cli.paths.planner import Advice, Decisions, Planner, Rule
from stochdice_cli.results import SolvedPeriods


class FittedValueFunction(Approximation):
    def __init__(self, problem: Problem, monomials: Monomials, most_ridges: int) -> None:
        """There are at most as many jumps as ridges, with two terms each."""
        super().__init__(problem)
        self.monomials, self.search = monomials, Search(search_surface, problem)
        self._terms = per_thread(lambda: workspace(len(monomials.parent) + 3 * most_ridges))
        self._is_read = np.array(reading_of(problem.scenario).states)
        self.advice = Advice(
            narrower="lower solver.margin",
            wider=f"Raise solver.margin to {min(10, 3 * problem.scenario.solver.margin):g} to cover more.",
        )

    def lookahead(
        self, t: int, later: FittedPeriod | None, rule: Quadrature, tolerance: float, several_starts: bool = False
    ) -> Lookahead:
        fit = later or self._after_the_horizon
        terms = len(self.monomials.parent) + 2 * int(fit.ridge_count) + 6 * int(fit.jump_count)
        instructions = 40 + terms * (2 + fit.plane.shape[1]) / 3
        starts = other_starts(len(self.problem.structure.controls)) if several_starts else ()
        surface = lambda: Surface.of(fit, self.monomials, self._terms())  # noqa: E731
        return Lookahead(t, surface, rule, tolerance, instructions, starts, blocks_in_a_row=4)

    def rule_with(self, counts: Iterable[int]) -> Quadrature:
        """Gives the quadrature with these numbers of points. Counts of zero stand for the problem's own rule."""
        return self.search.rule_with(counts) if any(counts) else self.problem.quadrature

    def later(self, solved_periods: SolvedPeriods, t: int) -> FittedPeriod | None:
        return FittedPeriod.stored(solved_periods[t + 1]) if t + 1 < self.problem.horizon else None

    def decide(
        self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array, guess: Controls, jobs: int
    ) -> Decisions:
        return self._best(solved_periods, t, states, regimes, guess, jobs).decisions()

    def planner(self, solved_periods: SolvedPeriods, jobs: int) -> Planner:
        def shadow_prices(t: int, states: Array, regimes: Array, guess: Controls) -> Array:
            prices, optima = np.zeros(states.shape), self._best(solved_periods, t, states, regimes, guess, jobs)
            prices[self.search.objective.endogenous] = optima.value_and_slopes[1:]
            return prices

        def noise(t: int, states: Array, regimes: Array, controls: Controls) -> tuple[Array, Array]:
            rule = self.rule_with(FittedPeriod.stored(solved_periods[t]).noise_points)
            return noise_at(self.problem, rule, t, states, regimes, controls)

        def fitted_value(t: int, states: Array, regimes: Array) -> Array:
            fit = FittedPeriod.stored(solved_periods[t])
            with np.errstate(all="ignore"):
                return np.array(self.fitted_at(fit, regimes, self.problem.coordinates(states))[0])

        def plausible_costs(t: int) -> Array:
            return FittedPeriod.stored(solved_periods[t]).plausible_costs

        planner = super().planner(solved_periods, jobs)
        rule = with_second_opinion(self.problem, planner.rule, plausible_costs)
        return planner._replace(rule=rule, noise=noise, shadow_prices=shadow_prices, fitted_value=fitted_value)

    def _best(
        self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array, guess: Controls, jobs: int
    ) -> Optima:
        fit = FittedPeriod.stored(solved_periods[t])
        rule = self.rule_with(fit.noise_points)
        lookahead = self.lookahead(
            t, self.later(solved_periods, t), rule, TUNING.path_tolerance, bool(fit.several_starts)
        )
        # A simulated path must not depend on how many others there are.
        return self.search.solve(lookahead._replace(blocks_in_a_row=1), states, regimes, guess, jobs)

    def rough_rule(self, solved_periods: SolvedPeriods, jobs: int) -> Rule:
        """Gives a cheap form of the solved policy, which serves only to show where the paths go."""
        rule = self.rule_with((2,) * len(self.search.deviations))

        def decide(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
            several_starts = bool(FittedPeriod.stored(solved_periods[t]).several_starts)
            lookahead = self.lookahead(t, self.later(solved_periods, t), rule, TUNING.rough_tolerance, several_starts)
            return self.search.solve(lookahead, states, regimes, guess, jobs).decisions()

        return decide

    def outside(self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array) -> Array:
        fit = FittedPeriod.stored(solved_periods[t])
        away = self.problem.coordinates(states) - fit.centre[:, None]
        unit, (low, high) = fit.to_unit @ away, fit.region[..., None]
        # A state that nothing moves was solved at one level only.
        fixed = ~fit.to_unit.any(axis=0) & self._is_read
        moved = np.abs(away[fixed]) > 1e-4 * (1 + np.abs(fit.centre[fixed, None]))
        return np.array(((unit < low) | (unit > high)).any(axis=0) | moved.any(axis=0))

    def fitted_at(self, fit: FittedPeriod, regimes: Array, coordinates: Array) -> Array:
        """Evaluates a period's surface, and gives v and then λ as (output, state)."""
        return surfaces_at(self.stacked([fit]), np.zeros_like(regimes), regimes, coordinates)

    def stacked(self, fits: Sequence[FittedPeriod]) -> Surface:
        return Surface.stacked(fits, self.monomials, self._terms())

    @cached_property
    def _after_the_horizon(self) -> FittedPeriod:
        """Gives a surface of zero, since nothing counts after the horizon."""
        (terms, axes), count = self.monomials.exponents.shape, len(self.problem.structure.state)
        outputs = self.problem.regimes.count, 1 + len(self.search.objective.endogenous)
        frame = np.zeros(count), np.zeros((axes, count)), np.zeros((2, axes)), np.zeros((0, 1 + axes))
        coefficients, plane, limits = (np.zeros((*outputs, width)) for width in (terms, 1 + axes, 2))
        return FittedPeriod(*frame, coefficients, plane, band=limits, extremes=limits)
