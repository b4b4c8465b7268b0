"""Puts the trends of worlds in the model's terms, and packs them."""

from collections.abc import Iterable

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.notices import inform, muted
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.reading.keys import known_keys
from stochdice_cli.reading.model_terms import in_model_terms, unit_read, unread_years
from stochdice_cli.reading.tables.number_key import NumberKey
from stochdice_cli.reading.tables.world_paths import BY_WORLD, WorldPaths
from stochdice_cli.scenario.schema import NAME, Scenario
from stochdice_cli.scenario.section import kind_of
from stochdice_cli.scenario.values import PackedPath

PathsByName = dict[str, float | PackedPath]


def packed(key: str, entry: Entry) -> float | PackedPath:
    """Reads one world's trend. Raises ValueError with the cause and the fix."""
    level = kind_of(known_keys()[key]).read(entry.plain())
    return PackedPath.of(level) if isinstance(level, tuple) else float(level)


def paths_by_name(key: str, entry: Entry, scenario: Scenario, mistakes: Mistakes) -> PathsByName:
    """Reads a key that has a path for each world. Of its mistakes, only the first is noted."""
    given = entry.value[BY_WORLD].value
    try:
        if not key.startswith("trends."):
            raise ValueError("only trends take `by`. Give it in each world, under uncertainty.worlds.")
        if len(entry.value) > 1 or not (given and isinstance(given, WorldPaths | dict)):
            raise ValueError("it has a path for each world, and no single year can be set. Change its file.")
        if isinstance(given, dict):
            return _one_by_one(key, given.items(), scenario, mistakes)
        found = _all_at_once(key, given, scenario) or _one_by_one(key, given.entries(), scenario, mistakes)
        if found:
            _show(key, given, found, scenario)
        return {NAME.read(name): path for name, path in found.items()}
    except ValueError as error:
        mistakes.add(entry.place, key, str(error))
        return {}


def _all_at_once(key: str, table: WorldPaths, scenario: Scenario) -> PathsByName:
    """Packs the paths, unless their dollars have to be converted or a value is out of range."""
    unread = unread_years(map(str, table.years), scenario)
    kept = [index for index, year in enumerate(table.years) if str(year) not in unread]
    levels = table.values[:, kept]
    allowed = _number_key(key).level
    if levels.dtype != float or levels.min() < allowed.low or levels.max() > allowed.high:
        return {}
    years = np.array(table.years, float)[kept].tobytes()
    return {name: PackedPath(years, (own + 0.0).tobytes()) for name, own in zip(table.names, levels, strict=True)}


def _one_by_one(key: str, paths: Iterable[tuple[str, Entry]], scenario: Scenario, mistakes: Mistakes) -> PathsByName:
    found = {}
    for name, path in paths:
        with muted():
            settled = in_model_terms({key: path}, lambda: scenario, mistakes)
        if not settled:
            return {}
        found[name] = packed(key, settled[key])
    return found


def _show(key: str, table: WorldPaths, found: PathsByName, scenario: Scenario) -> None:
    paths = [path for path in found.values() if isinstance(path, PackedPath)]
    years = np.frombuffer(paths[0].years)
    levels = np.array([np.frombuffer(path.levels) for path in paths])
    ends = [f"{_span(levels[:, end])} in {years[end]:.0f}" for end in dict.fromkeys([0, len(years) - 1])]
    unit = unit_read(_number_key(key), scenario.parameters.dollar_year)
    inform(f"Read {key} for {len(paths):,} worlds: {', and '.join(ends)}, in {unit}. From {table.place.origin}.")


def _span(levels: Array) -> str:
    return " to ".join(dict.fromkeys(f"{level:.6g}" for level in (levels.min(), levels.max())))


def _number_key(key: str) -> NumberKey:
    number_key = NumberKey.of(key)
    assert number_key is not None
    return number_key
