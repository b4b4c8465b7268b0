"""A given policy, as lower and upper bounds on its controls that are equal. `rules.py` has what rules add to that."""

from typing import cast

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import descendants
from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.tape import record_tape
from stochdice_cli.errors import InputError
from stochdice_cli.model.economy import carbon_price, mitigation_at_price
from stochdice_cli.model.given_policy import at_given_mitigation
from stochdice_cli.model.periods import Controls, Periods, control_names, given_levels, share_of_range, table_of
from stochdice_cli.model.records import Constants
from stochdice_cli.model.state import initial_state
from stochdice_cli.model.structure import constants_of, structure_from
from stochdice_cli.model.transition import Trace
from stochdice_cli.scenario.policy import Rule
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import YearPath

_HIGHEST_MITIGATION, _HALVINGS = 4.0, 60


def fix_controls(scenario: Scenario, periods: Periods, requested: Controls, risk_free: Controls) -> None:
    """Closes the periods' bounds on the requested levels. A first period that is history gets the risk-free ones."""
    history = slice(0 if scenario.parameters.free_start else 1)
    for name, levels, optimum in zip(control_names(scenario), requested, risk_free, strict=True):
        given = levels if len(levels) else optimum[history]
        low, high = (periods[f"{name}_{end}"][: len(given)] for end in ("low", "high"))
        low[:] = high[:] = np.clip(given, low, high)


def requested_controls(scenario: Scenario, periods: Periods, risk_free: Controls) -> Controls:
    """Returns the controls that the policy asks for, each in as many periods as it does."""
    policy = scenario.policy
    years = np.array([year for year in scenario.years(scenario.horizon) if year <= (policy.until or year)])
    if policy.price_path is None:
        mitigation = _given(policy.carbon_price or policy.mitigation, years, risk_free.mitigation)
    else:
        mitigation = _mitigation_at(
            scenario, periods[: len(years)].view(np.recarray), given_levels(policy.price_path, years)
        )
    custom = []
    for (name, control), optimum in zip(scenario.custom.controls, risk_free.custom, strict=True):
        setting = dict(policy.controls).get(name, "optimal")
        levels = _given(setting, years, optimum)
        custom.append(levels if isinstance(setting, str) else share_of_range(levels, *control.bounds))
    return Controls(mitigation, _given(policy.savings, years, risk_free.savings), *custom)


def prices_at(scenario: Scenario, periods: Periods, mitigation: Array) -> Array:
    """Gives the carbon price at each period's mitigation rate.

    Raises InputError if a price is given in advance, and more than mitigation and the year move it.
    """
    if not scenario.custom:
        return np.array(carbon_price(cast(Constants, scenario.parameters), periods, mitigation))
    constants = constants_of(scenario)
    trace = Trace(structure_from(scenario, periods, constants))
    price = at_given_mitigation(trace, trace.controls).carbon_price
    others = [*trace.state, *trace.conditions, *trace.controls[1:]]
    tape = record_tape([trace.constants, [*trace.trends, trace.controls.mitigation, *others]], [price])

    def price_if(levels: Array) -> Array:
        varying = np.vstack([table_of(periods).T, mitigation, np.repeat(levels[:, None], len(periods), axis=1)])
        return np.array(evaluate(tape, np.array(list(constants.values()), float), varying)[0])

    # Output cancels between the cost and the tons saved, but only in the numbers.
    start = initial_state(scenario, periods["productivity"][0])
    here = np.concatenate([start, np.zeros(len(trace.conditions)), np.full(len(trace.controls) - 1, 0.2)])
    elsewhere = here * np.linspace(1.05, 1.1, len(here)) + 0.03
    found = price_if(here)
    may_move = scenario.policy.price_path is not None and price in descendants(others, [price])
    if may_move and not np.allclose(found, price_if(elsewhere), 1e-9, 1e-9):
        raise InputError(
            "under these formulas the marginal cost of abatement also depends on the state or on other controls, so a "
            "price does not fix the mitigation rate. Give policy.mitigation, or make the price a custom parameter, and "
            "name that here as a rule."
        )
    return found


def _mitigation_at(scenario: Scenario, periods: Periods, prices: Array) -> Array:
    if not (scenario.custom and len(prices)):
        return np.array(mitigation_at_price(cast(Constants, scenario.parameters), periods, prices))
    low, high = np.zeros(len(prices)), np.full(len(prices), _HIGHEST_MITIGATION)
    for _ in range(_HALVINGS):
        too_cheap = prices_at(scenario, periods, middle := (low + high) / 2) < prices
        low, high = np.where(too_cheap, middle, low), np.where(too_cheap, high, middle)
    return low


def _given(setting: str | float | YearPath, years: Array, risk_free: Array) -> Array:
    if isinstance(setting, Rule):  # any level would do, since the rule takes its place
        return np.zeros(len(years))
    if isinstance(setting, str):
        return risk_free[: len(years) if setting == "deterministic" else 0]
    return given_levels(setting, years)
