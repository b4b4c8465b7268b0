"""Gathers the text that bears on a column of numbers, sorted by how surely it speaks of that column."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stochdice_cli.reading.tables.cells import Row, is_blank, text_of
from stochdice_cli.reading.tables.layout import Table, at, is_comment, is_wide, title_key
from stochdice_cli.reading.tables.lines import DOLLAR_YEAR, Line

UNIT_LABEL = r"(?i)[#;\s]*(?:units?(?:[ _](?:of[ _])?(?:measure\w*|mult\w*|name|code))?|uom|einheit|currency)"


class Texts(NamedTuple):
    titles: Sequence[str] = ()  # in which all that stands in brackets must be understood
    units: Sequence[str] = ()  # each a unit and nothing else
    remarks: Sequence[str] = ()  # prose about this column
    notes: Sequence[str] = ()  # prose about this column, or about another

    def alone(self) -> "Texts":
        """Gives the texts of a table's only series, of which all its notes speak."""
        return self._replace(remarks=[*self.remarks, *self.notes], notes=())


def unit_columns(titles: Sequence[str], title: str) -> list[int]:
    """Finds the columns that give the unit of the one with this title."""
    pattern = rf"{UNIT_LABEL}|{re.escape(title)}[ _]units?"
    return [index for index, other in enumerate(titles) if re.fullmatch(pattern, other)]


def texts_around(above: list[Row], below: list[Row], footer: list[Row], column: int | None, separator: str) -> Texts:
    """Gathers the rows above a table's titles, those below them, and those in its body that hold no figures."""
    titles = []
    units: list[str] = []
    remarks = []
    notes = []
    for row in (*above, *below, *footer):
        texts = list(map(text_of, row[1]))
        label, *others = [*filter(None, texts)] or [""]
        own = "" if column is None else text_of(at(texts, column))
        if separator and (is_comment(row[1]) or (separator == " " and row not in below)):
            notes.append(separator.join(texts).strip(separator))
        elif others and re.fullmatch(rf"{UNIT_LABEL}:?", label):
            is_for_all = column is None or (len(others) == 1 and row not in below)
            units += others if is_for_all else filter(None, [own])
        elif row in below and (column == 0 or is_wide(texts)):
            titles.append(f"({own})")
        else:
            remarks.append(own if column else "")
            notes += texts
    return Texts(titles, units, remarks, list(dict.fromkeys(notes)))


def texts_of(table: Table, line: Line, footer: list[Row], is_picked: bool) -> Texts:
    """Gathers all that bears on a series. If it `is_picked` from several, the notes may speak of the others."""
    texts = texts_around(table.above, table.below, [*footer, *line.undated], line.column, table.sheet.separator)
    corner = table.titles[table.year_column or 0]
    notes = [*texts.notes, table.sheet.name, "" if corner == "index" else corner]  # pandas's name for a row count
    texts = texts._replace(titles=[line.title, *texts.titles], notes=notes)
    if line.has_neighbours:
        return texts._replace(notes=[*notes, *_labels(table, line)])
    texts = texts._replace(remarks=[*texts.remarks, *_labels(table, line)])
    return texts if is_picked else texts.alone()


def _labels(table: Table, line: Line) -> list[str]:
    labels = []
    others = {line.column, *unit_columns(table.titles, line.title)}
    for index, title in enumerate(table.titles):
        texts = (text_of(cell.row[index]) for cell in line.cells if not is_blank(cell.row[index]))
        if DOLLAR_YEAR.fullmatch(title_key(title)):
            labels += [f"({year} prices)" for year in texts]
        elif index in table.labels and index not in others:
            labels += texts
    return list(dict.fromkeys(labels))
