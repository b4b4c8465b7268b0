"""Figures, comparisons and exports from Python."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochdice_cli.api.objects import SavedRun, simulation_of, solution_of
from stochdice_cli.api.sweeps import SweepTable
from stochdice_cli.errors import InputError
from stochdice_cli.jobs import exporting, showing
from stochdice_cli.jobs.opening import stored_sweep
from stochdice_cli.notices import warn
from stochdice_cli.reading.load import file_name
from stochdice_cli.report.choices import FigureOptions, listed
from stochdice_cli.report.sweep_results import SweepResults
from stochdice_cli.report.table import Table
from stochdice_cli.results import Simulation, Solution
from stochdice_cli.scenario.values import Choice, argument
from stochdice_cli.scenario.words import did_you_mean, normal_key
from stochdice_cli.store.files import write_through
from stochdice_cli.store.finding import find_results
from stochdice_cli.store.sweep_folder import SweepFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    results: Any,
    *,
    variables: str | Iterable[str] | None = None,
    years: tuple[int | None, int | None] | None = None,
    against: Any = None,
    labels: Iterable[str] | None = None,
    kind: str | None = None,
    state: str | None = None,
    year: int | None = None,
    size: tuple[float, float] | str | None = None,
    title: str | bool = True,
    letters: bool = False,
    overlay: bool = True,
) -> "Figure":
    """One matplotlib figure, with the choices of `dice plot`.

    `results` is a simulation or a run, a list of them or a dict of them by label, or a sweep's table. `kind` names one
    of the command's figures, such as "climate" or "fan". A solution with a `state` and a `year` gives its policy.
    """
    from stochdice_cli.report.style import styled
    from stochdice_cli.report.sweep_figures import sweep_figures

    choices = FigureOptions.read(variables, years, size, title, letters, overlay)
    sweep = _sweep_of(results)
    is_policy = state is not None or year is not None or isinstance(results, Solution)
    if (is_policy or sweep) and (against is not None or labels is not None):
        raise InputError("against and labels are for simulations.")
    if is_policy:
        if not isinstance(results, Solution | SavedRun | str | os.PathLike) or sweep or state is None or year is None:
            raise InputError(
                'The policy is drawn from a solution, a state and a year: plot(solution, state="capital", year=2050).'
            )
        drawings = showing.policy_drawings(solution_of(results, "plot"), state, year, choices)
    elif sweep:
        drawings = sweep_figures(sweep, choices)
    else:
        other = None if against is None else simulation_of(against)
        named = showing.run_drawings(*_with_labels(results, labels), choices, other).items()
        drawings = {name.removesuffix("-overlay").removesuffix("-against"): drawing for name, drawing in named}
    name = next(iter(drawings)) if kind is None else normal_key(kind).replace("_", "-")
    if name not in drawings:
        raise InputError(f"kind: no figure {name}.{did_you_mean(name, drawings)} Allowed here: {', '.join(drawings)}.")
    return styled(drawings[name])


def compare(
    runs: Any,
    *,
    years: int | Iterable[int] | None = None,
    variables: str | Iterable[str] | None = None,
    labels: Iterable[str] | None = None,
) -> Table:
    """The table of `dice compare --csv`, for a list of simulations or runs, or a dict of them by label."""
    return showing.compare(*_with_labels(runs, labels), listed(years), listed(variables)).table


def export(results: Any, out: str | os.PathLike[str], *, format: str = "csv", statistics: str = "all") -> None:
    """Write the CSV file of `dice export`, for a simulation, a run or a sweep."""
    exporting.refuse_destination(file := Path(file_name(out, "out")))
    table_format = argument("format", Choice(("csv", "iamc")), format)
    only_mean = argument("statistics", Choice(("all", "mean")), statistics) == "mean"
    texts = exporting.exported(_sweep_of(results) or simulation_of(results), table_format, only_mean)
    write_through(file, map(str.encode, texts))


def _sweep_of(given: object) -> SweepResults | None:
    if isinstance(given, SweepTable):
        warn(*given._results.cautions())
        return given._results
    found = find_results(os.fsdecode(given)) if isinstance(given, str | os.PathLike) else None
    return stored_sweep(found) if isinstance(found, SweepFolder) else None


def _with_labels(given: Any, labels: Iterable[str] | None) -> tuple[list[Simulation], list[Any]]:
    if isinstance(given, Mapping):
        given, labels = list(given.values()), labels or list(given)
    if not (runs := [simulation_of(one) for one in (given if isinstance(given, list | tuple) else [given])]):
        raise InputError("The list of runs is empty.")
    return runs, listed(labels)
