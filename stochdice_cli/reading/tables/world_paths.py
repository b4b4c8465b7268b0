"""The value of a key that has `by`: a path by year for each world."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from stochdice_cli.arrays import Array
from stochdice_cli.reading.files.document import Bulk, Entry
from stochdice_cli.reading.files.mistakes import Place
from stochdice_cli.reading.tables.sheets import Sheet

BY_WORLD = "by_world"  # the one key of such a value. A sweep's definition writes the paths out under it


@dataclass(frozen=True, eq=False)
class WorldPaths(Bulk):
    file: str
    names: Sequence[str]
    years: Sequence[int]
    values: Array  # (world, year): numbers in the key's unit, or else sums such as `50 USD_2020`
    rows: Array  # the same, with the row of each
    sheet: Sheet  # without its rows
    place: Place  # of the key, with the table as its origin

    def plain(self) -> dict[str, Any]:
        paths = (dict(zip(self.years, own, strict=True)) for own in self.values.tolist())
        return dict(zip(self.names, paths, strict=True))

    def entries(self) -> Iterator[tuple[str, Entry]]:
        """Yields each world's name and its path, as a table of its own would give that."""
        for name, values, rows in zip(self.names, self.values, self.rows, strict=True):
            places = (self.place._replace(cell=f"{self.file}: {self.sheet.place(row)}") for row in rows)
            cells = zip(self.years, values.tolist(), places, strict=True)
            yield name, Entry({str(year): Entry(value, place) for year, value, place in cells}, self.place)


def is_by_world(entry: Entry) -> bool:
    return isinstance(entry.value, dict) and BY_WORLD in entry.value
