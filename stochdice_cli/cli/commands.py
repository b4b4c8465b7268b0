"""The subcommands of `dice`."""

import os
from itertools import takewhile
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from stochdice_cli.cli import browse, calibrate, check, compare, console, export, plot, prices, report, run, scc, sweep
from stochdice_cli.errors import InputError
from stochdice_cli.version import __version__


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuses a flag that takes one value and is given several. The parser would silently keep the last."""
        single = [one for one in self.params if one.param_type_name == "option" and not one.multiple]
        flags = {flag for one in single if not getattr(one, "is_flag", False) for flag in one.opts}
        given: dict[str, str] = {}
        words = takewhile("--".__ne__, args)
        for word in words:
            flag, equals, value = word.partition("=")
            if flag in flags and given.setdefault(flag, value := value if equals else next(words, "")) != value:
                raise InputError(f"{flag} takes one value, and is given {given[flag]!r} and {value!r}. Keep one.")
        return super().parse_args(ctx, args)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    run.run,
    run.solve,
    run.simulate,
    plot.plot,
    compare.compare,
    check.check,
    scc.scc,
    prices.rates,
    prices.premium,
    export.export,
    sweep.sweep,
    calibrate.calibrate,
    report.report,
):
    app.command(cls=_Command)(_command)
app.command("list")(browse.list_all)
app.command(cls=_Command)(browse.show)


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
    draws = context.invoked_subcommand in ("plot", "run", "scc", "rates", "premium", "report")
    if draws and "MPLCONFIGDIR" not in os.environ:
        from stochdice_cli.machine import cache_folder

        # Without a home folder, matplotlib would complain and list the fonts again on every run.
        if not os.access(os.path.expanduser("~"), os.W_OK) and (folder := cache_folder("matplotlib")):  # noqa: PTH111
            os.environ["MPLCONFIGDIR"] = str(folder)
