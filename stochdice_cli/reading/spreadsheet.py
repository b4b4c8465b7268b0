"""Finds one column by year in a CSV file, however a spreadsheet has saved it. Errors are ValueErrors."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import takewhile, zip_longest
from typing import NamedTuple

from stochdice_cli.reading.cells import FAILED_CELL
from stochdice_cli.scenario.values import YEAR
from stochdice_cli.scenario.words import normal_key, quoted

_SEPARATORS = "\t;|, "  # the likelier first, where several fit
_YEAR_TITLES = ("year", "years", "yr", "time", "date", "jahr", "année", "annee", "año", "ano", "anno")
_YEAR = re.compile(r"(\d)[,. '’]?(\d{3})([.,]0+)?")
_SCIENTIFIC = re.compile(r"\d[.,]\d{3,20}[eE]\+?0*3")  # with fewer digits, 2.01E+03 could be 2005 or 2014
_DAY, _MONTH = r"\d{1,2}(?:st|nd|rd|th)?", r"[^\W\d_]{3,9}"
_DATE = re.compile(
    rf"(?:(\d{{4}})[-/]\d\d?(?:[-/]\d\d?)?|(?:\d\d?[-/.]\d\d?[-/.]|\d\d?[-/]|"
    rf"(?:{_DAY}[-/. ]+)?(?P<month>{_MONTH})[-/., ]+(?:{_DAY},? )?)"
    r"(\d{4}))(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M|Z|[-+]\d\d:?\d\d)?)?"
)
_MONTHS = re.compile("(?i)j[aä]n|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|d[eéi][cz]|ene|gen")
_MOST_CELLS = 5_000_000  # with the blanks that short rows leave


class Cell(NamedTuple):
    where: str  # as a message names it
    year: int
    text: str


class Column(NamedTuple):
    title: str
    cells: list[Cell]
    gaps: list[int]  # years without a value
    separator: str
    heading: str = ""  # what stands above the titles


class _Line(NamedTuple):
    where: str
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def read_column(text: str, names: Collection[str], must_be_named: bool) -> Column:
    """The column with one of these titles, or else the only one with numbers beside the years."""
    separator, lines = max(((one, _split(text, one)) for one in _SEPARATORS), key=lambda split: _dated(split[1]))
    _refuse_open_quotes(lines, separator)
    if _runs_across(lines):
        lines = _transposed(lines)
    years = _year_column(lines)
    start = next(i for i, line in enumerate(lines) if year_in(line.cell(years)) and _holds_a_figure(line, years))
    while start and year_in(lines[start - 1].cell(years)):  # a first value that is no number must not pass as a title
        start -= 1
    header, body = [line for line in lines[:start] if sum(map(bool, line.cells)) > 1], lines[start:]
    _refuse_split_numbers(header, [line for line in body if year_in(line.cell(years))], separator)
    index = _value_column(header, body, years, names, must_be_named)
    cells: dict[int, Cell] = {}
    gaps = []
    for line in body:
        year, value = year_in(line.cell(years)), line.cell(index)
        if year in cells and value:
            raise ValueError(f"{line.where}: {year} is repeated from {cells[year].where}. Keep one of the two.")
        if year and value:
            cells[year] = Cell(line.where, year, value)
        elif year:
            gaps.append(year)
        elif is_figure(value) or FAILED_CELL.fullmatch(line.cell(years)):
            raise ValueError(f"{line.where}: {quoted(line.cell(years))} is not a year. Correct or remove that row.")
    for line in header:
        cell = line.cell(years)
        is_dated = is_figure(cell[:4]) or FAILED_CELL.fullmatch(cell) or re.search(r"\b\d{4}\b", cell)
        if is_dated and is_figure(line.cell(index)):
            raise ValueError(f"{line.where}: {quoted(line.cell(years))} is not a year. Correct or remove that row.")
    titles = [*(line.cell(index) for line in header), *_units_beside(header, body, index)]
    return Column("\n".join(titles), list(cells.values()), gaps, separator, _heading(text, separator))


def _units_beside(header: Sequence[_Line], body: Sequence[_Line], values: int) -> list[str]:
    """Gives the texts of a column `unit`, in brackets as a title would have them."""
    columns = {i for line in header for i, cell in enumerate(line.cells) if _title(cell) in ("unit", "units")}
    return sorted({f"[{line.cell(index)}]" for index in columns for line in body if line.cell(values)})


def _heading(text: str, separator: str) -> str:
    """The comments and lone cells at the top of a table."""
    lines = (line.strip(f'{separator}" ') for line in text.split("\n", 50)[:50])
    return "\n".join(takewhile(lambda line: line.startswith("#") or separator not in line, lines))


def _split(text: str, separator: str) -> list[_Line]:
    # Raised digits mark footnotes, and must not become part of a number.
    plain = re.sub(r"[^\x00-\x7f]", lambda found: _plain_character(found[0]), text)
    reader, lines, start = csv.reader(io.StringIO(plain), delimiter=separator, skipinitialspace=True), [], 1
    try:
        for cells in reader:
            lines.append(_Line(f"row {start}", [cell.strip() for cell in cells]))
            start = reader.line_num + 1
    except csv.Error:
        lines.append(_Line(f"row {start}", [plain.split("\n", start - 1)[-1]]))
    return [line for line in lines if any(line.cells) and not _is_comment(line)]


def _plain_character(character: str) -> str:
    return character if unicodedata.category(character) == "No" else unicodedata.normalize("NFKC", character)


def _is_comment(line: _Line) -> bool:
    first = line.cells[0]
    is_failed = FAILED_CELL.fullmatch(first) and any(line.cells[1:])
    return first.startswith("#") and not is_failed and not any("\n" in cell for cell in line.cells)


def _refuse_open_quotes(lines: Sequence[_Line], separator: str) -> None:
    """Raises at a quote that is never closed, which would take the rows after it into its cell."""
    for line in lines:
        swallowed = (row.split(separator) for cell in line.cells for row in cell.split("\n")[1:])
        for cells in ([cell.strip(' "') for cell in row] for row in swallowed):
            if sum(map(is_figure, cells)) > 1:
                raise ValueError(f'{line.where} opens a quote (") that takes in the rows after it. Close or remove it.')


def _runs_across(lines: Sequence[_Line]) -> bool:
    """Whether the years stand along the top. Values such as 2000 look like years too."""
    rows = [line for line in lines if sum(map(bool, line.cells)) > 1]
    top = next((line for line in rows if any(map(is_figure, line.cells)) or any(map(year_in, line.cells))), None)
    if top is None or len(rows) < 2:
        return False
    years = [year for cell in top.cells if (year := year_in(cell))]
    is_calendar = len(years) > 1 and years == sorted(set(years)) and len(years) >= sum(map(is_figure, top.cells))
    if is_calendar and top is rows[0] and not year_in(top.cells[0]):
        return True
    return (
        _dated(_transposed(lines)) > (down := _dated(lines)) and (down == 1 or is_calendar) if len(years) > 1 else False
    )


def _transposed(lines: Sequence[_Line]) -> list[_Line]:
    """Turns a table whose years run along the top into one whose years run down. A title above is left out."""
    rows = [line.cells for line in lines if sum(map(bool, line.cells)) > 1]
    if len(rows) * max(map(len, rows)) > _MOST_CELLS:
        raise ValueError(f"the table has more than the limit of {_MOST_CELLS:,} cells. Keep only the rows needed.")
    return [_Line(f"column {number}", list(cells)) for number, cells in enumerate(zip_longest(*rows, fillvalue=""), 1)]


def year_in(cell: str) -> int | None:
    """Reads a cell as a year, if it is one. A date stands for its year."""
    if found := _YEAR.fullmatch(cell):
        year = int(found[1] + found[2])
    elif _SCIENTIFIC.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        year = int(number)
    elif len(cell) < 40 and (found := _DATE.fullmatch(cell)) and _MONTHS.match(found["month"] or "jan"):
        year = int(found[1] or found[3])
    else:
        return None
    return year if YEAR.low <= year <= YEAR.high else None


def is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−(]?[$€£]? ?[\d., '’]*\d[.,]?([eE][-+]?\d+)? ?[%$€£)]?", cell[:100]))


def _is_value(cell: str) -> bool:
    return is_figure(cell) or bool(FAILED_CELL.fullmatch(cell))


def _holds_a_figure(line: _Line, years: int) -> bool:
    return any(_is_value(cell) for index, cell in enumerate(line.cells) if index != years)


def _year_counts(lines: Sequence[_Line]) -> dict[int, int]:
    """Counts for each column the rows that have a year in it and a figure elsewhere."""
    counts: dict[int, int] = {}
    for line in lines:
        for index, cell in enumerate(line.cells):
            if year_in(cell) and not re.fullmatch(r"\d[,.]\d{3}", cell * (index > 0)) and _holds_a_figure(line, index):
                counts[index] = counts.get(index, 0) + 1
    return counts


def _dated(lines: Sequence[_Line]) -> int:
    return max(_year_counts(lines).values(), default=0)


def _year_column(lines: Sequence[_Line]) -> int:
    if not (counts := _year_counts(lines)):
        raise ValueError(
            "no row has a year and a number. It needs a column of years with four digits, and one of numbers."
        )
    titled = [index for index in counts if any(_title(line.cell(index)) in _YEAR_TITLES for line in lines[:20])]
    fullest = [index for index in counts if counts[index] == max(counts.values())]
    if len(candidates := titled or fullest) > 1 and 0 not in candidates:
        raise ValueError("several columns could be the years. Give the right one the title `year`.")
    return min(candidates)


def _title(cell: str) -> str:
    """Gives a column's title without any unit in brackets."""
    return normal_key(re.sub(r"[(\[].*", "", cell))


def _refuse_split_numbers(header: Sequence[_Line], dated: Sequence[_Line], separator: str) -> None:
    width = max((len(line.cells) for line in header), default=2)
    for line in dated if separator in ", " else ():
        if any(is_figure(cell) for cell in line.cells[width:]):
            raise ValueError(
                f"{line.where} has more cells than there are titles. If {quoted(separator)} also stands inside its "
                "numbers, write them as in 1234.5. Otherwise give every column a title."
            )


def _value_column(
    header: Sequence[_Line], body: Sequence[_Line], years: int, names: Collection[str], must_be_named: bool
) -> int:
    others = [index for index in range(max(len(line.cells) for line in body)) if index != years]
    numeric = [index for index in others if any(_is_value(line.cell(index)) for line in body)]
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
