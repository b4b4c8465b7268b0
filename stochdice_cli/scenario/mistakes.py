"""Mistakes in users' files: where each one is, and one message for all of them."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.errors import InputError

MOST_REPORTED = 50


class Place(NamedTuple):
    """A line of a file, or a flag. Relative paths written there start from `folder`."""

    source: str
    line: int | None = None
    folder: Path = Path()

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}" if self.line else self.source


class Mistakes:
    """Collects mistakes, so that a user sees them all at once."""

    def __init__(self) -> None:
        self._found: dict[str, Place] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, place: Place, key: str, problem: str) -> None:
        self._found[f"{place}: {key}: {problem}" if key else f"{place}: {problem}"] = place

    def error(self) -> InputError:
        lines = sorted(self._found, key=lambda line: (self._found[line].source, self._found[line].line or 0))
        if len(lines) == 1:
            return InputError(lines[0])
        more = [f"... and {len(lines) - MOST_REPORTED} more"] if len(lines) > MOST_REPORTED else []
        return InputError("\n  ".join([f"{len(lines)} mistakes:", *lines[:MOST_REPORTED], *more]))

    def raise_if_any(self) -> None:
        if self._found:
            raise self.error()


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower()[:100], by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
