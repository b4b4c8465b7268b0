"""The one way by which a warning reaches the user. A command prints it, and Python issues a `RuntimeWarning`."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from itertools import count
from pathlib import Path

_log = logging.getLogger(__name__)
_muted = ContextVar("muted", default=False)
_warns = ContextVar("warns", default=True)
_printers: list[Callable[[str], None]] = []


def warn(*messages: str) -> None:
    if _muted.get() or not _warns.get():
        return
    for message in dict.fromkeys(messages):
        if _printers:
            _printers[-1](message)
            continue
        if _log.hasHandlers():
            _log.warning(message)
        warnings.warn(message, RuntimeWarning, stacklevel=_callers_level())


def inform(message: str) -> None:
    """Tells the user something that is worth knowing, but casts no doubt on a result."""
    if not _muted.get():
        _log.info(message)


def print_with(printer: Callable[[str], None]) -> None:
    """Sends all notices to `printer` from now on. Only a command may call it, since the process is its own."""
    _printers.append(printer)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Silences the notices that this thread gives."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """Silences this thread's warnings, and lets it go on informing."""
    token = _warns.set(False)
    try:
        yield
    finally:
        _warns.reset(token)


def _callers_level() -> int:
    """Gives the stack level of the nearest frame outside the package, so that a warning points at the user's line."""
    frame, package = sys._getframe(1), Path(__file__).parent
    for level in count(1):
        file = frame.f_code.co_filename  # which is contextlib's where a context manager decorates a function of ours
        if frame.f_back is None or not (Path(file).is_relative_to(package) or file == contextlib.__file__):
            return level
        frame = frame.f_back
    raise AssertionError
