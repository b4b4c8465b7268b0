"""The results that a sweep can report, and that a calibration can aim at."""

import re

from stochdice_cli.model.catalogue import known_variables, variables_of
from stochdice_cli.model.variables import MARKET_RATES
from stochdice_cli.presentation.headlines import HEADLINES, is_market_rate, variable_and_year
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted


def column_called(given: object) -> str:
    column = normal_key(given)
    if column not in HEADLINES and not re.fullmatch(r"[a-z]\w*_\d{4}", column):
        hint = did_you_mean(column, HEADLINES)
        raise ValueError(f"{quoted(given)} is not a variable and a year, as in carbon_price_2030.{hint}")
    return column


def reports(scenario: Scenario, column: str) -> bool:
    if column in HEADLINES or is_market_rate(column, scenario):
        return True
    name, year = variable_and_year(column)
    return name in variables_of(scenario) and scenario.year(0) <= year <= scenario.simulation.last_year


def why_unreported(column: str, scenario: Scenario) -> str:
    name, _ = variable_and_year(column)
    known = known_variables() | variables_of(scenario)
    first = scenario.year(0)
    if name in known:
        years = f"from {first} to {scenario.simulation.last_year}"
        return f"no run reports {column}. The last run has its own model's variables {years}."
    if name not in MARKET_RATES:
        allowed = [*known, *MARKET_RATES]
        return f"{name} is no variable.{did_you_mean(name, allowed)} Allowed: {', '.join(allowed)}."
    if scenario.uncertainty.worlds:
        return f"no run reports {column}, since a hedge has no rates."
    years = f"from {first + 1} to {scenario.year(scenario.horizon - 1)}"
    return f"no run reports {column}. A rate runs from {first} to a later year. Allowed: a year {years}."
