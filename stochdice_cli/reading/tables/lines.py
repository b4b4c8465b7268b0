"""Finds the one row or column of a table that holds the wanted series."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from stochdice_cli.reading.tables.cells import Cell, Row, RowError, is_ancient, is_figure, text_of, year_in
from stochdice_cli.reading.tables.layout import Table, at, is_called, title_key
from stochdice_cli.reading.tables.picking import SELECTORS, Missing, Picked
from stochdice_cli.scenario.words import quoted

DOLLAR_YEAR = re.compile("(dollar|price|base)_year")
_MOST_YEARS = 4000
# Rows that differ in these are not one series, even if they fill different years.
_IDENTIFYING = re.compile("variable|indicator|region|country|entity|quantile|percentile")
_REMARKS = re.compile("note|comment|remark|source|flag|unit")


class Request(NamedTuple):
    names: tuple[str, ...]  # that the column may have
    is_named: bool  # by the user, and not only by the key
    where: Mapping[str, str]
    sheet: str | None
    unit: str | None
    by: str | None = None  # the column that names the worlds


class Dated(NamedTuple):
    year: int
    place: str
    row: list[Cell]
    column: int


class Line(NamedTuple):
    title: str
    cells: list[Dated]
    column: int | None = None  # if the years run down
    has_neighbours: bool = False  # other columns of numbers, to which a label could refer
    undated: Sequence[Row] = ()


def is_iamc(table: Table) -> bool:
    titles = set(map(title_key, table.titles))
    return "variable" in titles and len(titles & {*SELECTORS, "unit"}) > 2


def line_in(table: Table, rows: Iterator[Row], request: Request) -> Line:
    return (_row_in if table.years else _column_in)(table, rows, request)


def _row_in(table: Table, rows: Iterator[Row], request: Request) -> Line:
    has_name = lru_cache(4096)(partial(is_called, names=request.names))
    picked = Picked(table, most=2)
    named = Picked(table, most=2)
    for row in rows:
        picked.add(row)
        if any(has_name(row[1][index]) for index in table.labels):
            named.add(row)
    if request.is_named and not named.count:
        raise Missing(f"no row has the title {request.names[0]}. {picked.choices()}")
    chosen = named if named.count else picked
    if chosen.count > 1:
        repeated = f"Row {chosen.rows[1][0]} is repeated from row {chosen.rows[0][0]}. Keep one of several."
        raise ValueError(f"{chosen.count:,} series match. {chosen.choices() or repeated}")
    number, cells = chosen.rows[0]
    place = table.sheet.place(number)
    refuse_spilt(table, place, cells)
    for index in table.labels:
        if is_figure(cells[index]) and _may_be_a_year(table, index):
            raise RowError(
                f"{place} has a number under the title {quoted(table.titles[index])}, which is not a year. "
                "Title that column with four digits, or remove it."
            )
    labels = [text_of(cells[index]) for index in table.labels if text_of(cells[index])]
    title = next((label for label in labels if has_name(label) or len(labels) == 1), "")
    return Line(title, [Dated(year, f"{place}, in {year}", cells, index) for index, year in table.years.items()])


def _may_be_a_year(table: Table, index: int) -> bool:
    """Such a title stands among the years, is lost just before them, is a figure, or names a year with no column."""
    title = table.titles[index]
    is_lost = index > 0 and index + 1 in table.years and title.lower() in ("", "nan", "n/a", "inf")
    named = set(map(year_in, re.findall(r"(?<!\d)\d{4}(?!\d)", title))) - {None, *table.years.values()}
    return min(table.years) < index < max(table.years) or is_lost or bool(is_figure(title) or "#" in title[:9] or named)


def refuse_spilt(table: Table, place: str, cells: Sequence[Cell]) -> None:
    titled = max((index for index, title in enumerate(table.titles) if title), default=1)
    if table.sheet.separator in (",", " ") and any(map(is_figure, cells[titled + 1 :])):
        raise RowError(
            f"{place} has more cells than there are titles. If {quoted(table.sheet.separator)} also stands inside its "
            "numbers, write them as in 1234.5. Otherwise give every column a title."
        )


def _column_in(table: Table, rows: Iterator[Row], request: Request) -> Line:
    assert table.year_column is not None
    picked = Picked(table, _MOST_YEARS)
    undated = []
    for row in rows:
        if year_in(row[1][table.year_column]):
            picked.add(row)
        elif not is_ancient(row[1][table.year_column]):
            undated.append(row)
    others = list(_others(table, request))
    numeric = [index for index in others if any(is_figure(cells[index]) for _, cells in picked.rows)]
    column = _value_column(table, others, numeric, request)
    for number, cells in undated:
        if is_figure(cells[column]):
            cell = quoted(text_of(cells[table.year_column]))
            raise RowError(f"{table.sheet.place(number)}: {cell} is not a year. Correct or remove that row.")
    dated = []
    for number, cells in picked.rows:
        place = table.sheet.place(number)
        refuse_spilt(table, place, cells)
        dated.append(Dated(year_in(cells[table.year_column]) or 0, place, cells, column))
    has_repeats = len({cell.year for cell in dated}) < picked.count
    choices = picked.choices(i for i in table.labels if i != column and (has_repeats or _identifies(table, i)))
    if choices or picked.count > _MOST_YEARS:
        raise ValueError(f"several series match. {choices or 'Pick one with `where`.'}")
    title = table.titles[column]
    return Line(title, dated, column, has_neighbours=len(numeric) > 1 and title_key(title) != "value", undated=undated)


def _others(table: Table, request: Request) -> Iterator[int]:
    """Yields the columns that could hold the values."""
    for index, title in enumerate(table.titles):
        if not (
            index == table.year_column or is_called(title, request.where) or DOLLAR_YEAR.fullmatch(title_key(title))
        ):
            yield index


def _identifies(table: Table, column: int) -> bool:
    title = title_key(table.titles[column])
    return bool(_IDENTIFYING.search(title)) or (is_iamc(table) and not _REMARKS.search(title))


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
