"""The sheets of a workbook as its user sees them. calamine reads the values, and `cell_formats.py` adds the rest."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, CellError, SheetVisibleEnum

from stochdice_cli.reading.tables.cell_formats import FORMATS, Block, Format, Formats
from stochdice_cli.reading.tables.cells import Cell, Failure, Figure, Row, shows_error
from stochdice_cli.scenario.words import quoted


def workbook_sheets(file: Path, wanted: str | None, has_unit: bool) -> Iterator[tuple[str, Iterator[Row]]]:
    try:
        with CalamineWorkbook.from_path(file) as book:
            knows_merges = file.suffix.lower() != ".ods"
            for name in _names(book, wanted):
                sheet = _loaded(book, name, knows_merges)
                formats = _formats(file, name, has_unit)
                if knows_merges:
                    formats.merged.extend(Block(*first, *last) for first, last in sheet.merged_cell_ranges)
                yield name, _rows(sheet, formats)
    except CalamineError:
        raise ValueError("this is no workbook that can be read. Save it again, without a password.") from None


def _loaded(book: CalamineWorkbook, name: str, with_merges: bool) -> CalamineSheet:
    try:
        return book.get_sheet_by_name(name, load_merged_cells=with_merges)
    except CalamineError:
        raise ValueError("a sheet is too large, or damaged. Clear any cells that stand far from its table.") from None


def _names(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    names = visible if wanted is None else [name for name in book.sheet_names if name.lower() == wanted.lower()]
    if not names:
        raise ValueError(f"it has no sheet {quoted(wanted)}. Its sheets: {', '.join(map(quoted, book.sheet_names))}.")
    return names


def _formats(file: Path, sheet: str, has_unit: bool) -> Formats:
    try:
        return FORMATS[file.suffix.lower()](file, sheet)
    except Exception:  # an .xlsb file, or one with flaws that calamine forgives, at which the others raise anything
        if has_unit:
            return Formats({}, [])
        raise ValueError(
            "its number formats cannot be read, and they may hold a unit. Save it as .xlsx, or give `unit`."
        ) from None


def _rows(sheet: CalamineSheet, formats: Formats) -> Iterator[Row]:
    starting = defaultdict[int, list[Block]](list)
    for block in formats.merged:
        starting[block.top].append(block)
    spreading: list[tuple[Block, Cell]] = []
    # calamine leaves out the empty columns on the left, and at the edges also the formulas that have no value.
    top, left = sheet.start or (0, 0)
    height = max(top + sheet.height, 1 + max(formats.cells, default=-1))
    rows: Iterator[Sequence[object]] = chain(sheet.iter_rows(preserve_errors=True) if sheet.height else (), repeat([]))
    for row, found in enumerate(islice(rows, height)):
        own = formats.cells.get(row, {})
        values: list[object] = [*repeat("", left), *found]
        values += [""] * (max(own, default=-1) + 1 - len(values))
        cells = [
            value
            if isinstance(value, str | float) and column not in own
            else _cell(value, own.get(column), row, column)
            for column, value in enumerate(values)
        ]
        spreading = [(block, cell) for block, cell in spreading if block.bottom >= row]
        spreading += [(block, cells[block.left]) for block in starting.pop(row, ()) if block.left < len(cells)]
        for block, cell in spreading:
            cells[block.left : block.right + 1] = [cell] * len(cells[block.left : block.right + 1])
        yield row + 1, cells


def _cell(value: object, shown: Format | None, row: int, column: int) -> Cell:
    if isinstance(value, CellError):
        return Failure(f"cell {_address(row, column)} {shows_error(value.value)}")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if shown and shown.problem and (is_number or not value):
        return Failure(f"cell {_address(row, column)} {shown.problem}")
    if not is_number:
        return str(value)
    assert isinstance(value, int | float)
    return Figure(value * shown.times, shown.unit) if shown else float(value)


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return f"{letters}{row + 1}"
