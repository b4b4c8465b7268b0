"""Mistakes in users' files: where each one is, and one message for all of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.errors import InputError

MOST_REPORTED = 50


class Place(NamedTuple):
    """A line of a file, or a flag. Relative paths written there start from `folder`."""

    source: str
    line: int | None = None
    folder: Path = Path()
    written_for: tuple[str, Path] | None = None  # the calibration of a scenario's file, and where that is named from
    objection: str = ""  # to what was written here. It is a mistake unless a later layer gives the key anew
    cell: str = ""  # of a table, if the value was read from one
    origin: str = ""  # that table, and the unit that it states
    spelling: str = ""  # of its key, as it was typed

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}" if self.line else self.source


class Mistakes:
    """Collects mistakes, so that a user sees them all at once."""

    def __init__(self) -> None:
        self._found: dict[str, Place] = {}
        self._part = ""
        self._in_parts: set[tuple[str, str]] = set()
        self.has_stand_ins = False  # for tables that could not be read, which may conflict with other keys

    def __len__(self) -> int:
        return len(self._found)

    def add(self, place: Place, key: str, problem: str) -> None:
        if self._part:
            if (key, problem) in self._in_parts:
                return
            self._in_parts.add((key, problem))
        self._found[": ".join(filter(None, [str(place), self._part, key, problem]))] = place

    @contextmanager
    def within(self, part: str) -> Iterator[None]:
        """Adds to the mistakes that are noted meanwhile the part of a list in which they were made.

        One that an earlier part has made too is left out, since a file of worlds can repeat it thousands of times.
        """
        self._part = part
        try:
            yield
        finally:
            self._part = ""

    def error(self) -> InputError:
        lines = sorted(self._found, key=lambda line: (self._found[line].source, self._found[line].line or 0))
        if len(lines) == 1:
            return InputError(lines[0])
        more = [f"... and {len(lines) - MOST_REPORTED} more"] if len(lines) > MOST_REPORTED else []
        return InputError("\n  ".join([f"{len(lines)} mistakes:", *lines[:MOST_REPORTED], *more]))

    def raise_if_any(self) -> None:
        if self._found:
            raise self.error()
