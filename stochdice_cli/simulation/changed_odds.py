"""What a pulse does by changing the odds of tipping and of events.

If it raises the odds of a move in period τ by dp, the mean of any later flow f changes by

    dp · (E[f | a move in τ] − E[f | a rest in τ])

So each path gets a *twin* for each such variable. The twin parts from it in τ, by doing what the path did not, and then
follows the planner under the same noise. Only a path that did the likelier of the two things, with probability q, has
a twin from τ, whose weight is ±dp/q. That keeps the weights small however rare the move is.

A twin for every τ would take too long. Instead one twin carries the weights of all, and in each period the new one
takes its place with the probability of its share in them. No mean changes by that.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.regimes import REST
from stochdice_cli.paths.draws.base import Draws
from stochdice_cli.paths.failures.collapse import collapse
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import PathStep

_STREAM = 7_000  # of the twins' own draws, apart from those of the paths


class RememberedDraws(Draws):
    """Draws whose moves can be looked at before the walk makes them."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._moves: dict[int, Array] = {}

    def noise(self, t: int) -> Array:
        return self._draws.noise(t)

    def moves(self, t: int, odds: Array) -> Array:
        if t not in self._moves:
            self._moves = {t: self._draws.moves(t, odds)}
        return self._moves[t]


class Twins:
    """The twins of some paths, one for each path and each variable whose odds depend on the state."""

    def __init__(self, planner: Planner, draws: RememberedDraws, paths: int, seed: int) -> None:
        self._planner = planner
        self._problem = planner.problem.actual
        self._tables = self._problem.regimes
        self._draws = draws
        self._random = np.random.default_rng([seed, _STREAM])
        variables = np.flatnonzero(self._tables.endogenous)
        self.per_path = len(variables)
        self._variable = np.repeat(variables, paths)
        self._path = np.tile(np.arange(paths), len(variables))
        self._weights = np.zeros(len(self._path))
        self._states = np.zeros((len(self._problem.initial_state), len(self._path)))
        self._regimes = np.zeros(len(self._path), np.int64)

    def follow(self, step: PathStep, pulsed_chances: Array) -> tuple[Array, Array]:
        """Runs one period. Gives each twin's weight in it, and its ln c less its path's, as (variable, path)."""
        odds = self._tables.odds(step.t, step.regimes, step.outcome.chances)
        pulsed_odds = self._tables.odds(step.t, step.regimes, pulsed_chances)
        options = self._draws.moves(step.t, odds)
        weights = self._weights.copy()
        gaps = np.zeros(len(weights))
        living = np.flatnonzero(weights)
        if len(living):
            gaps[living] = self._move_on(living, step, odds, options)
        self._part(step, odds, pulsed_odds, options)
        return weights.reshape(self.per_path, -1), gaps.reshape(self.per_path, -1)

    def _move_on(self, twins: Array, step: PathStep, odds: Array, options: Array) -> Array:
        """Takes some twins through a period, and gives their gaps in ln c."""
        t = step.t
        paths = self._path[twins]
        states = self._states.take(twins, axis=1)
        regimes = self._regimes[twins]
        guess = Controls(*(levels[paths] for levels in step.decisions.controls))
        controls = self._planner.rule(t, states, regimes, guess).controls
        outcome = advance(self._problem, t, states, regimes, controls, step.noise[:, paths])
        gaps = outcome.log_consumption - step.outcome.log_consumption[paths]
        failed = ~np.isfinite(gaps)
        if failed.any():
            total = len(self._path)
            raise collapse(self._problem, self._planner.advice, t, states[:, failed], regimes[failed], total, "paths")
        own_odds = self._tables.odds(t, regimes, outcome.chances)
        moves = self._coupled(own_odds, odds[:, paths], options[:, paths] != REST)
        is_alike = self._tables.levels[:, regimes] == self._tables.levels[:, step.regimes[paths]]
        chosen = np.where(is_alike & (options[:, paths] != REST), options[:, paths], self._any_options(len(twins)))
        self._states[:, twins] = outcome.following
        self._regimes[twins] = self._tables.following(t, regimes, np.where(moves, chosen, REST))
        return np.array(gaps)

    def _coupled(self, own_odds: Array, odds: Array, has_moved: Array) -> Array:
        """Draws whether each twin moves: by its own odds, and as often as those allow together with its path."""
        uniform = self._random.random(odds.shape)
        # A draw that would have given the path what it got.
        draw = np.where(has_moved, uniform * odds, odds + uniform * (1 - odds))
        return np.array(draw < own_odds)

    def _part(self, step: PathStep, odds: Array, pulsed_odds: Array, options: Array) -> None:
        """Adds the weights of this period's change in the odds, and lets some twins part anew."""
        own = self._variable, self._path
        has_moved = options[own] != REST
        did_the_likelier = has_moved == (odds[own] > 0.5)
        change = (pulsed_odds - odds)[own] * did_the_likelier
        new = change / np.maximum(odds[own], 1 - odds[own]) * np.where(has_moved, -1, 1)
        total = np.abs(self._weights) + np.abs(new)
        parts = self._random.random(len(total)) * total < np.abs(new)
        self._weights = total * np.sign(np.where(parts, new, self._weights))

        twins = np.flatnonzero(parts)
        paths = self._path[twins]
        flipped = self._variable[twins], np.arange(len(twins))
        others = options[:, paths]
        others[flipped] = np.where(has_moved[twins], REST, self._any_options(len(twins))[flipped])
        self._states[:, twins] = step.outcome.following[:, paths]
        self._regimes[twins] = self._tables.following(step.t, step.regimes[paths], others)

    def _any_options(self, count: int) -> Array:
        options = np.array([[variable.options] for variable in self._tables.variables])
        return self._random.integers(options, size=(len(options), count))
