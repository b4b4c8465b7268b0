"""A table whose columns are titled with keys. Each row is one of a sweep's runs, or one of a scenario's worlds."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.errors import InputError
from stochdice_cli.notices import inform, warn
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.keys import is_key, likely_keys, unknown_key
from stochdice_cli.reading.tables.cells import Cell, Row, is_blank, is_figure, refuse_failed, text_of
from stochdice_cli.reading.tables.columns import Level, Point, levels_in, origin
from stochdice_cli.reading.tables.layout import HEADER_WITHIN, filled_rows
from stochdice_cli.reading.tables.linked import FILE_NAME, table_file, where_in, with_table
from stochdice_cli.reading.tables.number_key import NumberKey
from stochdice_cli.reading.tables.picking import Where
from stochdice_cli.reading.tables.sheets import SEPARATORS, Sheet, sheets_of
from stochdice_cli.reading.tables.texts import UNIT_LABEL, Texts, texts_around, unit_columns
from stochdice_cli.reading.tables.units import unit_in
from stochdice_cli.scenario.policy import WORDS
from stochdice_cli.scenario.questions import MAX_WORLDS
from stochdice_cli.scenario.values import Share
from stochdice_cli.scenario.words import normal_key, quoted

_SUMMARY = re.compile(r"(?i)(grand )?total|sum|mean|average")
_WORDS = *WORDS, "never"
_UNIT_NOTE = re.compile(rf"{UNIT_LABEL} *[:=]")
_REMEDY = "State its unit in its title, in brackets."
_PROBABILITY = NumberKey("probability", Share(0, 1), "")
_NAMES_OF_WORLDS = "world", "trial", "trialnum", "draw", "sample", "run", "id", "scenario"
Keys = dict[str, Entry]


class Titles:
    """What the titles of a table's columns stand for, and how many rows may follow them."""

    example = "parameters.time_preference"

    def __init__(self, most_rows: int) -> None:
        self.most_rows = most_rows

    def keys(self, titles: Sequence[Cell]) -> list[str]:
        return [normal_key(text_of(title).removesuffix(_unit_in(title))) for title in titles]

    def is_key(self, key: str) -> bool:
        return is_key(key)

    def marks_header(self, key: str) -> bool:
        return key == "calibration" or ("." in key and is_key(key))

    def number_key(self, key: str) -> NumberKey | None:
        return NumberKey.of(key)


class _WorldTitles(Titles):
    """A world also has a probability. Its name may stand under the title that a file of draws has for it."""

    example = "parameters.climate_sensitivity"

    def keys(self, titles: Sequence[Cell]) -> list[str]:
        keys = super().keys(titles)
        stand_in = next((key for key in keys if key in _NAMES_OF_WORLDS), "name")
        return keys if "name" in keys else ["name" if key == stand_in else key for key in keys]

    def is_key(self, key: str) -> bool:
        return key == _PROBABILITY.name or is_key(key)

    def marks_header(self, key: str) -> bool:
        return key == _PROBABILITY.name or super().marks_header(key)

    def number_key(self, key: str) -> NumberKey | None:
        return _PROBABILITY if key == _PROBABILITY.name else NumberKey.of(key)


class _Table(NamedTuple):
    meaning: Titles
    sheet: Sheet
    above: list[Row]
    titles: Row
    below: list[Row]  # a row of units
    body: list[Row]
    notes: list[Row]


def rows_in(key: str, given: Entry, titles: Titles, mistakes: Mistakes) -> list[Keys]:
    """Reads each row's keys from a file, or from `{file, sheet, where}`."""
    link = given.plain() if isinstance(given.value, dict) else {"file": given.plain()}
    try:
        if "file" not in link or link.keys() - {"file", "sheet", "where"} or isinstance(link["file"], list | dict):
            raise InputError("takes the name of a CSV file or a workbook, or {file: NAME, sheet: NAME, where: {...}}.")
        where = where_in(link)
        file = table_file(str(link["file"]), given.place)
        try:
            return _layers(file, _table(file, link.get("sheet"), where, titles), where, mistakes)
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
    except InputError as error:
        mistakes.add(given.place, key, str(error))
        return []


