"""Finds one series by year in a file, with all the text that bears on it."""

from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path
from typing import NamedTuple, Protocol, Self, TypeVar

from stochdice_cli.reading.tables.cells import Row, RowError, is_blank, refuse_failed, text_of
from stochdice_cli.reading.tables.columns import Point
from stochdice_cli.reading.tables.layout import Table, table_in
from stochdice_cli.reading.tables.lines import Request, is_iamc, line_in
from stochdice_cli.reading.tables.picking import Missing, Where, listed, picked_rows
from stochdice_cli.reading.tables.sheets import sheets_of
from stochdice_cli.reading.tables.texts import Texts, texts_of, unit_columns
from stochdice_cli.scenario.words import quoted


class Series(NamedTuple):
    name: str
    points: dict[int, Point]  # by year
    blanks: int
    texts: Texts
    separator: str
    is_iamc: bool

    def with_notes(self, notes: Iterable[str]) -> "Series":
        return self._replace(texts=self.texts._replace(notes=(*self.texts.notes, *notes)))


class _TakesNotes(Protocol):
    def with_notes(self, notes: Iterable[str]) -> Self: ...


Found = TypeVar("Found", bound=_TakesNotes)


def found_in(file: Path, request: Request, find: Callable[[Table, Request], Found]) -> Found:
    """Gives what `find` does for the one sheet that has the series."""
    found: dict[str, Found] = {}
    problems: list[ValueError] = []
    elsewhere: list[Row] = []
    for sheet in sheets_of(file, request.sheet, has_unit=request.unit is not None):
        try:
            table = table_in(sheet)
            if isinstance(table, Table):
                found[sheet.name] = find(table, request)
            else:
                elsewhere += table
        except ValueError as error:
            is_placed = not sheet.name or isinstance(error, RowError)
            problems.append(error if is_placed else type(error)(f"sheet {quoted(sheet.name)}: {error}"))
    # A table that cannot be read may be the one that was meant.
    unread = [error for error in problems if not isinstance(error, Missing)]
    if len(found) == 1 and not unread:
        (series,) = found.values()
        return series.with_notes(text_of(cell) for _, cells in elsewhere for cell in cells)
    if len(found) > 1:
        raise ValueError(f"several sheets hold a table: {listed(found)}. Name the right one with `sheet`.")
    if found:
        raise ValueError(f"{unread[0]} If {listed(found)} is the right sheet, name it with `sheet`.")
    no_table = "no row has a year and a number. It needs a column titled `year`, with four digits, and one of numbers."
    raise (unread or problems or [ValueError(no_table)])[0]


def series_in(table: Table, request: Request) -> Series:
    footer: list[Row] = []
    rows = picked_rows(table, request.where, footer)
    first = next(rows)
    line = line_in(table, chain([first], rows), request)
    picked_by = Where(request.where, table.titles).columns
    units = unit_columns(table.titles, line.title)
    points: dict[int, Point] = {}
    for year, place, row, column in line.cells:
        for index in (*picked_by, *units):
            refuse_failed(row[index], place)
        if is_blank(row[column]):
            continue
        if year in points:
            raise RowError(f"{place}: {year} is repeated from {points[year].where}. Keep one, or use `where`.")
        points[year] = Point.of(place, row, column, units)
    if not points:
        raise RowError(f"{table.sheet.place(first[0])}: this series has no value in any year. Choose another.")
    return Series(
        name=", ".join(filter(None, [*request.where.values(), line.title])),
        points=points,
        blanks=len(line.cells) - len(points),
        texts=texts_of(table, line, footer, is_picked=bool(request.where)),
        separator=table.sheet.separator,
        is_iamc=is_iamc(table),
    )
