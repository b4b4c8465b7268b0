"""The subcommands of `dice`."""

import os
from typing import Annotated

import typer

from stochdice_cli.cli import browse, check, compare, console, export, main_job, plot, scc, sweep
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
    plot.plot,
    compare.compare,
    check.check,
    scc.scc,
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
