"""What a workbook shows and its values do not tell: number formats, errors, and formulas that were never worked out."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from stochdice_cli.reading.cells import NO_VALUE

_TELLING_FORMAT = re.compile(r"[%€£]|[0#],+(?![0#,])")
_MOST_COLUMNS = 16_384


class Look(NamedTuple):
    format: str = ""  # in Excel's notation
    failure: str = ""


class Block(NamedTuple):
    """Merged cells. Rows and columns count from 0, and the last ones are included."""

    top: int
    left: int
    bottom: int
    right: int


class Looks(NamedTuple):
    cells: dict[int, dict[int, Look]]  # by row and column
    merged: list[Block]


def address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _of_xlsx(file: Path, sheet: str) -> Looks:
    with zipfile.ZipFile(file) as parts:
        has_formulas = _holds(parts, "worksheets/", rb"<(\w+:)?f[ >/]")
        has_errors = _holds(parts, "worksheets/", rb' t="e"')
        has_formats = _holds(parts, "styles", rb'numFmtId="(9|10)"|formatCode="[^"]*(%|[#0],[^#0]|\xa3|\xac|&#)')
        # XlsxWriter, which pandas uses, stores 0 for every formula, and asks for them all to be worked out.
        is_stale = _holds(parts, "workbook", rb'fullCalcOnLoad="(1|true)')
    looks = Looks(defaultdict(dict), [])
    # openpyxl is many times slower than calamine, and the largest downloads have none of these.
    if has_formulas or has_errors or has_formats:
        written = _cells(file, sheet, as_values=False) if has_formulas else ()
        formulas = {(cell.row, cell.column) for cell in written if cell.data_type == "f"}
        for cell in _cells(file, sheet, as_values=True):
            is_missing = (cell.value is None and cell.data_type != "str") or (is_stale and cell.value == 0)
            if is_missing and (cell.row, cell.column) in formulas:
                looks.cells[cell.row - 1][cell.column - 1] = Look(failure=NO_VALUE)
            elif cell.data_type == "e":
                looks.cells[cell.row - 1][cell.column - 1] = Look(failure=cell.value or "#ERROR!")
            elif cell.value is not None and _TELLING_FORMAT.search(cell.number_format):
                looks.cells[cell.row - 1][cell.column - 1] = Look(cell.number_format)
    return looks


def _holds(parts: zipfile.ZipFile, folder: str, pattern: bytes) -> bool:
    for name in (name for name in parts.namelist() if folder in name.lower()):
        with parts.open(name) as stream:
            end = b""
            while block := stream.read(1 << 20):
                if re.search(pattern, end + block):
                    return True
                end = block[-300:]
    return False


def _cells(file: Path, sheet: str, *, as_values: bool) -> Iterator[Any]:
    import openpyxl

    # It warns of features that it would lose on saving.
    with (
        warnings.catch_warnings(action="ignore"),
        closing(openpyxl.load_workbook(file, read_only=True, data_only=as_values)) as book,
    ):
        if hasattr(cells := book[sheet], "reset_dimensions"):  # a chart's sheet has no cells
            cells.reset_dimensions()  # some programs state them wrongly
            yield from (cell for row in cells.iter_rows() for cell in row if hasattr(cell, "row"))


def _of_xls(file: Path, sheet: str) -> Looks:
    import xlrd

    looks = Looks(defaultdict(dict), [])
    with xlrd.open_workbook(str(file), StringIO(), formatting_info=True, on_demand=True) as book:
        for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
            for column, cell in enumerate(cells):
                code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    looks.cells[row][column] = Look(failure=xlrd.error_text_from_code[cell.value])
                elif cell.ctype == xlrd.XL_CELL_NUMBER and _TELLING_FORMAT.search(code):
                    looks.cells[row][column] = Look(code)
    return looks


def _of_ods(file: Path, sheet: str) -> Looks:
    """Reads the looks of an OpenDocument sheet. Each cell states its own type, so no library is needed."""
    looks, row, has_covered_cells = Looks(defaultdict(dict), []), 0, False
    for element in _ods_rows(file, sheet):
        rows, column = range(row, row + int(_attributes(element).get("number-rows-repeated", 1))), 0
        for cell in element:
            own = _attributes(cell)
            has_covered_cells |= cell.tag.endswith("}covered-table-cell")
            columns = range(column, min(column + int(own.get("number-columns-repeated", 1)), _MOST_COLUMNS))
            down, across = (int(own.get(f"number-{axis}-spanned", 1)) - 1 for axis in ("rows", "columns"))
            if down or across:
                looks.merged.append(Block(row, column, row + down, column + across))
            if look := _ods_look(own, "".join(cell.itertext()).strip()):
                for one in rows:
                    looks.cells[one] |= dict.fromkeys(columns, look)
            column = columns.stop
        row = rows.stop
    # pandas covers no cells, and writes spans that are not those of its labels.
    return looks if has_covered_cells else looks._replace(merged=[])


def _ods_rows(file: Path, sheet: str) -> Iterator[ElementTree.Element]:
    with zipfile.ZipFile(file) as parts, parts.open("content.xml") as stream:
        is_wanted = False
        for event, element in ElementTree.iterparse(stream, ("start", "end")):
            if event == "start" and element.tag.endswith("}table"):
                is_wanted = _attributes(element).get("name") == sheet
            elif event == "end" and element.tag.endswith("}table-row"):
                yield from [element] * is_wanted
                element.clear()


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Gives an element's attributes without their namespaces.

    LibreOffice's own value-type, which knows errors, comes after the standard's, and so wins.
    """
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _ods_look(own: dict[str, str], text: str) -> Look | None:
    kind = own.get("value-type")
    if kind == "error":
        return Look(failure=text if text.startswith("#") else "#ERROR!")
    if "formula" in own and kind not in (None, "string") and not (text or "value" in own):
        return Look(failure=NO_VALUE)
    if kind == "percentage":
        return Look("0%")
    if kind == "float" and text.endswith("%"):
        return Look('0"%"')
    return Look("€") if own.get("currency", "USD") != "USD" else None


LOOKS: dict[str, Callable[[Path, str], Looks]] = {
    ".xlsx": _of_xlsx,
    ".xlsm": _of_xlsx,
    ".xls": _of_xls,
    ".ods": _of_ods,
}
