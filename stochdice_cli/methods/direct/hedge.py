"""One policy for many worlds until the true one is learnt, and each world's own from then on:

    max of  Σ_worlds probability · u_α(v_0)    where all worlds have the same controls before `learn_year`

Given the shared controls, each world is a programme of its own. So Newton's step in the shared controls needs only a
sum over the worlds, and the cost grows in proportion to their number.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Progress
from stochdice_cli.methods.direct.condensed import bounded_step, condense
from stochdice_cli.methods.direct.optimum import method_of_multipliers, programme_of
from stochdice_cli.methods.direct.programme import MOST_HALVINGS, NEGLIGIBLE_STEP, ROUNDING, Programme, Trajectory
from stochdice_cli.methods.direct.riccati import NewtonStep, Quadratic
from stochdice_cli.model.periods import Bounds
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan

_MAX_ITERATIONS = 100


class Hedged(NamedTuple):
    plans: list[Plan]  # by world
    log_welfare: float
    informed_log_welfare: float  # if the world were known from the start
    is_proven: bool = True  # that no other choice of the worlds to let off is better


def best_hedge(problems: Sequence[Problem], odds: Array, shared: int, guess: Plan, progress: Progress) -> Hedged:
    """Finds the best controls in every world, where those of the first `shared` periods are the same in all."""
    return hedged(problems, odds, shared, informed_paths(problems, guess, progress), progress)


def informed_paths(problems: Sequence[Problem], guess: Plan, progress: Progress) -> list[Trajectory]:
    """Solves every world by itself. An error names all the worlds that have no solution."""
    informed = []
    failures: dict[int, SolveError] = {}
    for index, problem in enumerate(problems):
        try:
            informed.append(informed_path(problem, guess, index))
        except SolveError as failure:
            failures[index] = failure
        progress("Solving each world", index + 1, len(problems))
    if not failures:
        return informed
    first = next(iter(failures.values()))
    if len(failures) == 1:
        raise first
    numbers = ", ".join(map(str, failures))
    raise type(first)(f"{len(failures):,} of the {len(problems):,} worlds have no solution: {numbers}. {first}")


def informed_path(problem: Problem, guess: Plan, world: int) -> Trajectory:
    """The optimum of a planner who knows this world from the start."""
    programme = programme_of(problem)
    try:
        return method_of_multipliers(programme, programme.start(guess.control_table))
    except SolveError as error:
        raise _in_world(world, error) from None


def _in_world(world: int, error: SolveError) -> SolveError:
    return type(error)(f"In world {world}: {error}")


def hedged(
    problems: Sequence[Problem], odds: Array, shared: int, informed: list[Trajectory], progress: Progress
) -> Hedged:
    hedge = Hedge(list(map(programme_of, sharing_bounds(problems, shared))), odds, shared, progress)
    paths, aversion = method_of_multipliers(hedge, hedge.start(informed)), problems[0].p.consumption_elasticity
    plans = [programme.plan(path) for programme, path in zip(hedge.programmes, paths, strict=True)]
    return Hedged(plans, expected_welfare(paths, odds, aversion), expected_welfare(informed, odds, aversion))


def expected_welfare(paths: Sequence[Trajectory], odds: Array, aversion: float) -> float:
    values = np.array([path.value[0] for path in paths])
    return float(values[0] + inverse_utility(odds @ utility(values - values[0], aversion), aversion))


def sharing_bounds(problems: Sequence[Problem], shared: int) -> list[Problem]:
    """Gives the worlds' problems, with the tightest of their bounds on each control before the learning."""
    lows, highs = (np.array(ends) for ends in zip(*(one.bounds.of(slice(shared)) for one in problems), strict=True))
    highest = highs.min(axis=0)
    lowest = np.minimum(lows.max(axis=0), highest)
    # A given price is the same in all worlds, and each abates as its own costs tell it.
    is_own = (lows == highs).all(axis=0) & (problems[0].scenario.policy.price_path is not None)
    return [
        problem.with_bounds(Bounds(np.where(is_own, low, lowest), np.where(is_own, high, highest)))
        for problem, low, high in zip(problems, lows, highs, strict=True)
    ]


