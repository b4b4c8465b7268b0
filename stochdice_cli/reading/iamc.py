"""Picks one series out of a table in the IAMC format, wide or long. Errors are ValueErrors."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, takewhile
from operator import itemgetter
from typing import NamedTuple

from stochdice_cli.reading.cells import FAILED_CELL, refuse_failed
from stochdice_cli.reading.sheets import HEADER_WITHIN, Sheet
from stochdice_cli.reading.spreadsheet import Cell, Column, is_figure, year_in
from stochdice_cli.scenario.words import did_you_mean, quoted

SELECTORS = "variable", "scenario", "region", "model"
_LABELS = (*SELECTORS, "unit")
_BLANKS = "", "na", "n/a", "nan", "null", "none"
_YEAR_MARK = re.compile(r"^(x|y|yr|year)[ _]?(?=\d)")  # R and Stata allow no title to start with a digit
_MOST_LISTED, _MOST_SERIES = 15, 5000


class Header(NamedTuple):
    labels: dict[str, int]  # their columns
    years: dict[int, int]  # by column, in a wide table
    long: tuple[int, int] | None  # the columns of the year and the value
    width: int
    doubtful: dict[int, str]  # the titles that may be meant as years, by column


class TimeSeries(NamedTuple):
    column: Column
    unit: str
    place: str


def header_of(sheet: Sheet) -> Header | None:
    """Reads a sheet up to its IAMC header, and gives that, or None if there is none."""
    for _, cells in islice(sheet.rows, HEADER_WITHIN):
        titles = [_folded(cell) for cell in cells]
        labels = {name: titles.index(name) for name in _LABELS if name in titles}
        years = {index: year for index, title in enumerate(titles) if (year := year_in(_YEAR_MARK.sub("", title)))}
        time = next((name for name in ("year", "time", "period") if name in titles), None)
        long = (titles.index(time), titles.index("value")) if time and "value" in titles else None
        if "variable" in labels and len(labels) > 2 and (years or long):
            return Header(labels, years, long, len(titles), {} if long else _doubtful_titles(cells, labels, years))
    return None


def _doubtful_titles(titles: list[str], labels: Mapping[str, int], years: Mapping[int, int]) -> dict[int, str]:
    """Finds the titles that may be a damaged year's.

    They stand among the years, are lost just before them, have failed, or name a year that has no column.
    """
    return {
        index: title
        for index, title in enumerate(titles)
        if index not in (*years, *labels.values())
        and (
            min(years) < index < max(years)
            or (max(labels.values()) < index < min(years) and _folded(title) in (*_BLANKS, "inf"))
            or FAILED_CELL.fullmatch(title.strip())
            or re.fullmatch(r"\d[.,]\d*E\+0*3", title.strip(), re.IGNORECASE)
            or set(map(year_in, re.findall(r"(?<!\d)\d{4}(?!\d)", title))) - {None, *years.values()}
        )
    }


class SeriesFinder:
    """Goes through sheets, and keeps the rows that match. Of the others it keeps only what a message needs."""

    def __init__(self, wanted: Mapping[str, str]) -> None:
        self._wanted = {name: wanted[name] for name in SELECTORS if name in wanted}
        self._unit = wanted.get("unit")
        self._found: dict[tuple[str, ...], TimeSeries] = {}
        self._seen = [set[str]() for _ in (*_LABELS, "sheet")]  # among the rows that match
        # By selector, the values of the rows that pass those before it, and not this one.
        self._others: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def read(self, sheet: Sheet, header: Header) -> None:
        if lacking := self._wanted.keys() - header.labels.keys():
            raise ValueError(f"it has no column titled {min(lacking)}. Correct that title, or remove the key.")
        tests = [(header.labels[name], _folded(value), self._others[name]) for name, value in self._wanted.items()]
        labels = itemgetter(*(header.labels.get(name, header.width) for name in _LABELS))
        for number, cells in _with_labels_repeated(sheet, header):
            for column, value, others in tests:
                # A label that has failed could be the one that is wanted.
                if cells[column] in others or (
                    _folded(cells[column]) != value and not FAILED_CELL.match(cells[column])
                ):
                    others[cells[column]] = None
                    break
            else:
                if cells[header.labels["variable"]].strip():
                    self._keep(
                        tuple(map(str.strip, labels([*cells[: header.width], ""]))), sheet, header, number, cells
                    )

    def only_match(self) -> TimeSeries:
        found = self._found
        if len(found) > 1 and self._unit:
            found = {key: one for key, one in found.items() if _folded(one.unit) == _folded(self._unit)} or found
        if len(found) == 1:
            return next(iter(found.values()))
        if found:
            differing = dict(zip((*_LABELS, "sheet"), self._seen, strict=True))
            choices = (f"`{name}`: {_listed(values)}" for name, values in differing.items() if len(values) > 1)
            count = f"{len(found):,}" + " or more" * (len(found) == _MOST_SERIES)
            raise ValueError(f"{count} series match. Choose by {'; '.join(choices)}.")
        if not (missed := [name for name in self._wanted if any(map(str.strip, self._others[name]))]):
            raise ValueError("it has titles, but no rows.")
        name, before = missed[-1], list(self._wanted)[: list(self._wanted).index(missed[-1])]
        there = {value.strip() for value in self._others[name]} - {""}
        near = {value for value in there if _folded(self._wanted[name]) in _folded(value)}
        among = "".join(f" with the {other} {quoted(self._wanted[other])}" for other in before)
        hint = f" Close to it: {_listed(near)}." if near else did_you_mean(self._wanted[name], sorted(there)[:2000])
        raise ValueError(
            f"no row{among} has the {name} {quoted(self._wanted[name])}.{hint} There are: {_listed(there)}."
        )

    def _keep(self, labels: tuple[str, ...], sheet: Sheet, header: Header, number: int, cells: list[str]) -> None:
        key, place = (*labels, sheet.name), sheet.place(number)
        for seen, label in zip(self._seen, key, strict=True):
            refuse_failed(label, place)
            seen.add(label)
        if key not in self._found and len(self._found) == _MOST_SERIES:
            return
        series = self._found.setdefault(key, TimeSeries(Column("", [], [], sheet.separator), labels[-1], place))
        if any(cell.strip() for cell in cells[header.width :]):
            raise ValueError(f"{place} has more cells than there are titles. Write its numbers as in 1234.5.")
        for index in (index for index in header.doubtful if is_figure(cells[index].strip())):
            raise ValueError(
                f"{place} has a number under the title {quoted(header.doubtful[index])}, which is not a year. "
                "Title that column with four digits, or remove it."
            )
        values = [(year, cells[index]) for index, year in header.years.items()]
        if header.long:
            if not (year := year_in(cells[header.long[0]].strip())):
                raise ValueError(f"{place}: {quoted(cells[header.long[0]])} is not a year. Correct or remove that row.")
            values = [(year, cells[header.long[1]])]
        if len(self._found) <= _MOST_LISTED or self._unit:  # any more are only counted
            filled = ((year, text.strip()) for year, text in values if _folded(text) not in _BLANKS)
            series.column.cells.extend(Cell(f"{place}, in {year}", year, text) for year, text in filled)


def _with_labels_repeated(sheet: Sheet, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Fills in each blank label from the row above.

    A pivot table gives a label only where it changes, and so does a CSV file that was saved from merged cells.
    """
    columns, above = sorted(header.labels.values()), [""] * header.width
    for number, cells in sheet.rows:
        cells += [""] * (header.width - len(cells))
        if blank := [*takewhile(lambda column: not cells[column].strip(), columns)]:  # noqa: B023
            if len(blank) == len(columns) and not (header.long and year_in(cells[header.long[0]].strip())):
                continue
            for column in blank:
                cells[column] = above[column]
        yield number, (above := cells)


def checked(series: TimeSeries) -> TimeSeries:
    if not series.column.cells:
        raise ValueError(f"{series.place} has no value in any year. Choose another row.")
    first: dict[int, Cell] = {}
    for cell in series.column.cells:
        if first.setdefault(cell.year, cell) is not cell:
            raise ValueError(f"{cell.where}: this is repeated from {first[cell.year].where}. Keep one of the two.")
    return series


def _folded(text: str) -> str:
    return re.sub(r" ?\| ?", "|", " ".join(text.removeprefix("'").split())).casefold() if text else ""


def _listed(values: set[str]) -> str:
    more = f" and {len(values) - _MOST_LISTED:,} more" * (len(values) > _MOST_LISTED)
    return ", ".join(repr(value[:100]) for value in sorted(values)[:_MOST_LISTED]) + more
