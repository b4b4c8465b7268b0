"""A table as people read it: rounded, with a heading and notes. Every format sets the same cells."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stochdice_cli.model.money import Money
from stochdice_cli.presentation.labels import typeset

INDENT = "  "  # before a label that belongs to the one above
_DIGITS = r"[0-9]+(,[0-9]{3})*(\.[0-9]+)?"
_FIGURE = re.compile(rf"[-+]?{_DIGITS}(e[-+][0-9]{{2}}|%| ± {_DIGITS})?")


class Symbol(str):
    """One of our own symbols, such as `ρ` or `K0`, which LaTeX sets as mathematics."""


class Group(str):
    """The title of the rows that follow it."""


class Sequel(str):
    """The title of a column that means nothing without the one before it."""


class Display(NamedTuple):
    heading: str
    cells: Sequence[Sequence[str]]  # with their header first. Without any, the heading is a remark of its own
    notes: Sequence[str] = ()
    text_columns: int = 1  # the first columns, which label the rows
    dollars: str = ""  # a note for paper, where nobody sees the command that was typed
    hint: str = ""  # a note for the screen

    def for_paper(self) -> "Display":
        """Typesets the units, and gathers the notes."""
        cells = [list(map(typeset_units, row)) for row in self.cells]
        notes = [typeset_units(note) for note in (*self.notes, self.dollars) if note]
        return Display(typeset_units(self.heading), cells, notes, self.text_columns)

    def holds_numbers(self, column: int) -> bool:
        filled = [row[column] for row in self.cells[1:] if row[column]]
        return column >= self.text_columns and 2 * sum(map(is_figure, filled)) >= len(filled)


def is_figure(cell: str) -> bool:
    """Says whether a cell is a number, with or without its error."""
    return bool(_FIGURE.fullmatch(cell))


def dollars_note(money: Money, own_years: Iterable[int]) -> str:
    """Says what money a table is in. `own_years` are those of its runs' calibrations."""
    own = sorted(set(own_years))
    shown = sorted(set(map(money.year, own)))
    note = f"Money is in {' or '.join(map(str, shown))} US dollars"
    if converted := [str(year) for year in own if year not in shown]:
        note += f", converted from those of {' and '.join(converted)} by the US GDP deflator"
    return f"{note}." + " Prices of CO2 are for a ton of carbon." * money.per_carbon


def one_line(text: str) -> str:
    """Leaves out what no page can show."""
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def typeset_units(text: str) -> str:
    if isinstance(text, Symbol | Group | Sequel):
        return text
    text = re.sub(r"\bUSD_(\d{4})\b", r"\1 USD", text)
    text = re.sub(r"(?<=[/G ])t ?(CO2|CH4|N2O|C)\b", lambda found: "t" + typeset(found[1]), text)
    return re.sub(r"\bdegC\b", "°C", text).replace("W/m2", "W/m²")
