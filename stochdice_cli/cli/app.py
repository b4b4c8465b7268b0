"""The `dice` command: its subcommands, and how errors and signals become messages and an exit status."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from stochdice_cli.cli import browse, check, console, export, main_job, sweep
from stochdice_cli.cli.interrupts import Interrupts
from stochdice_cli.errors import DiceError
from stochdice_cli.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    main_job.run,
    main_job.solve,
    main_job.simulate,
    main_job.plot,
    check.check,
    export.export,
    sweep.sweep,
):
    app.command()(_command)
app.command("list")(browse.list_all)
app.command()(browse.show)


def _show_version(wanted: bool) -> None:
    if wanted:
        console.result(f"dice {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Solve, simulate and plot the stochastic DICE climate-economy model.

    \b
    Examples:
      dice run A2                     all three steps for a bundled scenario
      dice solve scenarios/A2.yaml
      dice simulate --paths 1000
      dice plot
    """
    if context.invoked_subcommand in ("plot", "run") and "MPLCONFIGDIR" not in os.environ:
        from stochdice_cli.machine import cache_folder

        # Without a home folder, matplotlib would complain and list the fonts again on every run.
        if not os.access(os.path.expanduser("~"), os.W_OK) and (folder := cache_folder("matplotlib")):  # noqa: PTH111
            os.environ["MPLCONFIGDIR"] = str(folder)


def main() -> None:
    _prepare_process()
    interrupts = Interrupts()
    try:
        interrupts.catch()
        app(prog_name="dice")
    except BaseException as error:
        # A library may have turned the interruption into another error.
        if interrupts.exit_status:
            interrupts.report()
            sys.exit(interrupts.exit_status)
        if isinstance(error, MemoryError):
            error = DiceError("Out of memory. Use fewer paths, a lower degree or a smaller grid.")
        if not isinstance(error, DiceError | OSError):
            raise
        console.say(str(error), "Error: ", "red")
        sys.exit(error.exit_status if isinstance(error, DiceError) else 1)


def _prepare_process() -> None:
    # Collecting garbage among the libraries' long-lived objects would take a quarter of a short command's time.
    gc.set_threshold(100_000)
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
