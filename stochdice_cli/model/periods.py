"""The trends and the bounds on the controls, as one record for each period."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stochdice_cli.engine.symbols import Real
from stochdice_cli.engine.tape import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.economy import mitigation_at_price
from stochdice_cli.scenario.risks import Noise
from stochdice_cli.scenario.schema import MAX_SAVINGS, Scenario
from stochdice_cli.scenario.values import YearPath

Periods: TypeAlias = np.recarray[Any, Any]
_GROWING_ON = "productivity", "carbon_intensity", "backstop_price"  # after their tables end; the others stay flat


class Controls(NamedTuple):
    mitigation: Real
    savings: Real


def free_periods(scenario: Scenario, horizon: int) -> Periods:
    """All periods up to a horizon, with no policy but the calibration's own rules. A given control has equal bounds."""
    model: Any = model_of(scenario)
    t, one_more = np.arange(horizon), np.arange(horizon + 1)
    levels = model.economic_trends(one_more) | model.climate_trends(one_more)
    years = model.first_year + model.period_years * one_more
    for name in scenario.trends.given.keys() & levels.keys():
        levels[name] = _with_table(name, scenario.trends.given[name], years, levels[name])
    trends = {"abatement_scope": 1.0} | {name: level[:-1] for name, level in levels.items()}
    if "other_forcing" in levels:
        trends["next_other_forcing"] = levels["other_forcing"][1:]
    if scenario.noise.bounds_productivity:
        reach = np.exp(scenario.noise.productivity_bound * _productivity_spread(scenario.noise, horizon))
        trends["next_productivity_low"] = levels["productivity"][1:] / reach
        trends["next_productivity_high"] = levels["productivity"][1:] * reach
    discounted_population = trends["population"] * model.discount_factor(t)
    closing = t >= model.periods - model.closing_periods
    given_start = (t == 0) & (not model.free_start)
    start = 0.0 if model.free_start else model.initial_mitigation
    return records(
        horizon,
        trends
        | {
            "labour_input": trends["population"] ** (1 - model.capital_share),
            "productivity_gain": levels["productivity"][1:] / levels["productivity"][:-1],
            # w: this period's share in the welfare of all that are left.
            "welfare_weight": discounted_population / np.cumsum(discounted_population[::-1])[::-1],
            "mitigation_low": np.where(given_start, start, 0.0),
            "mitigation_high": np.where(given_start, start, trends["mitigation_limit"]),
            "savings_low": np.where(closing, model.closing_savings, 0.0),
            "savings_high": np.where(closing, model.closing_savings, MAX_SAVINGS),
        },
    )


def policy_periods(scenario: Scenario, risk_free: Controls) -> Periods:
    """The scenario's periods: its horizon, its given policies, and a first period that may be history."""
    periods = free_periods(scenario, scenario.horizon)
    mitigation, savings = given_controls(scenario, periods, risk_free)
    if not len(savings):
        savings = risk_free.savings[: 0 if scenario.parameters.free_start else 1]
    _fix(periods["mitigation_low"], periods["mitigation_high"], mitigation)
    _fix(periods["savings_low"], periods["savings_high"], savings)
    return periods


def given_controls(scenario: Scenario, periods: Periods, risk_free: Controls) -> Controls:
    """As the policy asks for them, in as many periods as it does."""
    policy = scenario.policy
    years = np.array([year for year in scenario.years(scenario.horizon) if year <= (policy.until or year)])
    if policy.carbon_price is None:
        mitigation = _given(policy.mitigation, years, risk_free.mitigation)
    else:
        prices = given_levels(policy.carbon_price, years)
        mitigation = mitigation_at_price(scenario.parameters, periods[: len(years)], prices)
    return Controls(mitigation, _given(policy.savings, years, risk_free.savings))


def records(count: int, columns: Mapping[str, Real]) -> Periods:
    """Records of floats. `table_of` gives the same memory as a plain array."""
    table = np.empty((count, len(columns)))
    for index, column in enumerate(columns.values()):
        table[:, index] = column
    return table.view(_record_type(tuple(columns)))[:, 0].view(np.recarray)


def table_of(rows: Periods) -> Array:
    """As (record, field)."""
    return np.asarray(rows).view(float).reshape(len(rows), -1)


@cache
def _record_type(names: tuple[str, ...]) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype([(name, float) for name in names], align=True)))


def _productivity_spread(noise: Noise, periods: int) -> Array:
    """The standard deviation that log productivity would have with no bound, in periods 1 to `periods`."""
    t = np.arange(periods)
    # A disturbance to growth first shows two periods later, and goes on adding to productivity as it fades.
    effect = (1 - noise.growth_persistence**t) / (1 - noise.growth_persistence)
    return np.array(np.sqrt(np.cumsum(noise.productivity**2 + (noise.growth * effect) ** 2)))


def _with_table(name: str, table: float | YearPath, years: Array, usual: Array) -> Array:
    levels = given_levels(table, years)
    if not isinstance(table, tuple):
        return levels
    (first, _), (last, _) = table[0], table[-1]
    if name in _GROWING_ON:
        levels = np.where(years > last, levels * usual / np.exp(np.interp(last, years, np.log(usual))), levels)
    return np.where(years < first, usual, levels)


def _fix(low: Array, high: Array, levels: Array) -> None:
    """Gives a control these levels in as many periods as there are, cut to its bounds."""
    given = slice(len(levels))
    low[given] = high[given] = np.clip(levels, low[given], high[given])


def _given(rule: str | float | YearPath, years: Array, risk_free: Array) -> Array:
    if isinstance(rule, str):
        return risk_free[: len(years) if rule == "deterministic" else 0]
    return given_levels(rule, years)


def given_levels(level: float | YearPath, years: Array) -> Array:
    if isinstance(level, tuple):
        return np.array(np.interp(years, [year for year, _ in level], [value for _, value in level]))
    return np.full(len(years), level)
