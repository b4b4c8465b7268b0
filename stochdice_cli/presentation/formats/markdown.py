"""Tables as Markdown, in the pipe form that GitHub and Pandoc read."""

import re
from collections.abc import Iterable, Iterator

from tabulate import tabulate

from stochdice_cli.presentation.formats.display import INDENT, Display, Group, one_line

# An underscore inside a word is no markup. A colon or a dot would start a link that nobody asked for.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$&#^@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def markdown(displays: Iterable[Display]) -> str:
    return "\n\n".join(part for display in displays for part in _paragraphs(display.for_paper())) + "\n"


def _paragraphs(display: Display) -> Iterator[str]:
    if not display.cells:
        yield _escaped(display.heading)
        return
    header, *body = [list(map(_cell, row)) for row in display.cells]
    sides = ["right" if display.holds_numbers(column) else "left" for column in range(len(header))]
    yield f"**{_escaped(display.heading)}**"
    yield tabulate(body, header, tablefmt="pipe", colalign=sides, disable_numparse=True)
    if display.notes:
        yield _escaped(" ".join(display.notes))


def _cell(cell: str) -> str:
    if isinstance(cell, Group):
        return f"*{_escaped(cell)}*"
    return "&emsp;" * cell.startswith(INDENT) + _escaped(cell)


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda found: "\\" + found[0], one_line(text))
