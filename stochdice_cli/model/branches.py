"""The ways from one regime to another. Given a period's state and controls, the variables move independently:

    probability of a branch = Π over the discrete variables of (fixed + slope · chance)

Each variable's *chance* comes from the period's traced equations, and the two numbers from the table.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.model.discrete.variable import Moves
from stochdice_cli.model.records import Real


class Branches(NamedTuple):
    """All that can happen after one period, in the order of the regimes that they leave."""

    first: Array  # by regime, where its branches start; and then where the last one's end
    successor: Array
    odds: Array  # (branch, variable, fixed or slope)

    def leaving(self, regimes: Array) -> tuple[Array, Array]:
        """The branches of each of these regimes in turn, and for each branch which of the regimes it leaves."""
        counts = np.diff(self.first)[regimes]
        origin = np.repeat(np.arange(len(regimes)), counts)
        return np.arange(len(origin)) + (self.first[regimes] + counts - counts.cumsum())[origin], origin

    def probabilities(self, branches: Array, chances: Array) -> Array:
        """Gives the probability of each of these branches, from (variable, branch) `chances`."""
        return np.array(odds_factor(self.odds[branches].T, chances).prod(axis=0))


@helper
def odds_factor(odds: Array | tuple[float, float], chance: Real) -> Real:
    """One variable's factor in the probability of a branch."""
    return odds[0] + odds[1] * chance


def joined(moves: Sequence[Moves], strides: Array) -> Branches:
    """Combines the variables' own branches in every way. A variable's stride is what a level adds to the regime."""
    own = [_branches_of_one(one) for one in moves]
    picks = np.indices([len(successor) for _, successor, _ in own][::-1]).reshape(len(own), -1)[::-1]
    origins, successors, odds = (
        np.array([one[part][pick] for one, pick in zip(own, picks, strict=True)]) for part in range(3)
    )
    order = np.argsort(origin := strides @ origins, kind="stable")
    first = np.cumsum(np.append(0, np.bincount(origin)))
    return Branches(first, (strides @ successors)[order], np.ascontiguousarray(odds.swapaxes(0, 1)[order]))


def _branches_of_one(moves: Moves) -> tuple[Array, Array, Array]:
    """Gives one variable's branches: the level that each leaves, the level that it leads to, and its odds."""
    (count, options), moving = moves.moving.shape, np.column_stack([moves.fixed, moves.traced])
    targets = np.column_stack([moves.resting, moves.moving]) + count * np.arange(count)[:, None]
    pairs, place = np.unique(targets, return_inverse=True)
    odds = np.zeros((len(pairs), 2))
    np.add.at(odds, place.reshape(targets.shape), np.stack([[1, 0] - moving, *[moving / options] * options], axis=1))
    possible = odds.any(axis=1)
    return pairs[possible] // count, pairs[possible] % count, odds[possible]
