"""Writes tables of 200,000 rows in the IAMC format, as databases hand them out."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xlsxwriter

ROWS = 200_000
LABELS = ["Model", "Scenario", "Region", "Variable", "Unit"]
YEARS = range(2020, 2101, 10)


def _wide(count: int) -> Iterator[list[object]]:
    yield [*LABELS, *YEARS]
    levels = np.random.default_rng(1).uniform(1e4, 5e4, (count, len(YEARS))).round(2)
    for row in range(count):
        scenario, variable = divmod(row, 500)
        name = f"Emissions|CO2|Sector {variable}" if variable else "Emissions|CO2"
        yield ["Example", f"s{scenario}", "World", name, "Mt CO2/yr", *levels[row].tolist()]


def _long() -> Iterator[list[object]]:
    yield [*LABELS, "Year", "Value"]
    _, *rows = _wide(ROWS // len(YEARS))
    for row in rows:
        yield from ([*row[: len(LABELS)], *pair] for pair in zip(YEARS, row[len(LABELS) :], strict=True))


def _csv(name: str, rows: Iterator[list[object]]) -> str:
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return name


def _workbook(name: str, *, has_percent: bool) -> str:
    with xlsxwriter.Workbook(name) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(_wide(ROWS)):
            sheet.write_row(row, 0, cells)
        if has_percent:
            sheet.write(ROWS, len(LABELS), 0.5, book.add_format({"num_format": "0%"}))
    return name


def large_tables() -> Iterator[tuple[str, str]]:
    yield "CSV, wide", _csv("wide.csv", _wide(ROWS))
    yield "CSV, long", _csv("long.csv", _long())
    yield "A workbook", _workbook("plain.xlsx", has_percent=False)
    yield "A workbook with a percentage", _workbook("percent.xlsx", has_percent=True)