def with_world_rows(key: str, entry: Entry, mistakes: Mistakes) -> Entry:
    """Replaces an entry that names a file by the list of the worlds in it. Any other entry stays as it is."""
    value = entry.value
    is_file = isinstance(value, os.PathLike) or (isinstance(value, str) and FILE_NAME.fullmatch(value))
    if not (is_file or (isinstance(value, dict) and "file" in value)):
        return entry
    rows = rows_in(key, entry, _WorldTitles(MAX_WORLDS), mistakes)
    mistakes.has_stand_ins |= not rows
    link = entry.plain()
    origin = ", ".join(map(str, link.values())) if isinstance(link, dict) else str(link)
    return Entry([Entry(keys, entry.place) for keys in rows], entry.place._replace(origin=origin))


def _table(file: Path, wanted: object, where: Mapping[str, str], meaning: Titles) -> _Table:
    """Finds the sheet that has keys for titles."""
    tables = []
    first_title = ""
    for sheet in sheets_of(file, None if wanted is None else str(wanted), separators=SEPARATORS.strip(" ")):
        above: list[Row] = []
        for row in islice(filled_rows(sheet), HEADER_WITHIN):
            if not _is_comment(row[1]) and any(map(meaning.marks_header, meaning.keys(row[1]))):
                tables.append(_with_body(_Table(meaning, sheet, above, row, [], [], []), where))
                break
            above.append(row)
            first_title = first_title or next((text_of(cell) for cell in row[1] if _may_be_a_slip(cell, meaning)), "")
    if len(tables) > 1:
        names = " and ".join(table.sheet.name for table in tables)
        raise ValueError(f"the sheets {names} have keys. Name one with `sheet`.")
    if not tables:
        hint = f" {first_title}: {unknown_key(meaning.keys([first_title])[0])}" if first_title else ""
        raise ValueError(f"no column is titled with a key, such as {meaning.example}.{hint}")
    return tables[0]


def _may_be_a_slip(title: Cell, meaning: Titles) -> bool:
    return bool(text_of(title)) and not meaning.is_key(meaning.keys([title])[0])


def _with_body(table: _Table, wanted: Mapping[str, str]) -> _Table:
    _, titles = table.titles
    where = Where(wanted, list(map(text_of, titles)))
    numeric = [index for index, key in enumerate(_number_keys(table)) if key]
    for position, (number, cells) in enumerate(filled_rows(table.sheet)):
        cells += [""] * (len(titles) - len(cells))
        texts = [text_of(cells[index]) for index in numeric if position == 0 and text_of(cells[index])]
        if _is_comment(cells) or _UNIT_NOTE.match(text_of(cells[0])):
            table.notes.append((number, cells))
        elif texts and all(map(_is_unit, texts)) and not all(map(is_figure, texts)):
            table.below.append((number, cells))
        elif where.picks(cells):
            table.body.append((number, cells))
            if not any(cells[1:]) and 0 not in numeric:  # a run with only a name may be meant as a note
                table.notes.append((number, cells))
        if len(table.body) > table.meaning.most_rows:
            break
    if not table.body:
        raise where.nothing_picked()
    return table


def _is_comment(cells: list[Cell]) -> bool:
    """`#A` may be a run's name."""
    return text_of(cells[0]).startswith(("# ", "```"))


def _is_unit(text: str) -> bool:
    aspects = unit_in(text).aspects
    return bool(aspects) and "fault" not in aspects


def _number_keys(table: _Table) -> list[NumberKey | None]:
    return list(map(table.meaning.number_key, table.meaning.keys(table.titles[1])))


def _unit_in(title: Cell) -> str:
    """Finds the unit in a column's title, leaving out the words of the key itself."""
    return re.sub(r"^[^(\[%]*", "", text_of(title))


