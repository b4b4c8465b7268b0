"""Finds a sheet's table: its titles, its notes, and whether its years run down a column or along the top."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple
from unicodedata import normalize

from stochdice_cli.reading.tables.cells import FAILED, Cell, Row, is_ancient, is_blank, is_figure, text_of, year_in
from stochdice_cli.reading.tables.sheets import Sheet
from stochdice_cli.scenario.words import normal_key

HEADER_WITHIN = 100  # rows that are not empty
# Where a table has several of these, the earliest counts.
_YEAR_TITLES = "year years yr jahr année annee año ano anno time time_period period date".split()  # noqa: SIM905
_LIKE_A_YEAR = re.compile(r"^\d\w+\d|\b\d{4}\b|#")


class Table(NamedTuple):
    sheet: Sheet  # with only the rows of the body
    above: list[Row]
    titles: list[str]
    below: list[Row]  # between the titles and the first year
    labels: list[int]  # the columns that tell series apart
    year_column: int | None  # if the years run down
    years: dict[int, int]  # by column, if they run along the top


class _Downward(NamedTuple):
    """Where a table stands whose years run down."""

    column: int  # of the years
    top: int | None  # the row of titles, if there is one
    start: int  # the first row of the body


def title_key(cell: Cell) -> str:
    """Gives a title as it is matched: in one letter case, and without what stands in brackets."""
    return normal_key(re.sub(r"[(\[].*", "", text_of(cell).lstrip("#'")))


def is_called(cell: Cell, names: Collection[str]) -> bool:
    spellings = {normalize("NFKC", key) for key in (normal_key(text_of(cell)), title_key(cell))}
    return any(normalize("NFKC", name) in spellings for name in names)


def filled_rows(sheet: Sheet) -> Iterator[Row]:
    return (row for row in sheet.rows if any(cell != "" and text_of(cell) for cell in row[1]))


def is_comment(cells: Sequence[Cell]) -> bool:
    first = cells[0]
    return isinstance(first, str) and bool(re.match(r"#(?!\d{1,3}\b)|```", first)) and not FAILED.fullmatch(first)


def at(cells: Sequence[Cell], column: int) -> Cell:
    return cells[column] if column < len(cells) else ""


def table_in(sheet: Sheet) -> Table | list[Row]:
    """Gives a sheet's table or, if it has none, its first rows."""
    head = list(islice(filled_rows(sheet), HEADER_WITHIN))
    # Comments hold no years, but the last may hold the titles.
    rows = [[] if is_comment(cells) and _time_rank(cells[0]) is None else cells for _, cells in head]
    down = _titled_years(rows)
    if down is None:
        top = next((index for index in range(len(rows)) if _is_calendar(rows, index)), None)
        if top is not None and not any(map(_dated_columns, rows[:top])):
            return _across(sheet, head, top)
        down = _untitled_years(rows)
    return _down(sheet, head, *down) if down else head


def _time_rank(cell: Cell) -> int | None:
    return _YEAR_TITLES.index(title_key(cell)) if title_key(cell) in _YEAR_TITLES else None


def _titled_years(rows: Sequence[list[Cell]]) -> _Downward | None:
    """Finds the column with the likeliest title for years. Of several, it is the one nearest above the first year."""
    found = []
    for top, cells in enumerate(rows):
        if any(map(year_in, cells)):
            continue
        for column, rank in enumerate(map(_time_rank, cells)):
            start = None if rank is None else _body_under(rows, top, column)
            if start:
                found.append(((rank, start, start - top), _Downward(column, top, start)))
    return min(found)[1] if found else None


def _body_under(rows: Sequence[list[Cell]], top: int, column: int) -> int | None:
    """Finds the first row with a year or a figure, if this column holds any year."""
    later = range(top + 1, len(rows))
    dated = [index for index in later if year_in(at(rows[index], column)) or is_ancient(at(rows[index], column))]
    if not dated:
        return None
    return next(index for index in later if index == dated[0] or any(map(is_figure, rows[index])))


