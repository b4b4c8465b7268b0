"""What a workbook shows and its values do not tell: units in number formats, and formulas with no value."""

import io
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from stochdice_cli.reading.tables.cells import FAILED, numbers_in, shows_error
from stochdice_cli.scenario.values import Number


class Format(NamedTuple):
    unit: str = ""
    times: float = 1.0  # from the value to the number that is shown
    problem: str = ""


class Block(NamedTuple):
    """Merged cells. Rows and columns count from 0, and the last ones are included."""

    top: int
    left: int
    bottom: int
    right: int


class Formats(NamedTuple):
    cells: dict[int, dict[int, Format]]  # by row and column, where they tell anything
    merged: list[Block]


_PERCENT = Format("%", 100.0)
_SCALED = Format(problem="has a format that shows thousands or millions of what it holds. Give it a plain format.")
_NO_VALUE = Format(
    problem="has a formula that was saved with no value. Open the file in a spreadsheet, recalculate and save it."
)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^-\]]*)[^\]]*\]|\[[^\]]*\]|[_*].')  # the last two are not shown
_DIGITS = re.compile(r"\d([\d.,'’]|\s(?=\d{3}))*(E[-+]?\d+)?")
_MOST_COLUMNS = 16_384


@lru_cache(maxsize=1000)
def _in_code(code: str) -> Format | None:
    """Reads a number format in Excel's notation."""
    bare = re.sub("(?i)general|e[-+]", "0", _LITERAL.sub("", code))
    if re.search(r"[0#],+(?![0#,])", bare):  # the title may mean what is shown, or what is held
        return _SCALED
    if "%" in bare.partition(";")[0]:
        return _PERCENT
    shown = _LITERAL.sub(lambda literal: "".join(filter(None, literal.groups())), code).partition(";")[0]
    unit = re.sub(r"(?i)general|(?<![^\W\d])[0#?][0#?.,/]*(?!\d|\^)(e[-+]0+)?", " ", shown).strip(" -+()")
    return Format(unit) if unit and re.search("[0#]", bare) and not re.search("[mh]:|:[ms]", bare) else None


def _of_xlsx(file: Path, sheet: str) -> Formats:
    formats = Formats(defaultdict(dict), [])
    with ZipFile(file) as parts:
        book = fromstring(parts.read("xl/workbook.xml"))
        link = next(_attributes(one)["id"] for one in book.iterfind("{*}sheets/*") if one.get("name") == sheet)
        targets = {one.get("Id"): one.attrib["Target"] for one in fromstring(parts.read("xl/_rels/workbook.xml.rels"))}
        path = posixpath.join("/xl", targets[link]).lstrip("/")
        styles = fromstring(parts.read("xl/styles.xml") if "xl/styles.xml" in parts.namelist() else "<none/>")
        codes = {"9": "0%", "10": "0%"}
        codes |= {one.attrib["numFmtId"]: one.attrib["formatCode"] for one in styles.iterfind("{*}numFmts/*")}
        by_style = [_in_code(codes.get(one.get("numFmtId", ""), "")) for one in styles.iterfind("{*}cellXfs/*")]
        # Walking the cells is many times slower than calamine, and the largest downloads have nothing to find.
        if not (any(by_style) or _has_formulas(parts.open(path))):
            return formats
        # XlsxWriter, which pandas uses, stores 0 for every formula, and asks for them all to be worked out.
        is_stale = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))
        for row, column, cell in _xlsx_cells(parts.open(path)):
            inner = {child.tag.rpartition("}")[2]: child.text for child in cell}
            is_missing = (inner.get("v") is None and cell.get("t") != "str") or (is_stale and inner.get("v") == "0")
            if "f" in inner and is_missing:
                formats.cells[row][column] = _NO_VALUE
            elif inner.get("v") and by_style and (shown := by_style[int(cell.get("s", 0))]):
                formats.cells[row][column] = shown
    return formats


