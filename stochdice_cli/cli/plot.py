"""The command plot."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from stochdice_cli.cli import options
from stochdice_cli.cli.options import ImageFormat, chosen_jobs
from stochdice_cli.errors import InputError


def plot(
    runs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RUN]...", help=f"{options.RUN_HELP} Or one sweep.", show_default=False),
    ] = None,
    variables: options.Variables = None,
    first: Annotated[str | None, typer.Option("--from", metavar="YEAR", help="First year to draw.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YEAR", help="Last year to draw.")] = None,
    against: Annotated[str | None, typer.Option(metavar="RUN", help="Draw differences from this run.")] = None,
    labels: options.Labels = None,
    overlay: Annotated[
        bool, typer.Option("--overlay", help="One panel for each variable, with all runs in it.")
    ] = False,
    state: Annotated[str | None, typer.Option(metavar="NAME", help="Draw the policy against this state.")] = None,
    year: Annotated[str | None, typer.Option(metavar="Y", help="The year of that policy.")] = None,
    kind: Annotated[
        str | None, typer.Option(metavar="NAME", help="Draw only this figure, such as climate or tornado.")
    ] = None,
    bands: Annotated[
        list[str] | None,
        typer.Option("--band", metavar="PERCENT", help="A central band. Several nest, and 0 gives none."),
    ] = None,
    median: Annotated[bool, typer.Option("--median", help="Draw the median in place of the mean.")] = False,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    size: options.Size = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of the usual title.")] = None,
    no_title: options.NoTitle = False,
    letters: Annotated[bool, typer.Option("--letters", help="Letter the panels (a), (b) and so on.")] = False,
    file_format: options.Format = ImageFormat.png,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to put the figures. For a single one, also a file.")
    ] = None,
    jobs: options.Jobs = None,
) -> None:
    """Draw the figures of runs, or of a sweep.

    \b
    Examples:
      dice plot A1 A2 B C --format pdf
      dice plot deterministic tipping --overlay --variable social_cost_of_carbon --to 2050
      dice plot B --against A1
      dice plot growth-risk --band 50 --band 90 --median --dollars 2020
      dice plot B --state capital --year 2050
    """
    from stochdice_cli.cli.drawing import Output, draw_runs, save, with_choices_named
    from stochdice_cli.jobs.opening import stored_run, stored_runs, stored_sweep
    from stochdice_cli.jobs.showing import of_kind, policy_drawings
    from stochdice_cli.model.money import Money
    from stochdice_cli.presentation.choices import FigureOptions
    from stochdice_cli.store.files import unchanged
    from stochdice_cli.store.finding import find_results
    from stochdice_cli.store.sweep_folder import SweepFolder

    looks = size, False if no_title else title, letters, overlay, bands or None, median
    choices = FigureOptions.read(variables, (first, last), *looks, Money.read(dollars, per_carbon))
    output = Output.to(out, file_format, chosen_jobs(jobs))._replace(kind=kind)

    if sweep := next((found for found in map(find_results, runs or ()) if isinstance(found, SweepFolder)), None):
        if len(runs or ()) > 1 or against or labels or state or year:
            raise InputError(f"{sweep.folder} is a sweep. Plot it on its own, without --against, --label or --state.")
        from stochdice_cli.presentation.figures.sweeps import sweep_figures

        guards = [unchanged(sweep.folder, sweep.results_file)] * (out is None)
        drawings = sweep_figures(stored_sweep(sweep, choices.money), choices)
        if kind:
            drawings = of_kind(drawings, kind)
        elif output.file:  # which takes one figure, and has the usual one unless told otherwise
            drawings.pop("heat-map", None)
        save(with_choices_named(drawings, choices, output), sweep.figures, output, guards)
        return
    chosen = stored_runs(runs)
    with chosen[0].locked() if len(chosen) == 1 and not (out or against) else nullcontext():
        if not (state or year):
            draw_runs(chosen, output, choices, labels or (), stored_run(against) if against else None)
            return
        if not (state and year) or len(chosen) > 1 or against or labels or first or last or kind:
            raise InputError("The policy is drawn from one run, a state and a year, as in --state capital --year 2050.")
        with chosen[0].solution() as solution:
            drawings = policy_drawings(solution, state, year, choices)
        save(with_choices_named(drawings, choices, output), chosen[0].solution_figures, output)