def _is_calendar(rows: Sequence[list[Cell]], index: int) -> bool:
    """Says whether a row holds years as titles. Values such as 2000 look like years too."""
    cells = rows[index]
    columns = [column for column, cell in enumerate(cells) if year_in(cell)]
    if columns and "variable" in map(title_key, cells):
        return True
    others = sum(is_figure(cell) and not year_in(cell) and not is_ancient(cell) for cell in cells)
    if len(set(map(year_in, cells)) - {None}) < max(2, others + 1) or index + 1 == len(rows):
        return False
    first = columns[0]
    is_titled = index > 0 and bool(text_of(at(rows[index - 1], first)))
    return not (year_in(at(rows[index + 1], first)) and (is_titled or rows[index + 1][:first] == cells[:first]))


def _dated_columns(cells: Sequence[Cell]) -> list[int]:
    """Gives the columns that have a year in this row, with a figure beside it."""
    figures = {column for column, cell in enumerate(cells) if is_figure(cell)}
    return [column for column, cell in enumerate(cells) if year_in(cell) and figures - {column}]


def _untitled_years(rows: Sequence[list[Cell]]) -> _Downward | None:
    counts = Counter(column for cells in rows for column in _dated_columns(cells))
    fullest = [column for column in counts if counts[column] == max(counts.values())]
    if len(fullest) != 1 and 0 not in fullest:
        return None
    column = min(fullest)
    start = next(index for index, cells in enumerate(rows) if column in _dated_columns(cells))
    while start and _LIKE_A_YEAR.search(text_of(at(rows[start - 1], column))) and is_wide(rows[start - 1]):
        start -= 1  # a first row whose year or value is damaged must not pass as titles
    top = None
    for index in reversed(range(start)):
        if not is_wide(rows[index]):
            break
        top = index
        if text_of(at(rows[index], column)):
            break
    return _Downward(column, top, start)


def is_wide(cells: Sequence[Cell]) -> bool:
    return any(map(text_of, cells[1:]))


def _down(sheet: Sheet, head: list[Row], column: int, top: int | None, start: int) -> Table:
    titles = [] if top is None else list(map(text_of, head[top][1]))
    if top and not any(titles[1:]) and is_wide(head[top - 1][1]):  # pandas gives the name of its index a row
        titles[1:] = map(text_of, head[top - 1][1][1:])
    body = [cells for _, cells in head[start:] if year_in(at(cells, column))]
    last = max(map(len, body), default=len(titles)) - 1
    if len(titles) > last + 1 and (sheet.separator == " " or titles[last].count("(") > titles[last].count(")")):
        titles[last:] = [sheet.separator.join(titles[last:])]  # a title with the separator in it, and no quotes
    width = max(len(titles), column + 1, last + 1)
    is_long = "value" in map(title_key, titles)
    labels = [
        index
        for index in range(width)
        if index != column
        and title_key(at(titles, index)) != "value"
        and (is_long or index < column or any(_is_words(at(cells, index)) for cells in body))
    ]
    return Table(
        sheet._replace(rows=chain(head[start:], sheet.rows)),
        above=head[: start if top is None else top],
        titles=titles + [""] * (width - len(titles)),
        below=[] if top is None else head[top + 1 : start],
        labels=labels,
        year_column=column,
        years={},
    )


def _is_words(cell: Cell) -> bool:
    return not (is_blank(cell) or is_figure(cell))


def _across(sheet: Sheet, head: list[Row], top: int) -> Table:
    cells = head[top][1]
    years = {column: year for column, cell in enumerate(cells) if (year := year_in(cell))}
    return Table(
        sheet._replace(rows=chain(head[top + 1 :], sheet.rows)),
        above=head[:top],
        titles=list(map(text_of, cells)),
        below=[],
        labels=[column for column, cell in enumerate(cells) if column not in years and not is_ancient(cell)],
        year_column=None,
        years=years,
    )
