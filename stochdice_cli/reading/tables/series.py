"""Finds one series by year in a file, with all the text that bears on it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.reading.tables.cells import (
    Cell,
    Row,
    is_ancient,
    is_blank,
    is_figure,
    refuse_failed,
    text_of,
    year_in,
)
from stochdice_cli.reading.tables.columns import Point
from stochdice_cli.reading.tables.layout import Table, at, is_called, table_in, texts_around, title_key
from stochdice_cli.reading.tables.picking import SELECTORS, Missing, Picked, Where, body_of, listed
from stochdice_cli.reading.tables.sheets import sheets_of
from stochdice_cli.reading.tables.statements import UNIT_LABEL, Texts
from stochdice_cli.scenario.words import quoted

_MOST_YEARS = 4000
# Rows that differ in these are not one series, even if they fill different years.
_IDENTIFYING = re.compile("variable|indicator|region|country|entity|quantile|percentile")
_REMARKS = re.compile("note|comment|remark|source|flag|unit")
_DOLLAR_YEAR = re.compile("(dollar|price|base)_year")


class Request(NamedTuple):
    names: tuple[str, ...]  # that the column may have
    is_named: bool  # by the user, and not only by the key
    where: Mapping[str, str]
    sheet: str | None
    unit: str | None


class Series(NamedTuple):
    name: str
    points: dict[int, Point]  # by year
    blanks: int
    texts: Texts
    separator: str
    is_iamc: bool


def series_in(file: Path, request: Request) -> Series:
    found: dict[str, Series] = {}
    problems: list[ValueError] = []
    elsewhere: list[Row] = []
    for sheet in sheets_of(file, request.sheet, has_unit=request.unit is not None):
        try:
            table = table_in(sheet)
            if isinstance(table, Table):
                found[sheet.name] = _series(table, request)
            else:
                elsewhere += table
        except ValueError as error:
            is_placed = not sheet.name or str(error).startswith("sheet ")
            problems.append(error if is_placed else type(error)(f"sheet {quoted(sheet.name)}: {error}"))
    # A table that cannot be read may be the one that was meant.
    unread = [error for error in problems if not isinstance(error, Missing)]
    if len(found) == 1 and not unread:
        (series,) = found.values()
        notes = (*series.texts.notes, *(text_of(cell) for _, cells in elsewhere for cell in cells))
        return series._replace(texts=series.texts._replace(notes=notes))
    if len(found) > 1:
        raise ValueError(f"several sheets hold a table: {listed(found)}. Name the right one with `sheet`.")
    if found:
        raise ValueError(f"{unread[0]} If {listed(found)} is the right sheet, name it with `sheet`.")
    no_table = "no row has a year and a number. It needs a column of years with four digits, and one of numbers."
    raise (unread or problems or [ValueError(no_table)])[0]


class _Line(NamedTuple):
    """A row or a column of the table."""

    title: str
    column: int | None
    rows: list[Row]
    cells: list[tuple[int, str, list[Cell], int]]  # each year, its place, its row and its column
    has_neighbours: bool  # columns of numbers, to which a label could refer instead


def _series(table: Table, request: Request) -> Series:
    where = Where(request.where, table.titles)
    notes: list[Row] = []
    rows = (row for row in body_of(table, notes) if where.picks(row[1]))
    first = next(rows, None)
    if first is None:
        raise where.nothing_picked()
    rows_picked = chain([first], rows)
    line = _row(table, rows_picked, request) if table.years else _column(table, rows_picked, request, where, notes)
    own_unit = rf"{UNIT_LABEL}|{re.escape(line.title)}[ _]units?"
    units = [index for index, title in enumerate(table.titles) if re.fullmatch(own_unit, title)]
    points: dict[int, Point] = {}
    for year, place, cells, column in line.cells:
        for index in (*where.columns, *units):
            refuse_failed(cells[index], place)
        if year in points and not is_blank(cells[column]):
            raise ValueError(f"{place}: {year} is repeated from {points[year].where}. Keep one, or use `where`.")
        if not is_blank(cells[column]):
            points[year] = Point(place, cells[column], tuple(text_of(cells[i]) for i in units if text_of(cells[i])))
    if not points:
        raise ValueError(f"{table.sheet.place(first[0])}: this series has no value in any year. Choose another.")
    texts = _texts(table, line, notes, units, is_alone=not (line.has_neighbours or request.where))
    name = ", ".join(filter(None, [*request.where.values(), line.title]))
    return Series(name, points, len(line.cells) - len(points), texts, table.sheet.separator, _is_iamc(table))


def _is_iamc(table: Table) -> bool:
    titles = set(map(title_key, table.titles))
    return "variable" in titles and len(titles & {*SELECTORS, "unit"}) > 2


def _row(table: Table, rows: Iterator[Row], request: Request) -> _Line:
    picked = Picked(table, most=2)
    named = Picked(table, most=2)
    for row in rows:
        picked.add(row)
        if any(is_called(row[1][index], request.names) for index in table.labels):
            named.add(row)
    if request.is_named and not named.count:
        raise Missing(f"no row has the title {request.names[0]}. {picked.choices()}")
    chosen = named if named.count else picked
    if chosen.count > 1:
        repeated = f"Row {chosen.rows[1][0]} is repeated from row {chosen.rows[0][0]}. Keep one of several."
        raise ValueError(f"{chosen.count:,} series match. {chosen.choices() or repeated}")
    number, cells = chosen.rows[0]
    place = table.sheet.place(number)
    _refuse_spilt(table, place, cells)
    for index in table.labels:
        if is_figure(cells[index]) and _may_be_a_year(table, index):
            raise ValueError(
                f"{place} has a number under the title {quoted(table.titles[index])}, which is not a year. "
                "Title that column with four digits, or remove it."
            )
    labels = [text_of(cells[index]) for index in table.labels if text_of(cells[index])]
    title = next((label for label in labels if is_called(label, request.names) or len(labels) == 1), "")
    by_year = [(year, f"{place}, in {year}", cells, index) for index, year in table.years.items()]
    return _Line(title, None, chosen.rows, by_year, has_neighbours=False)


def _may_be_a_year(table: Table, index: int) -> bool:
    """Such a title stands among the years, is lost just before them, is a figure, or names a year with no column."""
    title = table.titles[index]
    is_lost = index > 0 and index + 1 in table.years and title.lower() in ("", "nan", "n/a", "inf")
    named = set(map(year_in, re.findall(r"(?<!\d)\d{4}(?!\d)", title))) - {None, *table.years.values()}
    return min(table.years) < index < max(table.years) or is_lost or bool(is_figure(title) or "#" in title[:9] or named)


def _refuse_spilt(table: Table, place: str, cells: Sequence[Cell]) -> None:
    titled = max((index for index, title in enumerate(table.titles) if title), default=1)
    if table.sheet.separator in (",", " ") and any(map(is_figure, cells[titled + 1 :])):
        raise ValueError(
            f"{place} has more cells than there are titles. If {quoted(table.sheet.separator)} also stands inside its "
            "numbers, write them as in 1234.5. Otherwise give every column a title."
        )


def _column(table: Table, rows: Iterator[Row], request: Request, where: Where, notes: list[Row]) -> _Line:
    assert table.year_column is not None
    picked = Picked(table, _MOST_YEARS)
    undated = []
    for row in rows:
        if year_in(row[1][table.year_column]):
            picked.add(row)
        elif not is_ancient(row[1][table.year_column]):
            undated.append(row)
    for number, cells in picked.rows:
        _refuse_spilt(table, table.sheet.place(number), cells)
    others = [i for i, title in enumerate(table.titles) if not _DOLLAR_YEAR.fullmatch(title_key(title))]
    others = [index for index in others if index not in (table.year_column, *where.columns)]
    numeric = [index for index in others if any(is_figure(cells[index]) for _, cells in picked.rows)]
    column = _value_column(table, others, numeric, request)
    for number, cells in undated:
        if is_figure(cells[column]):
            cell = quoted(text_of(cells[table.year_column]))
            raise ValueError(f"{table.sheet.place(number)}: {cell} is not a year. Correct or remove that row.")
    notes += undated
    by_year = [
        (year_in(cells[table.year_column]) or 0, table.sheet.place(n), cells, column) for n, cells in picked.rows
    ]
    has_repeats = len({year for year, *_ in by_year}) < picked.count
    choices = picked.choices(i for i in table.labels if i != column and (has_repeats or _identifies(table, i)))
    if choices or picked.count > _MOST_YEARS:
        raise ValueError(f"several series match. {choices or 'Pick one with `where`.'}")
    title = table.titles[column]
    return _Line(title, column, picked.rows, by_year, len(numeric) > 1 and title_key(title) != "value")


def _identifies(table: Table, column: int) -> bool:
    title = title_key(table.titles[column])
    return bool(_IDENTIFYING.search(title)) or (_is_iamc(table) and not _REMARKS.search(title))


def _value_column(table: Table, others: list[int], numeric: list[int], request: Request) -> int:
    """Finds the column with the name, or else the one titled `value`, or else the only one of numbers."""
    header: list[Sequence[Cell]] = [table.titles]
    header += (cells for _, cells in (*table.above[-2:], *table.below) if len(cells) > 1)
    named = [index for index in others if any(is_called(at(cells, index), request.names) for cells in header)]
    values = [index for index in others if title_key(table.titles[index]) == "value"]
    titled = [index for index in numeric if table.titles[index]]  # any others count the rows
    fitting = named if request.is_named else named or values or titled or numeric
    if len(fitting) == 1:
        return fitting[0]
    known = ", ".join(quoted(table.titles[index]) for index in titled[:40]) or "none with a title"
    raise (Missing if request.is_named and not named else ValueError)(
        f"{'several columns have' if named else 'no column has'} the title {request.names[0]}. Its columns of numbers: "
        f"{known}. Change a title, or name the column as in {{file: FILE.csv, column: TITLE}}."
    )


def _texts(table: Table, line: _Line, footer: list[Row], unit_columns: list[int], is_alone: bool) -> Texts:
    texts = texts_around(table.above, table.below, footer, line.column, table.sheet.separator)
    labels = []
    for index, title in enumerate(table.titles):
        cells = dict.fromkeys(text_of(cells[index]) for _, cells in line.rows if not is_blank(cells[index]))
        if _DOLLAR_YEAR.fullmatch(title_key(title)):
            labels += [f"({year} prices)" for year in cells]
        elif index in table.labels and index not in (line.column, *unit_columns):
            labels += cells
    corner = table.titles[table.year_column or 0]
    notes = (*texts.notes, table.sheet.name, "" if corner.lower() == "index" else corner)
    if line.has_neighbours:
        return Texts((line.title, *texts.titles), texts.units, texts.remarks, (*notes, *labels))
    remarks = (*texts.remarks, *labels, *(notes if is_alone else ()))
    return Texts((line.title, *texts.titles), texts.units, remarks, () if is_alone else notes)
