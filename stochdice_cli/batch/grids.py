"""A sweep's `grid` section: lists of values, ranges, and scenarios."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import numpy as np

from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.reading.files.nested import section_from
from stochdice_cli.reading.keys import BRANCHES
from stochdice_cli.reading.layers import Layer, clash, extended_layer, flatten, linked_file, with_file_read
from stochdice_cli.reading.load import named_layer
from stochdice_cli.reading.samples.distributions import MAX_RUNS
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import Choice, Share, Whole

_NUMBER = Share(-1e9, 1e9)


class _Range(Section):
    low: Annotated[float, _NUMBER] = about("First value")
    high: Annotated[float, _NUMBER] = about("Last value")
    step: Annotated[float | None, Share(1e-12, 1e9, optional=True)] = about("Distance between values", default=None)
    count: Annotated[int | None, Whole(2, MAX_RUNS, optional=True)] = about("Number of values", default=None)
    spacing: Annotated[str, Choice(("linear", "log"))] = about("How a count of values is spread", default="linear")

    def levels(self) -> list[float]:
        if self.low >= self.high:
            raise ValueError(f"high must be above {self.low:g}.")
        if (self.step is None) == (self.count is None):
            raise ValueError("a range takes either a step or a count.")
        if self.spacing == "log" and (self.step or self.low <= 0):
            raise ValueError("log spacing takes a count, and a low above 0.")
        # Through Decimal, so that steps of 0.1 reach 0.3.
        low, high, step = (Decimal(repr(number)) for number in (self.low, self.high, self.step or 1))
        if (count := self.count or int((high - low) / step) + 1) > MAX_RUNS:
            raise ValueError(f"{count:,} values are past the limit of {MAX_RUNS:,}. Take a longer step.")
        spread = np.geomspace if self.spacing == "log" else np.linspace
        last = self.high if self.count else float(low + (count - 1) * step)
        return [round(float(f"{level:.12g}"), 15) + 0.0 for level in spread(self.low, last, count)]


def read_grid(tree: Mapping[str, Entry], mistakes: Mistakes, asking: Path | None) -> dict[str, list[Entry]]:
    grid = {}
    if "scenario" in tree:
        layers = (_scenario(one, mistakes, asking) for one in _values("scenario", tree["scenario"], mistakes))
        grid["scenario"] = [Entry(layer, tree["scenario"].place) for layer in layers if layer]
        names = Counter(str(entry.value["name"].value) for entry in grid["scenario"])
        for name in (name for name, count in names.items() if count > 1):
            mistakes.add(tree["scenario"].place, "scenario", f"several are called {name}. Give each its own name.")
    swept: Layer = {}
    for key, entry in _swept({key: entry for key, entry in tree.items() if key != "scenario"}, mistakes):
        if problem := clash(key, entry, swept):
            mistakes.add(entry.place, key, problem)
            continue
        swept[key] = entry
        read = _section if key in BRANCHES else with_file_read
        grid[key] = [read(key, value, mistakes) for value in _values(key, entry, mistakes)]
    for section in grid.keys() & BRANCHES:
        for key in keys_of(section, grid[section]) & grid.keys():
            mistakes.add(grid[key][0].place, key, f"is swept on its own, and with {section}. Keep one.")
    return {key: values for key, values in grid.items() if values}


def keys_of(key: str, values: Sequence[Entry]) -> set[str]:
    """Gives the scenario's keys that one key of the grid sets: itself, or some of its section."""
    return {own for value in values for own in layer_of(key, value)}


def layer_of(key: str, value: Entry) -> Layer:
    return {f"{key}.{name}": entry for name, entry in value.value.items()} if key in BRANCHES else {key: value}


def _swept(tree: Mapping[str, Entry], mistakes: Mistakes) -> Iterator[tuple[str, Entry]]:
    """Gives what the grid varies: single keys, and sections that are given as a list of alternatives."""
    for name, entry in tree.items():
        if name in BRANCHES and isinstance(entry.value, dict):
            yield from _swept({f"{name}.{key}": leaf for key, leaf in entry.value.items()}, mistakes)
        elif name in BRANCHES and isinstance(entry.value, list) and entry.value:
            yield name, entry
        else:
            yield from flatten({name: entry}, mistakes).items()


def _section(section: str, given: Entry, mistakes: Mistakes) -> Entry:
    layer = flatten({section: given}, mistakes)
    return Entry({key.removeprefix(f"{section}."): entry for key, entry in layer.items()}, given.place)


def _values(key: str, entry: Entry, mistakes: Mistakes) -> list[Entry]:
    if entry.value in (None, []):
        mistakes.add(entry.place, key, "has no values. Give a list, as in [0.05, 0.1].")
        return []
    if not (isinstance(entry.value, dict) and entry.value.keys() & {*_Range.model_fields, "from", "to", "start"}):
        return entry.value if isinstance(entry.value, list) else [entry]
    try:
        span = section_from(_Range, entry, key, mistakes)
        return [Entry(level, entry.place) for level in span.levels()] if span else []
    except ValueError as error:
        mistakes.add(entry.place, key, str(error))
        return []


def _scenario(given: Entry, mistakes: Mistakes, asking: Path | None) -> Layer | None:
    """Reads one of the grid's scenarios, which is a file, a bundled name, or a scenario's own keys."""
    if not isinstance(given.value, dict):
        file = linked_file("scenario", given, "scenario", mistakes, asking)
        return named_layer(file, mistakes) if file else None
    if "name" in (layer := extended_layer(given.value, "scenario", mistakes)):
        return layer
    mistakes.add(given.place, "scenario", "a scenario that is written out here needs a name.")
    return None
