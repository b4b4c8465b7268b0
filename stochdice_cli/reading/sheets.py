"""The rows of a CSV file or of a workbook's sheets, one at a time, so that a large file needs little memory."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from stochdice_cli.reading.text import encoding_of
from stochdice_cli.scenario.words import quoted

WORKBOOKS = ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"
MAX_CSV_BYTES, MAX_WORKBOOK_BYTES = 1_000_000_000, 200_000_000
HEADER_WITHIN = 50  # rows
_LONGEST_LINE = 1_000_000
_WINDOWS_BYTES = "dice-windows-1252"


def _as_windows_text(error: Any) -> tuple[str, int]:
    """Decodes bytes that are not UTF-8 as Windows does. They can come after any number that are."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_BYTES, _as_windows_text)


class Sheet(NamedTuple):
    name: str  # empty for a CSV file
    rows: Iterator[tuple[int, list[str]]]  # each with its number
    separator: str = ","

    def place(self, row: int) -> str:
        return f"sheet {quoted(self.name)}, " * bool(self.name) + f"row {row}"

    def as_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(cells for _, cells in self.rows)
        return text.getvalue()


def sheets_of(file: Path, wanted: str | None = None) -> Iterator[Sheet]:
    """Yields a file's sheets, or only the wanted one. It raises ValueError if the file cannot be read."""
    is_workbook = file.suffix.lower() in WORKBOOKS
    limit = MAX_WORKBOOK_BYTES if is_workbook else MAX_CSV_BYTES
    try:
        if file.stat().st_size > limit:
            raise ValueError(f"larger than the limit of {limit / 1e6:,.0f} MB. Download only the variables needed.")
        if wanted is not None and not is_workbook:
            raise ValueError("only a workbook has sheets. Remove `sheet`.")
        yield from _of_workbook(file, wanted) if is_workbook else _of_text(file)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror or error}.") from None


def _of_text(file: Path) -> Iterator[Sheet]:
    with file.open("rb") as raw:
        stream = io.TextIOWrapper(raw, encoding_of(raw.peek(4096)[:4096]), _WINDOWS_BYTES)
        lines = iter(lambda: stream.readline(_LONGEST_LINE), "")
        first = [line.lstrip("\ufeff") for line in islice(lines, HEADER_WITHIN)]
        separator = _separator([line for line in first if not line.startswith("#")])
        yield Sheet("", _numbered(chain(first, lines), separator), separator)


def _separator(lines: list[str]) -> str:
    """Guesses the separator, as one that all rows have. Decimal commas stand only in some, and never in titles."""
    lines = [line for line in lines if line.strip()]
    return max("\t;,|", key=lambda one: (sum(one in line for line in lines), one != ","))


def _numbered(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except (csv.Error, UnicodeError):
        raise ValueError(f'row {start} is not plain text, or has a quote (") that is not closed. Correct it.') from None


def _of_workbook(file: Path, wanted: str | None) -> Iterator[Sheet]:
    from stochdice_cli.reading.workbooks import workbook_sheets

    return (Sheet(*sheet) for sheet in workbook_sheets(file, wanted))
