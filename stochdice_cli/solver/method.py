"""What backward induction and simulation need of a way to represent the value function."""

from abc import ABC, abstractmethod

import numpy as np

from stochdice_cli.model.periods import Controls
from stochdice_cli.model.state import Array
from stochdice_cli.solver.problem import Decisions, Problem, Rule
from stochdice_cli.solver.results import Region, StageSource
from stochdice_cli.solver.workers import in_chunks


class Method(ABC):
    """Nodes, a value representation, and the search at one state."""

    # A node's value is at a maximum, so it is exact to the square of the error in its controls.
    node_tolerance: float
    path_tolerance = 1e-7
    policy_type: type[np.float32 | np.float64] = np.float64

    def __init__(self, problem: Problem, region: Region, node_count: int, surface_size: int) -> None:
        self.problem, self.region, self.node_count = problem, region, node_count
        self.surface_size = surface_size

    @abstractmethod
    def node_states(self, t: int, regime: int, span: slice) -> Array:
        """Some of a period's nodes, as (coordinate, node)."""

    @abstractmethod
    def fit(self, values: Array) -> Array | None:
        """Coefficients from (regime, node) values, or None if the values serve as they are."""

    @abstractmethod
    def search(self, t: int, surface: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        """Maximise at each state, against next period's surface."""

    @abstractmethod
    def seconds_per_search(self) -> float:
        """A rough figure, which only decides how work is split."""

    def coordinates(self, states: Array) -> Array:
        """States in the coordinates of the region."""
        return states

    def log_welfare(self, values: Array) -> Array:
        """v, from the values that `search` gives."""
        return values

    def outside(self, t: int, states: Array, regimes: Array) -> Array:
        low, high, coordinates = self.region.low[t, regimes].T, self.region.high[t, regimes].T, self.coordinates(states)
        slack = 1e-9 * (high - low)
        return np.array((((coordinates < low - slack) | (coordinates > high + slack)) & (high > low)).any(axis=0))

    def final_surface(self) -> Array:
        """Nothing counts after the horizon."""
        return np.zeros((self.problem.scenario.regimes, self.surface_size))

    def rule(self, stages: StageSource, jobs: int) -> Rule:
        """The solved policy: it maximises afresh at each state."""

        def decide(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
            surface = stages[t + 1].surface if t + 1 < self.problem.horizon else self.final_surface()
            decisions = Decisions.starting_from(guess, len(regimes))

            def task(span: slice) -> None:
                some = np.ascontiguousarray(states[:, span])
                self.search(t, surface, some, regimes[span], self.path_tolerance, decisions.part(span))

            in_chunks(task, len(regimes), 2 * self.seconds_per_search(), jobs)
            return decisions._replace(value=self.log_welfare(decisions.value))

        return decide
