"""A sweep: a scenario, and the values of some of its keys in each row. Rows are built on demand and count from 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from stochdice_cli.engine.tape import Array
from stochdice_cli.reading.document import Entry
from stochdice_cli.reading.layers import Layer, stack
from stochdice_cli.reading.load import Builder
from stochdice_cli.reading.mistakes import Place
from stochdice_cli.scenario.schema import Scenario


class Drawn(NamedTuple):
    values: Array
    place: Place


@dataclass(frozen=True)
class Sweep:
    name: str
    keep_runs: bool
    base: Layer
    grid: dict[str, list[Entry]]
    sample: dict[str, Drawn]
    builder: Builder

    @property
    def draws(self) -> int:
        return max((len(drawn.values) for drawn in self.sample.values()), default=1)

    @property
    def count(self) -> int:
        return self.draws * math.prod(map(len, self.grid.values()))

    @property
    def rows(self) -> range:
        return range(1, self.count + 1)

    def build(self, row: int) -> Scenario | None:
        """The last key of the grid varies fastest, and every combination meets the same draws."""
        combination, draw = divmod(row - 1, self.draws)
        layer = {key: Entry(drawn.values[draw].item(), drawn.place) for key, drawn in self.sample.items()}
        for key, entries in reversed(self.grid.items()):
            combination, index = divmod(combination, len(entries))
            layer[key] = entries[index]
        # A whole path comes before changes to single years of it.
        return self.builder.build(stack(self.base, dict(sorted(layer.items()))))

    def scenario(self, row: int) -> Scenario:
        if (scenario := self.build(row)) is None:
            raise self.builder.mistakes.error()
        return scenario

    def swept_values(self, scenario: Scenario) -> Iterator[Any]:
        """As validated, so that `5%` and `0.05` give the same table."""
        settings = scenario.model_dump()
        for key in (*self.grid, *self.sample):
            value: Any = settings
            for part in key.split("."):
                value = value[int(part) if part.isdecimal() else part]
            yield value
