"""Even draws: path i takes the i-th point u of a scrambled Sobol sequence.

Each point is uniform, so each path is as likely as under independent draws, and means are unbiased. But the points
together fill their cube evenly, and the more so in few coordinates. So the coordinates are spent on what matters most:

- A built-in noise is an orthogonal mix of normal coordinates z = Φ⁻¹(u), in which the first give the main shapes of its
  running sum. Each period's draw stays standard normal and independent of the others:

      ε_t = √(2/T) · Σ_k z_k · cos(π (t + ½)(k + ½) / T)

- A custom noise has a coordinate for each period, since a formula may look for a rare draw.
- A discrete variable with odds p moves if u < p. What that leaves unknown of u is again uniform, and serves the next
  period: u/p after a move, and (u − p)/(1 − p) after a rest. An irreversible variable takes a new coordinate after each
  move, and any other after some years.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.regimes import NEVER, REST, discrete_variables
from stochdice_cli.paths.draws import sobol_layout
from stochdice_cli.paths.draws.base import Draws, Sample
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario

_POINTS_AT_ONCE = 512
_BITS = 30
# Two sequences taken in the same order would move together. So each later span's is shuffled, within short blocks
# that keep it even.
_SHUFFLED_TOGETHER = 32

# One span's draws by the names of the layout, each as (coordinate or period, path).
Span = dict[str, Array]


class EvenSample(Sample):
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._seed = seed
        self._sequence = cache(lambda span: _Sequence(scenario, seed, span))

    def take(self, paths: int) -> Draws:
        return _EvenDraws(self._scenario, lambda span: self._sequence(span).take(paths), paths)

    def for_worlds(self, paths: int) -> Array:
        chunks = _chunks(1, np.random.default_rng([self._seed, 0]), is_shuffled=False)
        return np.hstack([next(chunks)[0] for _ in range(0, paths, _POINTS_AT_ONCE)])[:paths]


class _Sequence:
    """The points of one span of years. It keeps only the coordinates that the scenario uses."""

    def __init__(self, scenario: Scenario, seed: int, span: int) -> None:
        self._layout = sobol_layout.layout(scenario.period_years)
        variables = discrete_variables(scenario)
        names = sobol_layout.names_in_layout(variables)
        self._uniform = [name for name, variable in zip(names, variables, strict=True) if variable.levels > 1]
        self._uniform.append(sobol_layout.SIZE)
        self._normal = [sobol_layout.noise_name(axis) for axis in np.flatnonzero(scenario.deviations).tolist()]
        dimension = sum(map(len, self._layout.values()))
        chunks = _chunks(dimension, np.random.default_rng([seed, span]), is_shuffled=span > 0)
        self._spans = map(self._draws_from, chunks)
        self._left = {name: np.empty((len(self._layout[name]), 0)) for name in (*self._uniform, *self._normal)}

    def take(self, paths: int) -> Span:
        missing = paths - self._left[sobol_layout.SIZE].shape[1]
        parts = [self._left, *(next(self._spans) for _ in range(0, missing, _POINTS_AT_ONCE))]
        joined = {name: np.hstack([part[name] for part in parts]) for name in self._left}
        self._left = {name: draws[:, paths:].copy() for name, draws in joined.items()}
        return {name: draws[:, :paths] for name, draws in joined.items()}

    def _draws_from(self, points: Array) -> Span:
        from scipy.fft import dct  # as in `_chunks`
        from scipy.special import ndtri

        draws = {name: points[self._layout[name]] for name in self._uniform}
        for name in self._normal:
            normal = ndtri(points[self._layout[name]])
            draws[name] = dct(normal, type=4, axis=0, norm="ortho") if name in NOISES else normal
        return draws


def _chunks(dimension: int, random: np.random.Generator, *, is_shuffled: bool) -> Iterator[Array]:
    """Yields the points of a scrambled sequence, as (coordinate, point)."""
    from scipy.stats import qmc  # which a solve should not have to load

    sequence = qmc.Sobol(dimension, bits=_BITS, rng=random)
    order = np.arange(_POINTS_AT_ONCE).reshape(-1, _SHUFFLED_TOGETHER)
    while True:
        points = sequence.random(_POINTS_AT_ONCE)
        points += 0.5 / 2**_BITS  # the middle of its cell, which is never 0
        yield (points[random.permuted(order, axis=1).ravel()] if is_shuffled else points).T


class _EvenDraws(Draws):
    def __init__(self, scenario: Scenario, take: Callable[[int], Span], paths: int) -> None:
        self._take = take
        self._paths = paths
        self._deviations = scenario.deviations
        self._span_periods = sobol_layout.periods_in(sobol_layout.SPAN_YEARS, scenario.period_years)
        self._window_periods = sobol_layout.periods_in(sobol_layout.WINDOW_YEARS, scenario.period_years)
        self._variables = discrete_variables(scenario)
        self._names = sobol_layout.names_in_layout(self._variables)
        self._first = take(0)
        self._latest = {0: self._first}
        self._unused = np.zeros((len(self._variables), paths))  # what is left of each variable's coordinate
        self._moves_made = np.zeros(self._unused.shape, np.int64)

    def noise(self, t: int) -> Array:
        noise = np.zeros((len(self._deviations), self._paths))
        for axis, deviation in enumerate(self._deviations):
            if deviation:
                noise[axis] = deviation * self._span_of(t)[sobol_layout.noise_name(axis)][t % self._span_periods]
        return noise

    def moves(self, t: int, odds: Array) -> Array:
        moves = np.full(odds.shape, REST)
        for k, variable in enumerate(self._variables):
            if variable.levels > 1:
                has_moved = self._move_once(t, k, odds[k]) if variable.irreversible else self._move_again(t, k, odds[k])
                options = self._first[sobol_layout.SIZE][0] * variable.options
                moves[k, has_moved] = options[has_moved]
        return moves

    def _move_once(self, t: int, k: int, odds: Array) -> Array:
        coordinates = self._first[self._names[k]]
        uniform = self._unused[k] if t else coordinates[0]
        has_moved = uniform < odds
        is_spent = has_moved & (odds < 1)
        self._moves_made[k] += is_spent
        self._unused[k] = _left_unknown(uniform, odds)
        following = np.minimum(self._moves_made[k, is_spent], len(coordinates) - 1)  # the last move needs none
        self._unused[k, is_spent] = coordinates[following, is_spent]
        return np.array(has_moved)

    def _move_again(self, t: int, k: int, odds: Array) -> Array:
        window, within = divmod(t % self._span_periods, self._window_periods)
        uniform = self._unused[k] if within else self._span_of(t)[self._names[k]][window]
        has_moved = uniform < odds
        # Where nothing is left to chance the draw is spent all the same, so that a forced move shifts no later one.
        self._unused[k] = _left_unknown(uniform, np.where(odds % 1, odds, self._variables[k].usual_odds))
        return np.array(has_moved)

    def _span_of(self, t: int) -> Span:
        span = t // self._span_periods
        if span not in self._latest:
            self._latest = {span: self._take(span)}
        return self._latest[span]


def _left_unknown(uniform: Array, odds: Array) -> Array:
    """Stretches the side of the odds on which each draw fell back to the range from 0 to 1."""
    is_below = uniform < odds
    start = np.where(is_below, 0, odds)
    width = np.where(is_below, odds, 1 - odds)
    return np.array(np.minimum((uniform - start) / width, NEVER))
