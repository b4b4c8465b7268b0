"""A hedge whose limits must hold only in worlds of some total probability. The planner chooses which are *let off*:

    max over the worlds let off of  that hedge's welfare,    where    Σ_let off probability ≤ 1 − limits.probability

Each choice is a hedge to be solved, so they are tried in the order of a ranking, and two bounds strike most out:

- A choice that holds all the worlds in which another one's limits bind is no better than that one.
- No choice does better than planners who know their worlds from the start would with it.

What is left is a knapsack problem (`knapsack.py`). Once it is empty, the best choice so far is the best of all.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from math import floor
from typing import TypeVar

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Progress
from stochdice_cli.methods.direct.hedge import (
    Hedge,
    Hedged,
    expected_welfare,
    hedged,
    informed_path,
    informed_paths,
    sharing_bounds,
)
from stochdice_cli.methods.direct.knapsack import ROUNDING, Knapsack
from stochdice_cli.methods.direct.multipliers import Limited, OutOfReach
from stochdice_cli.methods.direct.optimum import ROUGH_TOLERANCE
from stochdice_cli.methods.direct.programme import Programme, Trajectory
from stochdice_cli.model.preferences import utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan

Item = TypeVar("Item")
# With up to 8 worlds, every choice is solved or struck out. With more, the search ends once neither ranking has given a
# better one, or after so many.
_FEW_WORLDS, _MOST_CHOICES = 8, 8
_PENALTY_STEPS = 4


def best_likely_hedge(problems: Sequence[Problem], odds: Array, shared: int, guess: Plan, progress: Progress) -> Hedged:
    worlds = _Worlds(problems, odds, shared, guess, progress)
    knapsack = Knapsack(odds, problems[0].scenario.limits.probability or 0, worlds.out_of_reach)
    informed_choice = knapsack.best(worlds.informed_costs)
    assert informed_choice is not None
    rankings = [worlds.burdens(knapsack, informed_choice), worlds.informed_costs] if shared else [worlds.informed_costs]
    best, best_at, failures = None, 0, list[SolveError]()
    for tried, ranking in enumerate(cycle(rankings)):
        is_enough = len(odds) > _FEW_WORLDS and (tried > best_at + len(rankings) or tried == _MOST_CHOICES)
        if is_enough or (let_off := knapsack.best(ranking)) is None:
            break
        try:
            found = hedged(worlds.problems(let_off), odds, shared, worlds.informed(let_off), progress)
        except SolveError as failure:
            failures.append(failure)
            knapsack.require(~let_off, 1)
            continue
        binds = [plan.limit_prices is not None and plan.limit_prices.any() for plan in found.plans]
        knapsack.require(np.array(binds), 1)
        if best is None or found.log_welfare > best.log_welfare:
            best, best_at = found, tried
            knapsack.require(worlds.informed_costs, worlds.gain_over_all_held(best.log_welfare))
    if best is None:
        raise SolveError(f"limits.probability: no choice of the worlds to let off could be solved. {failures[0]}")
    is_proven = knapsack.is_empty and not failures
    informed = expected_welfare(worlds.informed(informed_choice), odds, problems[0].p.consumption_elasticity)
    return best._replace(informed_log_welfare=max(informed, best.informed_log_welfare), is_proven=is_proven)


class _Worlds:
    """A hedge's worlds, each with its limits and without them. Costs are in utility, weighted by probability."""

    def __init__(self, problems: Sequence[Problem], odds: Array, shared: int, guess: Plan, progress: Progress) -> None:
        self._odds, self._shared, self._progress = odds, shared, progress
        self._aversion, self._anchor = problems[0].p.consumption_elasticity, guess.value[0]
        self._problems = [(one, replace(one, scenario=one.scenario.without_limits())) for one in problems]
        self._informed: list[tuple[Trajectory, Trajectory]] = []
        refusals: dict[int, OutOfReach] = {}
        without_limits = informed_paths([free for _, free in self._problems], guess, progress)
        for index, (limited, unheld) in enumerate(zip(problems, without_limits, strict=True)):
            held = unheld
            try:
                held = informed_path(limited, guess, index)
            except OutOfReach as refusal:
                refusals[index] = refusal
            self._informed.append((held, unheld))
            progress("Holding each world to the limits", index + 1, len(problems))
        self.out_of_reach = np.isin(range(len(problems)), list(refusals))
        _refuse_unreachable(problems[0].scenario.limits.probability or 0, odds, refusals)
        self._held_values, free_values = np.array([[path.value[0] for path in pair] for pair in self._informed]).T
        self.informed_costs = (self._utilities(free_values) - self._utilities(self._held_values)).clip(0)

    def problems(self, let_off: Array) -> list[Problem]:
        return _picked(self._problems, let_off)

    def informed(self, let_off: Array) -> list[Trajectory]:
        return _picked(self._informed, let_off)

    def gain_over_all_held(self, log_welfare: float) -> float:
        """Gives what a hedge of this welfare gains over informed planners who keep to the limits wherever they can."""
        return float((self._utilities(log_welfare) - self._utilities(self._held_values)).sum())

    def burdens(self, knapsack: Knapsack, let_off: Array) -> Array:
        """What its limits cost each world under a shared policy, which the informed costs do not show.

        Under hard limits that policy would suit whichever worlds were held, and so confirm any choice. So the limits
        are penalties here, under which all worlds compare alike. The choice is made anew each time that they stiffen.
        """
        limited, free = (sharing_bounds(problems, self._shared) for problems in zip(*self._problems, strict=True))
        pairs = list(zip(map(Limited, limited), map(Programme, free), strict=True))
        burdens, everyone = self.informed_costs.copy(), np.ones(len(pairs), bool)
        with suppress(SolveError):  # a ranking only sets the order
            paths = self._hedge(_picked(pairs, everyone)).start(self.informed(everyone))
            for _ in range(_PENALTY_STEPS):
                hedge = self._hedge(_picked(pairs, let_off))
                paths = [one.without_feedback(path.controls) for one, path in zip(hedge.programmes, paths, strict=True)]
                paths = hedge.maximise(paths, ROUGH_TOLERANCE)
                for index in np.flatnonzero(~self.out_of_reach).tolist():
                    burdens[index] = self._odds[index] * self._burden(*pairs[index], paths[index].controls)
                let_off = np.array(knapsack.best(burdens))
        return burdens

    def _burden(self, limited: Limited, free: Programme, controls: Array) -> float:
        """Gives what one world's limits cost it under these shared controls, if it does its best after learning.

        It then stiffens that world's penalty for the next round.
        """
        held, unheld = (
            one.iterate(one.without_feedback(controls), ROUGH_TOLERANCE, self._shared).trajectory.value[0]
            for one in (limited, free)
        )
        if unheld - held < 1:  # a stiffer penalty on a world that loses more would soon overflow
            limited.stiffen()
        return float(np.exp((1 - self._aversion) * (unheld - self._anchor)) * max(unheld - held, 0))

    def _hedge(self, programmes: list[Programme]) -> Hedge:
        return Hedge(programmes, self._odds, self._shared, self._progress)

    def _utilities(self, values: Array | float) -> Array:
        return np.array(self._odds * utility(np.array(values - self._anchor), self._aversion))


def _picked(pairs: Sequence[tuple[Item, Item]], let_off: Array) -> list[Item]:
    """Picks from each world's pair the first if it is held to its limits, and the second if it is let off."""
    return [pair[is_off] for pair, is_off in zip(pairs, let_off.tolist(), strict=True)]


def _refuse_unreachable(wanted: float, odds: Array, refusals: dict[int, OutOfReach]) -> None:
    if (highest := odds.sum() - odds[list(refusals)].sum()) < wanted - ROUNDING:
        raise SolveError(
            f"limits.probability: {wanted:g} cannot be reached. The highest that can is "
            f"{floor(1e4 * (highest + ROUNDING)) / 1e4:g}, since no policy meets the limits in {len(refusals):,} of "
            f"the {len(odds):,} worlds. {next(iter(refusals.values()))}"
        )
