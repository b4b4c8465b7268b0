"""The command report."""

from pathlib import Path
from typing import Annotated

import typer

from stochdice_cli.cli import options


def report(
    runs: Annotated[
        list[str] | None, typer.Argument(metavar="[RUN]...", help=options.RUN_HELP, show_default=False)
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Left out, report.html among the figures of these runs.")
    ] = None,
    labels: options.Labels = None,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    jobs: options.Jobs = None,
) -> None:
    """Write one HTML page on some runs, which opens offline and prints well.

    \b
    Examples:
      dice report tipping
      dice report deterministic tipping --dollars 2020 --out report.html
    """
    from stochdice_cli.cli.drawing import announce, guarded, guards_of
    from stochdice_cli.jobs.opening import stored_runs
    from stochdice_cli.jobs.reporting import refuse_destination, report_page
    from stochdice_cli.model.money import Money
    from stochdice_cli.store.files import is_stream, write_through
    from stochdice_cli.store.run import joint_figures

    if out:
        refuse_destination(out)
    money = Money.read(dollars, per_carbon)
    chosen = stored_runs(runs)
    # Among the figures, the page goes aside with any of its runs.
    guards = [] if out else guards_of(chosen)
    simulations = [run.simulation() for run in chosen]
    page = report_page(simulations, [run.folder for run in chosen], labels or (), money, options.chosen_jobs(jobs))
    if out:
        write_through(out, [page.encode()])
    else:
        figures = joint_figures(chosen) if chosen[1:] else chosen[0].figures
        with guarded(guards):
            out = figures.save(f"report{money.suffix}.html", page.encode())
    if not is_stream(out):
        announce(out)
