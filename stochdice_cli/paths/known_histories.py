"""Histories whose best decisions have been worked out, and can be looked up by their states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.paths.planner import Decisions, is_same_state
from stochdice_cli.results import Plan

_BETWEEN_REGIMES = 1000  # further than any two states' keys are apart


class KnownHistories(NamedTuple):
    """Each array is by history and period, with NaN before a history starts."""

    regimes: Array
    decisions: Array  # (history, period, the controls and then the value and the social cost)
    states: Array  # (history, period, coordinate)

    @classmethod
    def of(cls, plans: Sequence[Plan], regimes: Sequence[Array], horizon: int) -> "KnownHistories":
        """Gathers plans that each run to the horizon, through their own regimes."""
        shape = len(plans), horizon
        known = cls(*(np.full((*shape, *more), np.nan) for more in ((), [len(plans[0].rows)], [len(plans[0].states)])))
        for row, (plan, history) in enumerate(zip(plans, regimes, strict=True)):
            since = slice(-len(history), None)
            known.regimes[row, since] = history
            known.decisions[row, since] = plan.rows.T
            known.states[row, since] = plan.states.T
        return known

    def holds(self, t: int, states: Array, regimes: Array) -> Array:
        found = self._nearest(t, states, regimes)
        return np.array((self.regimes[found, t] == regimes) & is_same_state(states, self.states[found, t].T))

    def look_up(self, t: int, states: Array, regimes: Array, guess: object) -> Decisions:
        return Decisions.from_rows(self.decisions[self._nearest(t, states, regimes), t].T)

    def _nearest(self, t: int, states: Array, regimes: Array) -> Array:
        """Finds the nearest histories. Sorting by one mix of the coordinates saves comparing all pairs."""
        sizes = 1 + np.nan_to_num(np.abs(self.states[:, t])).max(axis=0)
        mix = np.sqrt(np.arange(2, 2 + len(states))) / sizes
        keys = np.nan_to_num(self.states[:, t] @ mix + _BETWEEN_REGIMES * self.regimes[:, t], nan=-1e9)
        order = np.argsort(keys)
        midpoints = (keys[order][1:] + keys[order][:-1]) / 2
        return np.array(order[np.searchsorted(midpoints, mix @ states + _BETWEEN_REGIMES * regimes)])
