"""The table of `dice calibrate`: the targets with what was reached, and the values that reach it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from stochdice_cli.model.catalogue import known_variables, variables_of
from stochdice_cli.model.money import Money
from stochdice_cli.model.variables import Variable
from stochdice_cli.presentation.digits import decimals_for, supported_decimals, with_error, written
from stochdice_cli.presentation.formats.display import Display, Symbol, dollars_note
from stochdice_cli.presentation.headlines import headline, is_market_rate
from stochdice_cli.presentation.labels import key_note, key_words
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.scenario.schema import Scenario

_DECIMALS_OF_WELFARE = 3  # as everywhere


class KeyFound(NamedTuple):
    key: str
    value: float
    error: float  # NaN where the targets do not settle it
    low: float
    high: float
    remark: str


class ResultReached(NamedTuple):
    column: str
    value: float
    error: float
    target: float  # NaN if it is minimised
    remark: str


def targets_table(
    name: str, scenario: Scenario, keys: Sequence[KeyFound], results: Sequence[ResultReached], money: Money
) -> Table:
    """Gives a row for each result and then for each key. Keys stay in the calibration's own money."""
    own_year = scenario.parameters.dollar_year
    is_minimised = math.isnan(results[0].target)
    rows = []
    cells = [["Result", "Unit", "Target", "Reached", ""]]
    for result in results:
        label, template = headline(result.column, known_variables() | variables_of(scenario))
        unit = money.variable(Variable(label, template)).unit(money.year(own_year))
        value, error, target = (money.factor(template, own_year) * number for number in result[1:4])
        rows.append(_row("result", result.column, unit, value, error, result.remark) | {"target": target})
        if is_market_rate(result.column, scenario):
            unit, value, error, target = "% per year", 100 * value, 100 * error, 100 * target
        most = _DECIMALS_OF_WELFARE if result.column == "welfare_loss" else decimals_for(abs(value))
        decimals = supported_decimals(error, most)
        figures = f"{target:.6g}", with_error(value, error, decimals)
        cells.append([label, unit * (unit != "1"), *figures, result.remark])
    if is_minimised:
        cells = [[label, unit, reached] for label, unit, _, reached, _ in cells]
    for key in keys:
        rows.append(_row("key", key.key, key_note(key.key, "unit"), key.value, key.error, key.remark))
        rows[-1] |= {"low": key.low, "high": key.high}
    has_errors = any("±" in cell for row in cells for cell in row)
    reached = Display(
        f"{name}: the least that was found" if is_minimised else f"{name}: the targets, and what was reached",
        cells,
        ["± is the run's error, from sampling and from the solver."] * has_errors,
        text_columns=2,
        dollars=dollars_note(money, [own_year]),
    )
    return Table(rows, [reached, _values(name, keys)])


def _row(kind: str, name: str, unit: str, value: float, error: float, remark: str) -> dict[str, Any]:
    unset = dict.fromkeys(["target", "low", "high"], math.nan)
    return {"kind": kind, "name": name, "unit": unit, "value": value, "error": error, **unset, "remark": remark}


def _values(name: str, keys: Sequence[KeyFound]) -> Display:
    cells = [["Key", "Symbol", "Unit", "Value", "Low", "High", ""]]
    for key in keys:
        value = written(key.value, supported_decimals(key.error, decimals_for(abs(key.value))))
        words = key_words(key.key), Symbol(key_note(key.key, "symbol")), key_note(key.key, "unit")
        cells.append([*words, value, f"{key.low:.6g}", f"{key.high:.6g}", key.remark])
    filled = [column for column in range(len(cells[0])) if any(row[column] for row in cells[1:])]
    shown = [[row[column] for column in filled] for row in cells]
    return Display(f"{name}: the values that were found", shown, text_columns=filled.index(3))
