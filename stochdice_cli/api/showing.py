"""Figures, tables, exports and reports from Python."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochdice_cli.api.objects import SavedRun, simulation_of, solution_of
from stochdice_cli.api.prices import PriceTable
from stochdice_cli.api.sweeps import SweepTable
from stochdice_cli.errors import InputError
from stochdice_cli.jobs import exporting, showing
from stochdice_cli.jobs.opening import stored_sweep
from stochdice_cli.model.money import Money
from stochdice_cli.notices import warn
from stochdice_cli.presentation.choices import FigureOptions, listed
from stochdice_cli.presentation.conversion import in_money
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.presentation.tables.parameters import parameter_table
from stochdice_cli.presentation.tables.pulse import CostsAtRates
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.reading.load import file_name, load_scenario
from stochdice_cli.results import Simulation, Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import Choice, argument
from stochdice_cli.store.files import write_through
from stochdice_cli.store.finding import find_results, find_run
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
    bands: float | Iterable[float] | None = None,
    median: bool = False,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> "Figure":
    """Draw one of the figures of `dice plot`. Nothing is shown or saved.

    Args:
        results: A simulation or a run, a list of them or a dict of them by label; a solution, for its policy; or a
            table from `sweep`, `scc`, `rates` or `premium`.
        variables: The variables to show, with a panel each.
        years: The first and the last year to draw. Either may be None.
        against: A simulation or a run from which differences are drawn.
        labels: One for each run, in place of its name.
        kind: One of the command's figures, such as "climate" or "tornado". Left out, the first.
        state, year: Draw a solution's policy against this state in this year.
        size: In inches, or a text such as "18x8cm".
        title: A text in place of the usual title, or False for none.
        letters: Whether to letter the panels (a), (b) and so on.
        overlay: Whether several runs share each panel.
        bands: The central bands in percent. Several nest, and 0 gives none.
        median: Whether to draw the median in place of the mean.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: For a bad argument, or a choice that does not apply to these results.

    >>> simulation = simulate(solve(load_scenario("A2")), paths=200)
    >>> figure = plot(simulation, variables="carbon_price", years=(2020, 2100))
    >>> figure.axes[0].get_xlim() == (2020, 2100)
    True
    """
    from stochdice_cli.presentation.figures.prices import price_figures
    from stochdice_cli.presentation.figures.pulse import pulse_figures
    from stochdice_cli.presentation.figures.style import styled
    from stochdice_cli.presentation.figures.sweeps import sweep_figures

    money = Money.read(dollars, per_carbon)
    choices = FigureOptions.read(variables, years, size, title, letters, overlay, bands, median, money)
    sweep = _sweep_of(results, money)
    is_policy = state is not None or year is not None or isinstance(results, Solution)
    if (is_policy or sweep) and (against is not None or labels is not None):
        raise InputError("against and labels are for simulations.")
    if is_policy:
        if not isinstance(results, Solution | SavedRun | str | os.PathLike) or sweep or state is None or year is None:
            raise InputError(
                'The policy is drawn from a solution, a state and a year: plot(solution, state="capital", year=2050).'
            )
        drawings = showing.policy_drawings(solution_of(results, "plot"), state, year, choices)
    elif isinstance(results, PriceTable):
        if money or choices.variables or against is not None or labels is not None:
            raise InputError(
                "This table is drawn whole, and in the money that it was asked for. Choose only its looks."
            )
        if isinstance(results._prices, CostsAtRates):
            drawings = {name: picture.drawing for name, picture in pulse_figures(results._prices, choices).items()}
        else:
            drawings = price_figures(results._prices, choices)
    elif sweep:
        drawings = sweep_figures(sweep, choices)
    else:
        other = None if against is None else simulation_of(against)
        drawings = showing.run_drawings(*_with_labels(results, labels), choices, other)
    return styled(next(iter((drawings if kind is None else showing.of_kind(drawings, kind)).values())))


def compare(
    runs: Any,
    *,
    years: int | Iterable[int] | None = None,
    variables: str | Iterable[str] | None = None,
    labels: Iterable[str] | None = None,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> Table:
    """Set runs side by side, as `dice compare --csv` does. Differences are from the first.

    Args:
        runs: A list of simulations or runs, or a dict of them by label.
        years, variables: What to compare. Left out, the command's usual choice.
        labels: One for each run, in place of its name.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Returns:
        A table with a row for each number.

    Raises:
        InputError: For a bad argument, such as a year or a variable that the runs do not have.

    >>> runs = [simulate(solve(load_scenario(name)), paths=200) for name in ("deterministic", "A2")]
    >>> table = compare(runs, years=2100, variables="capital")
    >>> [row["run"] for row in table if row["variable"] == "capital"]
    ['deterministic', 'A2']
    """
    money = Money.read(dollars, per_carbon)
    return showing.compare(*_with_labels(runs, labels), listed(years), listed(variables), money)


def parameters(scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any]) -> Table:
    """Give a scenario's table of parameters, as `dice show --format` does.

    Args:
        scenario: A scenario, or anything that `load_scenario` takes as its source.

    Returns:
        A table with a row for each parameter: its `group`, `key`, `meaning`, `symbol`, `value` and `unit`.

    Raises:
        InputError: For a mistake in the scenario.

    >>> [row["value"] for row in parameters("B") if row["symbol"] == "ρ"]
    [0.015]
    """
    return parameter_table(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))


def export(
    results: Any,
    out: str | os.PathLike[str],
    *,
    format: str = "csv",
    statistics: str = "all",
    dollars: int | None = None,
    per_carbon: bool = False,
) -> None:
    """Write the CSV file of `dice export`. Nothing is returned.

    Args:
        results: A simulation, a run or a sweep.
        out: The file to write.
        format: "csv" for every path, or "iamc" for the summary as pyam reads it.
        statistics: "all", or "mean" for only the mean over paths.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Raises:
        InputError: For a bad argument, or a destination that is one of a run's own files.

    >>> export(simulate(solve(load_scenario("deterministic"))), "iamc.csv", format="iamc")
    >>> Path("iamc.csv").read_text().split(",")[:5]
    ['Model', 'Scenario', 'Region', 'Variable', 'Unit']
    """
    exporting.refuse_destination(file := Path(file_name(out, "out")))
    table_format = argument("format", Choice(("csv", "iamc")), format)
    only_mean = argument("statistics", Choice(("all", "mean")), statistics) == "mean"
    money = Money.read(dollars, per_carbon)
    texts = exporting.exported(
        _sweep_of(results, money) or in_money(simulation_of(results), money), table_format, only_mean
    )
    write_through(file, map(str.encode, texts))


def report(
    runs: Any,
    out: str | os.PathLike[str],
    *,
    labels: Iterable[str] | None = None,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> None:
    """Write the page of `dice report`: one HTML file that opens offline. Nothing is returned.

    Args:
        runs: A simulation or a run, a list of them, or a dict of them by label.
        out: The file to write, whose name ends in .html.
        labels: One for each run, in place of its name.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Raises:
        InputError: For a bad argument, or a run that has not been simulated.

    >>> report(simulate(solve(load_scenario("deterministic"))), "report.html")
    >>> "Social cost of carbon" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    from stochdice_cli.jobs.reporting import refuse_destination, report_page

    refuse_destination(file := Path(file_name(out, "out")))
    simulations, names = _with_labels(runs, labels)
    folders = list(map(_folder_of, _each_run(runs)))
    page = report_page(simulations, folders, names, Money.read(dollars, per_carbon), jobs=1)
    write_through(file, [page.encode()])


def _folder_of(given: object) -> Path | None:
    if isinstance(given, str | os.PathLike):
        return find_run(os.fsdecode(given)).folder
    return given._run.folder if isinstance(given, SavedRun) else None


def _each_run(given: Any) -> list[Any]:
    if isinstance(given, Mapping):
        return list(given.values())
    return list(given) if isinstance(given, list | tuple) else [given]


def _sweep_of(given: object, money: Money) -> SweepResults | None:
    if isinstance(given, SweepTable):
        warn(*(sweep := given._results.in_money(money)).cautions())
        return sweep
    found = find_results(os.fsdecode(given)) if isinstance(given, str | os.PathLike) else None
    return stored_sweep(found, money) if isinstance(found, SweepFolder) else None


def _with_labels(given: Any, labels: Iterable[str] | None) -> tuple[list[Simulation], list[Any]]:
    if isinstance(given, Mapping):
        labels = labels or list(given)
    if not (runs := list(map(simulation_of, _each_run(given)))):
        raise InputError("The list of runs is empty.")
    return runs, listed(labels)
