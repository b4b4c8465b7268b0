"""A process that prepares for its work, as by importing slow libraries, while this one does something else.

It saves `dice run A2` 0.20 s, a quarter of `dice solve B` (benchmarks/plumbing.py). A worker of joblib's would have to
load everything anew.
"""

import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from stochdice_cli.cli import console
from stochdice_cli.errors import DiceError


class SecondProcess:
    """A helper process. Where it cannot start, or has died, this process does the work itself.

    Make it before any lock is taken, which it would otherwise inherit.
    """

    def __init__(self, prepare: Callable[[], None], jobs: int) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs, suppress(OSError), warnings.catch_warnings(action="ignore"):
            if jobs > 1 and sys.platform == "linux" and os.fork() == 0:
                self._pipe.close()
                _serve(theirs, prepare)

    def call(self, function: Callable[..., None], *arguments: Any) -> None:
        try:
            self._pipe.send((console.shown, function, arguments))
            shown, error = self._pipe.recv()
        except (EOFError, OSError):
            function(*arguments)
            return
        console.shown.update(shown)
        if error:
            raise error


def _serve(pipe: Connection, prepare: Callable[[], None]) -> None:
    """Does the parent's requests, and ends in silence with the parent or at any failure.

    The parent then does that request itself, meets the same failure, and reports it.
    """
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        prepare()
        while True:
            (console.shown, function, arguments), failure = pipe.recv(), None
            try:
                function(*arguments)
            except DiceError as error:
                failure = error
            pipe.send((console.shown, failure))
    finally:
        os._exit(0)
