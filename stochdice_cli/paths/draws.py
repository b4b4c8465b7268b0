"""The random draws behind the paths.

Each kind of risk has its own stream in each period, and path i takes the stream's i-th draw. So a path does not depend
on how many others there are, and scenarios with the same seed share their histories.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.regimes import NEVER, discrete_variables
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario

# The numbers of the streams, besides those that the discrete variables name. Each noise adds its own index.
_NOISE, _WORLD, _CUSTOM_NOISE = 2, 9, 100


class Draws(NamedTuple):
    """One period's draws. A discrete variable moves on the paths whose uniform draw is below its probability."""

    uniform: Array  # (variable, path)
    option: Array  # the same: which way it would move
    epsilon: Array  # (noise, path)


DrawSource = Callable[[int], Draws]


class Streams:
    """A seed's draws. Each call for a period goes on from the paths of the call before."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._variables, self._deviations = discrete_variables(scenario), scenario.deviations
        self._stream = cache(partial(_stream, seed))

    def draw(self, paths: int, t: int) -> Draws:
        uniform, option = np.zeros((len(self._variables), paths)), np.zeros((len(self._variables), paths), np.int64)
        for k, variable in enumerate(self._variables):
            if variable.levels > 1:
                uniform[k] = self._stream(variable.stream, t).random(paths)
            if variable.options > 1:
                option[k] = self._stream(variable.option_stream, t).random(paths) * variable.options
        epsilon = np.zeros((len(self._deviations), paths))
        for axis, deviation in enumerate(self._deviations):
            if deviation:
                number = axis + (_NOISE if axis < len(NOISES) else _CUSTOM_NOISE)
                epsilon[axis] = deviation * self._stream(number, t).standard_normal(paths)
        return Draws(uniform, option, epsilon)


def seeded_draws(scenario: Scenario, seed: int, paths: int) -> DrawSource:
    """Gives the draws of a seed's first paths, which are the same however often they are asked for."""
    return lambda t: Streams(scenario, seed).draw(paths, t)


def stressed_draws(scenario: Scenario, seed: int, paths: int) -> DrawSource:
    """Gives ordinary draws for half of the paths. The rest are more extreme, and tip all over the horizon."""
    ordinary, stress = seeded_draws(scenario, seed, paths), np.linspace(-1, 1, paths).clip(0)
    irreversible = np.array([[variable.irreversible] for variable in discrete_variables(scenario)])
    tips_in, dates = np.full((len(irreversible), paths), -1), scenario.horizon * (1 - stress[stress > 0]) ** 2
    tips_in[:, stress > 0] = np.random.default_rng(seed).permuted(np.tile(dates, (len(irreversible), 1)), axis=1)

    def draw(t: int) -> Draws:
        uniform, option, epsilon = ordinary(t)
        on_its_date = np.where(t > tips_in, uniform, t < tips_in)
        return Draws(
            np.where(irreversible, on_its_date, uniform / (1 + 0.6 * stress)), option, epsilon * (1 + 0.3 * stress)
        )

    return draw


def branching_draws(scenario: Scenario, draws: DrawSource, origins: Array, periods: Array) -> DrawSource:
    """Each path has its origin's draws before its period, and ordinary ones of its own from then on."""
    fresh = seeded_draws(scenario, 1, len(origins))
    return lambda t: Draws(
        *(np.where(t < periods, old[..., origins], new) for old, new in zip(draws(t), fresh(t), strict=True))
    )


def stratified_draws(scenario: Scenario, shape: tuple[int, int], random: np.random.Generator) -> Draws:
    """Gives one period's (group, path) draws, stratified within each group so that all meet the rare ones."""

    def stratified(kinds: int) -> Array:
        strata = random.permuted(np.broadcast_to(np.arange(shape[1]), (kinds, *shape)), axis=2)
        return np.array((strata + random.random(strata.shape)).reshape(kinds, -1) / shape[1])

    from scipy.special import ndtri  # which a solve should not have to load

    options = np.array([[variable.options] for variable in discrete_variables(scenario)])
    deviations = np.array(scenario.deviations)[:, None]
    option, normal = (stratified(len(options)) * options).astype(np.int64), ndtri(stratified(len(deviations)))
    return Draws(stratified(len(options)), option, deviations * normal)


def uneventful_draws(scenario: Scenario) -> DrawSource:
    """Gives the draws of one path, on which only what is certain happens."""
    shape, no_noise = (len(discrete_variables(scenario)), 1), np.zeros((len(scenario.deviations), 1))
    return lambda t: Draws(np.full(shape, NEVER), np.zeros(shape, np.int64), no_noise)


def drawn_worlds(scenario: Scenario, seed: int, paths: int) -> Array:
    if not scenario.uncertainty.worlds:
        return np.zeros(paths, np.int64)
    edges = np.cumsum([world.probability for world in scenario.uncertainty.worlds])
    return np.array(np.searchsorted(edges[:-1], _stream(seed, _WORLD, 0).random(paths), side="right"))


def _stream(seed: int, number: int, t: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([seed, number, t]))
