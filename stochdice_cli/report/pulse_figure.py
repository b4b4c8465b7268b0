"""What a ton of CO2 costs over time."""

from collections.abc import Sequence

import numpy as np

from stochdice_cli.report.labels import axis_label
from stochdice_cli.report.style import COLOURS, GREY_BAND, Sheet, wrapped
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.pulse import Pulse


def pulse_figure(scenario: Scenario, pulse: Pulse, rates: Sequence[float]) -> Sheet:
    figure = Sheet(figsize=(7.2, 3.3))
    plain, discounted = figure.subplots(1, 2, sharex=True)
    yearly = pulse.discounted(0) / scenario.period_years
    plain.plot(pulse.years, yearly.mean(axis=1), color="black", label="Mean")
    if yearly.shape[1] > 1:
        band = np.quantile(yearly, [0.025, 0.975], axis=1)
        plain.fill_between(pulse.years, *band, color=GREY_BAND, linewidth=0, label="95% of paths")
        plain.legend()
    for index, rate in enumerate(rates):
        present = pulse.discounted(rate).mean(axis=1)
        label = f"{100 * rate:g}%: {present.sum():,.1f} in all"
        discounted.plot(pulse.years, present / scenario.period_years, color=COLOURS[index % len(COLOURS)], label=label)
    discounted.legend(title="Discount rate")
    for panel, label in ((plain, "Consumption lost a year"), (discounted, f"The same, discounted to {pulse.year}")):
        panel.set(xlabel="Year", ylabel=axis_label(label, "USD/t CO2", [scenario.parameters.dollar_year]))
    plain.set_xlim(pulse.year - scenario.period_years, pulse.years[-1])
    figure.suptitle(wrapped(f"{scenario.name}: the damage from a ton of CO₂ in {pulse.year}", 80), fontsize=11)
    return figure
