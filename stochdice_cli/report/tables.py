"""Results as CSV: the summary, the paths, and the IAMC table."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from stochdice_cli.model.state import Array
from stochdice_cli.model.variables import VARIABLES
from stochdice_cli.solver.results import QUANTILES, STATISTICS, Summary

# Our variable: its IAMC name, its unit there, and the factor to that unit.
IAMC_VARIABLES = {
    "net_output": ("GDP|PPP", "billion USD_{year}/yr", 1000),
    "consumption": ("Consumption", "billion USD_{year}/yr", 1000),
    "capital": ("Capital Stock", "billion USD_{year}", 1000),
    "emissions": ("Emissions|CO2", "Mt CO2/yr", 1000),
    "carbon_price": ("Price|Carbon", "USD_{year}/t CO2", 1),
    "social_cost_of_carbon": ("Social Cost of Carbon", "USD_{year}/t CO2", 1),
    "mitigation_rate": ("Mitigation Rate", "%", 100),
    "savings_rate": ("Savings Rate", "%", 100),
    "damage_fraction": ("Damage Fraction", "%", 100),
    "temperature_atmosphere": ("Temperature|Global Mean", "K", 1),
    "temperature_ocean": ("Temperature|Deep Ocean", "K", 1),
    "carbon_atmosphere": ("Carbon Stock|Atmosphere", "Gt C", 1),
    "carbon_upper_ocean": ("Carbon Stock|Upper Ocean", "Gt C", 1),
    "carbon_lower_ocean": ("Carbon Stock|Lower Ocean", "Gt C", 1),
}
_IAMC_SUFFIXES = {"mean": "", "risk_free": "|Risk-Free"} | {
    statistic: f"|{100 * level:.1f}th Percentile" for statistic, level in QUANTILES.items()
}


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; a leading apostrophe stops that."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def summary_csv(summary: Summary) -> str:
    dollar_year = summary.scenario.parameters.dollar_year
    rows = [
        [year, name, variable.unit(dollar_year), *(float(summary.statistics[name][key][t]) for key in STATISTICS)]
        for t, year in enumerate(summary.year)
        for name, variable in VARIABLES.items()
    ]
    return _csv([["year", "variable", "unit", *STATISTICS], *rows])


def paths_csv(summary: Summary, blocks: Iterable[Mapping[str, Array]]) -> Iterator[str]:
    """One row for each path and year, and a column for each variable."""
    yield _csv([["scenario", "path", "year", *VARIABLES]])
    name, done = as_text(summary.scenario.name), 0
    for block in blocks:
        paths, periods = np.indices(block["capital"].shape)
        columns = [done + paths, summary.year[periods], *(block[variable] for variable in VARIABLES)]
        yield _csv((name, *row) for row in zip(*(column.ravel().tolist() for column in columns), strict=True))
        done += len(block["capital"])


def iamc_csv(summary: Summary) -> str:
    scenario = summary.scenario
    variables = IAMC_VARIABLES | ({"tipped": ("Tipping Probability", "%", 100)} if scenario.tipping.hazard else {})
    rows: list[list[object]] = [["Model", "Scenario", "Region", "Variable", "Unit", *summary.year]]
    for name, (title, unit, factor) in variables.items():
        for statistic in ["mean"] if name == "tipped" else _IAMC_SUFFIXES:
            labels = "stochdice", as_text(scenario.name), "World", title + _IAMC_SUFFIXES[statistic]
            values = factor * summary.statistics[name][statistic]
            rows.append([*labels, unit.format(year=scenario.parameters.dollar_year), *values.tolist()])
    return _csv(rows)


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
