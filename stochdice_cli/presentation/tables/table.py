"""A small table of results, which needs no pandas."""

import html
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from stochdice_cli.errors import InputError
from stochdice_cli.presentation.formats.display import Display
from stochdice_cli.reading.load import file_name
from stochdice_cli.scenario.words import did_you_mean
from stochdice_cli.store.files import write_through

_SHOWN_ROWS = 12


class Table:
    """Rows of results. A name picks a column as an array, a number picks a row as a dict, and a loop gives rows.

    A name that is no column raises `InputError`.

    >>> table = Table([{"year": 2020, "mean": 1.5}, {"year": 2025, "mean": 2.5}])
    >>> table["year"].tolist(), table[0]
    ([2020, 2025], {'year': 2020, 'mean': 1.5})
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]], displays: Sequence[Display] = ()) -> None:
        self._rows = [dict(row) for row in rows]
        self._displays = displays

    @property
    def columns(self) -> list[str]:
        return list(self._rows[0]) if self._rows else []

    def to_pandas(self) -> Any:
        """Give the table as a pandas DataFrame. Raises `InputError` without the extra `pandas`.

        >>> Table([{"year": 2020, "mean": 1.5}]).to_pandas().shape
        (1, 2)
        """
        return optional("pandas").DataFrame(self._rows)

    def to_latex(self) -> str:
        """Give the table as LaTeX for a paper, rounded as its errors allow. It needs the package booktabs.

        >>> "2020 & 1.5" in Table([{"year": 2020, "mean": 1.5}]).to_latex()
        True
        """
        from stochdice_cli.presentation.formats.latex import latex

        return latex(self.displays())

    def to_markdown(self) -> str:
        """Give the same table as `to_latex`, in Markdown.

        >>> Table([{"year": 2020, "mean": 1.5}]).to_markdown().split()[-5:]
        ['|', '2020', '|', '1.5', '|']
        """
        from stochdice_cli.presentation.formats.markdown import markdown

        return markdown(self.displays())

    def to_excel(self, out: str | os.PathLike[str]) -> None:
        """Write the same table as `to_latex` to a workbook, with all rows and every digit on a further sheet.

        Raises `InputError` unless the name ends in .xlsx.

        >>> Table([{"year": 2020, "mean": 1.5}]).to_excel("table.xlsx")
        """
        file = Path(file_name(out, "out"))
        if file.suffix.lower() != ".xlsx":
            raise InputError(f"out: {file} is to be a workbook. Give it a name that ends in .xlsx.")
        write_through(file, [self.workbook()])

    def workbook(self) -> bytes:
        from stochdice_cli.presentation.formats.workbook import workbook

        return workbook(self.displays(), [self.columns, *(list(row.values()) for row in self._rows)])

    def plain_rows(self) -> list[dict[str, Any]]:
        """Gives the rows as data for JSON, in which a missing figure is null."""
        return [{key: None if cell != cell else cell for key, cell in row.items()} for row in self._rows]

    def displays(self) -> Sequence[Display]:
        if self._displays:
            return self._displays
        rows = [[_rounded(cell) for cell in row.values()] for row in self._rows]
        return [Display("Results", [self.columns, *rows])]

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
    text = _rounded(cell)
    return text if len(text) <= 40 else text[:39] + "…"


def _rounded(cell: object) -> str:
    return ("" if np.isnan(cell) else f"{cell:.5g}") if isinstance(cell, float) else str(cell)
