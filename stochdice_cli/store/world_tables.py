"""The worlds' own trends by year. They can be millions of numbers, so they are datasets beside the scenario's text."""

from typing import Any

import numpy as np

from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import PackedPath

GROUP = "world_trends"


def write_world_tables(file: Any, scenario: Scenario) -> None:
    """Writes a group for each trend. Its `level` is (world, year), and NaN where a world's table lacks the year."""
    tables = [world.tables for world in scenario.uncertainty.worlds or ()]
    for name in sorted({name for own in tables for name in own}):
        paths = {world: own[name] for world, own in enumerate(tables) if name in own}
        years = np.unique(np.frombuffer(b"".join({path.years for path in paths.values()})))
        levels = np.full((len(tables), len(years)), np.nan)
        for world, path in paths.items():
            levels[world, years.searchsorted(np.frombuffer(path.years))] = np.frombuffer(path.levels)
        file[f"{GROUP}/{name}/year"] = years.astype(int)
        file[f"{GROUP}/{name}/level"] = levels


def with_world_tables(scenario: Scenario, file: Any) -> Scenario:
    if GROUP not in file:
        return scenario
    worlds = scenario.uncertainty.worlds or ()
    tables = [dict[str, PackedPath]() for _ in worlds]
    for name, group in file[GROUP].items():
        years = group["year"][()].astype(float)
        for own, levels in zip(tables, group["level"][()].astype(float), strict=True):
            is_given = ~np.isnan(levels)
            if is_given.any():
                own[name] = PackedPath(years[is_given].tobytes(), levels[is_given].tobytes())
    whole = tuple(world.with_trends(own) for world, own in zip(worlds, tables, strict=True))
    return scenario.model_copy(update={"uncertainty": scenario.uncertainty.model_copy(update={"worlds": whole})})
