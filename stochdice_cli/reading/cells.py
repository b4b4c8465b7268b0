"""Reads the numbers in a column of cells, whose decimal mark only the column as a whole can tell."""

import re
from collections.abc import Callable, Sequence

# The same digits are thousands in one country and a decimal in another.
_EITHER_WAY = r"[-+−]?[1-9]\d{0,2}MARK\d{3}%?"


def without_spacing(text: str) -> str:
    return re.sub(r"[$€£]|(?<=\d)[ '’\u00a0\u202f](?=\d)", "", text).strip()


def decimal_marks(texts: Sequence[str], separator: str) -> str:
    """The one that the column shows, or else those that it may have."""
    for mark in ".,":
        ends_with = (text for text in texts if re.search(rf"\{mark}[^.,]*$", text) and text.count(mark) == 1)
        if any(not re.fullmatch(_EITHER_WAY.replace("MARK", f"\\{mark}"), text) for text in ends_with):
            return mark
    # Between commas, a point is a decimal point by the format's own rule.
    return "." if separator == "," and not any("," in text for text in texts) else ".,"


def only_reading(text: str, marks: str, read: Callable[[str], float]) -> float:
    """`read` raises ValueError for a number that is out of range, which can settle the mark."""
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
