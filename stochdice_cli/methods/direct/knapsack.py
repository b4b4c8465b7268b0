"""Which worlds to let off their limits, for the largest gain that the probability allows. A *choice* says so by world.

Worlds are ordered by their gain for each unit of probability. Those well before the place where the probability runs
out are let off, those well after it are held, and every choice is tried among the *core* between. That is exact where
the core has all worlds, or where they are equally likely. SciPy's `milp` is not used because it prints stray lines.
"""

import numpy as np

from stochdice_cli.arrays import Array

ROUNDING = 1e-9  # in a sum of probabilities
_CORE = 14


class Knapsack:
    """The choices that are still open."""

    def __init__(self, odds: Array, probability: float, out_of_reach: Array) -> None:
        self._odds, self._out_of_reach = odds, out_of_reach
        self._room = odds.sum() - probability + ROUNDING
        self._weights, self._totals = [-odds], [-self._room]

    @property
    def is_empty(self) -> bool:
        """Whether it is certain that no choice is left."""
        if np.count_nonzero(~self._out_of_reach) <= _CORE:
            return self.best(self._odds) is None
        return any(weights.clip(0).sum() < total for weights, total in zip(self._weights, self._totals, strict=True))

    def require(self, weights: Array, total: float) -> None:
        """Keeps the choices in which the worlds that are let off have at least this total weight."""
        self._weights.append(1.0 * weights)
        self._totals.append(total)

    def best(self, gains: Array) -> Array | None:
        """Gives the open choice that gains most, or None. Among equals it takes the one that lets off the most."""
        order = np.array([world for world in np.argsort(-gains / self._odds) if not self._out_of_reach[world]], int)
        fitting = np.searchsorted(self._odds[order].cumsum(), self._room - self._odds @ self._out_of_reach)
        first = max(min(int(fitting) - _CORE // 2, len(order) - _CORE), 0)
        core, let_off = order[first : first + _CORE], self._out_of_reach.copy()
        let_off[order[:first]] = True
        trials = np.arange(2 ** len(core))[::-1, None] >> np.arange(len(core)) & 1
        weights = np.array(self._weights)
        trials = trials[(weights @ let_off + trials @ weights[:, core].T >= self._totals).all(axis=1)]
        if not len(trials):
            return None
        let_off[core] = trials[(trials @ gains[core]).argmax()]
        return let_off
