"""Speaks up when nothing has happened for a while, so that waiting never looks like hanging."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stochdice_cli.notices import inform

FIRST_SECONDS = 30.0
_LONGEST_SECONDS = 600.0


@contextmanager
def heartbeat(awaited: Callable[[], str]) -> Iterator[Callable[[], None]]:
    """Gives a function to call at every sign of life."""
    ended, last = threading.Event(), time.monotonic()

    def sign_of_life() -> None:
        nonlocal last
        last = time.monotonic()

    def watch() -> None:
        pause = FIRST_SECONDS
        while not ended.wait(pause):
            if (silence := time.monotonic() - last) < FIRST_SECONDS:
                pause = FIRST_SECONDS - silence
            else:
                inform(f"Nothing has finished for {silence:,.0f} s. Waiting for {awaited()}.")
                pause = min(silence, _LONGEST_SECONDS)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield sign_of_life
    finally:
        ended.set()
