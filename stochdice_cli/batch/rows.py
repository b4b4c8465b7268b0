"""A sweep's `rows`: one run for each row of a table, whose columns are titled with keys."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from stochdice_cli.errors import InputError
from stochdice_cli.notices import warn
from stochdice_cli.reading.cells import Scale, decimal_marks, only_reading, refuse_failed, without_spacing
from stochdice_cli.reading.document import Entry
from stochdice_cli.reading.keys import field_for, is_key, unknown_key
from stochdice_cli.reading.layers import Layer, flatten
from stochdice_cli.reading.linked_tables import table_file, with_table
from stochdice_cli.reading.mistakes import Mistakes, Place
from stochdice_cli.reading.sampling import MAX_RUNS
from stochdice_cli.reading.sheets import Sheet, sheets_of
from stochdice_cli.scenario.custom import ruled_control
from stochdice_cli.scenario.formulas import names_in
from stochdice_cli.scenario.section import kind_of
from stochdice_cli.scenario.values import Either, Number
from stochdice_cli.scenario.words import normal_key, quoted

_SUMMARY = re.compile(r"(?i)(grand )?total|sum|mean|average")
_Rows = list[tuple[int, list[str]]]


def read_rows(given: Entry, mistakes: Mistakes) -> list[Layer]:
    """Reads each row's keys from a file, from `{file, sheet}`, or from a list of mappings."""
    if isinstance(given.value, list) and all(isinstance(row.value, dict) for row in given.value):
        return [flatten(row.value, mistakes) for row in given.value]
    link = given.plain() if isinstance(given.value, dict) else {"file": given.plain()}
    try:
        if "file" not in link or link.keys() - {"file", "sheet"} or isinstance(link["file"], list | dict):
            raise InputError("takes the name of a CSV file or a workbook, or {file: NAME, sheet: NAME}.")
        file = table_file(str(link["file"]), given.place)
        try:
            return _layers(file, *_table(file, link.get("sheet")), mistakes)
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
    except InputError as error:
        mistakes.add(given.place, "rows", str(error))
        return []


def _table(file: Path, wanted: str | None) -> tuple[Sheet, _Rows]:
    """The sheet that has keys for titles, and its rows from those titles on."""
    tables, first_title = [], ""
    for sheet in sheets_of(file, wanted):
        stripped = ((number, [cell.strip() for cell in cells]) for number, cells in sheet.rows)
        rows = list(
            islice((row for row in stripped if any(row[1]) and not row[1][0].startswith(("# ", "```"))), MAX_RUNS + 60)
        )
        first_title = first_title or next((cell for _, cells in rows[:1] for cell in cells if cell), "")
        if starts := [
            i
            for i, (_, cells) in enumerate(rows[:50])
            if any(("." in _key(c) and is_key(_key(c))) or _key(c) == "calibration" for c in cells)
        ]:
            tables.append((sheet, rows[starts[0] :]))
    if len(tables) > 1:
        raise ValueError(
            f"the sheets {' and '.join(sheet.name for sheet, _ in tables)} have keys. Name one with `sheet`."
        )
    if not tables:
        hint = f" {first_title}: {unknown_key(_key(first_title))}" * bool(first_title)
        raise ValueError(f"no column is titled with a key, such as parameters.time_preference.{hint}")
    if len(tables[0][1]) < 2:
        raise ValueError("it has titles, but no rows.")
    return tables[0]


def _key(title: str) -> str:
    return normal_key(title[: len(title) - len(_unit_in(title))])


def _unit_in(title: str) -> str:
    """Finds the unit in a column's title, leaving out the words of the key itself."""
    return re.sub(r"^[^(（\[%]*", "", title)


def _layers(file: Path, sheet: Sheet, rows: _Rows, mistakes: Mistakes) -> list[Layer]:
    (top, titles), *body = rows
    keys, layers = list(map(_key, titles)), [dict[str, Entry]() for _ in body]
    places = [Place(f"{file}, {sheet.place(number)}", folder=file.parent) for number, _ in body]
    for number, cells in body:
        if _SUMMARY.fullmatch(cells[0]) and number == body[-1][0] and len(body) > 1:
            raise ValueError(
                f"{sheet.place(number)}: {quoted(cells[0])} looks like a summary, and not a run. Remove or rename it."
            )
        if any(cells[len(titles) :]):
            raise ValueError(f"{sheet.place(number)} has more cells than there are titles. Write numbers as in 0.05.")
    for index, (title, key) in enumerate(zip(titles, keys, strict=True)):
        cells = [row[index] if index < len(row) else "" for _, row in body]
        refuse_failed(title, sheet.place(top))
        if not key and (index == 0 or not any(cells)):  # pandas and R number the rows there
            continue
        if key and not is_key(key) and "." not in key and "Did you mean" not in unknown_key(key):
            warn(f"{file}: the column {quoted(title)} is no key, and is left out. To label the rows, title it `name`.")
            continue
        if not is_key(key) or keys.count(key) > 1:
            problem = "is repeated. Keep one." if is_key(key) else unknown_key(key)
            raise ValueError(f"{sheet.place(top)}: {title or 'a column with no title'}: {problem}")
        for (number, _), cell in zip(body, cells, strict=True):
            refuse_failed(cell, sheet.place(number))
        try:
            values = list(_values(file, key, title, cells, sheet.separator))
        except ValueError as error:
            raise ValueError(f"{sheet.place(top)}: {error}") from None
        for layer, place, value in zip(layers, places, values, strict=True):
            if isinstance(value, ValueError):
                mistakes.add(place, key, str(value))
            elif value != "":  # a blank leaves the scenario's own value
                layer[key] = with_table(key, Entry(value, place), mistakes)
    return layers


def _values(file: Path, key: str, title: str, cells: list[str], separator: str) -> Iterator[object]:
    field = field_for(key) or field_for(key.rpartition(".")[0])
    kind = kind_of(field) if field else None
    if not (field and isinstance(level := kind.level if isinstance(kind, Either) else kind, Number)):
        yield from cells
        return
    scale, texts = Scale.of(key, field, level), list(map(without_spacing, cells))
    try:
        stated = scale.unit.in_title(_unit_in(title))
    except ValueError as error:
        raise ValueError(
            f"the title {quoted(title)} has a unit that its key cannot take: {error}. It counts in {scale.unit}."
        ) from None
    warn(*(f"{file} gives {key} in {caution}" for caution in stated.cautions))
    rules = {cell for cell in cells if ruled_control(key) and _is_rule(cell)}
    marks = decimal_marks([text for cell, text in zip(cells, texts, strict=True) if cell not in rules], separator)
    for cell, text in zip(cells, texts, strict=True):
        try:
            is_word = not text or re.match(r"[^\W\d_]", text)
            yield cell if is_word else only_reading(text, marks, partial(scale.read, stated=stated))
        except ValueError as error:
            yield cell if cell in rules else error


def _is_rule(cell: str) -> bool:
    try:
        return bool(names_in(cell))
    except ValueError:
        return False
