"""A finished sweep, read back for figures, analysis and export."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import known_variables
from stochdice_cli.model.money import OWN_MONEY, Money
from stochdice_cli.model.variables import Variable, custom_variable
from stochdice_cli.presentation.conversion import warn_of_own_units
from stochdice_cli.presentation.headlines import ERROR, HEADLINES, headline
from stochdice_cli.presentation.labels import as_given, axis_label, key_words, value_words
from stochdice_cli.store.sweep_folder import DOLLAR_YEAR, Layout, SweepFolder
from stochdice_cli.store.sweep_means import Means, read_means

_USUAL_RESULTS = 3
_MOST_CHECKS = 40  # a longer table of rows is a sample
Row = Mapping[str, str]


@dataclass(frozen=True)
class SweepResults:
    folder: SweepFolder
    layout: Layout
    rows: Sequence[Row]  # as results.csv has them, with those that failed
    money: Money = OWN_MONEY
    stored: "SweepResults | None" = None  # the same in the runs' own money, where this is another

    @classmethod
    def read(cls, folder: SweepFolder) -> "SweepResults":
        return cls(folder, *folder.read_results())

    def in_money(self, money: Money) -> "SweepResults":
        """Converts the results to other money. The swept keys stay as they were given."""
        if not money:
            return self
        stored, variables = self.stored or self, (self.stored or self).variables
        warn_of_own_units(variables)
        dated = {name: re.sub(rf"_\d{{4}}({ERROR})?$", "", name) for name in self.rows[0]}
        units = {name: variables[own].unit_template for name, own in dated.items() if own in variables and own != name}

        def converted(row: Row) -> dict[str, str]:
            year = stored.dollar_year_of(row)
            factors = {name: money.factor(unit, year) for name, unit in units.items() if row[name]}
            cells = {name: repr(factor * stored._number(row, name)) for name, factor in factors.items() if factor != 1}
            return {**row, **cells} | ({DOLLAR_YEAR: str(money.year(year))} if DOLLAR_YEAR in row else {})

        layout = stored.layout._replace(dollar_years=sorted(set(map(money.year, stored.layout.dollar_years))))
        return SweepResults(self.folder, layout, list(map(converted, stored.rows)), money, stored)

    def comparable(self) -> "SweepResults":
        """The same with all runs in one year's dollars, for a figure or a statistic that sets them side by side."""
        money = self.money.among(self.layout.dollar_years)
        return self if money == self.money else self.in_money(money)

    @property
    def dollar_year(self) -> int:
        """The dollars of all runs, which must be comparable."""
        (year,) = self.layout.dollar_years
        return year

    def dollar_year_of(self, row: Row) -> int:
        return int(self._number(row, DOLLAR_YEAR)) if len(self.layout.dollar_years) > 1 else self.dollar_year

    @property
    def keys(self) -> list[str]:
        return [*self.layout.gridded, *self.layout.sampled]

    @cached_property
    def finished(self) -> list[Row]:
        return [row for row in self.rows if row["status"] == "ok"]

    @property
    def columns(self) -> list[str]:
        """The results that can be drawn."""
        return list(dict.fromkeys([*self.layout.reported, *HEADLINES]))

    @property
    def usual_columns(self) -> list[str]:
        """The results that the sweep asked to report, or else a few that vary."""
        filled = [name for name in self.columns if np.isfinite(self.numbers(name)).any()]
        varying = [name for name in filled if np.nanmax(self.numbers(name)) - np.nanmin(self.numbers(name)) > 1e-6]
        return [name for name in self.layout.reported if name in filled] or (varying or filled)[:_USUAL_RESULTS]

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables of every model, and the custom ones of the sweep's runs."""
        custom = (self.layout.custom or {}).items()
        known = known_variables() | {name: custom_variable(name, *words) for name, words in custom}
        return {name: self.money.variable(variable) for name, variable in known.items()}

    @property
    def failed(self) -> int:
        return len(self.rows) - len(self.finished)

    def cautions(self) -> list[str]:
        """Warnings for anyone who sets its runs side by side."""
        found = []
        if len(years := self.layout.dollar_years) > 1:
            found.append(
                f"The runs count money in dollars of {' and '.join(map(str, years))}, as the column {DOLLAR_YEAR} "
                f"says. Figures and quantiles are in those of {years[0]}, unless --dollars names others."
            )
        if self.failed:
            bias = " Quantiles and shares in the variance are biased toward the draws that solve."
            count = f"{self.failed:,} of {len(self.rows):,}"
            found.append(f"{count} runs failed, and are left out.{bias * bool(self.layout.sampled)}")
        return found

    def cells(self, key: str) -> Array:
        """Gives a column's cells for the runs that succeeded. The methods below also count only those runs."""
        return np.array([row[key] for row in self.finished])

    def numbers(self, column: str) -> Array:
        return np.array([self._number(row, column) for row in self.finished])

    def _number(self, row: Row, column: str) -> float:
        try:
            return float(row[column] or "nan")
        except (KeyError, ValueError):
            problem = f"its column {column} does not hold plain numbers. Run `dice sweep` again to restore it."
            raise InputError(f"{self.folder.results_file}: {problem}") from None

    def label(self, column: str) -> str:
        label, unit_template = headline(column, self.variables)
        return axis_label(label, self.money.template(unit_template), self.dollar_year)

    def groups(self, keys: Iterable[str] | None = None) -> dict[tuple[str, ...], Array]:
        """The runs that share each combination of these keys' values; by default, of the grid's."""
        chosen = list(self.layout.gridded if keys is None else keys)
        members: dict[tuple[str, ...], list[int]] = {}
        for index, row in enumerate(self.finished):
            members.setdefault(tuple(row[key] for key in chosen), []).append(index)
        return {values: np.array(indices) for values, indices in members.items()}

    def group_label(self, values: tuple[str, ...]) -> str:
        return _in_words(dict(zip(self.layout.gridded, values, strict=False)))

    @property
    def has_checks(self) -> bool:
        """Whether its rows are named variations on the first."""
        if not (self.layout.listed and "name" in self.rows[0]):
            return False
        return not self.layout.sampled or max(map(len, self.checks().values())) <= _MOST_CHECKS

    @property
    def grid_keys(self) -> list[str]:
        """The keys of the grid that is laid over named rows."""
        return list(takewhile("name".__ne__, self.layout.gridded))

    def checks(self, most_rows: int | None = None) -> dict[str, list[Row]]:
        """Gives the named rows, with those that failed, under the words for each combination of the grid."""
        groups: dict[str, list[Row]] = {}
        keys = self.grid_keys
        for row in self.rows[:most_rows]:
            groups.setdefault(self.group_label(tuple(row[key] for key in keys)), []).append(row)
        return groups

    def name_of(self, row: Row) -> str:
        return as_given(row["name"])

    def means(self, names: Iterable[str] | None = None) -> Means:
        """Gives these variables' mean paths, as (run, year)."""
        if not self.folder.means_file.exists():
            raise InputError(f"{self.folder.folder} holds no results by year. Run `dice sweep` again to add them.")
        year, values = read_means(self.folder.means_file, names)
        rows = np.array([int(row["row"]) - 1 for row in self.finished], int)
        values = {name: table[rows] for name, table in values.items()}
        if stored := self.stored:
            years, variables = list(map(stored.dollar_year_of, stored.finished)), stored.variables
            for name in values:
                values[name] *= np.array([self.money.factor(variables[name].unit_template, y) for y in years])[:, None]
        return Means(year, values)


def _in_words(cells: Row) -> str:
    speak_for_themselves = "scenario", "name"
    words = (
        f"{key_words(key).lower()} " * (key not in speak_for_themselves) + value_words(key, cells[key]) for key in cells
    )
    text = ", ".join(words)
    return text if next(iter(cells), "") in speak_for_themselves else text[:1].upper() + text[1:]
