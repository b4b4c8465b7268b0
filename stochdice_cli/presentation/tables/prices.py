"""The tables of `dice rates`, `dice scc --planner` and `dice premium`, and how they are laid out."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from stochdice_cli.model.gases import CO2, GASES, Gas
from stochdice_cli.model.money import Money
from stochdice_cli.presentation.digits import supported, with_error
from stochdice_cli.presentation.formats.display import Display, dollars_note
from stochdice_cli.presentation.labels import risk_words
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.scenario.schema import Scenario

_SHOWN_TERMS = 0, 1, 5, 10, 20, 30, 50, 75, 100, 150, 200, 300  # years
_MOST_YEARS_ACROSS = 6
_RATES = "safe_rate", "consumption_rate", "risk_adjusted_rate"
_PARTS = {
    "at_safe_rates": "Damages at the safe rates",
    "covariance": "Their covariance with the discount factor",
    "hazard": "Changing the odds of tipping and events",
    "limits": "Shadow prices of the limits",
    "mean": "In all",
    "solver": "The solver's own figure",
}


class Prices(NamedTuple):
    kind: Literal["rates", "planner", "premium"]
    first_year: int  # that was asked about
    rows: list[dict[str, Any]]
    scenario: Scenario
    money: Money
    paths: int
    seed: int
    notes: list[str]
    error_of_mean: Callable[[int], float]  # the solver's relative one, by period

    def unit_of(self, row: Mapping[str, Any]) -> str:
        return self.money.price_unit(self.scenario.parameters.dollar_year, _gas_of(row).price)

    @property
    def unit(self) -> str:
        return self.unit_of(self.rows[0])

    @property
    def table(self) -> Table:
        rows = (row | {"unit": self.unit_of(row)} for row in self.rows)
        return Table(rows, list(map(_display, self.by_gas())))

    def stated_error(self, row: Mapping[str, Any]) -> float:
        return self.error_of_mean((row["year"] - self.scenario.year(0)) // self.scenario.period_years)

    def by_gas(self) -> list["Prices"]:
        if self.kind != "planner":
            return [self]
        return [self._replace(rows=[row for row in self.rows if row["gas"] == gas]) for gas in self.distinct("gas")]

    def distinct(self, column: str) -> list[Any]:
        return list(dict.fromkeys(row[column] for row in self.rows))


def as_plain_data(prices: Prices) -> dict[str, Any]:
    """Gives the prices as data for JSON, in which a missing figure is null."""
    rows = prices.table.plain_rows()
    about = {"name": prices.scenario.name, "year": prices.first_year, "unit": prices.unit}
    return about | {"paths": prices.paths, "seed": prices.seed, prices.kind: rows, "notes": prices.notes}


def _gas_of(row: Mapping[str, Any]) -> Gas:
    return next(gas for gas in GASES if gas.formula == row.get("gas", CO2.formula))


def _display(prices: Prices) -> Display:
    """The prices must be of one gas."""
    heading, cells, remark = {"rates": _rates, "planner": _planner, "premium": _premium}[prices.kind](prices)
    is_sampled = any("±" in cell for row in cells for cell in row)
    sampling = f"± is one standard error, on {prices.paths:,} paths with seed {prices.seed}." * is_sampled
    return Display(
        f"{prices.scenario.name}: {heading}, in {prices.unit}",
        cells,
        [sampling, remark],
        dollars=dollars_note(prices.money, [prices.scenario.parameters.dollar_year]),
        hint="--csv gives every year." * (prices.kind == "rates"),
    )


def _rates(prices: Prices) -> tuple[str, list[list[str]], str]:
    start, step = prices.first_year, prices.scenario.period_years
    cells = [
        [
            "Year",
            "Safe rate (%)",
            "Rate on\nconsumption (%)",
            "Marginal\ndamage",
            "Present\nvalue",
            "Risk-adjusted\nrate (%)",
            "Climate\nbeta",
        ]
    ]
    for row in [row for row in prices.rows if row["year"] - start in _SHOWN_TERMS] or prices.rows:
        *market, adjusted = (_cell(row, name, 3, scale=100) for name in _RATES)
        damages = [_cell(row, name, 3, prices.stated_error(row)) for name in ("marginal_damage", "present_value")]
        cells.append([str(row["year"]), *market, *damages, adjusted, _cell(row, "climate_beta", 2)])
    remark = f"Damages are those of {step} years." * (step > 1)
    return f"rates from {start}, and the damage of a ton emitted then", cells, remark


def _planner(prices: Prices) -> tuple[str, list[list[str]], str]:
    gas = _gas_of(prices.rows[0])
    is_shown = {"limits": bool(prices.scenario.binding_limits), "solver": gas == CO2}
    cells = [["", *map(str, prices.distinct("year"))]]
    for name, title in _PARTS.items():
        if is_shown.get(name, True):
            cells.append([title, *(_cell(row, name, 2, prices.stated_error(row)) for row in prices.rows)])
    if len(prices.rows) > _MOST_YEARS_ACROSS:
        titles, *cells = map(list, zip(*cells, strict=True))
        cells.insert(0, [textwrap.fill(title or "Year", 16) for title in titles])
    return f"the planner's social cost of {gas.cost_name}", cells, ""


def _premium(prices: Prices) -> tuple[str, list[list[str]], str]:
    years = {row["year"]: row for row in prices.rows}
    cells = [["", *map(str, years)], ["Without risk", *(_cell(row, "risk_free", 2) for row in years.values())]]
    for risk in prices.distinct("risk"):
        shares = (_cell(row, "premium", 2, _error_of_share(row)) for row in prices.rows if row["risk"] == risk)
        cells.append([f"+ {risk_words(risk)}", *shares])
    cells.append(["With all risks", *(_cell(row, "mean", 2, prices.stated_error(row)) for row in years.values())])
    stated = np.max(prices.distinct("estimated_error"))
    remark = "" if np.isnan(stated) else f"The solver's stated errors could move a share by up to {stated:.2g}."
    return "the mean social cost of carbon, and each risk's share in its premium", cells, remark


def _error_of_share(row: Mapping[str, Any]) -> float:
    return float(row["estimated_error"] / (abs(row["premium"]) + 1e-300))


def _cell(row: Mapping[str, Any], name: str, most: int, stated: float = 0.0, scale: float = 1) -> str:
    """Writes a figure with the digits that its sampling error and the solver's `stated`, relative one support."""
    value = scale * row[name]
    error = scale * row.get(f"{name}_error", 0)
    if np.isnan(value):
        return ""
    return with_error(value, error, supported(value, error, stated, most))
