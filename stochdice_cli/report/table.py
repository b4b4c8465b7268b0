"""A small table of results, which needs no pandas."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from stochdice_cli.errors import InputError
from stochdice_cli.scenario.words import did_you_mean

_SHOWN_ROWS = 12


class Table:
    """`table["name"]` is a column as an array, and `table[0]` a row as a dict. A loop runs over the rows."""

    def __init__(self, rows: Iterable[Mapping[str, Any]]) -> None:
        self._rows = [dict(row) for row in rows]

    @property
    def columns(self) -> list[str]:
        return list(self._rows[0]) if self._rows else []

    def to_pandas(self) -> Any:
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
    """The first row is the header."""
    header, *body = (
        "".join(f"<{tag}>{_as_html(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    lines = "".join(f"<tr>{cells}</tr>" for cells in (header, *body))
    return f"<table>{lines}</table>" + "".join(f"<p>{_as_html(note)}</p>" for note in notes)


def optional(package: str) -> Any:
    """Each of these has an extra of its name."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f"This needs {package}, an optional extra. Run `pip install {package}`.") from None


def _as_html(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")  # a notebook would read two of them as mathematics


def _short(cell: object) -> str:
    text = ("" if np.isnan(cell) else f"{cell:.5g}") if isinstance(cell, float) else str(cell)
    return text if len(text) <= 40 else text[:39] + "…"
