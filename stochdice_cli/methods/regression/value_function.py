"""A solution made of surfaces, as a planner sees it."""

from functools import cached_property

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.lanes import workspace
from stochdice_cli.engine.workers import per_thread
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.methods.bellman.batch import Optima
from stochdice_cli.methods.bellman.search import Lookahead, Search
from stochdice_cli.methods.direct.untipped import Taylor
from stochdice_cli.methods.regression.monomials import Monomials
from stochdice_cli.methods.regression.surface import Surface, search_surface
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import Quadrature, product_rule
from stochdice_cli.paths.planner import Advice, Decisions, Planner, Rule
from stochdice_cli.results import Stage, StageSource

_PATH_TOLERANCE, _ROUGH_TOLERANCE = 4e-4, 1e-2  # the last step is still taken, which squares the error


class FittedValueFunction(Approximation):
    def __init__(self, problem: Problem, monomials: Monomials, most_ridges: int) -> None:
        super().__init__(problem)
        self.monomials, self.search = monomials, Search(search_surface, problem)
        self._terms = per_thread(lambda: workspace(len(monomials.parent) + most_ridges))
        self.advice = Advice(
            unstable="Change solver.degree or solver.margin.",
            narrower="lower solver.margin",
            wider=f"Raise solver.margin to {min(10, 3 * problem.scenario.solver.margin):g} to cover more.",
        )

    def lookahead(self, t: int, later: Stage | None, rule: Quadrature, tolerance: float) -> Lookahead:
        stage = later or self._after_the_horizon
        terms = len(self.monomials.parent) + 8 * int(stage["ridge_count"])
        seconds = 1e-9 * (4 + len(rule.weights)) * (0.25 * len(self.search.objective.tape.code) + 0.5 * terms)
        return Lookahead(t, lambda: Surface.of(stage, self.monomials, self._terms()), rule, tolerance, seconds)

    def rule_with(self, counts: Array | tuple[int, ...]) -> Quadrature:
        """Counts of zero stand for the problem's own rule."""
        deviations = self.problem.scenario.deviations
        return product_rule(deviations, tuple(map(int, counts))) if counts[0] else self.problem.quadrature

    def quadrature(self, stages: StageSource, t: int) -> Quadrature:
        return self.rule_with(stages[t]["noise_points"])

    def decide(
        self, stages: StageSource, t: int, states: Array, regimes: Array, guess: Controls, jobs: int
    ) -> Decisions:
        return self._best(stages, t, states, regimes, guess, jobs).decisions()

    def planner(self, stages: StageSource, jobs: int) -> Planner:
        def shadow_prices(t: int, states: Array, regimes: Array, guess: Controls) -> Array:
            prices, optima = np.zeros(states.shape), self._best(stages, t, states, regimes, guess, jobs)
            prices[self.search.objective.endogenous] = optima.value_and_slopes[1:]
            return prices

        return super().planner(stages, jobs)._replace(shadow_prices=shadow_prices)

    def _best(self, stages: StageSource, t: int, states: Array, regimes: Array, guess: Controls, jobs: int) -> Optima:
        lookahead = self.lookahead(t, self._later(stages, t), self.quadrature(stages, t), _PATH_TOLERANCE)
        return self.search.solve(lookahead, states, regimes, guess, jobs)

    def rough_rule(self, stages: StageSource, jobs: int) -> Rule:
        """It only shows where the paths go."""
        rule = self.rule_with((2,) * len(self.problem.scenario.deviations))

        def decide(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
            lookahead = self.lookahead(t, self._later(stages, t), rule, _ROUGH_TOLERANCE)
            return self.search.solve(lookahead, states, regimes, guess, jobs).decisions()

        return decide

    def outside(self, stages: StageSource, t: int, states: Array, regimes: Array) -> Array:
        stage = stages[t]
        away = self.problem.coordinates(states) - stage["centre"][:, None]
        unit, no_axis = stage["to_unit"] @ away, ~stage["to_unit"].any(axis=0)
        # A state that nothing moves was solved at one level only.
        moved = np.abs(away[no_axis]) > 1e-4 * (1 + np.abs(stage["centre"][no_axis, None]))
        return np.array(
            ((unit < stage["region"][0, :, None]) | (unit > stage["region"][1, :, None])).any(axis=0)
            | moved.any(axis=0)
        )

    def expansion(self, stages: StageSource, periods: Array, regimes: Array) -> "_TaylorExpander":
        """For (period, loss) regimes, in these periods."""
        return _TaylorExpander(self, [stages[t] for t in periods], regimes)

    def _later(self, stages: StageSource, t: int) -> Stage | None:
        return stages[t + 1] if t + 1 < self.problem.horizon else None

    @cached_property
    def _after_the_horizon(self) -> Stage:
        """Nothing counts then."""
        terms, axes = self.monomials.exponents.shape
        outputs = (self.problem.scenario.regimes, 1 + len(self.search.objective.endogenous))
        coordinates = len(self.problem.form.state)
        shapes = {"centre": coordinates, "to_unit": (axes, coordinates), "ridges": (0, 1 + axes)}
        shapes |= {"coefficients": (*outputs, terms), "plane": (*outputs, 1 + axes), "band": (*outputs, 2)}
        return {name: np.zeros(shape) for name, shape in shapes.items()} | {"ridge_count": np.array(0)}


class _TaylorExpander:
    """The surfaces of many periods to second order, each around a point. The curvature is the plane's."""

    def __init__(self, value_function: FittedValueFunction, stages: list[Stage], regimes: Array) -> None:
        self._exponents = value_function.monomials.exponents
        self._endogenous = value_function.search.objective.endogenous
        self._centre, self._to_unit, self._ridges = (
            np.array([stage[name] for stage in stages]) for name in ("centre", "to_unit", "ridges")
        )
        self._coefficients, self._plane, self._band = (
            np.array([stage[name][some] for stage, some in zip(stages, regimes, strict=True)])
            for name in ("coefficients", "plane", "band")
        )
        count, moved = self._centre.shape[1], self._endogenous
        hessian = (self._plane[:, :, 1:, 1:] @ self._to_unit[:, None])[..., self._endogenous]
        # Where the nodes are thinly spread the fit can bend upward, which would send a path away without end.
        scale = np.sqrt(np.abs(np.diagonal(hessian, axis1=2, axis2=3)))[..., None] + 1e-12
        sizes, directions = np.linalg.eigh((hessian + hessian.mT) / 2 / scale / scale.mT)
        self._curvature = np.zeros((*regimes.shape, count, count))
        self._curvature[..., moved[:, None], moved] = (
            scale * (directions * sizes.clip(-2, 0)[..., None, :] @ directions.mT) * scale.mT
        )

    def __call__(self, coordinates: Array) -> Taylor:
        unit = (self._to_unit @ (coordinates - self._centre)[..., None])[..., 0]
        affine = np.column_stack([np.ones(len(unit)), unit])[..., None]
        terms = np.hstack(
            [np.prod(unit[:, None] ** self._exponents, axis=2)[..., None], np.tanh(self._ridges @ affine)]
        )
        plane = self._plane @ affine[:, None]
        outputs = np.clip(
            self._coefficients @ terms[:, None], plane + self._band[..., :1], plane + self._band[..., 1:]
        )[..., 0]
        point = np.repeat(coordinates[:, None], outputs.shape[1], axis=1)
        slope = np.zeros_like(point)
        slope[..., self._endogenous] = outputs[..., 1:]
        return Taylor(point, outputs[..., 0], slope, self._curvature)
