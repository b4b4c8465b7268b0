"""Reads a series for each world from one table, in which the column `by` names the worlds.

Such a table can have millions of cells. So its first world alone settles the column and the unit, as a single series
would, and the numbers of all worlds are then gathered in one pass.
"""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.reading.tables.cells import (
    Cell,
    Row,
    RowError,
    decimal_marks,
    is_ancient,
    is_blank,
    is_figure,
    refuse_failed,
    text_of,
    year_in,
)
from stochdice_cli.reading.tables.columns import Level, Point, in_own_unit
from stochdice_cli.reading.tables.layout import Table, is_called
from stochdice_cli.reading.tables.lines import Line, Request, is_iamc, line_in, refuse_spilt
from stochdice_cli.reading.tables.picking import column_titled, folded, picked_rows
from stochdice_cli.reading.tables.series import Series
from stochdice_cli.reading.tables.sheets import Sheet
from stochdice_cli.reading.tables.texts import texts_of, unit_columns
from stochdice_cli.scenario.questions import MAX_WORLDS
from stochdice_cli.scenario.values import YEAR
from stochdice_cli.scenario.words import quoted

_ROWS_FOR_FIRST_WORLD = 20_000
_CELLS_AT_ONCE = 100_000


class Draws(NamedTuple):
    """The cells of all worlds. The arrays are (world, year), and the lists have the same order, flattened."""

    first: Series  # of the first world
    names: list[str]
    years: list[int]
    cells: list[Cell]
    units: list[tuple[str, ...]]  # from the cells beside them
    rows: Array  # their numbers
    sheet: Sheet  # without its rows

    def with_notes(self, notes: Iterable[str]) -> "Draws":
        return self._replace(first=self.first.with_notes(notes))

    def values(self, read: Callable[[Series], list[Level]]) -> Array:
        """Gives every value in the key's unit. `read` does that for one series, cell by cell."""
        conversion = read(self.first)[0].conversion
        if not conversion.dollars and len(set(self.units)) == 1:
            mark = decimal_marks([point.cell for point in self.first.points.values()], self.first.separator)
            with suppress(_NotPlain):
                parts = (_plain_numbers(self.cells[some], mark) for some in blocks(len(self.cells), _CELLS_AT_ONCE))
                scaled = (in_own_unit(number, conversion.factor) for part in parts for number in part)
                return np.fromiter(scaled, float).reshape(self.rows.shape)
        points = map(Point, map(self.sheet.place, self.rows.flat), self.cells, self.units)
        levels = read(self.first._replace(points=dict(enumerate(points))))
        is_money = any(level.conversion.dollars for level in levels)
        return np.array([level.value for level in levels], object if is_money else float).reshape(self.rows.shape)


class _NotPlain(Exception):
    """Some cells have to be read one by one."""


def _plain_numbers(cells: list[Any], mark: str) -> Iterable[float]:
    """Gives the numbers of a workbook's cells, or of texts that are bare digits with this one decimal mark."""
    if all(isinstance(cell, float) for cell in cells):
        return cells
    if len(mark) > 1 or not all(isinstance(cell, str) for cell in cells):
        raise _NotPlain
    text = "\n".join(cells)
    is_bare = re.fullmatch(rf"(?:-?\d++(?:\{mark}\d++)?+(?:[eE][-+]?\d\d?)?+\n)*+", text + "\n", re.ASCII)
    numbers = text.replace(mark, ".").split("\n")
    if not is_bare or len(numbers) != len(cells):
        raise _NotPlain
    return map(float, numbers)


def draws_in(table: Table, request: Request) -> Draws:
    assert request.by is not None
    by = column_titled(request.by, table.titles, "to tell the worlds apart")
    footer: list[Row] = []
    rows = picked_rows(table, request.where, footer)
    head = list(islice(rows, _ROWS_FOR_FIRST_WORLD))
    first_rows = [row for row in head if row[1][by] == head[0][1][by]]
    one_world = table._replace(labels=[column for column in table.labels if column != by])
    line = line_in(one_world, iter(first_rows), request._replace(where={**request.where, request.by: ""}))
    gathered = _Gathered(table, by, unit_columns(table.titles, line.title))
    if table.year_column is None:
        is_among_others = request.is_named or len(first_rows) > 1
        gathered.add_across(
            _named_rows(one_world, chain(head, rows), request) if is_among_others else chain(head, rows)
        )
    else:
        gathered.add_down(chain(head, rows), line)
    years, order = gathered.by_world_and_year(line.title or "value")
    cells = [gathered.cells[index] for index in order.flat]
    units = [gathered.units[index] for index in order.flat] if gathered.units else [()] * len(cells)
    numbers = np.array(gathered.rows)[order]
    points = map(Point, map(table.sheet.place, numbers[0]), cells, units)
    texts = texts_of(one_world, line, footer, is_picked=bool(request.where))
    name = ", ".join(filter(None, [*request.where.values(), line.title]))
    first = Series(name, dict(zip(years, points, strict=True)), 0, texts, table.sheet.separator, is_iamc(table))
    return Draws(first, gathered.names, years, cells, units, numbers, table.sheet._replace(rows=iter(())))


