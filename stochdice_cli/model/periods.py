"""The trends and the bounds on the controls, as one record for each period."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.projections import with_projections
from stochdice_cli.model.records import Real
from stochdice_cli.model.state import BUDGET
from stochdice_cli.scenario.custom import CONTROL, ruled_control
from stochdice_cli.scenario.policy import MAX_SAVINGS
from stochdice_cli.scenario.questions import PROJECTIONS
from stochdice_cli.scenario.risks import Noise
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import YearPath

Periods: TypeAlias = np.recarray[Any, Any]
_LEAST_INTENSITY = 1e-7  # with nothing at all to abate, every mitigation rate and carbon price would be optimal
_GROWING_ON = "productivity", "carbon_intensity", "backstop_price"  # after their tables end; the others stay flat
LONGEST_STEP = 0.25  # in any control, for all of the Newton methods
# The least in the last period. Nothing is worth saving then, but under full depreciation some capital must be left.
_LAST_SAVINGS = 1e-12
CUSTOM = "custom."  # before the name of a custom constant or trend, which keeps it apart from the model's own
LIMIT, OVERSHOOT_PRICE = "limit.", "overshoot_price."  # before the name of a limit that binds under risk
NO_LIMIT = 1e9  # a limit's level in the periods where there is none


MITIGATION, SAVINGS, FIRST_CUSTOM = range(3)  # places among the controls


class Controls(tuple[Real, ...]):
    """Mitigation, savings, and then any custom controls.

    Those count as shares of their ranges, so that all controls are of one scale.
    """

    def __new__(cls, *levels: Real) -> "Controls[Real]":
        return super().__new__(cls, levels)

    @property
    def mitigation(self) -> Real:
        return self[MITIGATION]

    @property
    def savings(self) -> Real:
        return self[SAVINGS]

    @property
    def custom(self) -> tuple[Real, ...]:
        return self[FIRST_CUSTOM:]

    def replaced(self, index: int, level: Real) -> "Controls[Real]":
        return Controls(*self[:index], level, *self[index + 1 :])


class Bounds(NamedTuple):
    """The bounds on the controls. Each is (period, control), or by control within one period."""

    low: Array
    high: Array

    def of(self, periods: int | slice) -> "Bounds":
        return Bounds(self.low[periods], self.high[periods])


def control_names(scenario: Scenario) -> tuple[str, ...]:
    """Names the controls. Each has the bounds NAME_low and NAME_high among the trends."""
    return "mitigation", "savings", *(CONTROL + name for name, _ in scenario.custom.controls)


def control_variables(scenario: Scenario) -> tuple[str, ...]:
    return tuple(map(control_variable, control_names(scenario)))


def control_variable(control: str) -> str:
    """Names a control as results and formulas do."""
    return control.removeprefix(CONTROL) if control.startswith(CONTROL) else f"{control}_rate"


@cache
def other_starts(controls: int) -> tuple[Array, ...]:
    """Gives further starts for a search.

    Each puts mitigation or one custom control at 0, at a half or at 1, and has NaN for the others.
    """
    varied, places = [MITIGATION, *range(FIRST_CUSTOM, controls)], np.arange(controls)
    return tuple(np.where(places == j, level, np.nan) for j in varied for level in (0.0, 0.5, 1.0))


def share_of_range(level: Real, low: float, high: float) -> Real:
    return (level - low) / (high - low)


def level_at_share(share: Real, low: float, high: float) -> Real:
    return low + (high - low) * share


def idle_share(low: float, high: float) -> float:
    """The share of a custom control's range at which it is nearest to zero."""
    return min(max(share_of_range(0.0, low, high), 0.0), 1.0)


