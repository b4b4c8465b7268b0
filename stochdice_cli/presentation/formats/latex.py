"""Tables as LaTeX that needs only booktabs, and fits the page of a plain article."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from pylatexenc.latexencode import unicode_to_latex

from stochdice_cli.presentation.formats.display import INDENT, Display, Group, Sequel, Symbol, is_figure, one_line

# How many digits fit across the text of an article, at each size.
_SIZES = {"": 68, r"\small": 74, r"\footnotesize": 81, r"\scriptsize": 89}
_ROOM = max(_SIZES.values())
_GAP = 1.8  # between columns, in digits
_NARROWEST_TEXT = 16
_NARROWEST_HEADER = 8
_NARROW = " .,:()fijlrt"
_WIDE = "-+±%<>=m"
_LINES_ON_A_PAGE = 44
# What the fonts of every TeX can set. pylatexenc knows more, but with commands of packages that may be missing.
_CAN_BE_SET = re.compile("[!-~¡-ňŊ-žΑ-ΡΣ-Ωα-ω₀-₉–—‘’‚“”„†‡•…‰‹›€™←→−≈≠≤≥∞]")
_ONLY_IN_T1 = '"«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›'
# In TeX's default encoding these would be other signs, or be read as part of the command before them.
_OWN_CODES = {"|": r"\textbar{}", "`": r"\`{}", "[": "{[}", "*": "{*}", '"': r"\textquotedbl{}"}
_WORD = re.compile(r"a\d|[a-z]{3,}\d?|[A-Z]{3}")  # a symbol that is a name from GAMS code, or an abbreviation


def latex(displays: Iterable[Display]) -> str:
    parts = [part for display in displays for part in _floats(display.for_paper())]
    return "% Needs \\usepackage{booktabs}\n" + "\n\n".join(parts) + "\n"


def escaped(text: str) -> str:
    """Gives ASCII that prints as `text`. A character that plain LaTeX lacks prints as its code point."""
    return re.sub(r"(?<=[-',!?])(?=[-',])", "{}", "".join(map(_character, one_line(text))))


@cache
def _character(character: str) -> str:
    if character == " ":
        return character
    if not _CAN_BE_SET.fullmatch(character):
        return escaped(_code_point(character))
    if "₀" <= character <= "₉":
        return rf"\textsubscript{{{ord(character) - ord('₀')}}}"
    code = _OWN_CODES.get(character) or unicode_to_latex(character, unknown_char_warning=False)
    if not code.isascii():
        return escaped(_code_point(character))
    return rf"{{\fontencoding{{T1}}\selectfont {code}}}" if character in _ONLY_IN_T1 else code


def _code_point(character: str) -> str:
    return f"<U+{ord(character):04X}>"


def _floats(display: Display) -> Iterator[str]:
    """Sets one table, in as many floats as its width and its length need."""
    if not display.cells:
        yield escaped(display.heading)
        return
    parts = [(widths, rows) for widths in _column_sets(display) for rows in _pages(display, widths)]
    for index, (widths, rows) in enumerate(parts):
        size = _size(widths)
        gap = 3 if size == r"\scriptsize" else 4
        caption = rf"\caption{{{escaped(display.heading)}{' (continued)' * bool(index)}}}"
        lines = [r"\begin{table}[htbp]", r"\centering", *[r"\addtocounter{table}{-1}"] * bool(index), caption]
        lines += [rf"\smallskip{size}\setlength{{\tabcolsep}}{{{gap}pt}}", *_tabular(display, widths, rows)]
        if display.notes and index == len(parts) - 1:
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {escaped(' '.join(display.notes))}}}")
        # LaTeX can hold back only so many floats.
        yield "\n".join([*lines, r"\end{table}", *[r"\clearpage"] * (index % 10 == 9)])


def _column_sets(display: Display) -> Iterator[dict[int, int]]:
    """Yields the columns that fit side by side, with their widths. Each set repeats the labels."""
    header, *body = display.cells
    natural = {}
    for column, title in enumerate(header):
        cells = (_width(row[column]) for row in body if not isinstance(row[column], Group))
        words = (_width(word) for word in title.split())
        natural[column] = max([*cells, *words, min(_width(title), _NARROWEST_HEADER)])
    whole_titles = {column: max(map(_width, title.split("\n"))) for column, title in enumerate(header)}
    texts = [column for column in natural if not display.holds_numbers(column)]
    least = natural | {column: min(natural[column], _NARROWEST_TEXT) for column in texts}
    labels = {column: least[column] for column in range(display.text_columns)}
    sets = [dict(labels)]
    for column in range(display.text_columns, len(header)):
        if isinstance(header[column], Sequel):
            continue
        has_sequel = column + 1 < len(header) and isinstance(header[column + 1], Sequel)
        together = {one: least[one] for one in range(column, column + 1 + has_sequel)}
        if sets[-1] != labels and _across(sets[-1] | together) > _ROOM:
            sets.append(dict(labels))
        sets[-1] |= together
    for widths in sets:
        # Labels may make the print smaller to stay on one line. Headers take only the room that is left.
        _widen(widths, natural, _SIZES[r"\footnotesize"])
        _widen(widths, natural, _SIZES[_size(widths)])
        _widen(widths, whole_titles, _SIZES[_size(widths)])
        yield widths


def _widen(widths: dict[int, int], wanted: dict[int, int], room: int) -> None:
    while _across(widths) + 1 <= room and (cramped := [one for one in widths if widths[one] < wanted[one]]):
        widths[max(cramped, key=lambda one: wanted[one] / max(widths[one], 1))] += 1


def _width(text: str) -> int:
    """Estimates how many digits a text is as wide as."""
    return math.ceil(sum(map(_character_width, text)))


def _character_width(character: str) -> float:
    if character in _NARROW:
        return 0.6
    if not (character.isspace() or _CAN_BE_SET.fullmatch(character)):
        return _width(_code_point(character))
    return 1.5 if character in _WIDE or character.isupper() else 1.0


def _size(widths: dict[int, int]) -> str:
    """Gives the largest size at which these columns fit, or else the smallest."""
    return next((size for size, room in _SIZES.items() if _across(widths) <= room), r"\scriptsize")


def _across(widths: dict[int, int]) -> float:
    return sum(widths.values()) + _GAP * (len(widths) - 1)


def _lines(text: str, width: int) -> list[str]:
    characters = max(width * len(text) // max(_width(text), 1), 1)
    return textwrap.wrap(text, characters, break_on_hyphens=False, break_long_words=False)


def _pages(display: Display, widths: dict[int, int]) -> list[list[Sequence[str]]]:
    pages: list[list[Sequence[str]]] = [[]]
    lines = 0
    for row in display.cells[1:]:
        height = max(1, *(len(_lines(row[column], width)) for column, width in widths.items()))
        room_for_a_group = 3 * isinstance(row[0], Group)
        if pages[-1] and lines + height + room_for_a_group > _LINES_ON_A_PAGE:
            pages.append([])
            lines = 0
        pages[-1].append(row)
        lines += height
    return pages


def _tabular(display: Display, widths: dict[int, int], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    sides = {column: "r" if display.holds_numbers(column) else "l" for column in widths}
    yield rf"\begin{{tabular}}{{@{{}}{''.join(sides.values())}@{{}}}}"
    yield r"\toprule"
    yield _row(_header(display.cells[0][column], width, sides[column]) for column, width in widths.items())
    yield r"\midrule"
    for index, row in enumerate(rows):
        if isinstance(row[0], Group):
            yield from [r"\addlinespace"] * bool(index)
            yield _row([rf"\multicolumn{{{len(widths)}}}{{@{{}}l}}{{\emph{{{escaped(row[0])}}}}}"])
        else:
            yield _row(_cell(row[column], width) for column, width in widths.items())
    yield r"\bottomrule"
    yield r"\end{tabular}"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _header(title: str, width: int, side: str) -> str:
    lines = [line for part in title.split("\n") for line in _lines(part, width)]
    if len(lines) < 2:
        return escaped(title)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(map(escaped, lines)) + r"\end{tabular}"


def _cell(cell: str, width: int) -> str:
    if isinstance(cell, Symbol):
        return _symbol(cell)
    if is_figure(cell):
        return _figure(cell)
    text = r"\quad " * cell.startswith(INDENT) + escaped(cell)
    if _width(cell) <= width:
        return text
    return rf"\parbox[t]{{{0.49 * width:.1f}em}}{{\raggedright\hangindent=1em {text}\strut}}"


def _figure(cell: str) -> str:
    if found := re.fullmatch(r"(.*)e([-+]\d+)", cell):
        return rf"${found[1]} \times 10^{{{int(found[2])}}}$"
    return cell.replace("-", "$-$").replace("±", r"$\pm$").replace("%", r"\%")


def _symbol(symbol: str) -> str:
    if not symbol or _WORD.fullmatch(symbol):
        return symbol and rf"\textit{{{symbol}}}"
    letter, index = (unicode_to_latex(part) for part in (symbol[0], symbol[1:].removeprefix("_")))
    return f"${letter}$" if not index else rf"${letter}_{{\mathrm{{{index}}}}}$"
