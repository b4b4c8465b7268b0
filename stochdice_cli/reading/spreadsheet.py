"""Finds one column by year in a CSV file, however a spreadsheet has saved it. Errors are ValueErrors."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import NamedTuple

from stochdice_cli.scenario.values import YEAR
from stochdice_cli.scenario.words import normal_key, quoted

_SEPARATORS = "\t;|, "  # the likelier first, where several fit
_YEAR_TITLES = ("year", "years", "yr", "time", "date", "jahr", "année", "annee", "año", "ano", "anno")
_YEAR = re.compile(r"(\d)[,. ']?(\d{3})([.,]0{1,2}|-01-01( 00:00:00)?)?")


class Cell(NamedTuple):
    where: str  # as a message names it
    year: int
    text: str


class Column(NamedTuple):
    title: str
    cells: list[Cell]
    gaps: list[int]  # years without a value
    separator: str


class _Line(NamedTuple):
    where: str
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def read_column(text: str, names: Collection[str], must_be_named: bool) -> Column:
    """The column with one of these titles, or else the only one with numbers beside the years."""
    separator, lines = max(((one, _split(text, one)) for one in _SEPARATORS), key=lambda split: _dated(split[1]))
    if _dated(across := _transposed(lines)) > _dated(lines) == 1 and len(lines) > 1:
        lines = across
    years = _year_column(lines)
    start = next(i for i, line in enumerate(lines) if _year(line.cell(years)) and _holds_a_figure(line, years))
    while start and _year(lines[start - 1].cell(years)):  # a first value that is no number must not pass as a title
        start -= 1
    header, body = [line for line in lines[:start] if sum(map(bool, line.cells)) > 1], lines[start:]
    _refuse_split_numbers(header, [line for line in body if _year(line.cell(years))], separator)
    index = _value_column(header, body, years, names, must_be_named)
    cells: dict[int, Cell] = {}
    gaps = []
    for line in body:
        year, value = _year(line.cell(years)), line.cell(index)
        if year in cells and value:
            raise ValueError(f"{line.where}: {year} is repeated from {cells[year].where}. Keep one of the two.")
        if year and value:
            cells[year] = Cell(line.where, year, value)
        elif year:
            gaps.append(year)
        elif _is_figure(value):
            raise ValueError(f"{line.where}: {quoted(line.cell(years))} is not a year. Correct or remove that row.")
    for line in header:
        if _is_figure(line.cell(years)) and _is_figure(line.cell(index)):
            raise ValueError(f"{line.where}: {quoted(line.cell(years))} is not a year. Correct or remove that row.")
    return Column(" ".join(line.cell(index) for line in header), list(cells.values()), gaps, separator)


def _split(text: str, separator: str) -> list[_Line]:
    reader = csv.reader(io.StringIO(unicodedata.normalize("NFKC", text)), delimiter=separator, skipinitialspace=True)
    try:
        lines = [_Line(f"row {reader.line_num}", [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [line for line in lines if any(line.cells) and not line.cells[0].startswith("#")]


def _transposed(lines: Sequence[_Line]) -> list[_Line]:
    """For tables whose years run along the top. A title above them is left out."""
    columns = zip_longest(*(line.cells for line in lines[:100] if sum(map(bool, line.cells)) > 1), fillvalue="")
    return [_Line(f"column {number}", list(cells)) for number, cells in enumerate(columns, 1)]


def _year(cell: str) -> int | None:
    found = _YEAR.fullmatch(cell)
    return year if found and YEAR.low <= (year := int(found[1] + found[2])) <= YEAR.high else None


def _is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−(]?[$€£]? ?[\d., ']*\d[.,]?([eE][-+]?\d+)? ?[%$€£)]?", cell[:100]))


def _holds_a_figure(line: _Line, years: int) -> bool:
    return any(_is_figure(cell) for index, cell in enumerate(line.cells) if index != years)


def _year_counts(lines: Sequence[_Line]) -> dict[int, int]:
    """By column, the rows that have a year in it and a figure elsewhere."""
    counts: dict[int, int] = {}
    for line in lines:
        for index, cell in enumerate(line.cells[:50]):
            if _year(cell) and not re.fullmatch(r"\d[,.]\d{3}", cell * (index > 0)) and _holds_a_figure(line, index):
                counts[index] = counts.get(index, 0) + 1
    return counts


def _dated(lines: Sequence[_Line]) -> int:
    return max(_year_counts(lines).values(), default=0)


def _year_column(lines: Sequence[_Line]) -> int:
    if not (counts := _year_counts(lines)):
        raise ValueError("no row has a year and a number. It needs a column of years, and one of numbers.")
    titled = [index for index in counts if any(_title(line.cell(index)) in _YEAR_TITLES for line in lines[:20])]
    fullest = [index for index in counts if counts[index] == max(counts.values())]
    if len(candidates := titled or fullest) > 1 and 0 not in candidates:
        raise ValueError("several columns could be the years. Give the right one the title `year`.")
    return min(candidates)


def _title(cell: str) -> str:
    """Without a unit in brackets."""
    return normal_key(re.sub(r"[(\[].*", "", cell))


def _refuse_split_numbers(header: Sequence[_Line], dated: Sequence[_Line], separator: str) -> None:
    width = max((len(line.cells) for line in header), default=2)
    for line in dated if separator in ", " else ():
        if any(_is_figure(cell) for cell in line.cells[width:]):
            raise ValueError(
                f"{line.where} has more cells than there are titles. If {quoted(separator)} also stands inside its "
                "numbers, write them as in 1234.5. Otherwise give every column a title."
            )


def _value_column(
    header: Sequence[_Line], body: Sequence[_Line], years: int, names: Collection[str], must_be_named: bool
) -> int:
    others = [index for index in range(max(len(line.cells) for line in body)) if index != years]
    numeric = [index for index in others if any(_is_figure(line.cell(index)) for line in body)]
    titles = {index: [line.cell(index) for line in header if line.cell(index)] for index in others}
    named = [i for i in others if any({_title(title), normal_key(title)} & set(names) for title in titles[i])]
    # A column without a title among titled ones is a row count.
    fitting = named if named or must_be_named else [index for index in numeric if titles[index]] or numeric
    if len(fitting) == 1:
        return fitting[0]
    known = ", ".join(quoted(titles[index][-1]) for index in numeric[:20] if titles[index]) or "none with a title"
    cause = "several columns have" if named else "no column has"
    raise ValueError(
        f"{cause} the title {next(iter(names))}. Its columns of numbers: {known}. Change a title, or name the column "
        "as in {file: FILE.csv, column: TITLE}."
    )
