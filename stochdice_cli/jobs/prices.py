"""The price of risk in a solved run: the planner's social cost in its parts, and the term structures of rates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.jobs.running import able_to_decide
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.gases import CO2, Gas
from stochdice_cli.model.money import PRICE, Money
from stochdice_cli.notices import warn
from stochdice_cli.presentation.labels import years_in_words
from stochdice_cli.presentation.tables.prices import Prices
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.price_of_risk import Estimates, social_cost_parts, term_structures
from stochdice_cli.simulation.pulse import notes_on_dates, pulse_dates, require_social_cost

_STANDARD_ERRORS = 5
_IN_MONEY = "marginal_damage", "present_value"


def planners_social_cost(
    solution: Solution,
    gases: Sequence[Gas],
    years: Sequence[int],
    paths: object,
    seed: object,
    money: Money,
    resources: Resources,
) -> Prices:
    scenario, notes = as_the_planner_sees_it(solution.scenario, "The planner's social cost in parts")
    require_social_cost(scenario, gases)
    count, chosen_seed = scenario.simulation.overridden(paths, seed)
    years = years or [scenario.first_year_of_choice]
    factors = [money.factor(gas.price, scenario.parameters.dollar_year) for gas in gases]
    notes += notes_on_dates(scenario, years, gases)
    solution = able_to_decide(solution, resources)
    warn(*solution.warnings, *notes)
    believed = replace(solution, scenario=scenario)
    rows = []
    for gas, factor in zip(gases, factors, strict=True):
        found = social_cost_parts(believed, years, count, chosen_seed, resources, gas=gas)
        _refuse_collapse(scenario, found.values["mean"])
        for index, year in enumerate(years):
            cells = _cells(scenario, found, index, dict.fromkeys(found.values, factor))
            rows.append({"gas": gas.formula, "year": year} | cells)
    doubts = _disagreement(scenario, [row for row in rows if row["gas"] == CO2.formula])
    warn(*doubts)
    notes += doubts
    return Prices("planner", years[0], rows, scenario, money, found.paths, chosen_seed, notes, solution.error_of_mean)


def rates(solution: Solution, year: object, paths: object, seed: object, money: Money, resources: Resources) -> Prices:
    scenario, notes = as_the_planner_sees_it(solution.scenario, "A term structure of rates")
    count, chosen_seed = scenario.simulation.overridden(paths, seed)
    start = scenario.period_in(scenario.first_year_of_choice if year is None else year, scenario.horizon - 1)
    first_year = scenario.year(start)
    if start not in pulse_dates(scenario, first_year):
        raise InputError(
            f"year: emissions of {first_year} never warm this model, so their damages have no rates. Try "
            f"{scenario.year(1)}."
        )
    factors = dict.fromkeys(_IN_MONEY, money.factor(PRICE, scenario.parameters.dollar_year))
    solution = able_to_decide(solution, resources)
    warn(*solution.warnings, *notes)
    found = term_structures(replace(solution, scenario=scenario), start, count, chosen_seed, resources)
    _refuse_collapse(scenario, found.values["present_value"])
    if not found.values["marginal_damage"].any():
        notes.append(f"A ton emitted in {first_year} does no damage in this model, so it has no rate or beta.")
        warn(notes[-1])
    years = scenario.years(scenario.horizon)[start:]
    rows = [{"year": later} | _cells(scenario, found, index, factors) for index, later in enumerate(years)]
    if not rows[0]["marginal_damage"]:  # only in some models do emissions warm their own period
        del rows[0]
    return Prices("rates", first_year, rows, scenario, money, found.paths, chosen_seed, notes, solution.error_of_mean)


def as_the_planner_sees_it(scenario: Scenario, wanted: str) -> tuple[Scenario, list[str]]:
    """Gives the scenario that the planner believes in, with a note on anything that this leaves out."""
    if scenario.uncertainty.worlds:
        raise InputError(
            f"{wanted} is not given for a hedge, and {scenario.name} is one. State its doubt as a belief that is "
            "learnt (docs/learning.md), or sweep over its worlds."
        )
    require_social_cost(scenario.without_truth())
    note = "These figures are by the planner's own model. The truth is left out."
    return scenario.without_truth(), [note] * bool(scenario.truth)


def _cells(scenario: Scenario, found: Estimates, index: Any, factors: dict[str, float]) -> dict[str, float]:
    cells = {}
    for name, values in found.values.items():
        value, error = (factors.get(name, 1) * float(one[index]) + 0.0 for one in (values, found.errors[name]))
        known = np.isfinite(value)
        cells[name] = value if known else np.nan
        cells[f"{name}_error"] = (error if scenario.has_chance else 0.0) if known else np.nan
    return cells


def _refuse_collapse(scenario: Scenario, values: Any) -> None:
    if not np.isfinite(values).all():
        raise SolveError(f"Some paths of {scenario.name} collapse. `dice simulate` and `dice check` say where and why.")


def _disagreement(scenario: Scenario, rows: list[dict[str, Any]]) -> list[str]:
    """Warns if the social cost along paths differs from the solver's. They share no slope, so each checks the other."""
    apart = [row for row in rows if not _agrees(scenario, row)]
    if not apart:
        return []
    first = apart[0]
    others = f", nor the gaps in {years_in_words([row['year'] for row in apart[1:]])}" if apart[1:] else ""
    return [
        f"In {first['year']} the parts add up to {first['mean']:,.4g}, and the solver has {first['solver']:,.4g}. "
        f"Sampling does not explain that{others}. Either the plan rests on a kink, or the solution is that far off: "
        "run `dice check`."
    ]


def _agrees(scenario: Scenario, row: dict[str, Any]) -> bool:
    sampling = _STANDARD_ERRORS * np.hypot(row["mean_error"], row["solver_error"])
    allowed = sampling + scenario.solver.aims.means * max(abs(row["solver"]), 0.1)
    return bool(abs(row["mean"] - row["solver"]) <= allowed)
