"""What backward induction and simulation need of a way to represent the value function."""

from abc import ABC, abstractmethod

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.engine.workers import in_chunks
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Advice, Decisions, Planner
from stochdice_cli.results import Region, StageSource


class Approximation(ABC):
    """Nodes, a fit to the values at them, and the search at a state."""

    advice: Advice
    # A node's value is at a maximum, so it is exact to the square of the error in its controls.
    node_tolerance: float
    path_tolerance = 1e-7
    policy_type: type[np.float32 | np.float64] = np.float64

    def __init__(self, problem: Problem, region: Region, node_count: int, surface_size: int) -> None:
        self.problem, self.region, self.node_count = problem, region, node_count
        self.surface_size = surface_size
        self.regimes = problem.reachable  # those to solve, by period

    @abstractmethod
    def node_states(self, t: int, regimes: Array, span: slice) -> Array:
        """Some of a period's nodes in each of some regimes, as (coordinate, regime and node)."""

    @abstractmethod
    def fit(self, t: int, values: Array) -> Array | None:
        """Coefficients from (regime, node) values, or None if the values serve as they are."""

    @abstractmethod
    def search(self, t: int, surface: Array, states: Array, regimes: Array, tolerance: float, out: Decisions) -> None:
        """Maximise at each state, against next period's surface."""

    def fill_in(self, t: int, regime: int, values: Array) -> None:  # noqa: B027
        """May give a value to nodes where no choice is feasible."""

    def price(self, t: int, surface: Array, states: Array, regimes: Array, out: Decisions) -> None:  # noqa: B027
        """Fill in the social cost, unless the search has."""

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
        found, coordinates = np.empty(len(regimes), bool), self.coordinates(states)
        for regime in np.flatnonzero(np.bincount(regimes)):
            low, high, slant = (part[t, regime] for part in self.region)
            here = np.flatnonzero(regimes == regime)
            beyond = np.abs(coordinates[:, here].T @ slant.T - (high + low) / 2) > (0.5 + 1e-9) * (high - low)
            found[here] = beyond @ (high > low)
        return found

    def final_surface(self) -> Array:
        """Nothing counts after the horizon."""
        return np.zeros((self.problem.scenario.regimes, self.surface_size))

    def planner(self, stages: StageSource, jobs: int, *, rough: bool = False) -> Planner:
        """The solved policy: it maximises afresh at each state. A rough one only shows where the paths go."""
        tolerance = self.node_tolerance if rough else self.path_tolerance

        def decide(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
            surface = stages[t + 1].surface if t + 1 < self.problem.horizon else self.final_surface()
            order = np.argsort(regimes, kind="stable")
            decisions, in_order = Decisions.starting_from(guess, len(regimes)).part(order), regimes[order]

            def task(span: slice) -> None:
                some, out = states.take(order[span], axis=1), decisions.part(span)
                self.search(t, surface, some, in_order[span], tolerance, out)
                if not rough:
                    self.price(t, surface, some, in_order[span], out)

            in_chunks(task, len(regimes), 2 * self.seconds_per_search(), jobs)
            back = np.empty_like(order)
            back[order] = np.arange(len(order))
            return decisions._replace(value=self.log_welfare(decisions.value)).part(back)

        return Planner(self.problem, decide, self.advice, self.outside)
