"""Surfaces for the tipped regimes, and for the one untipped history a plan that looks ahead to those."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.strategy import Fit, stored_value_function
from stochdice_cli.methods.fitted.surface import FittedPeriod, surfaces_at
from stochdice_cli.methods.fitted.value_function import FittedValueFunction
from stochdice_cli.methods.single_hazard.untipped import Taylor, untipped_plan
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.measuring.distance import reported_rows
from stochdice_cli.paths.planner import Decisions, Planner, Rule, either, following_plan, keeping_to_plan, replanning
from stochdice_cli.results import Plan, Solution, SolutionKind, SolvedPeriods


@dataclass(frozen=True)
class TippedFit(Fit):
    plan: Plan  # the untipped one

    kind = SolutionKind.TIPPED_FIT
    has_jumps_from_hazards = False  # the plan takes the hazard's kinks exactly

    @classmethod
    def read(cls, solution: Solution, problem: Problem) -> Self:
        return cls(stored_value_function(solution, problem), solution.solved_periods, Plan.read(solution.arrays))

    def written_into(self, solution: Solution) -> Solution:
        solution = super().written_into(solution)
        return replace(solution, arrays={**solution.arrays, **self.plan.arrays()})

    def planner(self, jobs: int) -> Planner:
        """Keeps to the plan. An untipped state off it gets a plan of its own."""
        fitted = super().planner(jobs)
        afresh = replanning(
            lambda t, state, regime: untipped_plan(self.problem, self._value_of_tipping(t), self.plan, t, state)
        )
        planner = fitted._replace(rule=either(self._is_untipped, afresh, fitted.rule), is_exact=self._is_untipped)
        return keeping_to_plan(planner, self.plan)

    @staticmethod
    def fitted_regimes(problem: Problem) -> list[Array]:
        """Gives the tipped regimes, or one of them while none can be reached yet."""
        is_tipped = ~problem.regimes.untipped
        by_period = (reachable[is_tipped[reachable]] for reachable in problem.regimes.reachable)
        return [tipped if len(tipped) else np.flatnonzero(is_tipped)[:1] for tipped in by_period]

    @classmethod
    def from_pass(cls, value_function: FittedValueFunction, periods: SolvedPeriods, plan: Plan) -> tuple[Self, Plan]:
        fit = cls(value_function, periods, plan)
        plan = untipped_plan(fit.problem, fit._value_of_tipping(), plan)
        return replace(fit, plan=plan), plan

    def rough_rule(self, jobs: int) -> Rule:
        return either(self._is_untipped, following_plan(self.problem, self.plan).rule, super().rough_rule(jobs))

    def is_planned(self, regimes: Array) -> Array:
        return np.array(self.problem.regimes.untipped[regimes])

    def with_plans_corrected(self, right: Array, regimes: Array, errors: Array) -> Array:
        fitted = self._value_of_tipping()
        value_shifts, *slope_shifts = self._errors_on_tipping(regimes, errors)

        def corrected(coordinates: Array) -> Taylor:
            taylor = fitted(coordinates)
            taylor.value[:] += value_shifts
            taylor.slope[..., self.value_function.search.objective.endogenous] += np.stack(slope_shifts, axis=-1)
            return taylor

        reported = len(right)
        plan = untipped_plan(self.problem, corrected, self.plan)
        planned = reported_rows(self.problem, Decisions.from_rows(plan.rows[:, :reported])).T[..., None]
        return np.where(self.is_planned(regimes[:reported, None]), planned, right)

    def _is_untipped(self, t: int, states: Array, regimes: Array) -> Array:
        return self.is_planned(regimes)

    def _errors_on_tipping(self, regimes: Array, errors: Array) -> Array:
        """Gives the mean errors of the paths that have just tipped, as (v or λ, period, option).

        At dates on which no path tips, they are interpolated.
        """
        tipped = self.problem.regimes.after_tipping
        was_untipped = self.is_planned(regimes[:-1])
        shifts = np.zeros((errors.shape[1], *tipped.shape))
        for option in range(tipped.shape[1]):
            entering = was_untipped & (regimes[1:] == tipped[:-1, option, None])
            dates = np.flatnonzero(entering.any(axis=1))
            if len(dates):
                means = (errors[1:] * entering[:, None]).sum(axis=2)[dates].T / entering.sum(axis=1)[dates]
                shifts[..., option] = [np.interp(range(self.problem.horizon), dates, row) for row in means]
        return shifts

    def _value_of_tipping(self, t: int = 0) -> Callable[[Array], Taylor]:
        """Expands the value of tipping in each period from t, to second order around (period, coordinate) points.

        The curvature is the slope of the best plane through the shadow prices.
        """
        horizon = self.problem.horizon
        following = np.arange(t + 1, horizon + 1).clip(max=horizon - 1)
        regimes = self.problem.regimes.after_tipping[t:]
        fits = [
            FittedPeriod.stored(self.solved_periods[period]).in_regimes(options)
            for period, options in zip(following, regimes, strict=True)
        ]
        stacked = self.value_function.stacked(fits)
        moved = self.value_function.search.objective.endogenous
        count = len(self.problem.structure.state)
        rows, options = np.indices(regimes.shape)
        hessian = (stacked.plane[:, :, 1:, 1:] @ stacked.to_unit[:, None])[..., moved]
        curvature = np.zeros((*regimes.shape, count, count))
        curvature[..., moved[:, None], moved] = _concave(hessian)

        def expand(coordinates: Array) -> Taylor:
            point = coordinates[rows]
            outputs = surfaces_at(stacked, rows.ravel(), options.ravel(), point.reshape(-1, count).T)
            slope = np.zeros((*regimes.shape, count))
            slope[..., moved] = outputs[1:].T.reshape(*regimes.shape, -1)
            return Taylor(point, outputs[0].reshape(regimes.shape), slope, curvature)

        return expand


def _concave(hessian: Array) -> Array:
    """Where the nodes are thinly spread the fit can bend upward, which would send a path away without end."""
    scale = np.sqrt(np.abs(np.diagonal(hessian, axis1=2, axis2=3)))[..., None] + 1e-12
    sizes, directions = np.linalg.eigh((hessian + hessian.mT) / 2 / scale / scale.mT)
    bent_down = directions * sizes.clip(-2, 0)[..., None, :] @ directions.mT
    return np.array(scale * bent_down * scale.mT)