class Hedge:
    """The worlds' programmes, maximised together. A list of `paths` has one trajectory for each world."""

    def __init__(self, programmes: list[Programme], odds: Array, shared: int, progress: Progress) -> None:
        self.programmes, self._odds, self._shared, self._progress = programmes, odds, shared, progress
        self.tolerance = min(programme.tolerance for programme in programmes)
        self._aversion = programmes[0].problem.p.consumption_elasticity

    def start(self, informed: list[Trajectory]) -> list[Trajectory]:
        """Gives feasible first paths, from the mean of what informed planners do or else from an extreme of it."""
        informed = [
            programme.start(path.controls) if programme.tapes.kinks else path
            for programme, path in self._with(informed)
        ]
        early = np.array([path.controls[: self._shared] for path in informed])
        steps = [programme.newton_step(path, self._shared) for programme, path in self._with(informed)]
        for shared in (np.tensordot(self._odds, early, 1), early.max(axis=0), early.min(axis=0)):
            paths = self._moved(informed, steps, shared, 0.0)
            if all(path.feasible for path in paths):
                return paths
        index = next(index for index, path in enumerate(paths) if not path.feasible)
        cause = self.programmes[index].collapse(paths[index])
        raise SolveError(f"No one policy suits all worlds. In world {index}: {cause}")

    def maximise(self, paths: list[Trajectory], tolerance: float) -> list[Trajectory]:
        shared, inner_tolerance = self._shared, 0.1
        for _ in range(_MAX_ITERATIONS):
            steps, weights, anchor = [], [], paths[0].value[0]
            count = paths[0].controls[:shared].size
            gradient, hessian = np.zeros(count), np.zeros((count, count))
            for index, (programme, path) in enumerate(self._with(paths)):
                paths[index], step = programme.iterate(path, max(inner_tolerance, tolerance), shared)
                weight = self._odds[index] * np.exp((1 - self._aversion) * (paths[index].value[0] - anchor))
                expansion = programme.expand(paths[index])
                own = condense(expansion, shared, step.value)
                gradient += weight * own.gradient
                hessian += weight * own.hessian
                steps.append(step)
                weights.append(weight * expansion.weights[: shared + 1])
                self._progress("Hedging", index + 1, len(paths))
            controls, bounds = paths[0].controls[:shared], self.programmes[0].bounds.of(slice(shared))
            change = bounded_step(Quadratic(gradient, hessian), controls, bounds)
            length = np.abs(change).max(initial=0)
            if max(length, *(np.abs(step.change).max() for step in steps)) < tolerance:
                return self._moved(paths, steps, controls + change, 1.0)
            paths = self._line_search(paths, steps, change, np.array(weights))
            inner_tolerance = max(length, 10 * NEGLIGIBLE_STEP)
        raise SolveError("The shared policy did not converge. Make the worlds less far apart, or learn earlier.")

    def multiplier_error(self, paths: list[Trajectory]) -> float:
        return max(programme.multiplier_error(path) for programme, path in self._with(paths))

    def update_multipliers(self, paths: list[Trajectory]) -> list[Trajectory]:
        return [programme.update_multipliers(path) for programme, path in self._with(paths)]

    def multiplier_failure(self, paths: list[Trajectory]) -> SolveError:
        index = int(np.argmax([programme.multiplier_error(path) for programme, path in self._with(paths)]))
        return _in_world(index, self.programmes[index].multiplier_failure(paths[index]))

    def _with(self, paths: list[Trajectory]) -> Iterator[tuple[Programme, Trajectory]]:
        return zip(self.programmes, paths, strict=True)

    def _moved(
        self, paths: list[Trajectory], steps: list[NewtonStep], shared: Array, length: float
    ) -> list[Trajectory]:
        moved = []
        for (programme, path), step in zip(self._with(paths), steps, strict=True):
            controls = path.controls + length * step.change
            controls[: len(shared)] = shared
            moved.append(programme.follow(controls, path.states, step.gains))
        return moved

    def _line_search(
        self, paths: list[Trajectory], steps: list[NewtonStep], change: Array, weights: Array
    ) -> list[Trajectory]:
        """Shortens the step until welfare rises, in the first period that still moves.

        A stiff limit feels even the tiny moves before that period, so the whole step is tried too.
        """
        moving = int((np.abs(change).max(axis=1) > NEGLIGIBLE_STEP).argmax()) if self._shared else 0
        for halvings, first in product(range(4 * MOST_HALVINGS), dict.fromkeys([moving, 0])):
            length, shared = 2.0**-halvings, paths[0].controls[: self._shared].copy()
            shared[first:] += length * change[first:]
            moved = self._moved(paths, steps, shared, length)
            gains = np.array([new.value[first] - old.value[first] for new, old in zip(moved, paths, strict=True)])
            better = weights[:, first] @ utility(gains, self._aversion) >= -ROUNDING * weights[:, first].sum()
            if better and all(map(Trajectory.is_near, moved, paths)):
                return moved
        return paths
