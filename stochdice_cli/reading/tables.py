"""Turns the name of a CSV file into the path by year that it holds."""

import math
import os
import re
from pathlib import Path

from stochdice_cli.errors import InputError
from stochdice_cli.machine import file_system_name
from stochdice_cli.notices import warn
from stochdice_cli.reading.document import Entry
from stochdice_cli.reading.keys import field_for
from stochdice_cli.reading.mistakes import Mistakes
from stochdice_cli.reading.spreadsheet import Column, read_column
from stochdice_cli.reading.text import read_text
from stochdice_cli.reading.units import Stated, is_percentage, stated_unit
from stochdice_cli.scenario.section import kind_of, note
from stochdice_cli.scenario.values import Control, Number, Share
from stochdice_cli.scenario.words import normal_key

_FILE_NAME = re.compile(r"(?i).+\.(csv|tsv|txt|xlsx?|ods)")
# The same digits are thousands in one country and a decimal in another.
_EITHER_WAY = r"[-+−]?[1-9]\d{0,2}MARK\d{3}%?"


def with_table(key: str, entry: Entry, mistakes: Mistakes) -> Entry:
    """The entry as it is, unless it names a file."""
    if not ((field := field_for(key)) and isinstance(kind := kind_of(field), Control)):
        return entry
    link = entry.plain()
    if isinstance(link, os.PathLike) or (isinstance(link, str) and _FILE_NAME.fullmatch(link)):
        link = {"file": link}
    if not isinstance(link, dict) or "file" not in link:
        return entry
    file, name = entry.place.folder / os.path.expanduser(file_system_name(str(link["file"]))), key.rpartition(".")[2]  # noqa: PTH111
    try:
        if link.keys() - {"file", "column"}:
            raise InputError("a table from a file takes only `file` and `column`.")
        titles = [normal_key(link["column"])] if "column" in link else [name, f"{name}_rate", key]
        column = read_column(_text_of(file), titles, "column" in link)
        levels = _levels(column, kind.level, key, stated := stated_unit(column.title, _unit_of(key)))
        if stated and not math.isclose(stated.factor, 1):
            warn(
                f"{file} gives {key} in {stated.words}. It is converted to {_unit_of(key)}, times {stated.factor:.6g}."
            )
        if re.search(
            r"(?i)[€£¥]|\b(eur|euros?|gbp|chf)\b", " ".join([column.title, *(cell.text for cell in column.cells)])
        ):
            warn(f"{file} gives {key} in another currency. It is taken as USD of the calibration's year, unconverted.")
        if column.gaps:
            warn(f"{file} has no value for {key} in {len(column.gaps)} of its years, first in {column.gaps[0]}.")
    except (InputError, ValueError) as error:
        mistakes.add(entry.place, key, str(error) if isinstance(error, InputError) else f"{file}: {error}")
        levels = {2000: kind.level.high}  # stands in, so that the mistake is reported once
    return Entry({str(year): Entry(level, entry.place) for year, level in levels.items()}, entry.place)


def _unit_of(key: str) -> str:
    return note(field, "unit") if (field := field_for(key)) else ""


def _text_of(file: Path) -> str:
    if file.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ValueError("this is a workbook. Save its sheet as a CSV file.")
    if not os.path.exists(file):  # noqa: PTH110 (pathlib's raises for odd names)
        raise ValueError("no such file. Its name counts from the folder of the file that names it.")
    return read_text(file, "CSV")


def _levels(column: Column, level: Number, key: str, stated: Stated | None) -> dict[int, float]:
    texts = [re.sub(r"[$€£]|(?<=\d)[ '’](?=\d)", "", cell.text).strip() for cell in column.cells]
    if isinstance(level, Share) and is_percentage(column.title):
        texts = [text.rstrip("% ") + "%" for text in texts]
    marks, levels = _decimal_marks(texts, column.separator), {}
    for cell, text in zip(column.cells, texts, strict=True):
        readings, problem = set(), ""
        for mark in marks:
            try:
                plain = _with_point(text, mark)
                readings.add(level.read(float(f"{level.parse(plain) * stated.factor:.15g}") if stated else plain))
            except ValueError as error:
                problem = problem or f"{error} Its unit: {_unit_of(key) or 'a plain number'}."
        if len(readings) > 1:
            problem = f"{cell.text} could be a decimal or thousands. Write it as in 1234 or 1.2340."
        if len(readings) != 1:
            raise ValueError(f"{cell.where}: {problem}")
        levels[cell.year] = readings.pop()
    return levels


def _decimal_marks(texts: list[str], separator: str) -> str:
    """The one that the column shows, or else those that it may have."""
    for mark in ".,":
        ends_with = (text for text in texts if re.search(rf"\{mark}[^.,]*$", text) and text.count(mark) == 1)
        if any(not re.fullmatch(_EITHER_WAY.replace("MARK", f"\\{mark}"), text) for text in ends_with):
            return mark
    # Between commas, a point is a decimal point by the format's own rule.
    return "." if separator == "," and not any("," in text for text in texts) else ".,"


def _with_point(text: str, mark: str) -> str:
    grouping = "," if mark == "." else "."
    if re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark}\d*)? ?%?", text):
        text = text.replace(grouping, "")
    return text.replace(mark, ".")
