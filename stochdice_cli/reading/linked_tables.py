"""Turns the name of a CSV file or a workbook into the path by year that it holds."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from stochdice_cli.errors import InputError
from stochdice_cli.machine import file_system_name
from stochdice_cli.notices import inform, warn
from stochdice_cli.reading import iamc
from stochdice_cli.reading.cells import Scale, decimal_marks, only_reading, refuse_failed, without_spacing
from stochdice_cli.reading.document import Entry
from stochdice_cli.reading.keys import path_field
from stochdice_cli.reading.mistakes import Mistakes, Place
from stochdice_cli.reading.sheets import WORKBOOKS, sheets_of
from stochdice_cli.reading.spreadsheet import Column, read_column
from stochdice_cli.reading.text import read_text
from stochdice_cli.reading.units import OTHER_CURRENCY, Stated, is_other_currency
from stochdice_cli.scenario.section import kind_of
from stochdice_cli.scenario.values import NumberOrPath
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted

_FILE_NAME = re.compile(r"(?i).+\.(csv|tsv|txt|xls[xmb]?|ods)")
_LINK_KEYS = "file", "column", "sheet", "unit", *iamc.SELECTORS


def with_table(key: str, entry: Entry, mistakes: Mistakes) -> Entry:
    """Replaces an entry that names a file by the table in that file. Any other entry stays as it is."""
    if not ((field := path_field(key)) and isinstance(kind := kind_of(field), NumberOrPath)):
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
            table_file(link["file"], entry.place), link, key, Scale.of(key, field, kind.level)
        ).levels()
    except InputError as error:
        mistakes.add(entry.place, key, str(error))
        levels, mistakes.has_stand_ins = {2000: kind.level.high}, True  # so that the mistake is reported once
    return Entry({str(year): Entry(level, entry.place) for year, level in levels.items()}, entry.place)


def table_file(name: str, place: Place) -> Path:
    file = place.folder / os.path.expanduser(file_system_name(name))  # noqa: PTH111 (pathlib's raises for odd names)
    if not os.path.exists(file):  # noqa: PTH110
        raise InputError(f"{file}: no such file. Its name counts from the folder of the file that names it.")
    return file


class _LinkedTable:
    def __init__(self, file: Path, link: Mapping[str, str], key: str, scale: Scale) -> None:
        self._file, self._link, self._key, self._scale = file, link, key, scale

    def levels(self) -> dict[int, float]:
        try:
            column, stated = self._from_iamc() or self._from_plain()
            levels = self._numbers(column, stated)
        except ValueError as error:
            raise InputError(f"{self._file}: {error}") from None
        about, unit = f"{self._file} gives {self._key} in", self._scale.unit
        if not math.isclose(stated.factor, 1):
            converted = f"{about} {stated.words}. It is converted to {unit.name}, times {stated.factor:.6g}."
            (warn if column.title else inform)(converted)  # a column of units leaves no doubt, but a title may
        in_cells = "USD" in unit.name and any(is_other_currency(cell.text) for cell in column.cells)
        warn(*(f"{about} {caution}" for caution in dict.fromkeys([*stated.cautions, *[OTHER_CURRENCY] * in_cells])))
        with suppress(ValueError):
            above = unit.in_title(column.heading)
            is_bare = not (stated.words or any(cell.text.endswith("%") for cell in column.cells))
            if is_bare and not math.isclose(above.factor * above.ratio, 1):
                warn(
                    f"{self._file} says {quoted(above.words)} above its table, and {self._key} is not converted. If "
                    "that is its unit, put it in the column's title, or give it with `unit`."
                )
        if column.gaps:
            warn(f"{self._file} has no value for {self._key} in {len(column.gaps)} years, first in {column.gaps[0]}.")
        return levels

    def _from_iamc(self) -> tuple[Column, Stated] | None:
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

    def _stated(self, in_file: str) -> Stated:
        """Gives the table's unit. The key `unit` stands in for a file's own, where that is blank or unknown."""
        unit, given = self._scale.unit, self._link.get("unit")
        text = in_file if given is None else given
        try:
            stated = unit.in_cell(text)
        except ValueError as error:
            advice = "Choose another variable, or say what the unit is with `unit`." if given is None else "Correct it."
            raise ValueError(
                f"the unit {quoted(text)} is unknown for {self._key}, which counts in {unit}: {error}. {advice}"
            ) from None
        own = stated
        with suppress(ValueError):
            own = unit.in_cell(in_file) if in_file else stated
        if not math.isclose(own.factor * own.ratio, stated.factor * stated.ratio):
            raise ValueError(f"its unit is {quoted(in_file)}, and not {quoted(given)}. Remove `unit`.")
        return stated

    def _from_plain(self) -> tuple[Column, Stated]:
        name = self._key.rpartition(".")[2]
        titles = [normal_key(self._link["column"])] if "column" in self._link else [name, f"{name}_rate", self._key]
        if self._file.suffix.lower() in WORKBOOKS:
            column = self._in_workbook(titles)
        else:
            column = read_column(read_text(self._file, "CSV"), titles, "column" in self._link)
        if "unit" in self._link:
            return column._replace(title="", heading=""), self._stated("")
        try:
            return column, self._scale.unit.in_title(column.title)
        except ValueError as error:
            raise ValueError(
                f"the title {quoted(' '.join(column.title.split()))} has a unit that {self._key} cannot take: {error}. "
                f"It counts in {self._scale.unit}. Correct the title, or say what the unit is with `unit`."
            ) from None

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

    def _numbers(self, column: Column, stated: Stated) -> dict[int, float]:
        texts, levels = [without_spacing(cell.text) for cell in column.cells], {}
        marks = decimal_marks(texts, column.separator)
        for cell, text in zip(column.cells, texts, strict=True):
            refuse_failed(cell.text, cell.where)
            try:
                levels[cell.year] = only_reading(text, marks, partial(self._scale.read, stated=stated))
            except ValueError as error:
                unit = self._scale.unit.name or "a plain number"
                raise ValueError(f"{cell.where}: {error} Its unit: {unit}.") from None
        return levels
