"""What a ton of CO2 costs over time."""

import math
from collections.abc import Sequence

from stochdice_cli.model.money import PRICE, Money
from stochdice_cli.report.figures.style import COLOURS, GREY_BAND, LEGEND, StyledFigure, wrapped
from stochdice_cli.report.labels import axis_label
from stochdice_cli.results import BANDS
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.pulse import Discounting, PulseResponse


def pulse_figure(
    scenario: Scenario, pulse: PulseResponse, discountings: Sequence[Discounting], money: Money
) -> StyledFigure:
    """Draws a pulse's marginal damages and their present values. The pulse must be in this money already."""
    unit = money.template(PRICE)
    dollars = money.year(scenario.parameters.dollar_year)
    figure = StyledFigure(figsize=(7.2, 3.3))
    plain, discounted = figure.subplots(1, 2, sharex=True)
    yearly = pulse.times(1 / scenario.period_years).by_period(Discounting(0))
    counted = pulse.years <= (discountings[0].last_year or math.inf)
    years = pulse.years[counted]
    plain.plot(years, yearly["mean"][counted], color="black", label="Mean")
    if scenario.has_chance:
        low, high = (yearly[band][counted] for band in BANDS)
        plain.fill_between(years, low, high, color=GREY_BAND, lw=0, label="95% of paths")
        plain.legend(**LEGEND)
    for index, discounting in enumerate(discountings):
        present = pulse.by_period(discounting)["mean"][counted]
        label = f"{100 * discounting.rate:g}%: {present.sum():,.1f} in all"
        discounted.plot(years, present / scenario.period_years, color=COLOURS[index % len(COLOURS)], label=label)
    # The curves can fill their panel, so their legend stands beside it.
    title = "Time preference" if discountings[0].elasticity else "Discount rate"
    discounted.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2, **LEGEND)
    for panel, label in ((plain, "Consumption lost a year"), (discounted, f"The same, discounted to {pulse.year}")):
        panel.set(xlabel="Year", ylabel=axis_label(label, unit, dollars))
    plain.set_xlim(pulse.year - scenario.period_years, years[-1])
    gas = "carbon" if money.per_carbon else "CO₂"
    figure.suptitle(wrapped(f"{scenario.name}: the damage from a ton of {gas} in {pulse.year}", 80), fontsize=11)
    return figure