def free_periods(scenario: Scenario, horizon: int) -> Periods:
    """All periods up to a horizon, with the calibration's own bounds. Those of a control that it fixes are equal."""
    model: Any = model_of(scenario)
    t, one_more = np.arange(horizon), np.arange(horizon + 1)
    levels = model.economic_trends(one_more) | model.climate_trends(one_more)
    years = model.first_year + model.period_years * one_more
    for name in scenario.trends.given.keys() & levels.keys():
        levels[name] = _with_table(name, scenario.trends.given[name], years, levels[name])
    if scenario.trends.given.keys() & PROJECTIONS:
        levels = with_projections(
            model, levels, *(_where_covered(scenario.trends.given.get(n), years) for n in PROJECTIONS)
        )
    if scenario.trends.given:
        levels["carbon_intensity"] = np.maximum(levels["carbon_intensity"], _LEAST_INTENSITY)
    trends = {"abatement_scope": 1.0} | {name: level[:-1] for name, level in levels.items()}
    if "other_forcing" in levels:
        trends["next_other_forcing"] = levels["other_forcing"][1:]
    if scenario.noise.bounds_productivity:
        reach = np.exp(scenario.noise.productivity_bound * _productivity_spread(scenario.noise, horizon))
        trends["next_productivity_low"] = levels["productivity"][1:] / reach
        trends["next_productivity_high"] = levels["productivity"][1:] * reach
    if scenario.is_customised:
        tables = ((name, value) for name, value in scenario.custom.parameters if isinstance(value, tuple))
        trends |= {"year": years[:-1]} | {CUSTOM + name: given_levels(table, years[:-1]) for name, table in tables}
        for name in control_names(scenario)[FIRST_CUSTOM:]:
            trends |= {f"{name}_low": 0.0, f"{name}_high": 1.0}
    discounted_population = trends["population"] * model.discount_factor(t)
    closing = t >= model.periods - model.closing_periods
    given_start = (t == 0) & (not model.free_start)
    start = 0.0 if model.free_start else model.initial_mitigation
    trends |= {
        "labour_input": trends["population"] ** (1 - model.capital_share),
        "productivity_gain": levels["productivity"][1:] / levels["productivity"][:-1],
        # w: this period's share in the welfare of all that are left.
        "welfare_weight": discounted_population / np.cumsum(discounted_population[::-1])[::-1],
        "mitigation_low": np.where(given_start, start, 0.0),
        "mitigation_high": np.where(given_start, start, trends["mitigation_limit"]),
        "savings_low": np.where(closing, model.closing_savings, _LAST_SAVINGS * (t == horizon - 1)),
        "savings_high": np.where(closing, model.closing_savings, MAX_SAVINGS),
    }
    if scenario.priced_limits:
        for name, level in limit_levels(scenario, horizon).items():
            trends[LIMIT + name] = when_priced(name, np.minimum(level, NO_LIMIT), NO_LIMIT)
            trends[OVERSHOOT_PRICE + name] = 0.0
    derived = list(map(ruled_control, scenario.policy.rules))
    if scenario.policy.price_path is not None:
        trends["given_price"] = given_levels(scenario.policy.price_path, years[:-1])
        derived.append("mitigation")
    # The cap of a rule or a price is its control's upper bound while it holds, and zero in all other periods.
    for control in derived:
        low, high = trends[f"{control}_low"], trends[f"{control}_high"]
        trends[f"{control}_rule_cap"] = high * (low < high) * (years[:-1] <= (scenario.policy.until or np.inf))
    return records(horizon, trends)


def limit_levels(scenario: Scenario, periods: int) -> dict[str, Array]:
    """Gives each limit's level in each period. It is infinite where the limit does not hold."""
    years, last, levels = np.array(scenario.years(periods)), scenario.limits.until or np.inf, {}
    for name, given in scenario.limits.given.items():
        first = given[0][0] if isinstance(given, tuple) else scenario.year(1)
        if name == "mitigation_rise":  # the first period has nothing to rise from
            first = max(first, scenario.year(1))
        levels[name] = np.where((years < first) | (years > last), np.inf, given_levels(given, years))
    return levels


def when_priced(name: str, by_period: Array, after_the_last: float) -> Array:
    """Moves a limit's figures to the periods in which the planner pays for overshoot.

    A budget is paid for by the period that spends it. So the search meets it exactly, and not through a fit.
    """
    return np.append(by_period[1:], after_the_last) if name == BUDGET else by_period


def records(count: int, columns: Mapping[str, Array | float]) -> Periods:
    """Records of floats. `table_of` gives the same memory as a plain array."""
    table = np.empty((count, len(columns)))
    for index, column in enumerate(columns.values()):
        table[:, index] = column
    return table.view(_record_type(tuple(columns)))[:, 0].view(np.recarray)


def table_of(rows: Periods) -> Array:
    """Gives records as a plain (record, field) array that shares their memory. Any axis of worlds comes last."""
    return np.asarray(rows).view(float).reshape(*rows.shape, -1).swapaxes(1, -1)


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


def _where_covered(table: float | YearPath | None, years: Array) -> Array:
    if not isinstance(table, tuple):
        return np.full(len(years), np.nan if table is None else table)
    return np.where((years >= table[0][0]) & (years <= table[-1][0]), given_levels(table, years), np.nan)


def given_levels(level: float | YearPath, years: Array) -> Array:
    if isinstance(level, tuple):
        return np.array(np.interp(years, [year for year, _ in level], [value for _, value in level]))
    return np.full(len(years), level)
