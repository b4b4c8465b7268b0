"""The random draws behind the paths.

Each kind of risk has its own stream in each period, and path i takes the stream's i-th draw. So a path does not depend
on how many others there are, and scenarios with the same seed share their histories.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.model.state import Array
from stochdice_cli.scenario.schema import Scenario


class Draws(NamedTuple):
    """One period's draws. An event happens on the paths whose uniform draw is below its probability."""

    shock: Array
    tipping: Array
    epsilon: Array  # (noise, path)


DrawSource = Callable[[int], Draws]


def seeded_draws(scenario: Scenario, seed: int, paths: int) -> DrawSource:
    def draw(t: int) -> Draws:
        def stream(number: int) -> np.random.Generator:
            return np.random.Generator(np.random.PCG64([seed, number, t]))

        draws = Draws(np.zeros(paths), np.zeros(paths), np.zeros((len(scenario.noise.deviations), paths)))
        if scenario.shock.possible:
            stream(0).random(out=draws.shock)
        if scenario.tipping.hazard:
            stream(1).random(out=draws.tipping)
        for axis, deviation in enumerate(scenario.noise.deviations):
            if deviation:
                draws.epsilon[axis] = deviation * stream(2 + axis).standard_normal(paths)
        return draws

    return draw
