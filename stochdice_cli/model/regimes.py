"""The list of discrete variables, taken together as the tables that the methods and the simulation all read.

A *regime* is a level for each variable, numbered so that the first variable counts fastest.
"""

import math
from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.branches import Branches, joined, odds_factor
from stochdice_cli.model.discrete.event import EventState
from stochdice_cli.model.discrete.shock import ShockState
from stochdice_cli.model.discrete.tipping import TippingState
from stochdice_cli.model.discrete.variable import DiscreteVariable, Losses, Moves
from stochdice_cli.scenario.schema import Scenario

BUILT_IN = [ShockState, TippingState]  # stored regimes are numbered by this order
OUTPUT_LOSS, PRODUCTIVITY_LOSS, TIPPING_LOSS, FIRST_FLAG = range(1 + len(Losses._fields))  # among the conditions
NEVER = np.nextafter(1, 0)  # on this draw a variable moves only if it must
REST = -1  # in place of the option of a move


def discrete_variables(scenario: Scenario) -> list[DiscreteVariable]:
    events = (EventState(scenario, name, event) for name, event in scenario.custom.events)
    return [*(kind(scenario) for kind in BUILT_IN), *events]


def certain_moves(odds: Array) -> Array:
    """Gives the options of variables that move only if they must."""
    return np.where(odds > NEVER, 0, REST)


