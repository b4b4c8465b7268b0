"""Reads the numbers in a column of cells, whose decimal mark only the column as a whole can tell."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pydantic.fields import FieldInfo

from stochdice_cli.reading.units import KeyUnit, Stated
from stochdice_cli.scenario.section import note
from stochdice_cli.scenario.values import Number, Share

# What a workbook's reader puts in place of a number, beside a spreadsheet's own errors.
NO_VALUE, SCALED = "#UNCALCULATED!", "#SCALED!"
FAILED_CELL = re.compile(r"(?P<sign>#N/A|#NV|#[A-ZÄÜ/0_]+[!?]|#{4,}|Err:\d{3})( in (?P<cell>[A-Z]+\d+))?")
_FAILURES = {
    NO_VALUE: "has a formula that was saved with no value. Open the file in a spreadsheet, recalculate and save it.",
    SCALED: "has a format that shows thousands or millions of what it holds. Give it a plain format.",
}
# The same digits are thousands in one country and a decimal in another.
_EITHER_WAY = r"[-+−]?[1-9]\d{0,2}MARK\d{3}%?"


class Scale(NamedTuple):
    """How a key reads the numbers in a table."""

    level: Number
    unit: KeyUnit

    @classmethod
    def of(cls, key: str, field: FieldInfo, level: Number) -> "Scale":
        name, is_share = note(field, "unit"), isinstance(level, Share)
        is_own = key.startswith(("custom.", "truth.custom.", "limits."))
        takes_any = not name and (is_own or key in ("trends.productivity", "trends.gross_output"))
        return cls(level, KeyUnit(name, is_share or not name, takes_any))

    def read(self, text: str, stated: Stated) -> float:
        """Reads a cell's number. A percentage counts once, whether the cell says so, or its title, or both."""
        has_sign = self.unit.takes_percent and text.endswith("%")
        factor = stated.factor * (1.0 if has_sign else stated.ratio)
        if factor == 1 and not has_sign:
            return float(self.level.read(text))
        number = (Share(self.level.low, self.level.high) if has_sign else self.level).parse(text)
        return float(self.level.read(number if factor == 1 else float(f"{number * factor:.15g}")))


def refuse_failed(text: str, where: str) -> None:
    if failed := FAILED_CELL.fullmatch(text.strip()):
        cause = _FAILURES.get(failed["sign"], f"shows the error {failed['sign']}. Correct it, or leave it blank.")
        raise ValueError(f"{where}: {'cell ' + failed['cell'] if failed['cell'] else 'the cell'} {cause}")


def without_spacing(text: str) -> str:
    return re.sub(r"[$€£]|(?<=\d)[ '’\u00a0\u202f](?=\d)", "", text).strip()


def decimal_marks(texts: Sequence[str], separator: str) -> str:
    """Gives the decimal mark that a column shows, or else all those that it may have."""
    for mark in ".,":
        ends_with = (text for text in texts if re.search(rf"\{mark}[^.,]*$", text) and text.count(mark) == 1)
        if any(not re.fullmatch(_EITHER_WAY.replace("MARK", f"\\{mark}"), text) for text in ends_with):
            return mark
    # Between commas, a point is a decimal point by the format's own rule.
    return "." if separator == "," and not any("," in text for text in texts) else ".,"


def only_reading(text: str, marks: str, read: Callable[[str], float]) -> float:
    """Reads a number whose decimal mark may be any of `marks`, and raises if they give different numbers.

    `read` raises ValueError for a number that is out of range, which can settle the mark.
    """
    readings, problems = set(), []
    for mark in marks:
        try:
            readings.add(read(_with_point(text, mark)))
        except ValueError as error:
            problems.append(error)
    if len(readings) > 1:
        raise ValueError(f"{text} could be a decimal or thousands. Write it as in 1234 or 1.2340.")
    if not readings:
        raise problems[0]
    return readings.pop()


def _with_point(text: str, mark: str) -> str:
    grouping = "," if mark == "." else "."
    if re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark}\d*)? ?%?", text):
        text = text.replace(grouping, "")
    return text.replace(mark, ".")
