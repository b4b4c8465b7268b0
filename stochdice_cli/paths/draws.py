"""The random draws behind the paths.

Each kind of risk has its own stream in each period, and path i takes the stream's i-th draw. So a path does not depend
on how many others there are, and scenarios with the same seed share their histories.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario


class Draws(NamedTuple):
    """One period's draws. An event happens on the paths whose uniform draw is below its probability."""

    shock: Array
    tipping: Array  # once tipped, it decides on the next stage
    size: Array  # the index of the final loss, should the climate tip
    epsilon: Array  # (noise, path)


DrawSource = Callable[[int], Draws]


def seeded_draws(scenario: Scenario, seed: int, paths: int) -> DrawSource:
    sizes = len(scenario.tipping.final_losses)

    def draw(t: int) -> Draws:
        shock = _stream(seed, 0, t).random(paths) if scenario.shock.possible else np.zeros(paths)
        tipping = _stream(seed, 1, t).random(paths) if scenario.tips else np.zeros(paths)
        size = _stream(seed, 8, t).random(paths) * sizes if sizes > 1 else np.zeros(paths)
        return Draws(shock, tipping, size.astype(np.int64), noise_draws(scenario, seed, paths, t))

    return draw


def stressed_draws(scenario: Scenario, seed: int, paths: int) -> DrawSource:
    """The first half are ordinary. The rest have worse luck than is likely, and so reach as far as many more would."""
    ordinary, stress = seeded_draws(scenario, seed, paths), np.linspace(-1, 1, paths).clip(0)
    haste = np.where(stress > 0, 30 ** (1 - stress), 1)

    def draw(t: int) -> Draws:
        shock, tipping, size, epsilon = ordinary(t)
        return Draws(shock / (1 + 0.6 * stress), tipping / haste, size, epsilon * (1 + 0.2 * stress))

    return draw


def uneventful_draws(scenario: Scenario) -> DrawSource:
    """One path, on which only what is certain happens."""
    never, no_noise = np.array([np.nextafter(1, 0)]), np.zeros((len(scenario.deviations), 1))
    return lambda t: Draws(never, never, np.zeros(1, np.int64), no_noise)


def drawn_worlds(scenario: Scenario, seed: int, paths: int) -> Array:
    if not scenario.uncertainty.worlds:
        return np.zeros(paths, np.int64)
    edges = np.cumsum([world.probability for world in scenario.uncertainty.worlds])
    return np.array(np.searchsorted(edges[:-1], _stream(seed, 9, 0).random(paths), side="right"))


def noise_draws(scenario: Scenario, seed: int, paths: int, t: int) -> Array:
    epsilon = np.zeros((len(scenario.deviations), paths))
    for axis, deviation in enumerate(scenario.deviations):
        if deviation:
            epsilon[axis] = deviation * _stream(seed, axis + (2 if axis < len(NOISES) else 100), t).standard_normal(
                paths
            )
    return epsilon


def _stream(seed: int, number: int, t: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([seed, number, t]))
