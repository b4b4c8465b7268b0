"""A sweep: a scenario, and the values of some of its keys in each row. Rows are built on demand and count from 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import yaml

from stochdice_cli.batch.grids import keys_of, layer_of
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Place
from stochdice_cli.reading.keys import BRANCHES, parts_of
from stochdice_cli.reading.layers import Layer, stack
from stochdice_cli.reading.load import Builder
from stochdice_cli.reading.samples.distributions import Drawn
from stochdice_cli.reading.tables.world_paths import is_by_world
from stochdice_cli.scenario.schema import Scenario

_MOST_REMEMBERED = 10_000  # scenarios, of some kB each


@dataclass(frozen=True)
class Sweep:
    name: str
    keep_runs: bool
    base: Layer
    grid: dict[str, list[Entry]]  # the values of the key `scenario` are layers, which lie under the base
    reported: dict[str, Place]  # further columns, and where each was asked for
    sample: dict[str, Drawn]
    listed: list[Layer]  # the rows of a table, which take the place of draws
    builder: Builder
    written: dict[str, Any]  # the file's own keys, as plain data
    has_checks: bool = False  # its rows stand in the file by name, and are no sample
    _built: dict[int, Scenario | None] = field(default_factory=dict)

    @property
    def draws(self) -> int:
        return max((len(drawn.values) for drawn in self.sample.values()), default=len(self.listed) or 1)

    @property
    def count(self) -> int:
        return self.draws * math.prod(map(len, self.grid.values()))

    @property
    def rows(self) -> range:
        return range(1, self.count + 1)

    def build(self, row: int) -> Scenario | None:
        if row not in self._built:
            scenario = self._build(row)
            if len(self._built) >= _MOST_REMEMBERED:
                return scenario
            self._built[row] = scenario
        return self._built[row]

    def _build(self, row: int) -> Scenario | None:
        swept = self._swept(row)
        start = swept.pop("scenario").value if "scenario" in swept else {}
        # A whole path comes before changes to single years of it.
        return self.builder.build(stack(stack(start, self.base), dict(sorted(swept.items()))))

    def _swept(self, row: int) -> Layer:
        """Gives a row's own values. The grid's last key varies fastest, and every combination meets the same draws."""
        combination, draw = divmod(row - 1, self.draws)
        layer = {key: Entry(drawn.values[draw].item(), drawn.place) for key, drawn in self.sample.items()}
        layer |= self.listed[draw] if self.listed else {}
        for key, entries in reversed(self.grid.items()):
            combination, index = divmod(combination, len(entries))
            layer |= layer_of(key, entries[index])
        return layer

    def scenario(self, row: int) -> Scenario:
        if (scenario := self.build(row)) is None:
            raise self.builder.mistakes.error()
        return scenario

    @cached_property
    def drawn_keys(self) -> list[str]:
        return list(dict.fromkeys([*self.sample, *(key for layer in self.listed for key in layer)]))

    @property
    def keys(self) -> list[str]:
        return [*self.grid, *self.drawn_keys]

    def definition(self) -> str:
        """A sweep file that gives the same rows, and needs no scenario file."""
        own = {key: value for key, value in self.written.items() if key not in ("scenario", "set")}
        grid = {key: [entry.plain() for entry in entries] for key, entries in self.grid.items()}
        if "scenario" in grid:
            grid["scenario"] = [self._standalone(entry.value) for entry in self.grid["scenario"]]
        definition = {"name": self.name, "set": self._standalone(self.base)} | own | ({"grid": grid} if grid else {})
        rows = [{key: entry.plain() for key, entry in layer.items()} for layer in self.listed]
        if rows:
            definition["rows"] = {row.pop("name"): row for row in rows} if self.has_checks else rows
        return yaml.safe_dump(definition, sort_keys=False, allow_unicode=True, width=120)

    def _standalone(self, layer: Layer) -> dict[str, Any]:
        """Gives a layer as plain data, with the values of a user's calibration in place of its file."""
        settings = {key: entry.plain() for key, entry in layer.items()}
        if "calibration" in layer and "calibration" not in self.grid:
            alone = self.builder.build({"calibration": layer["calibration"]})
            if alone and (whole := alone.standalone_settings())["calibration"] != alone.calibration:
                parameters = {f"parameters.{key}": value for key, value in whole["parameters"].items()}
                return parameters | settings | {"calibration": whole["calibration"]}
        return settings

    def swept_values(self, row: int) -> Iterator[Any]:
        """Gives a row's swept values after validation, so that `5%` and `0.05` give the same table."""
        settings, swept = self.scenario(row).model_dump(), self._swept(row)
        if "scenario" in self.grid:
            settings["scenario"] = str(swept["scenario"].value["name"].value)

        def value_of(key: str) -> Any:
            whole, _, part = key.rpartition(".")
            parts: Any = value_of(whole) if whole else settings
            if not isinstance(parts, dict):  # a custom thing that has only its main part
                return parts if (part,) == parts_of(whole)[:1] else None
            return parts.get(int(part) if part.isdecimal() else part)

        for key in self.keys:
            if key in BRANCHES:
                given = sorted(keys_of(key, self.grid[key]) & swept.keys())
                yield {own.removeprefix(f"{key}."): value_of(own) for own in given}
            elif key in swept and swept[key].place.origin:  # the worlds of a file are too many for a cell
                yield swept[key].place.origin
            elif key in self.grid and is_by_world(swept[key]):
                yield f"table {self.grid[key].index(swept[key]) + 1}"
            else:
                yield value_of(key)
