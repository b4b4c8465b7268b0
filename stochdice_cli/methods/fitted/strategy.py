"""A solution that is fitted surfaces."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.monomials import monomials_with
from stochdice_cli.methods.fitted.presets import preset_of
from stochdice_cli.methods.fitted.surface import FittedPeriod
from stochdice_cli.methods.fitted.value_function import FittedValueFunction
from stochdice_cli.methods.strategy import Strategy
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner, Rule
from stochdice_cli.results import Plan, Solution, SolutionKind, SolvedPeriods

_STEERING = "steering/"


@dataclass(frozen=True)
class Fit(Strategy):
    """Surfaces decide in every regime. A subclass can leave some regimes to a plan, and the passes ask it which."""

    value_function: FittedValueFunction
    solved_periods: SolvedPeriods

    kind = SolutionKind.FIT
    has_jumps_from_hazards: ClassVar[bool] = True

    @classmethod
    def read(cls, solution: Solution, problem: Problem) -> Self:
        return cls(stored_value_function(solution, problem), solution.solved_periods)

    def written_into(self, solution: Solution) -> Solution:
        arrays = {
            "exponents": self.value_function.monomials.exponents,
            "pieces": self.value_function.search.objective.pieces,
            **{_STEERING + name: levels for name, levels in self.problem.steering.items()},
        }
        return replace(solution, kind=self.kind, arrays=arrays, solved_periods=self.solved_periods)

    def planner(self, jobs: int) -> Planner:
        return self.value_function.planner(self.solved_periods, jobs)

    @staticmethod
    def describe(solution: Solution) -> str:
        return preset_of(solution.scenario).describe(solution.resolution)

    @staticmethod
    def finer(solution: Solution) -> str:
        return preset_of(solution.scenario).finer(solution.resolution)

    @property
    def problem(self) -> Problem:
        return self.value_function.problem

    @staticmethod
    def fitted_regimes(problem: Problem) -> list[Array]:
        """Gives the regimes that are fitted in each period."""
        return problem.regimes.reachable

    @classmethod
    def from_pass(cls, value_function: FittedValueFunction, periods: SolvedPeriods, plan: Plan) -> tuple[Self, Plan]:
        """Completes the fitted periods of a pass that started from `plan`. It also gives the plan for the next pass."""
        return cls(value_function, periods), plan

    def rough_rule(self, jobs: int) -> Rule:
        return self.value_function.rough_rule(self.solved_periods, jobs)

    def fitted_prices(self, t: int, coordinates: Array, regimes: Array) -> Array:
        """Gives the surface's shadow prices λ, as (price, state)."""
        return self.value_function.fitted_at(FittedPeriod.stored(self.solved_periods[t]), regimes, coordinates)[1:]

    def is_planned(self, regimes: Array) -> Array:
        """Says of each regime whether a plan decides in it."""
        return np.zeros(regimes.shape, bool)

    def with_plans_corrected(self, right: Array, regimes: Array, errors: Array) -> Array:
        """Puts into the (period, variable, path) `right` decisions what a plan would choose if it knew the errors.

        `regimes` are (period, path), and the fit's `errors` (period, v or λ, path).
        """
        return right


def stored_value_function(solution: Solution, problem: Problem) -> FittedValueFunction:
    most_ridges = len(FittedPeriod.stored(solution.solved_periods[0]).ridges)
    steering = {
        name.removeprefix(_STEERING): solution.arrays[name] for name in solution.arrays if name.startswith(_STEERING)
    }
    return FittedValueFunction(problem.steered(steering), monomials_with(solution.arrays["exponents"]), most_ridges)