def _layers(file: Path, table: _Table, where: Mapping[str, str], mistakes: Mistakes) -> list[Keys]:
    _refuse_stray_cells(table)
    top, titles = table.titles
    keys = table.meaning.keys(titles)
    layers = [dict[str, Entry]() for _ in table.body]
    places = [Place(f"{file}, {table.sheet.place(number)}", folder=file.parent) for number, _ in table.body]
    for index, (title, key) in enumerate(zip(titles, keys, strict=True)):
        refuse_failed(title, table.sheet.place(top))
        is_empty = not any(text_of(cells[index]) for _, cells in table.body)
        counts_rows = not key and index == 0  # as pandas and R do
        is_known = table.meaning.is_key(key)
        is_applied = not is_known and (key in where or re.fullmatch(UNIT_LABEL, key))
        if counts_rows or is_applied or (not key and is_empty):
            continue
        if key and not is_known and "." not in key and not likely_keys(key):
            warn(f"{file}: the column {quoted(title)} is no key, and is left out. To label the rows, title it `name`.")
            continue
        if not is_known or keys.count(key) > 1:
            problem = "is repeated. Keep one." if is_known else unknown_key(key)
            raise ValueError(f"{table.sheet.place(top)}: {title or 'a column with no title'}: {problem}")
        for layer, place, value in zip(layers, places, _values(file, table, index), strict=True):
            if value != "":  # a blank leaves the scenario's own value
                layer[key] = with_table(key, Entry(value, place), mistakes)
    return layers


def _refuse_stray_cells(table: _Table) -> None:
    for number, cells in table.body:
        if any(map(text_of, cells[len(table.titles[1]) :])):
            place = table.sheet.place(number)
            raise ValueError(f"{place} has more cells than there are titles. Write numbers as in 0.05.")
    number, (label, *_) = table.body[-1]
    if _SUMMARY.fullmatch(text_of(label)) and len(table.body) > 1:
        place = table.sheet.place(number)
        raise ValueError(f"{place}: {quoted(label)} looks like a summary, and not a run. Remove or rename it.")


def _values(file: Path, table: _Table, column: int) -> Iterator[float | str]:
    """Yields a column's numbers in its key's unit, and its words and formulas as they are."""
    titles = list(map(text_of, table.titles[1]))
    key = _number_keys(table)[column]
    if key is None:
        for number, cells in table.body:
            cell = cells[column]
            refuse_failed(cell, table.sheet.place(number))
            yield cell.strip() if isinstance(cell, str) else text_of(cell)
        return
    units = unit_columns(titles, titles[column])
    points = (Point.of(table.sheet.place(number), cells, column, units) for number, cells in table.body)
    # A formula stands as a 1, to find whether its unit would change it.
    figures = [point if is_figure(point.cell) else point._replace(cell=1.0) for point in points]
    ends: list[Level] = []  # the first and the last
    levels = levels_in(figures, _texts(table, column), key, table.sheet.separator, _REMEDY)
    for (_, cells), point, level in zip(table.body, figures, levels, strict=True):
        if point.cell is cells[column]:
            ends[1:] = [level]
            yield level.value
        elif _is_missing(cells[column]):
            yield ""
        elif level.value == 1 or normal_key(cells[column]) in _WORDS:
            yield str(cells[column]).strip()
        else:
            raise ValueError(f"{point.where}: {quoted(cells[column])} is no number, and cannot be converted.")
    if ends:
        span = f"{ends[0].value} in the first row to {ends[-1].value} in the last"
        blanks = sum(_is_missing(cells[column]) for _, cells in table.body)
        left = f" Blank rows, which keep the scenario's value: {blanks:,}." if blanks else ""
        inform(f"Read {key.name}: {span}, in {key.counts_in}. From {origin(str(file), ends, key)}.{left}")


def _is_missing(cell: Cell) -> bool:
    """`none` is not, since it may be meant to remove a limit that a blank would keep."""
    return is_blank(cell) and text_of(cell).lower() not in ("none", "null")


def _texts(table: _Table, column: int) -> Texts:
    texts = texts_around(table.above, table.below, table.notes, column, table.sheet.separator)
    texts = texts._replace(titles=(_unit_in(table.titles[1][column]), *texts.titles))
    if sum(map(bool, _number_keys(table))) > 1:
        return texts
    return texts.alone()
