"""The random draws behind the paths, as a walk asks for them, and the independent ones.

Each kind of risk has its own stream of independent draws in each period, and path i takes the stream's i-th draw. So a
path does not depend on how many others there are, and scenarios with the same seed share their histories.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.regimes import REST, Regimes, certain_moves, discrete_variables
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario

# The numbers of the streams, besides those that the discrete variables name. Each noise adds its own index.
_NOISE = 2
_WORLD = 9
_CUSTOM_NOISE = 100
# On the most extreme of the stressed paths, how much likelier a recurring move is, and how much larger the noise.
_MORE_MOVES = 0.6
_MORE_NOISE = 0.3
_MOST_TILT = 30.0


class Draws(ABC):
    """The draws of some paths. Each period's noise and moves must be asked for once, in the order of the periods."""

    @abstractmethod
    def noise(self, t: int) -> Array:
        """Gives each noise in its own size, as (noise, path)."""

    @abstractmethod
    def moves(self, t: int, odds: Array) -> Array:
        """Gives the option that each discrete variable takes, or `REST`. It and the odds are (variable, path)."""

    def next_regimes(self, tables: Regimes, t: int, regimes: Array, chances: Array) -> Array:
        return tables.following(t, regimes, self.moves(t, tables.odds(t, regimes, chances)))


class Sample(ABC):
    """All the paths of a seed."""

    @abstractmethod
    def take(self, paths: int) -> Draws:
        """Gives the draws of the next paths. Each such block must be walked through the same periods."""

    @abstractmethod
    def for_worlds(self, paths: int) -> Array:
        """Gives one uniform draw for each of the first paths, which picks its world in a hedge."""


class IndependentSample(Sample):
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._stream = cache(partial(_stream, seed))

    def take(self, paths: int) -> "IndependentDraws":
        return IndependentDraws(self._scenario, self._stream, paths)

    def for_worlds(self, paths: int) -> Array:
        return self._stream(_WORLD, 0).random(paths)


class IndependentDraws(Draws):
    def __init__(self, scenario: Scenario, stream: Callable[[int, int], np.random.Generator], paths: int) -> None:
        self._variables = discrete_variables(scenario)
        self._deviations = scenario.deviations
        self._stream = stream
        self._paths = paths

    def noise(self, t: int) -> Array:
        noise = np.zeros((len(self._deviations), self._paths))
        for axis, deviation in enumerate(self._deviations):
            if deviation:
                number = axis + (_NOISE if axis < len(NOISES) else _CUSTOM_NOISE)
                noise[axis] = deviation * self._stream(number, t).standard_normal(self._paths)
        return noise

    def moves(self, t: int, odds: Array) -> Array:
        uniform = np.zeros(odds.shape)
        options = np.zeros(odds.shape, np.int64)
        for k, variable in enumerate(self._variables):
            if variable.levels > 1:
                uniform[k] = self._stream(variable.stream, t).random(self._paths)
            if variable.options > 1:
                options[k] = self._stream(variable.option_stream, t).random(self._paths) * variable.options
        return np.where(uniform < odds, options, REST)


def independent_draws(scenario: Scenario, seed: int, paths: int) -> Draws:
    """Gives a seed's first independent draws. A solve takes these, since even ones take half a second to load."""
    return IndependentSample(scenario, seed).take(paths)


class StressedDraws(Draws):
    """Independent draws for the first `ordinary` paths. The rest are more extreme, and tip all over the horizon.

    On the stressed paths, and after the reported years on all, `drift` is added to each noise and `tilt` to the log
    odds of each recurring move.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        ordinary: int,
        stressed: int,
        drift: Array | float = 0.0,
        tilt: Array | float = 0.0,
    ) -> None:
        self._drift = np.reshape(drift, (-1, 1))
        self._tilt = np.reshape(tilt, (-1, 1))
        self._reported = scenario.reported_periods
        self._independent = independent_draws(scenario, seed, ordinary + stressed)
        self._stress = np.append(np.zeros(ordinary), np.linspace(1, 0, stressed, endpoint=False))
        self._irreversible = np.array([[variable.irreversible] for variable in discrete_variables(scenario)])
        dates = scenario.horizon * (1 - self._stress[ordinary:]) ** 2
        dates_by_variable = np.tile(dates, (len(self._irreversible), 1))
        self._tips_in = np.full((len(self._irreversible), ordinary + stressed), -1)
        self._tips_in[:, ordinary:] = np.random.default_rng(seed).permuted(dates_by_variable, axis=1)

    def noise(self, t: int) -> Array:
        return np.array(self._independent.noise(t) * (1 + _MORE_NOISE * self._stress) + self._drift * self._drifts(t))

    def moves(self, t: int, odds: Array) -> Array:
        on_its_date = np.where(t > self._tips_in, odds, (t == self._tips_in) & (odds > 0))
        likelier = tilted(odds, self._tilt * self._drifts(t)) * (1 + _MORE_MOVES * self._stress)
        return self._independent.moves(t, np.where(self._irreversible, on_its_date, likelier))

    def _drifts(self, t: int) -> Array:
        return (self._stress > 0) | (t >= self._reported)


def tilted(probabilities: Array, shifts: Array) -> Array:
    """Adds to the log odds."""
    weighted = probabilities * np.exp(shifts.clip(-_MOST_TILT, _MOST_TILT))
    return np.array(weighted / (weighted + (1 - probabilities)))


class UneventfulDraws(Draws):
    """The draws of one path, on which only what is certain happens."""

    def __init__(self, scenario: Scenario) -> None:
        self._noises = len(scenario.deviations)

    def noise(self, t: int) -> Array:
        return np.zeros((self._noises, 1))

    def moves(self, t: int, odds: Array) -> Array:
        return certain_moves(odds)


def _stream(seed: int, number: int, t: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([seed, number, t]))
