"""The rows of a CSV file or of a workbook's sheets, one at a time, so that a large file needs little memory."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from stochdice_cli.reading.files.text import encoding_of
from stochdice_cli.reading.tables.cells import Row, is_figure
from stochdice_cli.scenario.words import quoted

SEPARATORS = "\t;|, "  # decimal commas and spaces also stand between the earlier ones
_WORKBOOKS = ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"
_MAX_CSV_BYTES = 1_000_000_000
_MAX_WORKBOOK_BYTES = 200_000_000
_SAMPLE = 1 << 17  # bytes or characters
_RUN_OF_FIGURES = re.compile(r"(?m)(?:^|[\t;|,])(?: *+[-+$]?[\d. %]*+(?:[\t;|,]|$))*+")


class Sheet(NamedTuple):
    name: str  # empty for a CSV file
    rows: Iterator[Row]
    separator: str = ""  # empty for a workbook

    def place(self, row: int) -> str:
        return f"sheet {quoted(self.name)}, row {row}" if self.name else f"row {row}"


def sheets_of(
    file: Path, wanted: str | None, *, separators: str = SEPARATORS, has_unit: bool = False
) -> Iterator[Sheet]:
    """Yields a file's visible sheets, or the wanted one. If the caller `has_unit`, number formats can be missed."""
    is_workbook = file.suffix.lower() in _WORKBOOKS
    limit = _MAX_WORKBOOK_BYTES if is_workbook else _MAX_CSV_BYTES
    try:
        if file.stat().st_size > limit:
            raise ValueError(f"larger than the limit of {limit / 1e6:,.0f} MB. Download only the variables needed.")
        if is_workbook:
            from stochdice_cli.reading.tables.workbooks import workbook_sheets

            yield from (Sheet(name, rows) for name, rows in workbook_sheets(file, wanted, has_unit))
        elif wanted is None:
            yield from _of_text(file, separators)
        else:
            raise ValueError("only a workbook has sheets. Remove `sheet`.")
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror or error}.") from None


def _of_text(file: Path, separators: str) -> Iterator[Sheet]:
    with io.BufferedReader(io.FileIO(file), _SAMPLE) as raw:
        sample = raw.peek()
        while len(sample) > _SAMPLE - 400 and sample[-1] > 0x7F:  # so that it ends with a whole character
            sample = sample[:-4]
        stream = io.TextIOWrapper(raw, encoding_of(sample), "replace")
        head = (stream.read(_SAMPLE // 8) + stream.readline(_SAMPLE)).lstrip("\ufeff")
        if "\0" in head:
            raise ValueError("this is a binary file. Name a CSV file, or a workbook with its own ending.")
        separator = _separator(head, separators)
        lines = chain(io.StringIO(head), iter(partial(stream.readline, 8 * _SAMPLE), ""))
        yield Sheet("", _rows(csv.reader(lines, delimiter=separator, skipinitialspace=True), separator), separator)


def _separator(head: str, separators: str) -> str:
    """Shows the sniffer only the longest run of figures, since it gives up at titles and notes."""
    sniffer = csv.Sniffer()
    sniffer.preferred = list(separators)
    try:
        return sniffer.sniff(max(_RUN_OF_FIGURES.findall(head.replace('"', "")), key=len), separators).delimiter
    except csv.Error:  # a single column
        return ","


def _rows(reader: Any, separator: str) -> Iterator[Row]:
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _holds_rows(cells, separator):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except (csv.Error, UnicodeError):
        raise ValueError(
            f'row {number} is not plain text, or has a quote (") that is not closed. Correct it.'
        ) from None


def _holds_rows(cells: list[str], separator: str) -> bool:
    """Says whether a quote that was left open has taken later rows into its cell."""
    lines = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(sum(is_figure(part.strip('"')) for part in line) > 1 for line in lines)
