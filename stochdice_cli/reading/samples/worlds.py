"""Reads the worlds of `uncertainty`: from a list or a file, from a sample, or from the trends that have `by`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple

from stochdice_cli.notices import inform
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.nested import mapping_in, section_from
from stochdice_cli.reading.keys import field_for
from stochdice_cli.reading.layers import Layer, flatten, stack
from stochdice_cli.reading.model_terms import in_model_terms
from stochdice_cli.reading.named import SHARED_BY_WORLDS, changed_parameter
from stochdice_cli.reading.samples.distributions import method_of_sample, read_sample
from stochdice_cli.reading.samples.world_trends import packed, paths_by_name
from stochdice_cli.reading.tables.picking import folded, listed
from stochdice_cli.reading.tables.world_paths import is_by_world
from stochdice_cli.scenario.custom import ANY_LEVEL
from stochdice_cli.scenario.questions import MAX_WORLDS, World
from stochdice_cli.scenario.schema import NAME, Scenario
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import NumberOrPath, PackedPath, Share
from stochdice_cli.scenario.words import quoted

LISTED = "uncertainty.worlds"
SAMPLED = "uncertainty.sample"
_SECTIONS = "parameters", "custom", "trends"
_ROUNDING = 0.011  # three thirds of 0.33 pass


class _Heading(Section):
    name: Annotated[str, NAME] = about("Of this world", default="")
    probability: Annotated[float | None, Share(0, 1, optional=True)] = about("Of this world", default=None)


class _Written(NamedTuple):
    name: str
    probability: float | None
    keys: Layer


def keys_of_worlds(layer: Layer) -> list[str]:
    """Names the keys that are read here, and not into the scenario itself."""
    return [LISTED, SAMPLED, *(key for key, entry in layer.items() if is_by_world(entry))]


def with_worlds(scenario: Scenario, layer: Layer, mistakes: Mistakes) -> Scenario:
    given = _given_keys(layer)
    if not given:
        return scenario
    key = given[0]
    entry = layer[key]
    before = len(mistakes)
    paths = {own: paths_by_name(own, layer[own], scenario, mistakes) for own in given if own not in (LISTED, SAMPLED)}
    if key in paths:
        names = {folded(name): name for by_name in paths.values() for name in by_name}
        written = [_Written(name, None, {}) for name in names.values()]
    else:
        written = list(_listed(entry, mistakes) if key == LISTED else _sampled(entry, mistakes))
    if len(written) > MAX_WORLDS:
        mistakes.add(entry.place, key, f"there are more worlds than the limit of {MAX_WORLDS:,}. Use fewer.")
        return scenario
    worlds = []
    for index, one in enumerate(written):
        with mistakes.within(_named(index) if key == LISTED else ""):
            worlds.append(_world(scenario, layer, one, mistakes))
    if len(mistakes) > before or not worlds:
        return scenario
    try:
        worlds = _with_probabilities(worlds, [one.probability for one in written])
        _refuse_namesakes(worlds)
    except ValueError as error:
        mistakes.add(entry.place, key, str(error))
        return scenario
    for own, by_name in paths.items():
        try:
            worlds = _with_paths(worlds, own, by_name, in_order=key == SAMPLED)
        except ValueError as error:
            mistakes.add(layer[own].place, own, f"{_source(layer[own])}{error}")
            return scenario
    found: dict[str, Any] = {"worlds": _possible(worlds, entry.place)}
    if key == SAMPLED:
        found["drawn_by"] = method_of_sample(entry)
    return scenario.model_copy(update={"uncertainty": scenario.uncertainty.model_copy(update=found)})


def lost_worlds(scenario: Scenario, layer: Layer) -> set[str]:
    """Gives the keys that have no meaning without worlds, if those were given and could not be read."""
    is_lost = _given_keys(layer) and not scenario.uncertainty.worlds
    return {key for key in layer if key.startswith("limits.")} if is_lost else set()


def _given_keys(layer: Layer) -> list[str]:
    return [key for key in keys_of_worlds(layer) if key in layer and layer[key].value not in (None, [])]


def _named(index: int) -> str:
    return f"world {index} (entry {index + 1} of the list)"


def _source(entry: Entry) -> str:
    return f"{entry.place.origin}: " if entry.place.origin else ""


def _listed(entry: Entry, mistakes: Mistakes) -> Iterator[_Written]:
    if not isinstance(entry.value, list):
        example = "[{probability: 0.5, parameters: {...}}, ...]"
        mistakes.add(entry.place, LISTED, f"takes a list, as in {example}, or the name of a CSV file or a workbook.")
        return
    for index, world in enumerate(entry.value):
        names = world.value if isinstance(world.value, dict) else ()
        own = [name for name in names if name.partition(".")[0] in _SECTIONS]
        with mistakes.within(_named(index)):
            heading = section_from(_Heading, world, LISTED, mistakes, tuple(dict.fromkeys([*_SECTIONS, *own])))
            keys = flatten({name: world.value[name] for name in own}, mistakes)
        if heading:
            yield _Written(heading.name, heading.probability, keys)
        else:
            yield _Written("", None, {})


def _sampled(entry: Entry, mistakes: Mistakes) -> Iterator[_Written]:
    if mapping_in({SAMPLED: entry}, SAMPLED, mistakes):
        drawn = read_sample(entry, mistakes, period_years=1)
        for values in zip(*(one.values[: MAX_WORLDS + 1].tolist() for one in drawn.values()), strict=True):
            keys = {key: Entry(value, drawn[key].place) for key, value in zip(drawn, values, strict=True)}
            yield _Written("", None, keys)


def _world(scenario: Scenario, layer: Layer, written: _Written, mistakes: Mistakes) -> World:
    """Reads a world's changes to the scenario. One year of a path changes the scenario's own path."""
    changed_paths = {key.rpartition(".")[0] for key in written.keys if field_for(key) is None}
    keys = stack({key: layer[key] for key in changed_paths & layer.keys()}, written.keys)
    parameters = {}
    custom = {}
    trends = {}
    for key, entry in in_model_terms(keys, lambda: scenario, mistakes).items():
        family, _, name = key.rpartition(".")
        try:
            if is_by_world(entry) or (key in layer and is_by_world(layer[key])):
                raise ValueError("a trend is given either in the worlds, or with `by` under the scenario's trends.")
            if family == "parameters":
                parameters[name] = changed_parameter(
                    name, entry, scenario.model, type(scenario.parameters), SHARED_BY_WORLDS
                )
            elif family == "trends":
                if entry.value is not None:
                    trends[name] = packed(key, entry)
            elif family != "custom.parameters":
                raise ValueError(SHARED_BY_WORLDS.refusal)
            elif name in dict(scenario.custom.parameters):
                custom[name] = NumberOrPath(ANY_LEVEL).read(entry.plain())
            else:
                raise ValueError("the scenario has no such custom parameter. Give it a value there too.")
        except ValueError as error:
            mistakes.add(entry.place, key, str(error))
    return World(1.0, tuple(parameters.items()), tuple(custom.items()), name=written.name).with_trends(trends)


def _with_probabilities(worlds: Sequence[World], written: Sequence[float | None]) -> list[World]:
    odds = [probability for probability in written if probability is not None] or [1 / len(worlds)] * len(worlds)
    if len(odds) < len(worlds) or abs(sum(odds) - 1) > _ROUNDING:
        raise ValueError(
            f"the probabilities add up to {sum(odds):g}. Give each world one, so that they add up to 1, or none."
        )
    total = sum(odds) if abs(sum(odds) - 1) > 1e-9 else 1
    return [world._replace(probability=own / total) for world, own in zip(worlds, odds, strict=True)]


def _refuse_namesakes(worlds: Sequence[World]) -> None:
    counts = Counter(folded(world.name) for world in worlds)
    for world in worlds:
        if world.name and counts[folded(world.name)] > 1:
            raise ValueError(f"several worlds have the name {quoted(world.name)}. Give each its own.")


def _with_paths(
    worlds: Sequence[World], key: str, by_name: dict[str, float | PackedPath], *, in_order: bool
) -> list[World]:
    """Gives each world the path of its name. Drawn worlds have no names, so they take those of the first table."""
    if in_order and not worlds[0].name:
        if len(worlds) != len(by_name):
            raise ValueError(
                f"it has {len(by_name):,} worlds, and the sample {len(worlds):,} draws. They are paired in their "
                f"order, so set {SAMPLED}.draws to {len(by_name)}."
            )
        worlds = [world._replace(name=name) for world, name in zip(worlds, by_name, strict=True)]
    if not all(world.name for world in worlds):
        raise ValueError(f"each world takes the rows of its own name. Give every one a `name` under {LISTED}.")
    paths = {folded(name): path for name, path in by_name.items()}
    lacking = [world.name for world in worlds if folded(world.name) not in paths]
    if lacking:
        raise ValueError(
            f"it has no rows for {len(lacking):,} of the {len(worlds):,} worlds: {listed(lacking)}. Add them."
        )
    if len(paths) > len(worlds):
        inform(f"{key}: {len(paths) - len(worlds):,} of the table's worlds are not under {LISTED}, and are left out.")
    trend = key.removeprefix("trends.")
    return [world.with_trends({trend: paths[folded(world.name)]}) for world in worlds]


def _possible(worlds: Sequence[World], place: Place) -> tuple[World, ...]:
    possible = tuple(world for world in worlds if world.probability)
    if len(possible) < len(worlds):
        inform(f"{place}: worlds of probability 0 are left out, and the other {len(possible)} are numbered from 0.")
    return possible
