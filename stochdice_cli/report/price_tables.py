"""The tables of `dice rates`, `dice scc --planner` and `dice premium`, and how they look on a screen."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from stochdice_cli.model.money import Money
from stochdice_cli.report.labels import risk_words
from stochdice_cli.report.table import Table
from stochdice_cli.scenario.schema import Scenario

_SHOWN_TERMS = 1, 5, 10, 20, 30, 50, 75, 100, 150, 200, 300  # years
_PARTS = {
    "at_safe_rates": "Damages at the safe rates",
    "covariance": "Their covariance with the discount factor",
    "hazard": "Changing the odds of tipping and events",
    "limits": "Shadow prices of the limits",
    "mean": "In all",
    "solver": "The solver's own figure",
}


class PriceTable(Table):
    """A table that also has the `paths` and the `seed` that it came from, and any `notes`."""

    def __init__(
        self,
        kind: Literal["rates", "planner", "premium"],
        rows: Iterable[Mapping[str, Any]],
        scenario: Scenario,
        money: Money,
        paths: int,
        seed: int,
        notes: list[str],
    ) -> None:
        self._unit = money.price_unit(scenario.parameters.dollar_year)
        super().__init__({**row, "unit": self._unit} for row in rows)
        self._kind, self._scenario, self._money = kind, scenario, money
        self.paths, self.seed, self.notes = paths, seed, notes

    @property
    def _first_year(self) -> int:
        """The rows of rates start a period after their pulse."""
        return int(self[0]["year"]) - self._scenario.period_years * (self._kind == "rates")


def as_plain_data(table: PriceTable) -> dict[str, Any]:
    """For JSON, in which a missing figure is null."""
    rows = [{key: None if cell != cell else cell for key, cell in row.items() if key != "unit"} for row in table]
    about = {"name": table._scenario.name, "year": table._first_year, "unit": table._unit}
    return about | {"paths": table.paths, "seed": table.seed, table._kind: rows, "notes": table.notes}


def on_screen(table: PriceTable) -> tuple[str, list[list[str]], str]:
    """A heading, the cells with their header first, and a line to go below them."""
    heading, cells, remark = {"rates": _rates, "planner": _planner, "premium": _premium}[table._kind](table)
    is_sampled = any("±" in cell for row in cells for cell in row)
    sampling = f"± is one standard error, on {table.paths:,} paths with seed {table.seed}." * is_sampled
    return f"{table._scenario.name}: {heading}, in {table._unit}", cells, " ".join(filter(None, [sampling, remark]))


def _rates(table: PriceTable) -> tuple[str, list[list[str]], str]:
    start, step = table._first_year, table._scenario.period_years
    cells = [["Year", "Safe rate (%)", "Marginal damage", "Present value", "Risk-adjusted rate (%)", "Climate beta"]]
    for row in [row for row in table if row["year"] - start in _SHOWN_TERMS] or table:
        rates = [_cell(row, name, 3, 100) for name in ("safe_rate", "risk_adjusted_rate")]
        damages = [_cell(row, name, 3) for name in ("marginal_damage", "present_value")]
        cells.append([str(row["year"]), rates[0], *damages, rates[1], _cell(row, "climate_beta", 2)])
    remark = f"Damages are those of {step} years. " * (step > 1) + "--csv gives every year."
    return f"rates from {start}, and the damage of a ton emitted then", cells, remark


def _planner(table: PriceTable) -> tuple[str, list[list[str]], str]:
    shown = (name for name in _PARTS if name != "limits" or table._scenario.binding_limits)
    cells = [[_PARTS[name], *(_cell(row, name, 2) for row in table)] for name in shown]
    return "the planner's social cost of carbon", [["", *map(str, table["year"])], *cells], ""


def _premium(table: PriceTable) -> tuple[str, list[list[str]], str]:
    years = {row["year"]: row for row in table}
    cells = [["", *map(str, years)], ["Without risk", *(_cell(row, "risk_free", 2) for row in years.values())]]
    for risk in dict.fromkeys(table["risk"].tolist()):
        cells.append([f"+ {risk_words(risk)}", *(_cell(row, "premium", 2) for row in table if row["risk"] == risk)])
    cells.append(["With all risks", *(_cell(row, "mean", 2) for row in years.values())])
    stated = table["estimated_error"].max()
    remark = "" if np.isnan(stated) else f"The solver's stated errors could move a share by up to {stated:.2g}."
    return "the mean social cost of carbon, and each risk's share in its premium", cells, remark


def _cell(row: Mapping[str, Any], name: str, digits: int, scale: float = 1) -> str:
    value, error = scale * row[name], scale * row.get(f"{name}_error", 0)
    sampling = f" ± {error:,.{digits}f}" * bool(round(error, digits) > 0)
    return "" if np.isnan(value) else f"{value:z,.{digits}f}{sampling}"