class Regimes:
    """A scenario's regimes. Each table is made when it is first needed."""

    def __init__(self, scenario: Scenario) -> None:
        self.variables, self._has_noise = discrete_variables(scenario), any(scenario.deviations)
        sizes = [variable.levels for variable in self.variables]
        self.count, self._strides = math.prod(sizes), np.cumprod([1, *sizes[:-1]])
        self.active = [k for k, size in enumerate(sizes) if size > 1]

    @cached_property
    def levels(self) -> Array:
        """Each variable's level in each regime, as (variable, regime)."""
        sizes = [[variable.levels] for variable in self.variables]
        return np.array(np.arange(self.count) // self._strides[:, None] % sizes)

    @cached_property
    def conditions(self) -> Array:
        """What each regime sets in the equations, as (regime, condition): the `Losses`, and then all flags."""
        each = list(zip(self.variables, self.levels, strict=True))
        losses = (np.array(np.broadcast_arrays(one.each_level, *one.losses()))[1:, levels] for one, levels in each)
        flags = (flag[levels] for one, levels in each for flag in one.flags().values())
        return np.column_stack([*reduce(lambda a, b: a + b - a * b, losses), *flags]).astype(float)

    @cached_property
    def indices(self) -> dict[str, Array]:
        """By regime, the numbers by which users know it."""
        each = zip(self.variables, self.levels, strict=True)
        return {name: index[levels] for one, levels in each for name, index in one.indices().items()}

    def label(self, regime: int) -> str:
        words = "; ".join(filter(None, (self.variables[k].label(self.levels[k, regime]) for k in self.active)))
        return (words or "no event" * bool(self.active)).capitalize()

    @cached_property
    def moves(self) -> list[tuple[Moves, ...]]:
        """The moves of each variable out of each period."""
        return list(zip(*(variable.moves() for variable in self.variables), strict=True))

    @cached_property
    def branches(self) -> list[Branches]:
        """The branches out of each period."""
        keys = [tuple(map(id, moves)) for moves in self.moves]
        distinct = {
            key: joined(moves, self._strides) for key, moves in dict(zip(keys, self.moves, strict=True)).items()
        }
        return [distinct[key] for key in keys]

    @cached_property
    def reachable(self) -> list[Array]:
        """For each period, the regimes that some history leads to. The others need no solving."""
        reachable = [np.zeros(1, np.int64)]
        for t, branches in enumerate(self.branches[:-1]):
            now = reachable[-1]
            is_settled = t and branches is self.branches[t - 1] and np.array_equal(now, reachable[-2])
            reachable.append(now if is_settled else np.unique(branches.successor[branches.leaving(now)[0]]))
        return reachable

    def odds(self, t: int, regimes: Array, chances: Array) -> Array:
        """Gives the probability that each variable moves. It and the chances are (variable, path)."""
        odds = np.zeros((len(self.variables), len(regimes)))
        for k in self.active:
            moves = self.moves[t][k]
            level = self.levels[k][regimes]
            odds[k] = odds_factor((moves.fixed[level], moves.traced[level]), chances[k])
        return odds

    def following(self, t: int, regimes: Array, options: Array) -> Array:
        """Gives the next regimes, from the (variable, path) option that each variable takes, or `REST`."""
        following = np.zeros_like(regimes)
        for k in self.active:
            moves = self.moves[t][k]
            level = self.levels[k][regimes]
            reached = np.where(options[k] == REST, moves.resting[level], moves.moving[level, options[k]])
            following += self._strides[k] * reached
        return following

    def alternatives(self, t: int, k: int, regimes: Array, following: Array) -> Iterator[tuple[Array, Array]]:
        """Each regime that could have followed if only variable k had drawn otherwise, and the slope of its odds."""
        moves, level = self.moves[t][k], self.levels[k][regimes]
        others = following - self._strides[k] * self.levels[k][following]
        yield others + self._strides[k] * moves.resting[level], -moves.traced[level]
        for option in moves.moving[level].T:
            yield others + self._strides[k] * option, moves.traced[level] / moves.moving.shape[1]

    def first_odds(self, chances: Array) -> Array:
        """The probability of leaving level 0, as (variable, period), from chances in that shape."""
        odds = np.array([[(one.fixed[0], one.traced[0]) for one in moves] for moves in self.moves])
        return np.array(odds_factor(odds.T, chances))

    @cached_property
    def endogenous(self) -> tuple[bool, ...]:
        """Whether each variable's odds depend on its traced chance."""
        return tuple(bool(moves.traced.any()) for moves in self.moves[0])

    @cached_property
    def untipped(self) -> Array:
        """By regime, whether nothing irreversible has happened."""
        return np.array(~self.levels[[variable.irreversible for variable in self.variables]].any(axis=0))

    @cached_property
    def lone_hazard(self) -> int | None:
        """The variable that can tip once, if nothing else is left to chance. Then all untipped paths are one."""
        uncertain = [k for k in self.active if self.endogenous[k] or self._has_fixed_odds(k)]
        is_lone = len(uncertain) == 1 and not self._has_noise
        return k if is_lone and self.endogenous[k := uncertain[0]] and self.variables[k].irreversible else None

    @property
    def tips_once(self) -> bool:
        return self.lone_hazard is not None

    @property
    def has_few_histories(self) -> bool:
        """Whether one variable tips once, and nothing is uncertain after that."""
        return self.lone_hazard is not None and not self._has_fixed_odds(self.lone_hazard)

    def _has_fixed_odds(self, k: int) -> bool:
        return any((one.fixed % 1).any() for one in {id(moves[k]): moves[k] for moves in self.moves}.values())

    def quiet_history(self, t: int, regime: int) -> Array:
        """The regimes from period t on, if nothing happens by chance."""
        regimes = []
        for successors in self._quiet_successors[t:]:
            regimes.append(regime)
            regime = successors[regime]
        return np.array(regimes)

    @cached_property
    def _quiet_successors(self) -> list[Array]:
        everyone = np.arange(self.count)
        no_chances = np.zeros((len(self.variables), 1))
        found = {}
        for t, branches in enumerate(self.branches):
            if id(branches) not in found:
                found[id(branches)] = self.following(t, everyone, certain_moves(self.odds(t, everyone, no_chances)))
        return [found[id(branches)] for branches in self.branches]

    @cached_property
    def after_tipping(self) -> Array:
        """The regimes to which a lone tipping leads from the quiet history, as (period, option)."""
        each = zip(self.branches, self.quiet_history(0, 0), strict=True)
        successors = (one.successor[one.first[regime] : one.first[regime + 1]] for one, regime in each)
        return np.array([some[~self.untipped[some]] for some in successors])
