"""The random draws behind the paths.

Each kind of risk has its own stream in each period, and path i takes the stream's i-th draw. So a path does not depend
on how many others there are, and scenarios with the same seed share their histories.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario

# The numbers of the streams. Each noise adds its own index.
_SHOCK, _TIPPING, _NOISE, _SIZE, _WORLD, _CUSTOM_NOISE = 0, 1, 2, 8, 9, 100


class Draws(NamedTuple):
    """One period's draws. An event happens on the paths whose uniform draw is below its probability."""

    shock: Array
    tipping: Array  # once tipped, it decides on the next stage
    size: Array  # the index of the final loss, should the climate tip
    epsilon: Array  # (noise, path)


DrawSource = Callable[[int], Draws]


class Streams:
    """A seed's draws. Each call for a period goes on from the paths of the call before."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._deviations, self._stream = scenario, scenario.deviations, cache(partial(_stream, seed))

    def draw(self, paths: int, t: int) -> Draws:
        scenario, sizes = self._scenario, len(self._scenario.tipping.final_losses)
        shock = self._stream(_SHOCK, t).random(paths) if scenario.shock.possible else np.zeros(paths)
        tipping = self._stream(_TIPPING, t).random(paths) if scenario.tips else np.zeros(paths)
        size = self._stream(_SIZE, t).random(paths) * sizes if sizes > 1 else np.zeros(paths)
        epsilon = np.zeros((len(self._deviations), paths))
        for axis, deviation in enumerate(self._deviations):
            if deviation:
                number = axis + (_NOISE if axis < len(NOISES) else _CUSTOM_NOISE)
                epsilon[axis] = deviation * self._stream(number, t).standard_normal(paths)
        return Draws(shock, tipping, size.astype(np.int64), epsilon)


def seeded_draws(scenario: Scenario, seed: int, paths: int) -> DrawSource:
    """Those of the first paths, the same however often they are asked for."""
    return lambda t: Streams(scenario, seed).draw(paths, t)


def stressed_draws(scenario: Scenario, seed: int, paths: int) -> DrawSource:
    """The first half are ordinary. The rest have more extreme draws, and tip on dates all over the horizon."""
    ordinary, stress = seeded_draws(scenario, seed, paths), np.linspace(-1, 1, paths).clip(0)
    tips_in = np.where(stress > 0, np.floor(scenario.horizon * (1 - stress) ** 2), -1)

    def draw(t: int) -> Draws:
        shock, tipping, size, epsilon = ordinary(t)
        tipping = np.where(t > tips_in, tipping, t < tips_in)
        return Draws(shock / (1 + 0.6 * stress), tipping, size, epsilon * (1 + 0.3 * stress))

    return draw


def branching_draws(scenario: Scenario, draws: DrawSource, origins: Array, periods: Array) -> DrawSource:
    """Each path has its origin's draws before its period, and ordinary ones of its own from then on."""
    fresh = seeded_draws(scenario, 1, len(origins))
    return lambda t: Draws(
        *(np.where(t < periods, old[..., origins], new) for old, new in zip(draws(t), fresh(t), strict=True))
    )


def uneventful_draws(scenario: Scenario) -> DrawSource:
    """One path, on which only what is certain happens."""
    never, no_noise = np.array([np.nextafter(1, 0)]), np.zeros((len(scenario.deviations), 1))
    return lambda t: Draws(never, never, np.zeros(1, np.int64), no_noise)


def drawn_worlds(scenario: Scenario, seed: int, paths: int) -> Array:
    if not scenario.uncertainty.worlds:
        return np.zeros(paths, np.int64)
    edges = np.cumsum([world.probability for world in scenario.uncertainty.worlds])
    return np.array(np.searchsorted(edges[:-1], _stream(seed, _WORLD, 0).random(paths), side="right"))


def _stream(seed: int, number: int, t: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([seed, number, t]))
