"""Figures and comparisons from Python."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from stochdice_cli.api.objects import SavedRun, warn
from stochdice_cli.api.sweeps import SweepTable
from stochdice_cli.errors import InputError
from stochdice_cli.report.choices import Choices, listed
from stochdice_cli.report.comparison import comparison, mismatches, unlike_losses
from stochdice_cli.report.labels import run_labels
from stochdice_cli.report.sweep_results import SweepResults
from stochdice_cli.report.table import Table
from stochdice_cli.results import Simulation, Solution
from stochdice_cli.scenario.words import did_you_mean, normal_key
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
    from stochdice_cli.report.policy_figure import policy_figures
    from stochdice_cli.report.run_figures import run_figures
    from stochdice_cli.report.style import styled
    from stochdice_cli.report.sweep_figures import sweep_figures

    choices = Choices.read(variables, years, size, title, letters, overlay)
    if isinstance(results, str | os.PathLike):
        found = find_results(os.fsdecode(results))
        results = SweepTable(SweepResults.read(found)) if isinstance(found, SweepFolder) else SavedRun(results)
    is_policy = state is not None or year is not None or isinstance(results, Solution)
    if (is_policy or isinstance(results, SweepTable)) and (against is not None or labels is not None):
        raise InputError("against and labels are for simulations.")
    if is_policy:
        solution = results.solution if isinstance(results, SavedRun) else results
        if not isinstance(solution, Solution) or state is None or year is None:
            raise InputError(
                'The policy is drawn from a solution, a state and a year: plot(solution, state="capital", year=2050).'
            )
        drawings = policy_figures(solution, state, year, choices)
    elif isinstance(results, SweepTable):
        drawings = sweep_figures(results._results, choices)
    else:
        (runs, names), other = _with_labels(results, labels), None if against is None else _simulation(against)
        warn(mismatches([*filter(None, [other]), *runs], paired=other is not None))
        named = run_figures(runs, names, choices, other).items()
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
    results, names = _with_labels(runs, labels)
    table = comparison(dict(zip(run_labels(results, names), results, strict=True)), listed(years), listed(variables))
    warn([*mismatches(results, paired=True), *unlike_losses(results)])
    return table


def _with_labels(given: Any, labels: Iterable[str] | None) -> tuple[list[Simulation], list[Any]]:
    if isinstance(given, Mapping):
        given, labels = list(given.values()), labels or list(given)
    if not (runs := [_simulation(one) for one in (given if isinstance(given, list | tuple) else [given])]):
        raise InputError("The list of runs is empty.")
    return runs, listed(labels)


def _simulation(given: Any) -> Simulation:
    run = SavedRun(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(found := run.simulation if isinstance(run, SavedRun) else run, Simulation):
        raise InputError(
            f"This takes simulations or runs, not a value of type {type(given).__name__}. Call simulate first."
        )
    return found
