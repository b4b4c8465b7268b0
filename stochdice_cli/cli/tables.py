"""Where a command's table goes, and in which format."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stochdice_cli.cli import console
from stochdice_cli.cli.options import ImageFormat, TableFormat
from stochdice_cli.errors import InputError

if TYPE_CHECKING:
    from stochdice_cli.presentation.formats.display import Display
    from stochdice_cli.presentation.tables.table import Table

_SUFFIXES = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".json": "json", ".xlsx": "xlsx"}
_ANY_TEXT = "", ".txt"


class TableOutput(NamedTuple):
    table_format: str | None  # left out, the screen's
    file: Path | None = None

    @classmethod
    def read(
        cls, formats: Sequence[str | None], out: Path | None, as_csv: bool = False, as_json: bool = False
    ) -> "TableOutput":
        """Reads the flags, and refuses a mistake in them before any work is done."""
        asked = {f"--format {one}": str(one) for one in formats if one in tuple(TableFormat)}
        asked |= {f"--{name}": name for name, is_set in (("csv", as_csv), ("json", as_json)) if is_set}
        if len(set(asked.values())) > 1:
            raise InputError(f"{' and '.join(list(asked)[:2])} both choose what is printed. Keep one.")
        chosen = next(iter(asked.values()), None)
        if out is not None and out != Path("-"):
            return cls(_format_of(out, chosen), out)
        if chosen == "xlsx":
            raise InputError("--format xlsx writes a workbook, which needs a name. Add --out table.xlsx.")
        return cls(chosen)

    def give(
        self, table: "Table", plain_data: Callable[[], Any] | None = None, on_screen: Sequence["Display"] | None = None
    ) -> None:
        """Prints the table or writes its file. The other two give its JSON and its screen, where those differ."""
        from stochdice_cli.store.files import is_stream, write_through

        if self.shows_on_screen:
            print_tables(table.displays() if on_screen is None else on_screen)
        if self.file:
            write_through(self.file, [self._content(table, plain_data)])
            if not is_stream(self.file):
                console.say(f"Wrote {self.file}")
        elif self.table_format:
            console.data([self._content(table, plain_data)])

    @property
    def shows_on_screen(self) -> bool:
        from stochdice_cli.store.files import is_stream

        return not is_stream(self.file) if self.file else not self.table_format

    def tell(self, text: str) -> None:
        """Prints a line that must not get into a table on standard output."""
        (console.result if self.shows_on_screen else console.say)(text)

    def _content(self, table: "Table", plain_data: Callable[[], Any] | None) -> bytes:
        from stochdice_cli.presentation.tables.csv_files import table_csv

        if self.table_format == "xlsx":
            return table.workbook()
        if self.table_format == "json":
            data = plain_data() if plain_data else {"rows": table.plain_rows()}
            return (json.dumps(data, indent=2) + "\n").encode()
        if self.table_format == "csv":
            return table_csv(table).encode()
        return (table.to_latex() if self.table_format == "latex" else table.to_markdown()).encode()


def folder_and_file(outs: Sequence[Path] | None) -> tuple[Path | None, Path | None]:
    """Tells the two uses of `--out` apart, for a command that has a folder of runs too."""
    from stochdice_cli.store.files import is_stream

    def is_file(out: Path) -> bool:
        ends_like_a_table = out.suffix.lower() in (*_SUFFIXES, ".txt")
        return (ends_like_a_table and not out.is_dir()) or out == Path("-") or is_stream(out)

    given = list(dict.fromkeys(outs or ()))
    files = [out for out in given if is_file(out)]
    folders = [out for out in given if out not in files]
    for kind in (folders, files):
        if len(kind) > 1:
            raise InputError(f"--out takes one folder and one table, and is given {kind[0]} and {kind[1]}. Keep one.")
    return next(iter(folders), None), next(iter(files), None)


def image_format(formats: Sequence[str]) -> str:
    chosen = list(dict.fromkeys(str(one) for one in formats if one in tuple(ImageFormat)))
    if len(chosen) > 1:
        raise InputError(f"--format takes one type of figure, and is given {chosen[0]!r} and {chosen[1]!r}. Keep one.")
    return chosen[0] if chosen else "png"


def print_tables(tables: Iterable["Display"]) -> None:
    for index, table in enumerate(tables):
        if index:
            console.result()
        console.result(table.heading)
        if table.cells:
            console.result()
            console.table(table.cells, table.text_columns)
        if notes := " ".join(filter(None, [*table.notes, table.hint])):
            console.result(notes)


def _format_of(out: Path, chosen: str | None) -> str:
    from stochdice_cli.store.files import is_stream
    from stochdice_cli.store.finding import is_result_file

    if is_result_file(out):
        raise InputError(f"--out {out} is one of a run's own files. Give the table a name of its own.")
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, as in --out {out / 'table.tex'}.")
    by_name = _SUFFIXES.get(out.suffix.lower())
    if not chosen:
        if not by_name:
            raise InputError(f"--out {out}: give --format, or a name that ends in one of {', '.join(_SUFFIXES)}.")
        return by_name
    if by_name != chosen and not is_stream(out) and out.suffix.lower() not in _ANY_TEXT:
        (suffix,) = (suffix for suffix, name in _SUFFIXES.items() if name == chosen)
        raise InputError(f"--out {out}: a table in the format {chosen} needs a name that ends in {suffix}.")
    return chosen
