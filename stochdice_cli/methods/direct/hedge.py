"""One policy for many worlds until the true one is learnt, and each world's own from then on.

Given the shared controls, each world is a programme of its own. So Newton's step in the shared controls needs only a
sum over the worlds, and the cost grows in proportion to their number.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.condensed import bounded_step, condense
from stochdice_cli.methods.direct.optimum import programme_of, settle
from stochdice_cli.methods.direct.programme import MOST_HALVINGS, ROUNDING, SETTLED, Programme, Trial
from stochdice_cli.methods.direct.riccati import Step
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan

_MAX_ITERATIONS = 100


class Hedged(NamedTuple):
    plans: list[Plan]  # by world
    log_welfare: float
    informed_log_welfare: float  # if the world were known from the start


def best_hedge(
    problems: Sequence[Problem], odds: Array, shared: int, guess: Plan, progress: Callable[[str, int, int], None]
) -> Hedged:
    """`shared` periods come before the learning."""
    aversion, informed = problems[0].p.consumption_elasticity, []
    for index, problem in enumerate(problems):
        programme = programme_of(problem)
        try:
            informed.append(settle(programme, programme.start(guess)))
        except SolveError as error:
            raise SolveError(f"In world {index}: {error}") from None
        progress("Solving each world", index + 1, len(problems))
    hedge = _Hedge(_with_shared_bounds(problems, shared), odds, shared, progress)
    trials = settle(hedge, hedge.start(informed))
    welfare = (_expected([trial.values[0, 0] for trial in found], odds, aversion) for found in (trials, informed))
    return Hedged([one.plan(trial) for one, trial in zip(hedge.programmes, trials, strict=True)], *welfare)


def _expected(values: Sequence[float], odds: Array, aversion: float) -> float:
    return float(values[0] + inverse_utility(odds @ utility(np.array(values) - values[0], aversion), aversion))


def _with_shared_bounds(problems: Sequence[Problem], shared: int) -> list[Programme]:
    """Before learning, a control keeps within the tightest of the worlds' bounds."""
    highest = np.min([problem.bounds[:shared, 1::2] for problem in problems], axis=0)
    lowest = np.minimum(np.max([problem.bounds[:shared, ::2] for problem in problems], axis=0), highest)
    return [programme_of(problem.with_bounds(lowest, highest)) for problem in problems]


class _Hedge:
    def __init__(
        self, programmes: list[Programme], odds: Array, shared: int, progress: Callable[[str, int, int], None]
    ) -> None:
        self.programmes, self._odds, self._shared, self._progress = programmes, odds, shared, progress
        self.tolerance, self._aversion = programmes[0].tolerance, programmes[0].problem.p.consumption_elasticity

    def start(self, informed: list[Trial]) -> list[Trial]:
        """From the mean of what informed planners do, or else from one of their extremes."""
        early = np.array([trial.controls[: self._shared] for trial in informed])
        steps = [
            one.newton_step(trial, self._shared).step for one, trial in zip(self.programmes, informed, strict=True)
        ]
        for shared in (np.tensordot(self._odds, early, 1), early.max(axis=0), early.min(axis=0)):
            trials = self._moved(informed, steps, shared, 0.0)
            if all(trial.feasible for trial in trials):
                return trials
        index = next(index for index, trial in enumerate(trials) if not trial.feasible)
        raise SolveError(
            f"No one policy suits all worlds. In world {index}: {self.programmes[index].collapse(trials[index])}"
        )

    def climbed(self, trials: list[Trial], tolerance: float) -> list[Trial]:
        shared, inner, bounds = self._shared, 0.1, self.programmes[0].bounds[: self._shared]
        for _ in range(_MAX_ITERATIONS):
            steps, weights, slope, curvature = [], [], 0.0, 0.0
            anchor = trials[0].values[0, 0]
            for index, (programme, trial) in enumerate(zip(self.programmes, trials, strict=True)):
                trials[index], step, expansion = programme.climb(trial, max(inner, tolerance), shared)
                weight = self._odds[index] * np.exp((1 - self._aversion) * (trials[index].values[0, 0] - anchor))
                own_slope, own_curvature = condense(expansion[:shared], step.value, trial.controls.shape[1])
                slope, curvature = slope + weight * own_slope, curvature + weight * own_curvature
                steps.append(step)
                weights.append(weight * np.cumprod(np.append(1, expansion[:shared, 0])))
                self._progress("Hedging", index + 1, len(trials))
            change = bounded_step(np.array(slope), np.array(curvature), trials[0].controls[:shared], bounds)
            length = np.abs(change).max(initial=0)
            if max(length, *(np.abs(step.change).max() for step in steps)) < tolerance:
                return self._moved(trials, steps, trials[0].controls[:shared] + change, 1.0)
            trials, inner = self._line_search(trials, steps, change, np.array(weights)), max(length, 10 * SETTLED)
        raise SolveError("The shared policy did not converge. Make the worlds less far apart, or learn earlier.")

    def gap(self, trials: list[Trial]) -> float:
        return max(programme.gap(trial) for programme, trial in zip(self.programmes, trials, strict=True))

    def tighten(self, trials: list[Trial]) -> list[Trial]:
        return [programme.tighten(trial) for programme, trial in zip(self.programmes, trials, strict=True)]

    def unsettled(self, trials: list[Trial]) -> SolveError:
        index = max(range(len(trials)), key=lambda index: self.programmes[index].gap(trials[index]))
        return SolveError(f"In world {index}: {self.programmes[index].unsettled(trials[index])}")

    def _moved(self, trials: list[Trial], steps: list[Step], shared: Array, length: float) -> list[Trial]:
        return [
            one.follow(
                np.vstack([shared, (trial.controls + length * step.change)[len(shared) :]]), trial.states, step.gains
            )
            for one, trial, step in zip(self.programmes, trials, steps, strict=True)
        ]

    def _line_search(self, trials: list[Trial], steps: list[Step], change: Array, weights: Array) -> list[Trial]:
        """As in one world, the first period that still moves is the judge.

        A stiff limit feels even the tiny moves before that period, so the whole step is tried too.
        """
        moving = int((np.abs(change).max(axis=1) > SETTLED).argmax()) if self._shared else 0
        for halvings, first in product(range(4 * MOST_HALVINGS), dict.fromkeys([moving, 0])):
            length, shared = 2.0**-halvings, trials[0].controls[: self._shared].copy()
            shared[first:] += length * change[first:]
            moved = self._moved(trials, steps, shared, length)
            gains = np.array(
                [new.values[first, 0] - old.values[first, 0] for new, old in zip(moved, trials, strict=True)]
            )
            better = weights[:, first] @ utility(gains, self._aversion) >= -ROUNDING * weights[:, first].sum()
            if better and all(map(Trial.is_near, moved, trials)):
                return moved
        return trials
