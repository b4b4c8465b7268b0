"""Comparing runs, and saying what to draw of them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from stochdice_cli.errors import InputError
from stochdice_cli.jobs.running import able_to_decide
from stochdice_cli.machine import usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import Money
from stochdice_cli.notices import inform, warn
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.conversion import in_money
from stochdice_cli.presentation.labels import run_labels
from stochdice_cli.presentation.tables.comparison import comparison, unlike_losses, unshared_draws
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.results import Simulation, Solution
from stochdice_cli.scenario.words import did_you_mean, normal_key

if TYPE_CHECKING:  # matplotlib is slow to import, and a table does not need it
    from stochdice_cli.presentation.figures.style import Drawing


def compare(
    runs: Sequence[Simulation],
    labels: Sequence[object],
    years: Sequence[object],
    variables: Sequence[object],
    money: Money,
) -> Table:
    money = common_money(money, runs)
    runs = [in_money(run, money) for run in runs]
    labelled = dict(zip(run_labels(runs, labels), runs, strict=True))
    table = comparison(labelled, years, variables)
    warn(*_stored_warnings(labelled), *unshared_draws(runs), *unlike_losses(runs))
    return table


def run_drawings(
    runs: Sequence[Simulation], labels: Sequence[object], choices: FigureOptions, against: Simulation | None
) -> dict[str, "Drawing"]:
    from stochdice_cli.presentation.figures.runs import run_figures

    choices = choices._replace(money=common_money(choices.money, [*filter(None, [against]), *runs]))
    runs, against = [in_money(run, choices.money) for run in runs], against and in_money(against, choices.money)
    drawings, everyone = run_figures(runs, labels, choices, against), [*filter(None, [against]), *runs]
    warn(*_stored_warnings(dict(zip(run_labels(everyone), everyone, strict=True))))
    if against:
        warn(*unshared_draws(everyone))
    return drawings


def policy_drawings(solution: Solution, state: object, year: object, choices: FigureOptions) -> dict[str, "Drawing"]:
    from stochdice_cli.presentation.figures.policy import policy_figures

    solution = able_to_decide(solution, Resources(usable_cpus()))
    drawings = policy_figures(solution, state, year, choices)
    warn(*solution.warnings)
    return drawings


def of_kind(drawings: Mapping[str, "Drawing"], kind: object) -> dict[str, "Drawing"]:
    """Picks the one figure that the user names."""
    known = {name.removesuffix("-overlay").removesuffix("-against"): name for name in drawings}
    if (wanted := normal_key(kind).replace("_", "-")) not in known:
        raise InputError(f"kind: no figure {wanted}.{did_you_mean(wanted, known)} Allowed here: {', '.join(known)}.")
    return {known[wanted]: drawings[known[wanted]]}


def common_money(chosen: Money, runs: Sequence[Simulation]) -> Money:
    money = chosen.among([run.dollar_year for run in runs])
    if money != chosen:
        inform(f"These runs' dollars differ, so all are converted to those of {money.dollars}.")
    return money


def _stored_warnings(runs: Mapping[str, Simulation]) -> list[str]:
    return [f"{label}: " * (len(runs) > 1) + text for label, run in runs.items() for text in run.warnings]
