"""Turns the name of a CSV file or a workbook into the path by year that it holds."""

import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from stochdice_cli.errors import InputError
from stochdice_cli.machine import file_system_name
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.keys import path_field
from stochdice_cli.reading.tables.columns import Level, levels_in, origin
from stochdice_cli.reading.tables.draws import draws_in
from stochdice_cli.reading.tables.lines import Request
from stochdice_cli.reading.tables.number_key import NumberKey
from stochdice_cli.reading.tables.picking import SELECTORS
from stochdice_cli.reading.tables.series import Series, found_in, series_in
from stochdice_cli.reading.tables.units import conversion, unit_in
from stochdice_cli.reading.tables.world_paths import BY_WORLD, WorldPaths, is_by_world
from stochdice_cli.scenario.values import YEAR
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted

FILE_NAME = re.compile(r"(?i).+\.(csv|tsv|txt|xls[xmb]?|ods)")
_LINK_KEYS = "file", "column", "where", "sheet", "unit", "by", *SELECTORS
_FEWEST_PEOPLE = 1e8  # no other unit makes a population of such a number


def with_table(key: str, entry: Entry, mistakes: Mistakes) -> Entry:
    """Replaces an entry that names a file by the table in that file. Any other entry stays as it is."""
    field = path_field(key)
    link = entry.plain() if field and not is_by_world(entry) else None
    if isinstance(link, os.PathLike) or (isinstance(link, str) and FILE_NAME.fullmatch(link)):
        link = {"file": link}
    if not isinstance(link, dict) or "file" not in link:
        return entry
    number_key = NumberKey.of(key, field)
    assert number_key is not None
    try:
        request = _request(key, link)
        file = table_file(str(link["file"]), entry.place)
        try:
            if request.by:
                return _world_paths(file, request, number_key, entry.place)
            return Entry(_path(file, request, number_key, entry.place), entry.place)
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
    except InputError as error:
        mistakes.add(entry.place, key, str(error))
        mistakes.has_stand_ins = True  # so that the mistake is reported once
        return Entry({"2000": Entry(number_key.level.high, entry.place)}, entry.place)


def _request(key: str, link: Mapping[str, Any]) -> Request:
    unknown = link.keys() - _LINK_KEYS
    if unknown:
        name = min(unknown)
        hint = did_you_mean(name, _LINK_KEYS) or f" To pick rows by a column, write `where: {{{name}: ...}}`."
        raise InputError(f"a table from a file has no key {name}.{hint} It takes {', '.join(_LINK_KEYS)}.")
    given = {name: str(value) for name, value in link.items() if value is not None}
    where = {name: given[name] for name in SELECTORS if name in given} | where_in(link)
    name = key.rpartition(".")[2]
    names = (normal_key(given["column"]),) if "column" in given else (name, f"{name}_rate", key)
    by = normal_key(given["by"]) if "by" in given else None
    return Request(names, "column" in given, where, given.get("sheet"), given.get("unit"), by)


def where_in(link: Mapping[str, Any]) -> dict[str, str]:
    where = link.get("where") or {}
    if not isinstance(where, dict) or any(isinstance(value, dict | list) for value in where.values()):
        raise InputError("`where` takes one value for each column, as in {Country Name: World}.")
    return {name: "" if value is None else str(value) for name, value in where.items()}


def table_file(name: str, place: Place) -> Path:
    file = place.folder / os.path.expanduser(file_system_name(name))  # noqa: PTH111 (pathlib's raises for odd names)
    if not os.path.exists(file):  # noqa: PTH110
        raise InputError(f"{file}: no such file. Its name counts from the folder of the file that names it.")
    return file


def _path(file: Path, request: Request, key: NumberKey, place: Place) -> dict[str, Entry]:
    series = found_in(file, request, series_in)
    points = {year: point for year, point in sorted(series.points.items()) if year >= YEAR.low}
    if not points:
        raise ValueError(f"all its years are before {YEAR.low}. Choose another series.")
    levels = _levels(series._replace(points=points), request, key)
    source = origin(_table_name(file, series), levels, key)
    if series.blanks:
        source += f". Blank years: {series.blanks}"
    cells = (place._replace(cell=f"{file}: {point.where}", origin=source) for point in points.values())
    return {str(year): Entry(level.value, cell) for year, level, cell in zip(points, levels, cells, strict=True)}


def _world_paths(file: Path, request: Request, key: NumberKey, place: Place) -> Entry:
    draws = found_in(file, request, draws_in)
    read = partial(_levels, request=request, key=key)
    values = draws.values(read)
    table = _table_name(file, draws.first)
    source = origin(table, read(draws.first), key)
    paths = WorldPaths(
        str(file), draws.names, draws.years, values, draws.rows, draws.sheet, place._replace(origin=source)
    )
    return Entry({BY_WORLD: Entry(paths, place)}, place._replace(origin=table))


def _table_name(file: Path, series: Series) -> str:
    return f"{file} ({series.name})" if series.name else str(file)


def _levels(series: Series, request: Request, key: NumberKey) -> list[Level]:
    def read(unit: str | None) -> list[Level]:
        remedy = "Choose another series, or say what the unit is with `unit`." if unit is None else "Correct it."
        return list(levels_in(list(series.points.values()), series.texts, key, series.separator, remedy, unit))

    levels = read(request.unit)
    if key.unit_name == "billions" and all(not level.unit and level.number >= _FEWEST_PEOPLE for level in levels):
        levels = read("people")
    if request.unit is not None and series.is_iamc:
        _refuse_other_unit(series, key, request.unit)
    return levels


def _refuse_other_unit(series: Series, key: NumberKey, given: str) -> None:
    """A database knows its units, so `unit` only stands in for one that is blank or unknown."""
    for own in {unit for point in series.points.values() for unit in point.units} if key.unit else ():
        try:
            factors = {conversion(unit_in(unit), key.unit).factor for unit in (own, given)}
        except ValueError:
            continue
        if len(factors) > 1:
            raise ValueError(f"its unit is {quoted(own)}, and not {quoted(given)}. Remove `unit`.")
