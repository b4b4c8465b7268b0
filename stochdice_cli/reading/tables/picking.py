"""Goes through a table's body once. It keeps the rows that `where` picks, the notes, and what a message needs."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, takewhile

from stochdice_cli.reading.tables.cells import FAILED, Cell, Failure, Row, is_figure, text_of, year_in
from stochdice_cli.reading.tables.layout import Table, is_called, is_comment, title_key
from stochdice_cli.scenario.words import did_you_mean, quoted

SELECTORS = "variable", "scenario", "region", "model"  # columns that have keys of their own, beside `where`
_MOST_LISTED = 15
_MOST_CHOICES = 5000


class Missing(ValueError):
    """What was asked for is not in this sheet. Another may have it."""


def folded(cell: Cell) -> str:
    """Gives a label as it is matched: 0.50 is 0.5, and letter case and spacing do not count."""
    text = re.sub(r" ?\| ?", "|", " ".join(text_of(cell).removeprefix("'").split())).casefold()
    return repr(float(text.replace(",", "."))) if re.fullmatch(r"-?\d+([.,]\d+)?", text) else text


class Where:
    def __init__(self, wanted: Mapping[str, str], titles: Sequence[str]) -> None:
        self._wanted = wanted
        self.columns = [column_titled(name, titles, "to pick rows by") for name in wanted]
        # For each column: among the rows that pass those before it, whether a cell passes.
        pairs = zip(self.columns, wanted.values(), strict=True)
        self._tests = [(column, folded(value), dict[Cell, bool]()) for column, value in pairs]

    def picks(self, cells: Sequence[Cell]) -> bool:
        for column, value, passes in self._tests:
            cell = cells[column]
            if cell not in passes:
                # A label that has failed could be the one that is wanted.
                passes[cell] = folded(cell) == value or isinstance(cell, Failure) or bool(FAILED.match(text_of(cell)))
            if not passes[cell]:
                return False
        return True

    def nothing_picked(self) -> Missing:
        among = ""
        for (name, value), (_, _, passes) in zip(self._wanted.items(), self._tests, strict=True):
            if passes and not any(passes.values()):
                there = set(map(text_of, passes)) - {""}
                near = {label for label in there if folded(value) in folded(label)}
                hint = f" Close to it: {listed(near)}." if near else did_you_mean(value, sorted(there)[:2000])
                return Missing(f"no row{among} has the {name} {quoted(value)}.{hint} There are: {listed(there)}.")
            among += f" with the {name} {quoted(value)}"
        return Missing("it has titles, but no rows.")


def column_titled(name: str, titles: Sequence[str], purpose: str) -> int:
    columns = [index for index, title in enumerate(titles) if is_called(title, [name])]
    if len(columns) != 1:
        known = listed({title for title in titles if title and not year_in(title)})
        cause = "several columns" if columns else "no column"
        raise Missing(f"it has {cause} titled {name} {purpose}. Its titles: {known or 'none'}.")
    return columns[0]


class Picked:
    """Some rows, of which only the first are kept, with all their labels."""

    def __init__(self, table: Table, most: int) -> None:
        self._table = table
        self._most = most
        self._seen = defaultdict[int, set[Cell]](set)
        self.rows: list[Row] = []
        self.count = 0

    def add(self, row: Row) -> None:
        self.count += 1
        if self.count <= self._most:
            self.rows.append(row)
        for column in self._table.labels:
            if len(self._seen[column]) < _MOST_CHOICES:
                self._seen[column].add(row[1][column])

    def choices(self, columns: Iterable[int] | None = None) -> str:
        """Lists the labels in which the rows differ, each under the key that picks one."""
        choices = []
        for column in self._table.labels if columns is None else columns:
            title = self._table.titles[column]
            labels = {folded(cell): text_of(cell) for cell in self._seen[column]}
            if len(labels) > 1:
                key = title_key(title) if title_key(title) in SELECTORS else f"where: {{{title}: ...}}"
                choices.append(f"`{key if title or not self._table.years else 'column'}`: {listed(labels.values())}")
        return f"Choose by {'; '.join(choices)}." if choices else ""


def picked_rows(table: Table, wanted: Mapping[str, str], notes: list[Row]) -> Iterator[Row]:
    """Gives the rows of the body that `where` picks, of which there must be one."""
    where = Where(wanted, table.titles)
    rows = body_of(table, notes)
    if wanted:
        rows = (row for row in rows if where.picks(row[1]))
    first = next(rows, None)
    if first is None:
        raise where.nothing_picked()
    return chain([first], rows)


def body_of(table: Table, notes: list[Row]) -> Iterator[Row]:
    """Yields the rows that hold figures, and adds the others to `notes`.

    A pivot table gives a label only where it changes, and so does a CSV file that was saved from merged cells.
    """
    width = len(table.titles)
    year = table.year_column
    first = min(table.years) if year is None else year
    leading = [column for column in table.labels if column < first]
    above: list[Cell] = [""] * width
    for number, written in table.sheet.rows:
        if not any(written):
            continue
        if "#" in str(written[0]) and is_comment(written):
            notes.append((number, written))
            continue
        cells = written
        if len(cells) < width or (leading and cells[0] == ""):
            cells = written + [""] * (width - len(written))
            for column in takewhile(lambda column: cells[column] == "", leading):  # noqa: B023
                cells[column] = above[column]
        above = cells
        is_labelled = year is None and first > 2 and all(written[:first])
        if is_labelled or (year is not None and year_in(cells[year])) or any(map(is_figure, cells[first:])):
            yield number, cells
        else:
            notes.append((number, written))


def listed(values: Collection[str]) -> str:
    more = f" and {len(values) - _MOST_LISTED:,} more" if len(values) > _MOST_LISTED else ""
    return ", ".join(repr(value[:100]) for value in sorted(values)[:_MOST_LISTED]) + more
