"""The figures of `dice rates` and `dice premium`. Each is as wide as a journal's column."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.model.money import PRICE
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.figures.style import (
    COLOURS,
    LEGEND,
    Drawing,
    StyledFigure,
    finished,
    wrapped,
    year_axis,
)
from stochdice_cli.presentation.labels import axis_label, risk_words
from stochdice_cli.presentation.series import years_shown
from stochdice_cli.presentation.tables.prices import Prices

_COLUMN = 3.5  # inches
_STANDARD_ERRORS = 2


def price_figures(prices: Prices, choices: FigureOptions) -> dict[str, Drawing]:
    if prices.kind == "planner":
        raise InputError("The planner's social cost in parts is only a table. Its terms are drawn from `rates`.")
    return {prices.kind: partial(_rates if prices.kind == "rates" else _premium, prices, choices)}


def _rates(prices: Prices, choices: FigureOptions) -> StyledFigure:
    scenario, start, table = prices.scenario, prices.first_year, prices.table
    if not choices.has_years:  # the end of the horizon bends the later ones
        choices = choices._replace(last_year=max(scenario.simulation.last_year, start + 100))
    shown = years_shown(table["year"], choices, scenario.name)
    count = 2 + bool(np.isfinite(table["climate_beta"][shown]).any())
    figure = StyledFigure(figsize=choices.size or (_COLUMN, 0.8 + 1.7 * count))
    is_wide = figure.get_figwidth() > figure.get_figheight()
    panels = figure.subplots(*((1, count) if is_wide else (count, 1)), sharex=True)

    def draw(panel: Axes, name: str, scale: float, **look: Any) -> None:
        years, values, errors = (table[column][shown] for column in ("year", name, f"{name}_error"))
        low, high = (scale * (values + side * _STANDARD_ERRORS * errors) for side in (-1, 1))
        panel.fill_between(years, low, high, color=look["color"], alpha=0.2, linewidth=0)
        panel.plot(years, scale * values, **look)

    plain: dict[str, Any] = {"color": COLOURS[0]}
    priced = {"color": COLOURS[1], "linestyle": "--"}
    draw(panels[0], "safe_rate", 100, label="Safe", **plain)
    draw(panels[0], "risk_adjusted_rate", 100, label="Risk-adjusted", **priced)
    panels[0].set_ylabel(f"Rate from {start}\n(% a year)")
    draw(panels[1], "marginal_damage", 1 / scenario.period_years, label="Mean", **plain)
    draw(panels[1], "present_value", 1 / scenario.period_years, label="Present value", **priced)
    panels[1].set_ylabel(_money_label(prices, "Damage a year"))
    # The two lie orders of magnitude apart.
    if (damages := table["present_value"][shown]).min() >= 0 and damages.any():
        panels[1].set_yscale("log", nonpositive="mask")
        panels[1].yaxis.set_major_formatter("{x:g}")
        panels[1].minorticks_off()
    for panel in panels[:2]:
        panel.legend(**LEGEND, handlelength=1.6, labelspacing=0.2)
    for panel in panels[2:]:
        draw(panel, "climate_beta", 1, **plain)
        panel.set_ylabel("Climate beta")
        # Where consumption has only begun to vary, the slope on it can be huge.
        low, high = np.nanquantile(table["climate_beta"][shown], [0.05, 0.95], method="nearest")
        low, high = min(low, 0), max(high, 1)
        panel.set_ylim(low - 0.1 * (high - low), high + 0.3 * (high - low))
        band = Patch(color=plain["color"], alpha=0.2, linewidth=0, label=f"±{_STANDARD_ERRORS} standard errors")
        panel.legend(handles=[band], **LEGEND, handlelength=1.6)
    for panel in panels if is_wide else panels[-1:]:
        panel.set_xlabel("Year")
        year_axis(panel, max(start, choices.first_year), table["year"][shown][-1])
    return finished(figure, f"{scenario.name}:\na ton emitted in {start}", choices)


def _premium(prices: Prices, choices: FigureOptions) -> StyledFigure:
    """A waterfall for each year, from the social cost without risk to that with all."""
    years, risks = prices.distinct("year"), prices.distinct("risk")
    labels = ["Without risk", *(wrapped(risk_words(risk), 16) for risk in risks), "With all risks"]
    figure = StyledFigure(figsize=choices.size or (_COLUMN, 0.9 + len(years) * (0.55 + 0.3 * len(labels))))
    is_wide = figure.get_figwidth() > 1.5 * _COLUMN
    panels = figure.subplots(*((1, len(years)) if is_wide else (len(years), 1)), sharey=True, squeeze=False).ravel()
    for panel, year in zip(panels, years, strict=True):
        rows = [row for row in prices.rows if row["year"] == year]
        lengths = np.array([rows[0]["risk_free"], *(row["premium"] for row in rows), rows[0]["mean"]])
        errors = np.array([0, *(row["premium_error"] for row in rows), rows[0]["mean_error"]])
        _waterfall(panel, lengths, _STANDARD_ERRORS * errors)
        panel.set_yticks(range(len(labels)), labels)
        panel.set_ylim(len(labels) - 0.5, -0.5)
        panel.set_xlabel(_money_label(prices, f"Social cost in {year}"))
    return finished(figure, f"{prices.scenario.name}:\nthe premium by risk", choices)


def _waterfall(panel: Axes, lengths: Array, reaches: Array) -> None:
    """Draws bars that each start where the one before ends, but for the first and the last, which start at zero."""
    starts, places = np.array([0, *lengths[:-2].cumsum(), 0]), np.arange(len(lengths))
    ends, digits = starts + lengths, 1 if np.abs(lengths[1:-1]).min() >= 1 else 2
    colours = [COLOURS[6], *(COLOURS[1 if length > 0 else 0] for length in lengths[1:-1]), COLOURS[6]]
    panel.barh(places, lengths, 0.6, starts, color=colours)
    panel.vlines(ends[:-1], places[:-1] - 0.3, places[1:] + 0.3, color="black", linewidth=0.4)
    panel.hlines(places, ends - reaches, ends + reaches, color="black", linewidth=0.9)
    for place, (length, edge) in enumerate(zip(lengths, np.maximum(starts, ends + reaches), strict=True)):
        text = format(length, f"{'+' * (0 < place < len(places) - 1)}z,.{digits}f").replace("-", "−")
        panel.annotate(text, (edge, place), (3, 0), textcoords="offset points", va="center", fontsize=8)
    low, high = min((ends - reaches).min(), 0), max((ends + reaches).max(), 0)
    panel.set_xlim(low, high + 0.28 * (high - low) + 1e-9)
    panel.grid(visible=False, axis="y")


def _money_label(prices: Prices, label: str) -> str:
    money = prices.money
    return axis_label(label, money.template(PRICE), money.year(prices.scenario.parameters.dollar_year))
