"""A small table of results, which needs no pandas."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.errors import InputError
from stochdice_cli.scenario.words import did_you_mean

_SHOWN_ROWS = 12


class OnScreen(NamedTuple):
    """A table as a command prints it."""

    heading: str
    cells: list[list[str]]  # with their header first
    remark: str  # to go below them
    text_columns: int = 1


class Table:
    """Rows of results. A name picks a column as an array, a number picks a row as a dict, and a loop gives rows.

    A name that is no column raises `InputError`.

    >>> table = Table([{"year": 2020, "mean": 1.5}, {"year": 2025, "mean": 2.5}])
    >>> table["year"].tolist(), table[0]
    ([2020, 2025], {'year': 2020, 'mean': 1.5})
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._rows = [dict(row) for row in rows]

    @property
    def columns(self) -> list[str]:
        return list(self._rows[0]) if self._rows else []

    def to_pandas(self) -> Any:
        """Give the table as a pandas DataFrame. Raises `InputError` without the extra `pandas`.

        >>> Table([{"year": 2020, "mean": 1.5}]).to_pandas().shape
        (1, 2)
        """
        return optional("pandas").DataFrame(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._rows)

    def __getitem__(self, key: str | int | slice) -> Any:
        if not isinstance(key, str):
            return self._rows[key]
        if key not in self.columns:
            raise InputError(f"No column {key}.{did_you_mean(key, self.columns)} Allowed: {', '.join(self.columns)}.")
        return np.array([row[key] for row in self._rows])

    def __repr__(self) -> str:
        cells = self._shown()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join(["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells] + [f"{len(self):,} rows"])

    def _repr_html_(self) -> str:
        return html_table(self._shown(), [f"{len(self):,} rows"])

    def _shown(self) -> list[list[str]]:
        rows = [[_short(cell) for cell in row.values()] for row in self._rows[:_SHOWN_ROWS]]
        return [self.columns, *rows, *[["…"] * len(self.columns)] * (len(self) > _SHOWN_ROWS)]


def html_table(rows: Sequence[Sequence[str]], notes: Iterable[str] = ()) -> str:
    """Writes rows as an HTML table whose header is the first row, with the notes beneath it."""
    header, *body = (
        "".join(f"<{tag}>{_as_html(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    lines = "".join(f"<tr>{cells}</tr>" for cells in (header, *body))
    return f"<table>{lines}</table>" + "".join(f"<p>{_as_html(note)}</p>" for note in notes)


def optional(package: str) -> Any:
    """Imports a package that comes with the extra of its name, or says how to install it."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f"This needs {package}, an optional extra. Run `pip install {package}`.") from None


def _as_html(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")  # a notebook would read two of them as mathematics


def _short(cell: object) -> str:
    text = ("" if np.isnan(cell) else f"{cell:.5g}") if isinstance(cell, float) else str(cell)
    return text if len(text) <= 40 else text[:39] + "…"
