"""Turns the name of a CSV file or a workbook into the path by year that it holds."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from stochdice_cli.errors import InputError
from stochdice_cli.machine import file_system_name
from stochdice_cli.notices import inform, warn
from stochdice_cli.reading import iamc
from stochdice_cli.reading.cells import decimal_marks, only_reading, without_spacing
from stochdice_cli.reading.document import Entry
from stochdice_cli.reading.keys import field_for
from stochdice_cli.reading.mistakes import Mistakes, Place
from stochdice_cli.reading.sheets import WORKBOOKS, sheets_of
from stochdice_cli.reading.spreadsheet import Column, read_column
from stochdice_cli.reading.text import read_text
from stochdice_cli.reading.units import Stated, is_percentage, known_unit, stated_unit
from stochdice_cli.scenario.section import kind_of, note
from stochdice_cli.scenario.values import Number, NumberOrPath, Share
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted

_FILE_NAME = re.compile(r"(?i).+\.(csv|tsv|txt|xls[xmb]?|ods)")
_LINK_KEYS = "file", "column", "sheet", "unit", *iamc.SELECTORS
_OTHER_CURRENCY = re.compile(r"(?i)[€£¥]|\b(eur|euros?|gbp|chf)\b")


def with_table(key: str, entry: Entry, mistakes: Mistakes) -> Entry:
    """The entry as it is, unless it names a file."""
    if not ((field := field_for(key)) and isinstance(kind := kind_of(field), NumberOrPath)):
        return entry
    link = entry.plain()
    if isinstance(link, os.PathLike) or (isinstance(link, str) and _FILE_NAME.fullmatch(link)):
        link = {"file": link}
    if not isinstance(link, dict) or "file" not in link:
        return entry
    link = {name: str(value) for name, value in link.items() if value is not None or name == "file"}
    try:
        if unknown := [name for name in link if name not in _LINK_KEYS]:
            hint = did_you_mean(unknown[0], _LINK_KEYS)
            raise InputError(f"a table from a file has no key {unknown[0]}.{hint} It takes {', '.join(_LINK_KEYS)}.")
        levels = _LinkedTable(
            table_file(link["file"], entry.place), link, key, kind.level, note(field, "unit")
        ).levels()
    except InputError as error:
        mistakes.add(entry.place, key, str(error))
        levels = {2000: kind.level.high}  # stands in, so that the mistake is reported once
    return Entry({str(year): Entry(level, entry.place) for year, level in levels.items()}, entry.place)


def table_file(name: str, place: Place) -> Path:
    file = place.folder / os.path.expanduser(file_system_name(name))  # noqa: PTH111 (pathlib's raises for odd names)
    if not os.path.exists(file):  # noqa: PTH110
        raise InputError(f"{file}: no such file. Its name counts from the folder of the file that names it.")
    return file


class _LinkedTable:
    def __init__(self, file: Path, link: Mapping[str, str], key: str, level: Number, unit: str) -> None:
        self._file, self._link, self._key, self._level, self._unit = file, link, key, level, unit

    def levels(self) -> dict[int, float]:
        try:
            column, stated = self._from_iamc() or self._from_plain()
            levels = self._numbers(column, stated.factor if stated else 1.0)
        except ValueError as error:
            raise InputError(f"{self._file}: {error}") from None
        about = f"{self._file} gives {self._key} in"
        if stated and not math.isclose(stated.factor, 1):
            converted = (
                f"{about} {stated.words}. It is converted to {self._unit or 'a share'}, times {stated.factor:.6g}."
            )
            (warn if column.title else inform)(converted)  # a column of units leaves no doubt, but a title may
        if "USD" in self._unit and _OTHER_CURRENCY.search(" ".join([column.title, *(c.text for c in column.cells)])):
            warn(f"{about} another currency. It is taken as USD of the calibration's year, unconverted.")
        elif "USD" in self._unit and stated and (year := re.search(r"(19|20)\d\d", stated.words)):
            warn(f"{about} dollars of {year[0]}. They are taken as those of the calibration's year, unconverted.")
        if column.gaps:
            warn(f"{self._file} has no value for {self._key} in {len(column.gaps)} years, first in {column.gaps[0]}.")
        return levels

    def _from_iamc(self) -> tuple[Column, Stated | None] | None:
        search, is_iamc, selects = iamc.SeriesFinder(self._link), False, self._link.keys() & iamc.SELECTORS
        # A stream can be read only once, and a column's title asks for a plain table.
        if not selects and ("column" in self._link or not self._file.is_file()):
            return None
        for sheet in sheets_of(self._file, self._link.get("sheet")):
            header = None
            with suppress(*[ValueError] * (not selects)):  # a plain table has its own, more lenient reader
                header = iamc.header_of(sheet)
            if header:
                search.read(sheet, header)
                is_iamc = True
        if not is_iamc:
            if selects:
                raise ValueError(
                    f"`{min(selects)}` picks from a table in the IAMC format, with the titles Model, Scenario, Region, "
                    "Variable and Unit, and this has none. For a plain table, give `column`."
                )
            return None
        series = iamc.checked(search.only_match())
        try:
            return series.column, self._stated(series.unit)
        except ValueError as error:
            raise ValueError(f"{series.place}: {error}") from None

    def _stated(self, own: str) -> Stated | None:
        """`unit` stands in for a file's own, where that is blank or unknown."""
        if not self._unit and (
            self._key.startswith(("custom.", "truth.", "limits.")) or not isinstance(self._level, Share)
        ):
            return None  # any unit will do
        given = self._link.get("unit")
        in_file, in_link = (None if unit is None else known_unit(unit, self._unit) for unit in (own, given))
        if in_file and in_link and own and not math.isclose(in_file.factor, in_link.factor):
            raise ValueError(f"its unit is {quoted(own)}, and not {quoted(given)}. Remove `unit`.")
        if not (stated := in_file if given is None else in_link):
            raise ValueError(
                f"the unit {quoted(own if given is None else given)} is unknown for {self._key}, which counts in "
                f"{self._unit or 'shares or %'}. Choose another variable, or say what the unit is with `unit`."
            )
        return stated

    def _from_plain(self) -> tuple[Column, Stated | None]:
        name = self._key.rpartition(".")[2]
        titles = [normal_key(self._link["column"])] if "column" in self._link else [name, f"{name}_rate", self._key]
        if self._file.suffix.lower() in WORKBOOKS:
            column = self._in_workbook(titles)
        else:
            column = read_column(read_text(self._file, "CSV"), titles, "column" in self._link)
        if "unit" in self._link:
            return column._replace(title=""), self._stated("")
        if isinstance(self._level, Share) and is_percentage(column.title):
            cells = [cell._replace(text=cell.text.rstrip("% ") + "%") for cell in column.cells]
            return column._replace(cells=cells), None
        return column, stated_unit(column.title, self._unit)

    def _in_workbook(self, titles: list[str]) -> Column:
        found, problems = {}, []
        for sheet in sheets_of(self._file, self._link.get("sheet")):
            where = f"sheet {quoted(sheet.name)}"
            try:
                column = read_column(sheet.as_csv(), titles, "column" in self._link)
                found[where] = column._replace(cells=[c._replace(where=f"{where}, {c.where}") for c in column.cells])
            except ValueError as error:
                problems.append(f"{where}: {error}")
        # A sheet of notes has no years, but one that has and cannot be read may be the one that was meant.
        unread = [problem for problem in problems if "no row has a year" not in problem]
        if len(found) == 1 and not unread:
            return next(iter(found.values()))
        several = f"several sheets hold a table: {', '.join(found)}."
        advice = " Name the right one with `sheet`." * bool(found)
        raise ValueError((several if len(found) > 1 else (unread or problems)[0]) + advice)

    def _numbers(self, column: Column, factor: float) -> dict[int, float]:
        def read(text: str) -> float:
            return float(self._level.read(text if factor == 1 else float(f"{self._level.parse(text) * factor:.15g}")))

        texts, levels = [without_spacing(cell.text) for cell in column.cells], {}
        marks = decimal_marks(texts, column.separator)
        for cell, text in zip(column.cells, texts, strict=True):
            try:
                levels[cell.year] = only_reading(text, marks, read)
            except ValueError as error:
                raise ValueError(f"{cell.where}: {error} Its unit: {self._unit or 'a plain number'}.") from None
        return levels
