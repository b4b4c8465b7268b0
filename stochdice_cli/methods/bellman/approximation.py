"""What a planner needs of a way to represent the value function."""

from abc import ABC, abstractmethod

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Advice, Decisions, Planner
from stochdice_cli.results import SolvedPeriods


class Approximation(ABC):
    advice: Advice

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def decide(
        self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array, guess: Controls, jobs: int
    ) -> Decisions:
        """Maximises at each state, against next period's value."""

    @abstractmethod
    def outside(self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array) -> Array:
        """Which states lie beyond the region that was solved."""

    def planner(self, solved_periods: SolvedPeriods, jobs: int) -> Planner:
        """The solved policy: it maximises afresh at each state."""
        return Planner(
            self.problem,
            lambda t, states, regimes, guess: self.decide(solved_periods, t, states, regimes, guess, jobs),
            self.advice,
            lambda t, states, regimes: self.outside(solved_periods, t, states, regimes),
        )
