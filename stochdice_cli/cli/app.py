"""The `dice` command: how errors and signals become messages and an exit status."""

import atexit
import gc
import io
import logging
import os
import sys

from stochdice_cli import notices
from stochdice_cli.cli import console
from stochdice_cli.cli.interrupts import Interrupts
from stochdice_cli.errors import DiceError

# Collecting garbage among the libraries' long-lived objects would take a quarter of a short command's time.
GARBAGE_THRESHOLD = 300_000


def main() -> None:
    _prepare_process()
    interrupts = Interrupts()
    try:
        interrupts.catch()
        # Only now, so that Ctrl-C during the import is caught too.
        from stochdice_cli.cli.commands import app

        app(prog_name="dice")
    except BaseException as error:
        # A library may have turned the interruption into another error.
        if interrupts.exit_status:
            interrupts.report()
            sys.exit(interrupts.exit_status)
        if isinstance(error, MemoryError):
            error = DiceError("Out of memory. Use fewer paths, a lower resolution or a smaller grid.")
        if not isinstance(error, DiceError | OSError):
            raise
        console.say(str(error), "Error: ", "red")
        sys.exit(error.exit_status if isinstance(error, DiceError) else 1)


def _prepare_process() -> None:
    gc.set_threshold(GARBAGE_THRESHOLD)
    atexit.register(gc.freeze)
    # We run our own threads; BLAS would start one more for every processor of the node.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[variable] = "1"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("stochdice_cli")
    log.setLevel(logging.INFO)
    log.addHandler(console.Notices())
    log.propagate = False
    notices.print_with(console.warn)
