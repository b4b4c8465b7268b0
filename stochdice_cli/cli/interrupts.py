"""Stops promptly on Ctrl-C and SIGTERM. Every write is safe against a kill, so stopping needs no ceremony."""

import os
import signal
import threading
from types import FrameType

# How long cleaning up may take. A signal's exception can also get lost in a library's callback.
_GRACE_SECONDS = 2.0


class Interrupted(BaseException):
    """Unwinds the command, past handlers for ordinary errors."""


class Interrupts:
    def __init__(self) -> None:
        self.exit_status = 0
        self._reported = threading.Lock()

    def catch(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._handle)

    def report(self) -> None:
        if self._reported.acquire(blocking=False):
            show_cursor = "\x1b[?25h\n" if os.isatty(2) else ""
            advice = "Run the same command again to resume: finished work is kept."
            os.write(2, f"{show_cursor}Stopped. {advice}\n".encode())

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.exit_status:
            return
        self.exit_status = 128 + number
        watchdog = threading.Timer(_GRACE_SECONDS, self._exit_now)
        watchdog.daemon = True
        watchdog.start()
        raise Interrupted

    def _exit_now(self) -> None:
        self.report()
        os._exit(self.exit_status)
