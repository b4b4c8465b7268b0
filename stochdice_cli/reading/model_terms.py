"""Puts values in the terms of the scenario's calibration, which is known only once all its files are stacked.

Other dollars are converted, and a path loses the years that the model never reads. What came from a table is shown.
"""

import re
from collections.abc import Callable, Iterable

from stochdice_cli.model.money import DEFLATOR, Money
from stochdice_cli.notices import inform
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.reading.keys import path_field
from stochdice_cli.reading.tables.number_key import NumberKey
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import YEAR

FRAME_KEYS = "parameters.first_year", "parameters.periods", "parameters.dollar_year", "solver.horizon"
_IN_DOLLARS = re.compile(r"(?P<number>\S+) (?P<per>per )?USD_(?P<year>\d{4})")


def in_model_terms(
    layer: dict[str, Entry], frame: Callable[[], Scenario | None], mistakes: Mistakes
) -> dict[str, Entry]:
    """Leaves out a key that is mistaken. `frame` is asked for the years and dollars only if a value needs them."""
    keys = [key for key, entry in layer.items() if isinstance(entry.value, dict) or _dated_sum(entry)]
    scenario = frame() if keys else None
    settled = dict(layer)
    for key in keys:
        try:
            if scenario:
                settled[key] = _settled(key, layer[key], scenario)
        except ValueError as error:
            mistakes.add(layer[key].place, key, str(error))
            mistakes.has_stand_ins = True
            del settled[key]
    return settled


def _settled(key: str, entry: Entry, scenario: Scenario) -> Entry:
    dollar_year = scenario.parameters.dollar_year
    if not isinstance(entry.value, dict):
        return _in_dollars_of(dollar_year, key, entry)
    unread = unread_years(entry.value, scenario) if path_field(key) else set()
    parts = {name: part for name, part in entry.value.items() if name not in unread}
    parts = {name: _in_dollars_of(dollar_year, f"{key}.{name}", part) for name, part in parts.items()}
    from_table = {year: part for year, part in parts.items() if part.place.cell}
    number_key = NumberKey.of(key, path_field(key)) if from_table else None
    if number_key:
        _check_and_show(number_key, from_table, dollar_year)
    return entry._replace(value=parts)


def unread_years(names: Iterable[str], scenario: Scenario) -> set[str]:
    """Finds the years outside the model's. The nearest on each side stays, to interpolate from."""
    years = sorted((name for name in names if name.isdecimal() and YEAR.low <= int(name[:9]) <= YEAR.high), key=int)
    end = scenario.year(max(scenario.horizon, scenario.parameters.periods))
    early = [year for year in years if int(year) <= scenario.year(0)]
    late = [year for year in years if int(year) >= end]
    return {*early[:-1], *late[1:]}


def _dated_sum(entry: Entry) -> re.Match[str] | None:
    return _IN_DOLLARS.fullmatch(entry.value) if isinstance(entry.value, str) else None


def _in_dollars_of(own_year: int, key: str, entry: Entry) -> Entry:
    written = _dated_sum(entry)
    number_key = NumberKey.of(key) if written else None
    if not (written and number_key):
        return entry
    power = -1 if written["per"] else 1
    if number_key.unit and number_key.unit.powers().get("money") != power:
        raise ValueError(f"{entry.value} has a unit that does not fit. It counts in {number_key.counts_in}.")
    number = number_key.level.parse(written["number"])
    year = int(written["year"])
    if year == own_year:
        return entry._replace(value=number)
    if not {year, own_year} <= DEFLATOR.keys():
        raise ValueError(
            f"{entry.place.cell or entry.value}: the deflator runs from {min(DEFLATOR)} to {max(DEFLATOR)}, so it "
            f"cannot convert dollars of {year} to those of {own_year}. Convert them, and give a unit with no year."
        )
    return entry._replace(value=number * Money(dollars=own_year).factor("1/USD" if written["per"] else "USD", year))


def _check_and_show(key: NumberKey, cells: dict[str, Entry], dollar_year: int) -> None:
    for cell in cells.values():
        try:
            key.level.read(f"{cell.value:.15g}")
        except ValueError as error:
            raise ValueError(
                f"{cell.place.cell}: {error} It counts in {key.counts_in}. If the file does not, give its `unit`."
            ) from None
    first = min(cells)
    ends = " to ".join(f"{cells[year].value:.6g} in {year}" for year in dict.fromkeys([first, max(cells)]))
    inform(f"Read {key.name}: {ends}, in {unit_read(key, dollar_year)}. From {cells[first].place.origin}.")


def unit_read(key: NumberKey, dollar_year: int) -> str:
    return key.counts_in.replace("USD", f"USD_{dollar_year}")
