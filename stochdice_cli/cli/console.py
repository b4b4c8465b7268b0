"""Everything that the user sees: results on standard output; messages and progress on standard error.

Text is never read as markup and never wrapped, and control characters are shown, not obeyed.
"""

import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from stochdice_cli.machine import is_closed_pipe

_LOG_LINE_SECONDS = 5.0
_GAP = 3  # between columns
_NARROWEST_TEXT = 14
shown: set[str] = set()  # warnings and notices, each of which comes only once


def result(text: str = "") -> None:
    _write(sys.stdout, _visible(text))


def data(parts: Iterable[bytes]) -> None:
    """Prints a file's contents unchanged."""
    with _until_closed(sys.stdout):
        sys.stdout.buffer.writelines(parts)
        sys.stdout.buffer.flush()


def say(text: str, label: str = "", colour: str = "") -> None:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        Console(stderr=True).print(Text.assemble((label, f"bold {colour}"), _visible(text)), soft_wrap=True)
    else:
        _write(sys.stderr, label + _visible(text))


def warn(message: str) -> None:
    _once(message, "Warning: ")


def forget_messages() -> None:
    """Lets messages that were shown be shown again, because the command has moved on to something else."""
    shown.clear()


def _once(message: str, label: str = "") -> None:
    if message not in shown:
        shown.add(message)
        say(message, label, "yellow")


def table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """The first row is the header. Columns after the first few hold numbers, which are never broken.

    Numbers that a narrow terminal has no room for follow in a further table.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console, columns = Console(width=None if sys.stdout.isatty() else 10_000), list(zip(*rows, strict=True))
    widths = [max(len(line) for cell in column for line in cell.split("\n")) for column in columns]
    widths[:text_columns] = (min(width, _NARROWEST_TEXT) for width in widths[:text_columns])
    labels = list(range(text_columns))
    parts = [labels]
    for index in range(text_columns, len(columns)):
        if parts[-1] != labels and sum(widths[i] + _GAP for i in parts[-1]) + widths[index] > console.width:
            parts.append(labels)
        parts[-1] = [*parts[-1], index]
    for part in parts:
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for i in part:
            unbroken = i not in labels or all(cell.isdecimal() or not cell for cell in columns[i][1:])
            side: Any = "left" if i in labels else "right"
            grid.add_column(Text(_visible(rows[0][i])), justify=side, overflow="fold", no_wrap=unbroken)
        for row in rows[1:]:
            grid.add_row(*(Text(_visible(row[i])) for i in part))
        with console.capture() as captured:
            console.print(grid)
        lines = (line.rstrip() for line in captured.get().splitlines())
        _write(sys.stdout, "\n" * (part is not parts[0]) + "\n".join(lines))


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Shows progress as a bar on a terminal, and elsewhere as plain lines that suit a log file."""
    if not sys.stderr.isatty():
        yield _LogLines()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}"), bars.BarColumn(), bars.MofNCompleteColumn()
    with bars.Progress(
        *columns, bars.TimeRemainingColumn(), "left", console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("", visible=False)

        def show(label: str, done: int, total: int) -> None:
            if done == 1 or done <= bar.tasks[0].completed:
                bar.reset(task)
            bar.update(task, description=label, completed=done, total=total, visible=True)

        yield show


class Notices(logging.Handler):
    """Shows what the layers below log."""

    def emit(self, record: logging.LogRecord) -> None:
        _once(record.getMessage())


class _LogLines:
    def __init__(self) -> None:
        self._label, self._printed, self._done, self._wait = "", 0.0, 0, 0.0
        self._latest = 0

    def __call__(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if label != self._label:
            say(f"{label} ...")
        starts_again = done == 1 or done <= self._latest
        self._latest = done
        if label != self._label or starts_again:
            # The first estimate comes early, to help in choosing a time limit.
            self._label, self._printed, self._done, self._wait = label, now, done, 1.0
        elif now - self._printed >= self._wait and done < total:
            left = (total - done) * (now - self._printed) / (done - self._done)
            say(f"{label}: {done} of {total}, about {duration(left)} left")
            self._printed, self._done, self._wait = now, done, _LOG_LINE_SECONDS


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _write(stream: TextIO, line: str) -> None:
    with _until_closed(stream):
        print(line, file=stream, flush=True)


@contextmanager
def _until_closed(stream: TextIO) -> Iterator[None]:
    """Lets the work go on unseen if the reader of a stream leaves early, as `head` does."""
    try:
        yield
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _visible(text: str) -> str:
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
