"""Results as CSV: summaries, paths, sweeps, and IAMC tables."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.model.money import Money
from stochdice_cli.model.variables import CUSTOM_IAMC, Variable
from stochdice_cli.presentation.labels import as_text
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.results import QUANTILES, STATISTICS, Simulation, Summary, part_of
from stochdice_cli.simulation.blocks import path_blocks
from stochdice_cli.store.sweep_folder import DOLLAR_YEAR

_MONEY_HEADER = DOLLAR_YEAR, "price_unit"  # so that a file in other money cannot pass for one in the calibration's
_IAMC_HEADER = "Model", "Scenario", "Region", "Variable", "Unit"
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


def summary_csv(summary: Summary) -> str:
    dollar_year = summary.dollar_year
    rows = [
        [
            year,
            name,
            as_text(variable.unit(dollar_year)),
            *(float(summary.statistics[name][key][t]) for key in STATISTICS),
        ]
        for t, year in enumerate(summary.year)
        for name, variable in summary.variables.items()
    ]
    return rows_csv([["year", "variable", "unit", *STATISTICS], *rows])


def paths_csv(simulation: Simulation) -> Iterator[str]:
    """One row for each path and year, and a column for each variable."""
    yield rows_csv([["scenario", "path", "year", *simulation.variables, *_MONEY_HEADER]])
    name = as_text(simulation.scenario.name)
    money = _money_cells(simulation.money, simulation.dollar_year)
    for block in path_blocks(simulation.scenario, simulation.path_count):
        columns = [part_of(simulation.paths, variable, block) for variable in simulation.variables]
        for path, *values in zip(range(block.start, block.stop), *columns, strict=True):
            rows = zip(simulation.year.tolist(), *(own.tolist() for own in values), strict=True)
            yield rows_csv((name, path, *row, *money) for row in rows)


def means_csv(simulation: Simulation) -> str:
    rows: list[Sequence[object]] = [("scenario", "year", *simulation.variables, *_MONEY_HEADER)]
    money = _money_cells(simulation.money, simulation.dollar_year)
    means = {name: found["mean"] for name, found in simulation.statistics.items()}
    for title, paths in ((simulation.scenario.name, means), *_worlds(simulation)):
        columns = (values.tolist() for values in paths.values())
        rows += ((as_text(title), *row, *money) for row in zip(simulation.year.tolist(), *columns, strict=True))
    return rows_csv(rows)


def _money_cells(money: Money, dollar_year: int) -> tuple[int, str]:
    return dollar_year, money.price_unit(dollar_year)


def iamc_csv(summary: Summary, only_mean: bool = False) -> str:
    scenario, dollar_year = summary.scenario, summary.dollar_year
    shown = {name: one for name, one in summary.variables.items() if one.iamc and (name != "tipped" or scenario.tips)}
    rows: list[list[object]] = [[*_IAMC_HEADER, *summary.year]]
    for name, variable in shown.items():
        for statistic in ["mean"] if only_mean or variable.is_flag else _IAMC_SUFFIXES:
            named = variable._replace(iamc=variable.iamc + _IAMC_SUFFIXES[statistic])
            rows.append(_iamc_row(scenario.name, named, dollar_year, summary.statistics[name][statistic]))
    for title, paths in _worlds(summary):
        rows += (_iamc_row(title, variable, dollar_year, paths[name]) for name, variable in shown.items())
    return rows_csv(rows)


def _worlds(summary: Summary) -> Iterator[tuple[str, dict[str, Array]]]:
    """Yields each world of a hedge as a scenario of its own."""
    worlds = summary.worlds if isinstance(summary, Simulation) and summary.worlds else {}
    for index in range(len(worlds.get("world", ()))):
        yield f"{summary.scenario.name}, world {index}", {name: values[index] for name, values in worlds.items()}


def sweep_csv(sweep: SweepResults) -> Iterator[str]:
    """One row for each run and year, with the swept keys and the mean of each variable."""
    year, means = sweep.means()
    labels = [name for name in ("row", *sweep.keys) if name in sweep.rows[0]]
    yield rows_csv([[*labels, "year", *means, *_MONEY_HEADER]])
    for index, row in enumerate(sweep.finished):
        table = np.array([values[index] for values in means.values()]).T
        keys = [row[key] for key in labels]
        money = _money_cells(sweep.money, sweep.dollar_year_of(row))
        reported = np.flatnonzero(np.isfinite(table).any(axis=1))
        yield rows_csv([*keys, year[t], *table[t].tolist(), *money] for t in reported)


def sweep_iamc_csv(sweep: SweepResults) -> Iterator[str]:
    """Gives a sweep's means in the IAMC format. Each run is a scenario, named by its row."""
    if len(sweep.layout.dollar_years) > 1:
        raise InputError(
            "The runs of this sweep count money in different dollars. Give --dollars, or use --format csv."
        )
    (year, means), known = sweep.means(), sweep.variables
    yield rows_csv([[*_IAMC_HEADER, *year]])
    for index, row in enumerate(sweep.finished):
        own = {
            name: table[index] for name, table in means.items() if known[name].iamc and np.isfinite(table[index]).any()
        }
        title = f"{sweep.layout.name} {row['row']}"
        yield rows_csv(_iamc_row(title, known[name], sweep.dollar_year, values) for name, values in own.items())


def table_csv(table: Table) -> str:
    cells = ([as_text(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in table)
    return rows_csv([table.columns, *cells])


def _iamc_row(scenario: str, variable: Variable, dollar_year: int, values: Array) -> list[object]:
    units = {} if variable.iamc.startswith(CUSTOM_IAMC) else _IAMC_UNITS
    template, factor = units.get(variable.unit_template, (variable.unit_template, 1))
    unit = as_text(variable._replace(unit_template=template).unit(dollar_year))
    return ["stochdice", _iamc_name(scenario), "World", variable.iamc, unit, *(factor * values).tolist()]


def _iamc_name(name: str) -> str:
    return f"Scenario {name}" if _NOT_TEXT.fullmatch(name) else as_text(name)


def rows_csv(rows: Iterable[Sequence[object]]) -> str:
    """Leaves the cell of a missing number blank."""
    text = io.StringIO()
    cells = ([cell if cell == cell else "" for cell in row] for row in rows)  # only NaN differs from itself
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()
