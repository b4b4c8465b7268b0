"""The price of risk in a solved run: the planner's social cost in its parts, and the term structures of rates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import PRICE, Money
from stochdice_cli.notices import warn
from stochdice_cli.report.price_tables import Prices
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import YEAR, argument
from stochdice_cli.simulation.price_of_risk import Estimates, social_cost_parts, term_structures
from stochdice_cli.simulation.pulse import pulse_dates

_STANDARD_ERRORS = 5
_IN_MONEY = "marginal_damage", "present_value"


def planners_social_cost(
    solution: Solution, years: Sequence[object], paths: object, seed: object, money: Money, resources: Resources
) -> Prices:
    scenario, notes = as_the_planner_sees_it(solution.scenario, "The planner's social cost in parts")
    count, chosen_seed = scenario.simulation.overridden(paths, seed)
    wanted = list(dict.fromkeys(argument("year", YEAR, year) for year in years))
    factor, rows = money.factor(PRICE, scenario.parameters.dollar_year), []
    for year, dates, own_notes in [pulse_dates(scenario, year) for year in wanted or [None]]:
        found = social_cost_parts(replace(solution, scenario=scenario), dates, count, chosen_seed, resources)
        _refuse_collapse(scenario, found.values["mean"])
        rows.append({"year": year} | _cells(scenario, found, (), dict.fromkeys(found.values, factor)))
        notes += [*own_notes, *_disagreement(scenario, rows[-1])]
    warn(*solution.warnings, *(notes := list(dict.fromkeys(notes))))
    return Prices("planner", rows, scenario, money, found.paths, chosen_seed, notes, solution.error_of_mean)


def rates(solution: Solution, year: object, paths: object, seed: object, money: Money, resources: Resources) -> Prices:
    scenario, notes = as_the_planner_sees_it(solution.scenario, "A term structure of rates")
    count, chosen_seed = scenario.simulation.overridden(paths, seed)
    start = scenario.period_in(scenario.first_year_of_choice if year is None else year, scenario.horizon - 1)
    factors = dict.fromkeys(_IN_MONEY, money.factor(PRICE, scenario.parameters.dollar_year))
    found = term_structures(replace(solution, scenario=scenario), start, count, chosen_seed, resources)
    _refuse_collapse(scenario, found.values["present_value"])
    if not found.values["marginal_damage"].any():
        notes.append(
            f"A ton emitted in {scenario.year(start)} does no damage in this model, so it has no rate or beta."
        )
    years = scenario.years(scenario.horizon)[start + 1 :]
    rows = [{"year": later} | _cells(scenario, found, index, factors) for index, later in enumerate(years)]
    warn(*solution.warnings, *notes)
    return Prices("rates", rows, scenario, money, found.paths, chosen_seed, notes, solution.error_of_mean)


def as_the_planner_sees_it(scenario: Scenario, wanted: str) -> tuple[Scenario, list[str]]:
    """Gives the scenario that the planner believes in, with a note on anything that this leaves out."""
    if scenario.uncertainty.worlds:
        raise InputError(
            f"{wanted} is not given for a hedge, and {scenario.name} is one. State its doubt as a belief that is "
            "learnt (docs/learning.md), or sweep over its worlds."
        )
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


def _disagreement(scenario: Scenario, row: dict[str, Any]) -> list[str]:
    """Warns if the social cost along paths differs from the solver's. They share no slope, so each checks the other."""
    sampling = _STANDARD_ERRORS * np.hypot(row["mean_error"], row["solver_error"])
    allowed = sampling + scenario.solver.aims.means * max(abs(row["solver"]), 0.1)
    if abs(row["mean"] - row["solver"]) <= allowed:
        return []
    return [
        f"In {row['year']} the parts add up to {row['mean']:,.4g}, and the solver has {row['solver']:,.4g}. Sampling "
        "does not explain that. Either the plan rests on a kink, or the solution is that far off: run `dice check`."
    ]
