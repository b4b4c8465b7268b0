"""The policy against one state in one year, for each regime."""

from collections.abc import Sequence
from functools import partial

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.model.state import stocks_of
from stochdice_cli.presentation.choices import FigureOptions, chosen_variables
from stochdice_cli.presentation.figures.style import (
    COLOURS,
    MOST_IN_LEGEND,
    Drawing,
    StyledFigure,
    add_legend,
    colour_and_line,
    finished,
    panel_grid,
)
from stochdice_cli.presentation.labels import axis_label
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import Choice, argument
from stochdice_cli.simulation.policy_at_state import Curve, decision_names, policy_curves


def policy_figures(solution: Solution, state: object, year: object, choices: FigureOptions) -> dict[str, Drawing]:
    scenario = solution.scenario
    t, name = scenario.period_in(year, scenario.horizon), argument("state", Choice(tuple(stocks_of(scenario))), state)
    names = decision_names(scenario)
    shown = chosen_variables(choices.variables, names) or names
    draw = partial(_figure, scenario, t, name, policy_curves(solution, t, name), shown, choices)
    return {f"policy-{name}-{scenario.year(t)}": draw}


def _figure(
    scenario: Scenario, t: int, state: str, curves: Sequence[Curve], names: Sequence[str], choices: FigureOptions
) -> StyledFigure:
    unreported = {name: stock.unreported for name, stock in stocks_of(scenario).items() if stock.unreported}
    known, regimes = variables_of(scenario) | unreported, Regimes(scenario)
    money, own_year = choices.money, scenario.parameters.dollar_year
    figure, panels, _ = panel_grid(len(names), choices, 0.2 * (min(len(curves), MOST_IN_LEGEND) // 3))

    def label(name: str) -> str:
        return axis_label(known[name].label, money.template(known[name].unit_template), money.year(own_year))

    def converted(name: str, values: Array) -> Array:
        return money.factor(known[name].unit_template, own_year) * values

    entries: list[tuple[Artist, str]] = []
    for index, curve in enumerate(curves):
        look = colour_and_line(index)
        if len(curves) > len(COLOURS):  # regimes in order then shade into each other
            look = {"color": colormaps["viridis"](0.9 * index / len(curves)) if index else "black"}
        for panel, name in zip(panels, names, strict=True):
            panel.plot(converted(state, curve.levels), converted(name, getattr(curve.policy, name)), **look)
        entries.append((Line2D([], [], **look), regimes.label(curve.regime)))
    for panel, name in zip(panels, names, strict=True):
        panel.set(xlabel=label(state), ylabel=label(name))
        panel.locator_params(axis="x", nbins=4)
    if entries[0][1]:
        add_legend(figure, entries)
    return finished(figure, f"{scenario.name}: the policy in {scenario.year(t)}", choices)
