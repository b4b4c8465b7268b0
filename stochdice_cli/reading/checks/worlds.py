"""Picks the few of a scenario's worlds whose trends stand for all, since checking thousands would take a minute."""

from collections import defaultdict

import numpy as np

from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import PackedPath


def telling_worlds(scenario: Scenario) -> list[int]:
    """Of the worlds that give the same trends for the same years, it picks those that start highest and lowest."""
    starts = defaultdict[object, dict[int, list[float]]](dict)
    for number, world in enumerate(scenario.uncertainty.worlds or ()):
        if world.trends:
            form = tuple((name, one.years if isinstance(one, PackedPath) else None) for name, one in world.trends)
            starts[form][number] = [_first_level(one) for _, one in world.trends]
    found = set()
    for by_world in starts.values():
        numbers = np.array(list(by_world))
        levels = np.array(list(by_world.values()))
        found |= {*numbers[levels.argmin(axis=0)].tolist(), *numbers[levels.argmax(axis=0)].tolist()}
    return sorted(found)


def _first_level(trend: float | PackedPath) -> float:
    return float(np.frombuffer(trend.levels)[0]) if isinstance(trend, PackedPath) else trend
