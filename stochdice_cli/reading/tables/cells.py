"""The cells of a table, and the text, year or number that each holds."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from stochdice_cli.scenario.values import YEAR, Number


class RowError(ValueError):
    """A mistake whose message names its row, and its sheet if it has one."""


class Figure(NamedTuple):
    """A number that is shown with a unit, such as 2% or 7.8 GtC."""

    number: float
    unit: str


class Failure(NamedTuple):
    """A cell of a workbook whose value cannot be trusted."""

    problem: str


Cell = str | float | Figure | Failure
Row = tuple[int, list[Cell]]  # with its number

FAILED = re.compile(r"#N/A|#NV|#[A-ZÄÜ/0_]+[!?]|#{4,}|Err:\d{3}")
_BLANKS = "", "na", "n/a", "nan", "null", "none", ".."
_FIGURE = re.compile(r"[-+−(]?[$€£]? ?[\d., '’]*\d[.,]?([eE][-+]?\d+)? ?[%$€£)]?")
_SIGN = re.compile("[$€£]|%$")
_NO_DIGIT = re.compile(rf"{_SIGN.pattern}|(?<=\d)[ '’](?=\d{{3}})")
_FIRST_YEAR = 1700  # earlier ones are too much like values to tell a column of years by
_YEAR = re.compile(r"(?i)(?:x|y|yr|year)?[ _]?(\d)[,. '’]?(\d{3})(?:[.,]0+| \[YR\1\2\])?")
_SCIENTIFIC = re.compile(r"\d[.,]\d{3,20}[eE]\+?0*3")  # with fewer digits, 2.01E+03 could be 2005 or 2014
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_MONTH = r"(?i:j[aä]n|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|d[eéi][cz]|ene|gen)[^\W\d_]{0,6}"
_DATE = re.compile(
    rf"(?:(\d{{4}})[-/]\d\d?(?:[-/]\d\d?)?|(?:\d\d?[-/.]\d\d?[-/.]|\d\d?[-/]|"
    rf"(?:{_DAY}[-/. ]+)?{_MONTH}[-/., ]+(?:{_DAY},? )?)"
    r"(\d{4}))(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M|Z|[-+]\d\d:?\d\d)?)?"
)


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return (cell if cell.isascii() else _plain_characters(cell)).strip()
    if isinstance(cell, Failure):
        return cell.problem
    return repr(cell.number if isinstance(cell, Figure) else cell).removesuffix(".0")


def _plain_characters(text: str) -> str:
    """Leaves raised digits and fractions as they are, since a footnote's mark must not become part of a number."""
    letters = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return "".join(one if unicodedata.category(one) == "No" else unicodedata.normalize("NFKC", one) for one in letters)


def is_blank(cell: Cell) -> bool:
    return text_of(cell).lower() in _BLANKS


def is_figure(cell: Cell) -> bool:
    """Says whether a cell is meant as a number, even if it is none that can be read."""
    if not isinstance(cell, str):
        return True
    text = text_of(cell[:100])
    return bool(_FIGURE.fullmatch(text) or FAILED.fullmatch(text))


def refuse_failed(cell: Cell, where: str) -> None:
    if isinstance(cell, Failure):
        raise RowError(f"{where}: {cell.problem}")
    if FAILED.fullmatch(text_of(cell)):
        raise RowError(f"{where}: the cell {shows_error(text_of(cell))}")


def shows_error(sign: str) -> str:
    return f"shows the error {sign}. Correct it, or leave it blank."


@lru_cache(maxsize=4096)
def year_in(cell: Cell) -> int | None:
    """Reads a cell as a year, if it is one. A date stands for its year. R and Stata put letters before one."""
    text = text_of(cell)[:40]
    year = 0.0
    if digits := _YEAR.fullmatch(text):
        year = int(digits[1] + digits[2])
    elif date := _DATE.fullmatch(text):
        year = int(date[1] or date[2])
    elif _SCIENTIFIC.fullmatch(text):
        year = float(text.replace(",", "."))
    return int(year) if _FIRST_YEAR <= year <= YEAR.high and year % 1 == 0 else None


def is_ancient(cell: Cell) -> bool:
    """Says whether a cell is a year of the distant past. One such as 205 is more likely a slip."""
    return bool(re.fullmatch(r"-\d+|[01]|\d00|1[0-6]\d\d", text_of(cell)))


def shown_unit(cell: Cell) -> str:
    if isinstance(cell, Figure):
        return cell.unit
    return " ".join(_SIGN.findall(text_of(cell)))


def decimal_marks(cells: Sequence[Cell], separator: str) -> str:
    """Gives the decimal mark that a column shows, or else all those that it may have."""
    texts = [_digits(cell) for cell in cells if isinstance(cell, str)]
    for mark in ".,":
        marked = (text for text in texts if re.search(rf"\{mark}[^.,]*$", text) and text.count(mark) == 1)
        # The same digits are thousands in one country and a decimal in another.
        if any(not re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}\{mark}\d{{3}}", text) for text in marked):
            return mark
    # Between commas, a point is a decimal point by the format's own rule.
    return "." if separator in ("", ",") and not any("," in text for text in texts) else ".,"


def numbers_in(cell: Cell, marks: str, level: Number) -> set[float]:
    """Gives every number that a cell can be, if its decimal mark is one of `marks`."""
    if not isinstance(cell, str):
        return {level.parse(cell.number if isinstance(cell, Figure) else cell)}
    numbers = set()
    problems = []
    for mark in marks:
        try:
            numbers.add(level.parse(_with_point(_digits(cell), mark)))
        except ValueError as error:
            problems.append(error)
    if not numbers:
        raise problems[0]
    return numbers


def _digits(cell: str) -> str:
    return _NO_DIGIT.sub("", text_of(cell)).strip()


def _with_point(digits: str, mark: str) -> str:
    grouping = "," if mark == "." else "."
    if grouping in digits and re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark}\d*)?", digits):
        digits = digits.replace(grouping, "")
    return digits.replace(mark, ".")