def _has_formulas(stream: IO[bytes]) -> bool:
    end = b""
    for block in iter(partial(stream.read, 1 << 20), b""):
        if re.search(rb"[<:]f[ >/]", end + block):
            return True
        end = block[-2:]
    return False


def _xlsx_cells(stream: IO[bytes]) -> Iterator[tuple[int, int, Element]]:
    """Yields each cell with its row and column. One that states no place follows the one before."""
    row = -1
    for _, element in iterparse(stream):
        if element.tag.endswith("}row"):
            row = int(element.get("r", row + 2)) - 1
            column = -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")[::-1]
                column = (sum((ord(one) - 64) * 26**place for place, one in enumerate(letters)) or column + 2) - 1
                yield row, column, cell
            element.clear()


def _of_xls(file: Path, sheet: str) -> Formats:
    import xlrd

    formats = Formats(defaultdict(dict), [])
    with xlrd.open_workbook(str(file), io.StringIO(), formatting_info=True, on_demand=True) as book:
        for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
            for column, cell in enumerate(cells):
                shown = _in_code(book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")
                if shown and cell.ctype == xlrd.XL_CELL_NUMBER:
                    formats.cells[row][column] = shown
    return formats


def _of_ods(file: Path, sheet: str) -> Formats:
    formats = Formats(defaultdict(dict), [])
    rows = range(0)
    has_covered_cells = False
    for element in _ods_rows(file, sheet):
        rows = range(rows.stop, rows.stop + int(_attributes(element).get("number-rows-repeated", 1)))
        columns = range(0)
        for cell in element:
            own = _attributes(cell)
            has_covered_cells |= cell.tag.endswith("}covered-table-cell")
            columns = range(columns.stop, min(columns.stop + int(own.get("number-columns-repeated", 1)), _MOST_COLUMNS))
            down = int(own.get("number-rows-spanned", 1)) - 1
            across = int(own.get("number-columns-spanned", 1)) - 1
            if down or across:
                formats.merged.append(Block(rows.start, columns.start, rows.start + down, columns.start + across))
            if shown := _in_ods_cell(own, "".join(cell[-1].itertext()).strip() if len(cell) else ""):
                for row in rows:
                    formats.cells[row] |= dict.fromkeys(columns, shown)
    # pandas covers no cells, and writes spans that are not those of its labels.
    return formats if has_covered_cells else formats._replace(merged=[])


def _ods_rows(file: Path, sheet: str) -> Iterator[Element]:
    with ZipFile(file) as parts:
        is_wanted = False
        for event, element in iterparse(parts.open("content.xml"), ("start", "end")):
            if event == "start" and element.tag.endswith("}table"):
                is_wanted = _attributes(element).get("name") == sheet
            elif event == "end" and element.tag.endswith("}table-row"):
                if is_wanted:
                    yield element
                element.clear()


def _in_ods_cell(own: dict[str, str], text: str) -> Format | None:
    """Compares a cell's value with its text, which an OpenDocument file stores beside it."""
    if "value" not in own:
        return _NO_VALUE if "formula" in own and own.get("value-type") not in (None, "string") and not text else None
    if FAILED.fullmatch(text) and text.strip("#"):
        return Format(problem=shows_error(text))
    if own.get("value-type") == "percentage":
        return _PERCENT
    digits = None if text == own["value"] else _DIGITS.search(text)
    if not digits:
        return Format(own["currency"]) if "currency" in own else None
    value = abs(float(own["value"]))
    if all(abs(number - value) > 0.5 + value / 2 for number in numbers_in(digits[0], ".,", Number(0, 0))):
        return _SCALED
    unit = own.get("currency") or text.replace(digits[0], " ", 1).strip(" \xa0-−+()")
    return Format(unit) if unit else None


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


FORMATS: dict[str, Callable[[Path, str], Formats]] = {
    ".xlsx": _of_xlsx,
    ".xlsm": _of_xlsx,
    ".xls": _of_xls,
    ".ods": _of_ods,
}
