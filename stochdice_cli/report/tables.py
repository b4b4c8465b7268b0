"""Results as CSV: the summary, the paths, and the IAMC table."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.results import QUANTILES, STATISTICS, Summary

# Our unit: the IAMC's, and the factor to it.
_IAMC_UNITS = {
    "trillion USD": ("billion USD", 1000),
    "trillion USD/yr": ("billion USD/yr", 1000),
    "Gt CO2/yr": ("Mt CO2/yr", 1000),
    "1": ("%", 100),
    "1/yr": ("%/yr", 100),
    "billion": ("million", 1000),
    "degC": ("K", 1),
}
_IAMC_SUFFIXES = {"mean": "", "risk_free": "|Risk-Free"} | {
    statistic: f"|{100 * level:.1f}th Percentile" for statistic, level in QUANTILES.items()
}
# What pandas, and so pyam, reads as a missing value, a truth value or a number.
_NOT_TEXT = re.compile(
    r"(?i)#?n/?a( n/a)?|<na>|null|none|true|false|[-+]?(nan|inf|infinity|1\.#\w+|[\d.]+(e[-+]?\d+)?)"
)


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; a leading apostrophe stops that."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def summary_csv(summary: Summary) -> str:
    dollar_year = summary.scenario.parameters.dollar_year
    rows = [
        [year, name, variable.unit(dollar_year), *(float(summary.statistics[name][key][t]) for key in STATISTICS)]
        for t, year in enumerate(summary.year)
        for name, variable in summary.variables.items()
    ]
    return _csv([["year", "variable", "unit", *STATISTICS], *rows])


def paths_csv(summary: Summary, blocks: Iterable[Mapping[str, Array]]) -> Iterator[str]:
    """One row for each path and year, and a column for each variable."""
    yield _csv([["scenario", "path", "year", *summary.variables]])
    name, done = as_text(summary.scenario.name), 0
    for block in blocks:
        paths, periods = np.indices(block["capital"].shape)
        columns = [done + paths, summary.year[periods], *(block[variable] for variable in summary.variables)]
        yield _csv((name, *row) for row in zip(*(column.ravel().tolist() for column in columns), strict=True))
        done += len(block["capital"])


def means_csv(summary: Summary) -> str:
    name, means = as_text(summary.scenario.name), (found["mean"].tolist() for found in summary.statistics.values())
    rows = ((name, *row) for row in zip(summary.year.tolist(), *means, strict=True))
    return _csv([("scenario", "year", *summary.variables), *rows])


def iamc_csv(summary: Summary, only_mean: bool = False) -> str:
    scenario = summary.scenario
    rows: list[list[object]] = [["Model", "Scenario", "Region", "Variable", "Unit", *summary.year]]
    for name, variable in summary.variables.items():
        if not variable.iamc or (name == "tipped" and not scenario.tipping.hazard):
            continue
        template, factor = _IAMC_UNITS.get(variable.unit_template, (variable.unit_template, 1))
        unit = variable._replace(unit_template=template).unit(scenario.parameters.dollar_year)
        for statistic in ["mean"] if only_mean or name == "tipped" else _IAMC_SUFFIXES:
            labels = "stochdice", _iamc_name(scenario.name), "World", variable.iamc + _IAMC_SUFFIXES[statistic]
            rows.append([*labels, unit, *(factor * summary.statistics[name][statistic]).tolist()])
    return _csv(rows)


def _iamc_name(name: str) -> str:
    return f"Scenario {name}" if _NOT_TEXT.fullmatch(name) else as_text(name)


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
