"""A finished sweep, read back for figures, analysis and export."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import known_variables
from stochdice_cli.model.variables import Variable, custom_variable
from stochdice_cli.report.headlines import HEADLINES, headline
from stochdice_cli.report.labels import axis_label, key_words, value_words
from stochdice_cli.store.sweep_folder import DOLLAR_YEAR, Layout, SweepFolder
from stochdice_cli.store.sweep_means import Means, read_means

_USUAL_RESULTS = 3


@dataclass(frozen=True)
class SweepResults:
    folder: SweepFolder
    layout: Layout
    rows: Sequence[Mapping[str, str]]  # as results.csv has them, with those that failed

    @classmethod
    def read(cls, folder: SweepFolder) -> "SweepResults":
        return cls(folder, *folder.read_results())

    @property
    def keys(self) -> list[str]:
        return [*self.layout.gridded, *self.layout.sampled]

    @cached_property
    def finished(self) -> list[Mapping[str, str]]:
        return [row for row in self.rows if row["status"] == "ok"]

    @property
    def columns(self) -> list[str]:
        """The results that can be drawn."""
        return list(dict.fromkeys([*self.layout.reported, *HEADLINES]))

    @property
    def usual_columns(self) -> list[str]:
        """Those that were asked for, or else a few that vary."""
        filled = [name for name in self.columns if np.isfinite(self.numbers(name)).any()]
        varying = [name for name in filled if np.nanmax(self.numbers(name)) - np.nanmin(self.numbers(name)) > 1e-6]
        return [name for name in self.layout.reported if name in filled] or (varying or filled)[:_USUAL_RESULTS]

    @property
    def variables(self) -> dict[str, Variable]:
        """Those of every model, and the custom ones of its runs."""
        custom = (self.layout.custom or {}).items()
        return known_variables() | {name: custom_variable(name, *words) for name, words in custom}

    @property
    def failed(self) -> int:
        return len(self.rows) - len(self.finished)

    def cautions(self) -> list[str]:
        """Warnings for anyone who sets its runs side by side."""
        found = []
        if len(years := self.layout.dollar_years) > 1:
            found.append(
                f"The runs count money in dollars of {' and '.join(map(str, years))}, and nothing is converted. "
                f"The column {DOLLAR_YEAR} says which."
            )
        if self.failed:
            bias = " Quantiles and shares in the variance are biased toward the draws that solve."
            count = f"{self.failed:,} of {len(self.rows):,}"
            found.append(f"{count} runs failed, and are left out.{bias * bool(self.layout.sampled)}")
        return found

    def cells(self, key: str) -> Array:
        """Of the runs that succeeded, like all that follows."""
        return np.array([row[key] for row in self.finished])

    def numbers(self, column: str) -> Array:
        try:
            return np.array([float(row[column] or "nan") for row in self.finished])
        except (KeyError, ValueError):
            problem = f"its column {column} does not hold plain numbers. Run `dice sweep` again to restore it."
            raise InputError(f"{self.folder.results_file}: {problem}") from None

    def label(self, column: str) -> str:
        return axis_label(*headline(column, self.variables), self.layout.dollar_years)

    def groups(self, keys: Iterable[str] | None = None) -> dict[tuple[str, ...], Array]:
        """The runs that share each combination of these keys' values; by default, of the grid's."""
        chosen = list(self.layout.gridded if keys is None else keys)
        members: dict[tuple[str, ...], list[int]] = {}
        for index, row in enumerate(self.finished):
            members.setdefault(tuple(row[key] for key in chosen), []).append(index)
        return {values: np.array(indices) for values, indices in members.items()}

    def group_label(self, values: tuple[str, ...]) -> str:
        pairs = zip(self.layout.gridded, values, strict=True)
        words = (f"{key_words(key).lower()} " * (key != "scenario") + value_words(key, cell) for key, cell in pairs)
        text = ", ".join(words)
        return text if self.layout.gridded[:1] == ["scenario"] else text[:1].upper() + text[1:]

    def means(self, names: Iterable[str] | None = None) -> Means:
        """As (run, year)."""
        if not self.folder.means_file.exists():
            raise InputError(f"{self.folder.folder} holds no results by year. Run `dice sweep` again to add them.")
        year, values = read_means(self.folder.means_file, names)
        rows = np.array([int(row["row"]) - 1 for row in self.finished], int)
        return Means(year, {name: table[rows] for name, table in values.items()})
