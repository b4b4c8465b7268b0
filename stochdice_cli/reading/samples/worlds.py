"""Reads the worlds of `uncertainty`, from a list or from a sample."""

from collections.abc import Iterator
from typing import Annotated, Any

from stochdice_cli.notices import inform
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.reading.files.nested import mapping_in, section_from
from stochdice_cli.reading.layers import Layer, flatten
from stochdice_cli.reading.model_terms import in_model_terms
from stochdice_cli.reading.named import changed_parameter
from stochdice_cli.reading.samples.distributions import method_of_sample, read_sample
from stochdice_cli.scenario.custom import ANY_LEVEL
from stochdice_cli.scenario.questions import MAX_WORLDS, World
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import NumberOrPath, Share

WORLD_KEYS = "uncertainty.worlds", "uncertainty.sample"
Changed = tuple[tuple[str, Any], ...]
_ROUNDING = 0.011  # three thirds of 0.33 pass


class _Odds(Section):
    probability: Annotated[float | None, Share(0, 1, optional=True)] = about("Of this world", default=None)


def with_worlds(scenario: Scenario, layer: Layer, mistakes: Mistakes) -> Scenario:
    key = _given_key(layer)
    if key is None:
        return scenario
    entry, before = layer[key], len(mistakes)
    written = list((_listed if key == WORLD_KEYS[0] else _sampled)(entry, mistakes))
    if len(written) > MAX_WORLDS:
        mistakes.add(entry.place, key, f"there are more worlds than the limit of {MAX_WORLDS:,}. Use fewer.")
        return scenario
    odds = [probability for probability, _ in written if probability is not None] or [1 / len(written) for _ in written]
    if len(mistakes) == before and (len(odds) < len(written) or abs(sum(odds) - 1) > _ROUNDING):
        problem = f"the probabilities add up to {sum(odds):g}. Give each world one, so that they add up to 1, or none."
        mistakes.add(entry.place, key, problem)
    changes = []
    for index, (_, keys) in enumerate(written):
        with mistakes.within(_named(index) if key == WORLD_KEYS[0] else ""):
            changes.append(_parameters(scenario, keys, mistakes))
    if len(mistakes) > before:
        return scenario
    total = sum(odds) if abs(sum(odds) - 1) > 1e-9 else 1
    pairs = zip(odds, changes, strict=True)
    worlds = tuple(World(probability / total, *changed) for probability, changed in pairs if probability)
    if len(worlds) < len(odds):
        inform(f"{entry.place}: worlds of probability 0 are left out, and the other {len(worlds)} are numbered from 0.")
    found: dict[str, Any] = {"worlds": worlds}
    if key == WORLD_KEYS[1]:
        found["drawn_by"] = method_of_sample(entry)
    return scenario.model_copy(update={"uncertainty": scenario.uncertainty.model_copy(update=found)})


def lost_worlds(scenario: Scenario, layer: Layer) -> set[str]:
    """Gives the keys that have no meaning without worlds, if those were given and could not be read."""
    is_lost = _given_key(layer) and not scenario.uncertainty.worlds
    return {key for key in layer if key.startswith("limits.")} if is_lost else set()


def _given_key(layer: Layer) -> str | None:
    return next((key for key in WORLD_KEYS if key in layer and layer[key].value not in (None, [])), None)


def _named(index: int) -> str:
    return f"world {index} (entry {index + 1} of the list)"


def _listed(entry: Entry, mistakes: Mistakes) -> Iterator[tuple[float | None, Layer]]:
    if not isinstance(entry.value, list):
        mistakes.add(entry.place, WORLD_KEYS[0], "takes a list, as in [{probability: 0.5, parameters: {...}}, ...].")
        return
    for index, world in enumerate(entry.value):
        dotted = (
            [key for key in world.value if key.startswith(("parameters.", "custom."))]
            if isinstance(world.value, dict)
            else []
        )
        with mistakes.within(_named(index)):
            odds = section_from(_Odds, world, WORLD_KEYS[0], mistakes, ("parameters", "custom", *dotted))
            keys = flatten({k: v for k, v in world.value.items() if k != "probability"}, mistakes) if odds else {}
        yield odds.probability if odds else None, keys


def _sampled(entry: Entry, mistakes: Mistakes) -> Iterator[tuple[None, Layer]]:
    if mapping_in({WORLD_KEYS[1]: entry}, WORLD_KEYS[1], mistakes):
        drawn = read_sample(entry, mistakes, period_years=1)
        for values in zip(*(one.values[: MAX_WORLDS + 1].tolist() for one in drawn.values()), strict=True):
            yield None, {key: Entry(value, drawn[key].place) for key, value in zip(drawn, values, strict=True)}


def _parameters(scenario: Scenario, keys: Layer, mistakes: Mistakes) -> tuple[Changed, Changed]:
    """Reads a world's changes to the model's parameters, and then those to the custom ones."""
    own, custom = {}, {}
    for key, entry in in_model_terms(keys, lambda: scenario, mistakes).items():
        family, _, name = key.rpartition(".")
        try:
            if family == "parameters":
                own[name] = changed_parameter(name, entry, scenario.model, type(scenario.parameters), "all worlds")
            elif family != "custom.parameters":
                raise ValueError("all worlds share this. They differ in parameters and custom.parameters.")
            elif name in dict(scenario.custom.parameters):
                custom[name] = NumberOrPath(ANY_LEVEL).read(entry.plain())
            else:
                raise ValueError("the scenario has no such custom parameter. Give it a value there too.")
        except ValueError as error:
            mistakes.add(entry.place, key, str(error))
    return tuple(own.items()), tuple(custom.items())
