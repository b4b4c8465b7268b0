"""Turns a column of cells into a key's numbers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

from stochdice_cli.notices import warn
from stochdice_cli.reading.tables.cells import Cell, decimal_marks, numbers_in, refuse_failed, shown_unit, text_of
from stochdice_cli.reading.tables.number_key import INDICES, NumberKey
from stochdice_cli.reading.tables.statements import stated_unit
from stochdice_cli.reading.tables.texts import Texts
from stochdice_cli.reading.tables.units import Conversion, Unit, conversion, unit_in
from stochdice_cli.scenario.values import Number
from stochdice_cli.scenario.words import quoted

_Units = TypeVar("_Units")
_NO_TOTAL = re.compile(r"(?i)per[ _](capita|person|head)|/cap|(growth|change).*(%|percent)|current lcu")


class Point(NamedTuple):
    where: str  # as a message names it
    cell: Cell
    units: tuple[str, ...]  # from the cells beside it

    @classmethod
    def of(cls, where: str, row: Sequence[Cell], column: int, unit_columns: Iterable[int]) -> "Point":
        return cls(where, row[column], tuple(filter(None, (text_of(row[index]) for index in unit_columns))))


class Level(NamedTuple):
    number: float
    unit: str  # in the table's words
    conversion: Conversion

    @property
    def value(self) -> float | str:
        """The number as a scenario has it. Only the scenario's calibration can convert other dollars."""
        if not self.conversion.dollars:
            return self.number
        return f"{self.number!r} {'per ' if self.conversion.money_power < 0 else ''}USD_{self.conversion.dollars}"


def levels_in(
    points: Sequence[Point], texts: Texts, key: NumberKey, separator: str, remedy: str, given: str | None = None
) -> Iterator[Level]:
    """Reads each point's number in the key's unit. A unit that is `given` replaces all that the table says of it."""

    @cache
    def converted(units: tuple[str, ...], shown: str, is_percent: bool) -> tuple[str, Conversion]:
        found = texts._replace(titles=[*texts.titles, f"({shown})"], units=[*texts.units, *units])
        unit = _stated(found if given is None else Texts(units=[given]), key)
        if is_percent:  # it counts once, whether the cell says so, or its title, or both
            unit = Unit(unit.text or "%", unit.aspects | unit_in("%").aspects)
        return unit.text, conversion(unit, key.unit)

    marks = decimal_marks([point.cell for point in points], separator)
    beside = _carried_down([point.units for point in points], ())
    shown = [shown_unit(point.cell) for point in points]
    carried = _carried_down(["" if sign == "%" else sign for sign in shown], "")
    for point, units, sign, in_cells in zip(points, beside, shown, carried, strict=True):
        refuse_failed(point.cell, point.where)
        try:
            unit, found = converted(units, in_cells, sign == "%")
        except ValueError as error:
            words = ", ".join(filter(None, (*texts.units, *units, sign))) if given is None else given
            subject = f"the unit {quoted(words)}" if words else "its unit"
            problem = f"{subject} is unknown for {key.name}, which counts in {key.counts_in}: {error}"
            raise ValueError(f"{point.where}: {problem}. {remedy}") from None
        try:
            yield Level(_only_number(point.cell, marks, found.factor, key.level), unit, found)
        except ValueError as error:
            raise ValueError(f"{point.where}: {error}") from None


def in_own_unit(number: float, factor: float) -> float:
    """Converts a number, and rounds it so that 7800 million is the same as 7.8 billion."""
    return number if factor == 1 else float(f"{number * factor:.15g}")


def origin(table: str, levels: Iterable[Level], key: NumberKey) -> str:
    """Names a table with the unit that it states."""
    units = " and ".join(map(quoted, dict.fromkeys(level.unit for level in levels if level.unit)))
    if units:
        return f"{table}, read as {units}"
    return f"{table}, which states no unit" if key.unit else table


def _stated(texts: Texts, key: NumberKey) -> Unit:
    if key.name.startswith(INDICES):
        for text in (*texts.titles, *texts.units, *texts.remarks):
            if _NO_TOTAL.search(text):
                raise ValueError(f"{quoted(text)} is no total in constant prices")
        return stated_unit(texts, None, {"ratio", "nominal"})
    if key.unit is None:
        return stated_unit(texts, None, {"ratio", "money", "dollars", "currency", "nominal"})
    unit = stated_unit(texts, key.unit, None)
    if key.unit.powers().get("mass") == 1 and _has_equivalents(unit) and not _has_equivalents(key.unit):
        warn(f"The table of {key.name} has CO2 equivalents, which include other gases. They are all taken as CO2.")
    return unit


def _has_equivalents(unit: Unit) -> bool:
    return "gas" in unit.aspects and bool(re.search(r"(2|c|n|de)[ -]?e", unit.aspects["gas"].text))


def _carried_down(units: Sequence[_Units], none: _Units) -> Iterator[_Units]:
    """A unit holds until the next one, and the first also for the rows before it."""
    last = next(filter(None, units), none)
    for unit in units:
        last = unit or last
        yield last


def _only_number(cell: Cell, marks: str, factor: float, level: Number) -> float:
    numbers = {in_own_unit(number, factor) for number in numbers_in(cell, marks, level)}
    possible = {number for number in numbers if level.low <= number <= level.high} or numbers
    if len(possible) > 1:
        raise ValueError(f"{text_of(cell)} could be a decimal or thousands. Write it as in 1234 or 1.2340.")
    return possible.pop()
