"""The few numbers that stand for a whole run: on the screen, and in a sweep's table."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.variables import VARIABLES
from stochdice_cli.results import Simulation, Summary

_SHOWN_YEARS = (2020, 2050, 2100, 2150)
_SHOWN_FORMATS = {
    "mitigation_rate": ".3f",
    "social_cost_of_carbon": ",.1f",
    "temperature_atmosphere": ".3f",
    "net_output": ",.1f",
}


class Headline(NamedTuple):
    label: str
    unit_template: str


HEADLINES = {
    "social_cost_of_carbon_2020": Headline("Social cost of carbon, 2020", "USD/t CO2"),
    "peak_temperature": Headline("Peak warming", "degC"),
    "welfare_loss": Headline("Welfare loss", "%"),
    "temperature_2100": Headline("Warming, 2100", "degC"),
    "mitigation_rate_2050": Headline("Mitigation rate, 2050", "1"),
    "net_output_2100": Headline("Net output, 2100", "trillion USD/yr"),
    "tipping_probability_2100": Headline("Probability of tipping by 2100", "1"),
}


def headline_results(simulation: Simulation) -> dict[str, float]:
    """Means over paths. A year that the run does not report is left out."""

    def mean(variable: str, year: int) -> float:
        return float(np.interp(year, simulation.year, simulation.statistics[variable]["mean"], np.nan, np.nan))

    results = {
        "social_cost_of_carbon_2020": mean("social_cost_of_carbon", 2020),
        "peak_temperature": float(simulation.paths["temperature_atmosphere"].max(axis=1).mean()),
        "welfare_loss": simulation.welfare_loss,
        "temperature_2100": mean("temperature_atmosphere", 2100),
        "mitigation_rate_2050": mean("mitigation_rate", 2050),
        "net_output_2100": mean("net_output", 2100),
        "tipping_probability_2100": mean("tipped", 2100),
    }
    return {name: value for name, value in results.items() if not np.isnan(value)}


def overview(summary: Summary) -> list[list[str]]:
    """A short table, with its header first."""
    shown = sorted({int(np.abs(summary.year - year).argmin()) for year in _SHOWN_YEARS})
    formats = _SHOWN_FORMATS | ({"tipped": ".3f"} if summary.scenario.tipping.hazard else {})
    rows = [["", "Year", "Risk-free", "Mean", "2.5%", "97.5%"]]
    for name, style in formats.items():
        unit = VARIABLES[name].unit(summary.scenario.parameters.dollar_year)
        titles = [VARIABLES[name].label, "" if unit == "1" else f"  {unit}", "", ""]
        for title, t in zip(titles, shown, strict=False):
            cells = [format(summary.statistics[name][key][t], style) for key in ("risk_free", "mean", "q2.5", "q97.5")]
            rows.append([title, str(summary.year[t]), *([*cells[:2], "", ""] if name == "tipped" else cells)])
    return rows


def welfare_line(summary: Summary) -> str:
    loss = round(summary.welfare_loss, 3) + 0.0
    return (
        f"Welfare loss: {loss:.3f}% of consumption against the risk-free optimum "
        f"(welfare equals a constant {1000 * summary.welfare:,.0f} USD per head a year)."
    )
