"""The sheets of a workbook, with each cell as the text that its user sees, at full precision.

calamine reads the values of every kind of workbook, and quickly. It gives 0.02 for a cell that shows 2%, and a blank
for one that shows an error, so `cell_looks.py` adds those.
"""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice, repeat
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from stochdice_cli.notices import warn
from stochdice_cli.reading.cell_looks import LOOKS, Block, Look, Looks, address
from stochdice_cli.reading.cells import SCALED
from stochdice_cli.scenario.words import quoted

Rows = Iterator[tuple[int, list[str]]]
_LITERAL = r'"[^"]*"|\\.|\[[^\]]*\]|[_*].'


def workbook_sheets(file: Path, wanted: str | None) -> Iterator[tuple[str, Rows]]:
    """Each sheet's name and its numbered rows. Errors are ValueErrors."""
    try:
        with CalamineWorkbook.from_path(file) as book:
            names = [name for name in book.sheet_names if wanted is None or name.casefold() == wanted.casefold()]
            if not names:
                raise ValueError(
                    f"it has no sheet {quoted(wanted)}. Its sheets: {', '.join(map(quoted, book.sheet_names))}."
                )
            knows_merges = file.suffix.lower() != ".ods"
            for name in names:
                sheet, looks = book.get_sheet_by_name(name, load_merged_cells=knows_merges), _looks(file, name)
                if knows_merges:
                    looks.merged.extend(Block(*first, *last) for first, last in sheet.merged_cell_ranges)
                yield name, _rows(sheet, looks)
    except CalamineError:
        raise ValueError("this is no workbook that can be read. Save it again, without a password.") from None


def _looks(file: Path, sheet: str) -> Looks:
    try:
        return LOOKS[file.suffix.lower()](file, sheet)
    except Exception:  # an .xlsb file, or one with flaws that calamine forgives, at which the others raise anything
        warn(
            f"{file}: only its values can be read, and not its formats and errors. A cell that shows 2% counts as the "
            "plain number 0.02, and #N/A as a blank. To be safe, save it again as .xlsx."
        )
        return Looks({}, [])


def _rows(sheet: CalamineSheet, looks: Looks) -> Rows:
    starting, spreading = defaultdict[int, list[Block]](list), list[tuple[Block, str]]()
    for block in looks.merged:
        starting[block.top].append(block)
    top, left = sheet.start or (0, 0)
    # calamine leaves out the empty columns on the left, and at the edges also the cells that it cannot see.
    height, width = top + sheet.height, left + sheet.width
    rows = chain(sheet.iter_rows() if sheet.height else (), repeat([]))
    for row, values in enumerate(islice(rows, max(height, 1 + max(looks.cells, default=-1)))):
        cells = [""] * left + list(map(_as_text, values))
        for column, look in looks.cells.get(row, {}).items():
            cells += [""] * (column + 1 - len(cells))
            value = values[column - left] if 0 <= column - left < len(values) else ""
            cells[column] = _as_shown(value, look, address(row, column))
        spreading = [pair for pair in spreading if pair[0].bottom >= row]
        spreading += [(block, "".join(cells[block.left : block.left + 1])) for block in starting.pop(row, ())]
        is_banner = sum(map(bool, cells)) == 1 and len(spreading) == 1 and spreading[0][0].left <= left
        for block, text in spreading:
            # A merged cell holds for all of its rows and columns, but a heading over the table stays one cell.
            end = block.left + 1 if is_banner else min(block.right + 1, width)
            cells += [""] * (end - len(cells))
            cells[block.left : end] = [text] * (end - block.left)
        yield row + 1, cells


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _as_shown(value: object, look: Look, cell: str) -> str:
    """Gives a cell as its user sees it. What cannot be read is named with its place, as in `#DIV/0! in C5`."""
    if look.failure:
        return f"{look.failure} in {cell}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _as_text(value)
    literals, code = "".join(re.findall(_LITERAL, look.format)), re.sub(_LITERAL, "", look.format).partition(";")[0]
    if "%" in code:
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    if re.search(r"[0#],+(?![0#,])", code):  # it shows thousands or millions, and the title may mean either
        return f"{SCALED} in {cell}"
    return _as_text(value) + "".join(re.findall("[%€£]", literals + code)[:1])
