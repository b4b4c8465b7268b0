"""A sweep's runs one by one: as data, and as a table whose digits follow each run's errors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.model.variables import MARKET_RATES
from stochdice_cli.presentation.digits import decimals_for, supported, with_error, written
from stochdice_cli.presentation.formats.display import Display, Group, Sequel
from stochdice_cli.presentation.headlines import ERROR, HEADLINES, follows_solver, variable_and_year
from stochdice_cli.presentation.labels import as_given, key_label, value_words
from stochdice_cli.presentation.sweeps.results import Row, SweepResults

_TEXT_COLUMNS = "scenario", "name", "description", "calibration", "status", "reason", "warnings"


class Result(NamedTuple):
    """One column of a sweep's results, as it is shown. Rates are shown in percent."""

    column: str
    label: str
    scale: float
    most_decimals: int

    @classmethod
    def of(cls, sweep: SweepResults, column: str) -> "Result":
        name = column if column in HEADLINES else variable_and_year(column)[0]
        is_rate = name in MARKET_RATES and name not in sweep.variables
        scale = 100 if is_rate else 1
        label = sweep.label(column).replace("per year", "% per year") if is_rate else sweep.label(column)
        largest = scale * np.abs(np.nan_to_num(sweep.numbers(column))).max(initial=0)
        is_percent = is_rate or column == "welfare_loss"
        return cls(column, label, scale, 3 if is_percent else decimals_for(largest))

    def value(self, row: Row) -> float:
        return self.scale * _number(row, self.column)

    def error(self, row: Row) -> float:
        return self.scale * _number(row, self.column + ERROR)

    def decimals(self, row: Row) -> int:
        stated = _number(row, "estimated_error_of_means") if follows_solver(self.column) else 0.0
        return supported(self.value(row), self.error(row), stated, self.most_decimals)

    def level(self, row: Row) -> str:
        if row["status"] != "ok":
            return row["status"]
        return with_error(self.value(row), self.error(row), self.decimals(row))

    def change(self, row: Row, first: Row) -> str:
        decimals = min(self.decimals(row), self.decimals(first))
        return "" if row is first else written(self.value(row) - self.value(first), decimals, "+")


def typed_rows(sweep: SweepResults) -> Iterator[dict[str, Any]]:
    """Yields the rows of results.csv with numbers as numbers, and NaN where a cell is empty."""
    typed = {name: _typed(name, [row[name] for row in sweep.rows]) for name in sweep.rows[0]}
    return (dict(zip(typed, row, strict=True)) for row in zip(*typed.values(), strict=True))


def listing(sweep: SweepResults, most_rows: int | None) -> Display:
    results = [Result.of(sweep, column) for column in sweep.usual_columns or sweep.columns[:1]]
    rows = sweep.rows[:most_rows]
    if sweep.has_checks:
        cells, labels = _by_name(sweep, results, most_rows), 1
        notes = ["Each change is from the first row" + " of its group" * bool(sweep.grid_keys) + "."]
    else:
        keys = [key for key in sweep.rows[0] if key in (*sweep.keys, "name")]
        cells, labels = _by_number(rows, keys, results), 1 + len(keys)
        notes = []
    if any("±" in cell for row in cells[1:] for cell in row[labels:]):
        notes.append("± is one standard error from sampling.")
    shown = f"the first {len(rows)} of " * (len(rows) < len(sweep.rows))
    return Display(f"{sweep.layout.name}: {shown}{len(sweep.rows):,} runs", cells, notes, min(labels, 3))


def _by_number(rows: Sequence[Row], keys: Sequence[str], results: Sequence[Result]) -> list[list[str]]:
    cells = [["Row", *map(key_label, keys), *(result.label for result in results)]]
    for row in rows:
        values = (value_words(key, row[key]) for key in keys)
        cells.append([row["row"], *values, *(result.level(row) for result in results)])
    return cells


def _by_name(sweep: SweepResults, results: Sequence[Result], most_rows: int | None) -> list[list[str]]:
    cells = [["", *(title for result in results for title in (result.label, Sequel("Change")))]]
    for label, rows in sweep.checks(most_rows).items():
        if label:
            cells.append([Group(label), *[""] * 2 * len(results)])
        for row in rows:
            figures = (cell for result in results for cell in (result.level(row), result.change(row, rows[0])))
            cells.append([sweep.name_of(row), *figures])
    return cells


def _number(row: Mapping[str, str], column: str) -> float:
    return float(row.get(column) or math.nan)


def _typed(column: str, cells: list[str]) -> list[Any]:
    for kind in () if column in _TEXT_COLUMNS else (int, float):
        try:
            return [kind(cell or "nan") for cell in cells]
        except ValueError:
            continue
    return list(map(as_given, cells))