def _named_rows(table: Table, rows: Iterable[Row], request: Request) -> Iterator[Row]:
    has_name = cache(partial(is_called, names=request.names))
    return (row for row in rows if any(has_name(row[1][column]) for column in table.labels))


class _Gathered:
    """The cells of the series in the order of the file, each with its world, its year and its row."""

    def __init__(self, table: Table, by: int, beside: list[int]) -> None:
        self._table = table
        self._by = by
        self._beside = beside  # the columns of units
        self._world_by_cell: dict[Cell, int] = {}
        self._world_by_name: dict[str, int] = {}
        self._worlds = array("i")
        self._years = array("i")
        self.names: list[str] = []
        self.rows = array("i")
        self.cells: list[Cell] = []
        self.units: list[tuple[str, ...]] = []
        self._units_in = cache(lambda *cells: Point.of("", cells, 0, range(len(cells))).units)

    def add_down(self, rows: Iterable[Row], line: Line) -> None:
        year_column = self._table.year_column
        column = line.column
        assert year_column is not None
        assert column is not None
        titled = max(index for index, title in enumerate(self._table.titles) if title) + 1
        for number, cells in rows:
            year = year_in(cells[year_column])
            if len(cells) > titled:
                refuse_spilt(self._table, self._table.sheet.place(number), cells)
            if year:
                self._add(number, cells, year, column)
            elif is_figure(cells[column]) and not is_ancient(cells[year_column]):
                cell = quoted(text_of(cells[year_column]))
                raise RowError(f"{self._table.sheet.place(number)}: {cell} is not a year. Correct or remove that row.")

    def add_across(self, rows: Iterable[Row]) -> None:
        for number, cells in rows:
            refuse_spilt(self._table, self._table.sheet.place(number), cells)
            for column, year in self._table.years.items():
                self._add(number, cells, year, column)

    def by_world_and_year(self, title: str) -> tuple[list[int], Array]:
        """Gives the years, and the (world, year) index of each cell. Every world must have each year once."""
        is_filled = np.array([not _is_blank(cell) for cell in self.cells], bool)
        kept = np.flatnonzero(is_filled & (np.array(self._years) >= YEAR.low))
        if not len(kept):
            raise ValueError(f"{title} has no value in any year. Choose another series.")
        years, in_year = np.unique(np.array(self._years)[kept], return_inverse=True)
        places = np.array(self._worlds)[kept] * len(years) + in_year
        counts = np.bincount(places, minlength=len(self.names) * len(years)).reshape(-1, len(years))
        if (counts > 1).any():
            first, second = kept[places == (counts > 1).argmax()][:2]
            raise RowError(
                f"{self._table.sheet.place(self.rows[second])}: {self._named(self._worlds[second])} has "
                f"{self._years[second]} already, in row {self.rows[first]}. Keep one, or use `where`."
            )
        if not counts.all():
            world, year = np.argwhere(counts == 0)[0]
            raise ValueError(
                f"{self._named(world)} has no {title} for {years[year]}, which {counts[:, year].sum():,} of the "
                f"{len(counts):,} worlds have. Give every world the same years."
            )
        return years.tolist(), kept[places.argsort()].reshape(counts.shape)

    def _add(self, number: int, cells: list[Cell], year: int, column: int) -> None:
        label = cells[self._by]
        if label not in self._world_by_cell:
            self._world_by_cell[label] = self._world_called(label, self._table.sheet.place(number))
        self._worlds.append(self._world_by_cell[label])
        self._years.append(year)
        self.rows.append(number)
        self.cells.append(cells[column])
        if self._beside:
            self.units.append(self._units_in(*(cells[index] for index in self._beside)))

    def _world_called(self, label: Cell, place: str) -> int:
        refuse_failed(label, place)
        if not text_of(label):
            raise RowError(f"{place} has no {self._table.titles[self._by]}. Name its world, or remove the row.")
        if folded(label) not in self._world_by_name:
            self._world_by_name[folded(label)] = len(self.names)
            self.names.append(text_of(label))
        if len(self.names) > MAX_WORLDS:
            raise RowError(f"{place}: there are more worlds than the limit of {MAX_WORLDS:,}. Use fewer.")
        return self._world_by_name[folded(label)]

    def _named(self, world: int) -> str:
        return f"{self._table.titles[self._by]} {quoted(self.names[world])}"


def _is_blank(cell: Cell) -> bool:
    """Asks only of cells that do not start as a number does, which saves most of the time."""
    return isinstance(cell, str) and not cell[:1].isdigit() and is_blank(cell)
