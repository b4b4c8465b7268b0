"""The figures of `dice scc`: what a ton costs over time, by the year in which it is emitted, and over the paths."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochdice_cli.arrays import Array
from stochdice_cli.model.gases import CO2, Gas
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.figures.style import (
    GREY_BAND,
    LEGEND,
    Drawing,
    StyledFigure,
    add_legend,
    colour_and_line,
    finished,
    panel_grid,
    year_axis,
)
from stochdice_cli.presentation.labels import axis_label, typeset
from stochdice_cli.presentation.tables.pulse import FEW_YEARS, CostsAtRates, rate_title, rate_words
from stochdice_cli.results import BANDS, world_probabilities
from stochdice_cli.simulation.chosen_rates import EQUIVALENT
from stochdice_cli.simulation.statistics import statistics_of

_GREY = "#555555"
_MOST_BINS = 40
_SHOWN = {"low": 0.005, "high": 0.99}  # the quantiles between which a distribution is drawn


class Picture(NamedTuple):
    stem: str  # of its file
    drawing: Drawing


def pulse_figures(found: CostsAtRates, choices: FigureOptions) -> dict[str, Picture]:
    """Gives the figures by their kinds."""
    years = found.question.years
    pictures = {}
    if len(years) > FEW_YEARS:
        pictures["years"] = Picture(f"scc-{min(years)}-{max(years)}", partial(_by_year, found, choices))
    else:
        for index, year in enumerate(years):
            kind = f"damages-{year}" if index else "damages"
            pictures[kind] = Picture(f"scc-{year}", partial(_damages, found, index, choices))
    if np.ptp(found.costs.by_path, axis=-1).any():
        pictures["distribution"] = Picture(f"scc-distribution-{years[0]}", partial(_distribution, found, choices))
    gases = found.question.gases
    ending = "" if list(gases) == [CO2] else "".join(f"-{gas.formula.lower()}" for gas in gases)
    return {kind: one._replace(stem=one.stem + ending + found.money.suffix) for kind, one in pictures.items()}


def _damages(found: CostsAtRates, index: int, choices: FigureOptions) -> StyledFigure:
    """Draws the marginal damages of one year's pulses and their present values, with a row for each gas."""
    scenario = found.scenario
    gases = found.question.gases
    discountings = found.question.discountings
    year = found.question.years[index]
    years = np.array([one for one in scenario.years(scenario.horizon) if one <= found.last_year])
    figure = StyledFigure(figsize=choices.size or (7.2, 0.9 + 2.4 * len(gases)))
    rows = figure.subplots(len(gases), 2, sharex=True, squeeze=False)
    for g, (undiscounted, discounted) in enumerate(rows):
        yearly = {
            name: one[g, index, : len(years)] / scenario.period_years for name, one in found.costs.damages.items()
        }
        undiscounted.plot(years, yearly["mean"], color="black", label="Mean")
        if scenario.has_chance:
            band = (yearly[name] for name in BANDS)
            undiscounted.fill_between(years, *band, color=GREY_BAND, lw=0, label=f"95% of {_outcomes(found)}")
            undiscounted.legend(**LEGEND)
        for d, rate in enumerate(rate_words(discountings)):
            present = found.costs.by_period[g, index, d, : len(years)]
            label = f"{rate}: {found.written_mean(g, index, d)} in all"
            discounted.plot(years, present / scenario.period_years, label=label, **colour_and_line(d))
        # The curves can fill their panel, so their legend stands beside it.
        title = rate_title(discountings)
        discounted.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, **LEGEND)
        undiscounted.set_ylabel(_money_label(found, gases[g], "Consumption lost a year"))
        discounted.set_ylabel(_money_label(found, gases[g], f"The same, discounted to {year}"))
    for panel in rows[-1]:
        panel.set(xlabel="Year", xlim=(year - scenario.period_years, years[-1]))
    which = "each gas" if gases[1:] else "carbon" if found.money.per_carbon and CO2 in gases else gases[0].formula
    return finished(figure, f"{scenario.name}: the damage from a ton of {typeset(which)} in {year}", choices)


