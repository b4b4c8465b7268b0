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
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.hedge import (
    Doubt,
    Hedge,
    Hedged,
    Informed,
    hedged,
    informed_optima,
    informed_optimum,
    sharing_bounds,
)
from stochdice_cli.methods.direct.knapsack import ROUNDING, Knapsack
from stochdice_cli.methods.direct.multipliers import Limited, OutOfReach
from stochdice_cli.methods.direct.optimum import ROUGH_TOLERANCE
from stochdice_cli.methods.direct.programme import Programme
from stochdice_cli.model.preferences import utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan, world_probabilities

Item = TypeVar("Item")
# With up to 8 worlds, every choice is solved or struck out. With more, the search ends once neither ranking has given a
# better one, or after so many.
_FEW_WORLDS, _MOST_CHOICES = 8, 8
_PENALTY_STEPS = 4


def best_likely_hedge(problems: Sequence[Problem], doubt: Doubt, guess: Plan, resources: Resources) -> Hedged:
    odds = world_probabilities(doubt.scenario)
    assert odds is not None
    wanted = doubt.scenario.limits.probability or 0
    worlds = _Worlds(problems, doubt, guess, resources)
    _refuse_unreachable(wanted, odds, worlds.refusals)
    knapsack = Knapsack(odds, wanted, worlds.out_of_reach)
    informed_choice = knapsack.best(worlds.informed_costs)
    assert informed_choice is not None
    rankings = [worlds.informed_costs]
    if doubt.scenario.shared_periods:
        rankings.insert(0, worlds.burdens(knapsack, informed_choice))
    best, best_at, failures = None, 0, list[SolveError]()
    for tried, ranking in enumerate(cycle(rankings)):
        is_enough = len(odds) > _FEW_WORLDS and (tried > best_at + len(rankings) or tried == _MOST_CHOICES)
        if is_enough or (let_off := knapsack.best(ranking)) is None:
            break
        try:
            found = hedged(worlds.informed(let_off), doubt, resources)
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
    informed = doubt.informed_welfare(worlds.informed(informed_choice))
    return best._replace(informed_log_welfare=max(informed, best.informed_log_welfare), is_proven=is_proven)


class _Worlds:
    """A hedge's worlds, each with its limits and without them. Costs are in utility, times its weight."""

    def __init__(self, problems: Sequence[Problem], doubt: Doubt, guess: Plan, resources: Resources) -> None:
        self._doubt = doubt
        self._resources = resources
        self._aversion = doubt.scenario.parameters.consumption_elasticity
        self._anchor = guess.value[0]
        self._informed: list[tuple[Informed, Informed]] = []
        self.refusals: dict[int, SolveError] = {}
        free = [replace(problem, scenario=problem.scenario.without_limits()) for problem in problems]
        without_limits = informed_optima(free, doubt, guess, resources)
        for index, (limited, unheld) in enumerate(zip(problems, without_limits, strict=True)):
            held = unheld._replace(problem=limited)
            try:
                held = informed_optimum(limited, guess)
            except OutOfReach as refusal:
                self.refusals[index] = doubt.in_world(index, refusal)
            except SolveError as failure:
                raise doubt.in_world(index, failure) from None
            self._informed.append((held, unheld))
            resources.progress("Holding each world to the limits", index + 1, len(problems))
        self.out_of_reach = np.isin(range(len(problems)), list(self.refusals))
        self._held_values, free_values = np.array([[one.value for one in pair] for pair in self._informed]).T
        self.informed_costs = (self._utilities(free_values) - self._utilities(self._held_values)).clip(0)

    def informed(self, let_off: Array) -> list[Informed]:
        return _picked(self._informed, let_off)

    def gain_over_all_held(self, log_welfare: float) -> float:
        """Gives what a hedge of this welfare gains over informed planners who keep to the limits wherever they can."""
        return float((self._utilities(log_welfare) - self._utilities(self._held_values)).sum())

    def burdens(self, knapsack: Knapsack, let_off: Array) -> Array:
        """What its limits cost each world under a shared policy, which the informed costs do not show.

        Under hard limits that policy would suit whichever worlds were held, and so confirm any choice. So the limits
        are penalties here, under which all worlds compare alike. The choice is made anew each time that they stiffen.
        """
        limited = sharing_bounds([held.problem for held, _ in self._informed], self._doubt.scenario)
        free = sharing_bounds([unheld.problem for _, unheld in self._informed], self._doubt.scenario)
        pairs = list(zip(map(Limited, limited), map(Programme, free), strict=True))
        burdens, everyone = self.informed_costs.copy(), np.ones(len(pairs), bool)
        with suppress(SolveError):  # a ranking only sets the order
            paths = self._hedge(_picked(pairs, everyone)).start(self.informed(everyone))
            for _ in range(_PENALTY_STEPS):
                hedge = self._hedge(_picked(pairs, let_off))
                paths = [one.without_feedback(path.controls) for one, path in zip(hedge.programmes, paths, strict=True)]
                paths = hedge.maximise(paths, ROUGH_TOLERANCE)
                for index in np.flatnonzero(~self.out_of_reach).tolist():
                    burdens[index] = self._doubt.weights[index] * self._burden(*pairs[index], paths[index].controls)
                let_off = np.array(knapsack.best(burdens))
        return burdens

    def _burden(self, limited: Limited, free: Programme, controls: Array) -> float:
        """Gives what one world's limits cost it under these shared controls, if it does its best after learning.

        It then stiffens that world's penalty for the next round.
        """
        held, unheld = (
            one.iterate(
                one.without_feedback(controls), ROUGH_TOLERANCE, self._doubt.scenario.shared_periods
            ).trajectory.value[0]
            for one in (limited, free)
        )
        if unheld - held < 1:  # a stiffer penalty on a world that loses more would soon overflow
            limited.stiffen()
        return float(np.exp((1 - self._aversion) * (unheld - self._anchor)) * max(unheld - held, 0))

    def _hedge(self, programmes: list[Programme]) -> Hedge:
        return Hedge(programmes, self._doubt, self._resources)

    def _utilities(self, values: Array | float) -> Array:
        return np.array(self._doubt.weights * utility(np.array(values - self._anchor), self._aversion))


def _picked(pairs: Sequence[tuple[Item, Item]], let_off: Array) -> list[Item]:
    """Picks from each world's pair the first if it is held to its limits, and the second if it is let off."""
    return [pair[is_off] for pair, is_off in zip(pairs, let_off.tolist(), strict=True)]


def _refuse_unreachable(wanted: float, odds: Array, refusals: dict[int, SolveError]) -> None:
    if (highest := odds.sum() - odds[list(refusals)].sum()) < wanted - ROUNDING:
        raise SolveError(
            f"limits.probability: {wanted:g} cannot be reached. The highest that can is "
            f"{floor(1e4 * (highest + ROUNDING)) / 1e4:g}, since no policy meets the limits in {len(refusals):,} of "
            f"the {len(odds):,} worlds. {next(iter(refusals.values()))}"
        )
