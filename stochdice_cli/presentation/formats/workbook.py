"""Tables as an Excel workbook: a sheet for each as it is printed, and one of all numbers with every digit."""

import io
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from xlsxwriter import Workbook

from stochdice_cli.presentation.formats.display import INDENT, Display, Group, is_figure, one_line

_WIDEST_COLUMN = 70  # characters
_HEADER_ROW = 2


def workbook(displays: Sequence[Display], data: Sequence[Sequence[object]]) -> bytes:
    """`data` has its header first."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        style = cache(lambda **looks: book.add_format(looks))
        tables = [display.for_paper() for display in displays if display.cells]
        remarks = [display.heading for display in displays if not display.cells]
        for number, display in enumerate(tables, 1):
            sheet = book.add_worksheet(f"Table {number}" if tables[1:] else "Table")
            _write_table(sheet, display._replace(notes=[*display.notes, *remarks]), style)
        _write_data(book.add_worksheet("Data"), data, style)
    return content.getvalue()


def _write_table(sheet: Any, display: Display, style: Any) -> None:
    sheet.write_string(0, 0, one_line(display.heading), style(bold=True))
    position = 0
    for column, (title, *cells) in enumerate(zip(*display.cells, strict=True)):
        is_numeric = display.holds_numbers(column)
        parts = [(title, cells)]
        if is_numeric and any(is_figure(cell) and "±" in cell for cell in cells):  # so that both can be computed with
            values, _, errors = zip(*(cell.partition(" ± ") for cell in cells), strict=True)
            parts = [(title, list(values)), ("±", list(errors))]
        for own_title, own_cells in parts:
            header = style(bold=True, bottom=1, text_wrap=True, align="right" if is_numeric else "left")
            sheet.write_string(_HEADER_ROW, position, one_line(own_title), header)
            for row, cell in enumerate(own_cells, _HEADER_ROW + 1):
                _write_cell(sheet, row, position, cell, style, is_numeric=is_numeric)
            width = max([*map(len, own_cells), *map(len, own_title.split()), min(len(own_title), 14)])
            sheet.set_column(position, position, min(width + 2, _WIDEST_COLUMN))
            position += 1
    for row, note in enumerate(display.notes, _HEADER_ROW + len(display.cells) + 1):
        sheet.write_string(row, 0, one_line(note))


def _write_cell(sheet: Any, row: int, column: int, cell: str, style: Any, *, is_numeric: bool) -> None:
    if is_numeric and is_figure(cell):
        number = float(cell.replace(",", "").removesuffix("%"))
        sheet.write_number(row, column, number / 100 if "%" in cell else number, style(num_format=_digits_of(cell)))
    elif cell:
        looks = style(italic=isinstance(cell, Group), indent=int(cell.startswith(INDENT)))
        sheet.write_string(row, column, one_line(cell), looks)


def _digits_of(figure: str) -> str:
    """Gives the number format that shows a figure as it was written."""
    if "e" in figure:
        return "General"
    decimals = len(figure.removesuffix("%").partition(".")[2])
    form = "#,##" * ("," in figure) + f"{0:.{decimals}f}" + "%" * figure.endswith("%")
    return f"+{form};-{form}" if figure.startswith("+") else form


def _write_data(sheet: Any, data: Sequence[Sequence[object]], style: Any) -> None:
    for row, cells in enumerate(data):
        for column, cell in enumerate(cells):
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                if math.isfinite(cell):
                    sheet.write_number(row, column, cell)
            elif cell not in (None, ""):
                sheet.write_string(row, column, one_line(str(cell)), style(bold=not row))
    sheet.freeze_panes(1, 0)
    sheet.autofit()