def _by_year(found: CostsAtRates, choices: FigureOptions) -> StyledFigure:
    order = np.argsort(found.question.years)
    years = np.array(found.question.years)[order]
    statistics = {name: values[:, order] for name, values in found.costs.statistics.items()}
    has_spread = (statistics["q5"] != statistics["q95"]).any()
    has_equivalent = has_spread and any(one.elasticity for one in found.question.discountings)
    figure, panels, _ = panel_grid(len(found.question.gases), choices, more_height=0.5)
    for g, (panel, gas) in enumerate(zip(panels, found.question.gases, strict=True)):
        for d in range(len(found.question.discountings)):
            look = colour_and_line(d)
            panel.plot(years, statistics["mean"][g, :, d], **look)
            if has_equivalent:
                panel.plot(years, statistics[EQUIVALENT][g, :, d], color=look["color"], linestyle="--", linewidth=1)
            if has_spread:
                band = statistics["q5"][g, :, d], statistics["q95"][g, :, d]
                panel.fill_between(years, *band, color=look["color"], alpha=0.12, linewidth=0)
        panel.set(xlabel="Year of emission", ylabel=_cost_label(found, gas))
        panel.set_ylim(bottom=min(panel.get_ylim()[0], 0))
        panel.yaxis.set_major_formatter("{x:,.10g}")
        year_axis(panel, years[0], years[-1])
    entries = _rate_entries(found)
    if has_equivalent:
        entries.append((Line2D([], [], color=_GREY, linestyle="--", linewidth=1), "Certainty equivalent"))
    if has_spread:
        entries.append((Patch(color=_GREY, alpha=0.2, linewidth=0), f"5% to 95% of {_outcomes(found)}"))
    add_legend(figure, entries)
    return finished(figure, f"{found.scenario.name}: the {'mean ' if has_spread else ''}social cost by year", choices)


def _distribution(found: CostsAtRates, choices: FigureOptions) -> StyledFigure:
    figure, panels, _ = panel_grid(len(found.question.gases), choices, more_height=0.5)
    for g, (panel, gas) in enumerate(zip(panels, found.question.gases, strict=True)):
        means = found.costs.statistics["mean"][g, 0]
        _histograms(panel, found.costs.by_path[g, 0], world_probabilities(found.scenario), means)
        panel.set_xlabel(_cost_label(found, gas))
    panels[0].set_ylabel(f"Share of {_outcomes(found)} (%)")
    add_legend(figure, [*_rate_entries(found), (Line2D([], [], color=_GREY, linestyle=":"), "Mean")])
    title = f"{found.scenario.name}: the social cost in {found.question.years[0]}, over the {_outcomes(found)}"
    return finished(figure, title, choices)


def _histograms(panel: Axes, costs: Array, odds: Array | None, means: Array) -> None:
    """Draws (discounting, path) costs. The axis leaves out the far tails, but never a mean."""
    count = costs.shape[1]
    shares = 100 * (np.full(count, 1 / count) if odds is None else odds)
    ends = statistics_of(costs, odds, _SHOWN)
    low = min(ends["low"].min(), means.min())
    high = max(ends["high"].max(), means.max())
    edges = np.histogram_bin_edges([low, high], _MOST_BINS)
    for d, own in enumerate(costs):
        colour = colour_and_line(d)["color"]
        heights, _ = np.histogram(own, edges, weights=shares)
        panel.stairs(heights, edges, fill=True, color=colour, alpha=0.2)
        panel.stairs(heights, edges, linewidth=1.2, **colour_and_line(d))
        panel.axvline(means[d], color=colour, linestyle=":")
    panel.locator_params(axis="x", nbins=4)
    panel.xaxis.set_major_formatter("{x:,.10g}")


def _rate_entries(found: CostsAtRates) -> list[tuple[Artist, str]]:
    discountings = found.question.discountings
    title = rate_title(discountings)
    return [
        (Line2D([], [], **colour_and_line(d)), f"{title} {rate}") for d, rate in enumerate(rate_words(discountings))
    ]


def _outcomes(found: CostsAtRates) -> str:
    return "worlds" if found.scenario.uncertainty.worlds else "paths"


def _cost_label(found: CostsAtRates, gas: Gas) -> str:
    return _money_label(found, gas, f"Social cost of {gas.cost_name}")


def _money_label(found: CostsAtRates, gas: Gas, label: str) -> str:
    money = found.money
    return axis_label(label, money.template(gas.price), money.year(found.scenario.parameters.dollar_year))
