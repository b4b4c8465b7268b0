"""The trends and the bounds on the controls, period by period."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.economy import mitigation_at_price
from stochdice_cli.model.state import Array, Period, Real, constants_of
from stochdice_cli.scenario.parameters import PERIOD_YEARS
from stochdice_cli.scenario.schema import MAX_SAVINGS, Scenario
from stochdice_cli.scenario.values import YearPath


class Controls(NamedTuple):
    mitigation: Real
    savings: Real


def free_periods(scenario: Scenario, horizon: int) -> Period:
    """All periods up to a horizon as one tuple of arrays, with no policy but the calibration's own rules."""
    p, t = scenario.parameters, np.arange(horizon)
    population = p.population_limit * (p.initial_population / p.population_limit) ** (1 - p.population_convergence) ** t
    intensity_growth = p.intensity_growth * (1 - p.intensity_growth_decline) ** (PERIOD_YEARS * t)
    initial_intensity = p.reference_emissions / (p.reference_output * (1 - p.reference_mitigation))
    other_forcing = (p.first_year, p.final_other_forcing_year), (p.initial_other_forcing, p.final_other_forcing)
    discounted_population = population * (1 + p.time_preference) ** (-PERIOD_YEARS * t.astype(float))
    mitigation_limit = np.where(t < p.late_mitigation_period, 1.0, p.late_mitigation_limit)
    closing = t >= p.periods - p.closing_periods
    return Period(
        population=population,
        labour_input=population ** (1 - p.capital_share),
        productivity_growth=p.productivity_growth * np.exp(-p.productivity_growth_decline * PERIOD_YEARS * t),
        carbon_intensity=initial_intensity * np.exp(PERIOD_YEARS * (np.cumsum(intensity_growth) - intensity_growth)),
        backstop_price=p.backstop_price * (1 - p.backstop_decline) ** t,
        land_emissions=p.land_emissions * (1 - p.land_emissions_decline) ** t,
        next_other_forcing=np.interp(p.first_year + PERIOD_YEARS * (t + 1), *other_forcing),
        welfare_weight=discounted_population / np.cumsum(discounted_population[::-1])[::-1],
        mitigation_low=np.where(t == 0, p.initial_mitigation, 0.0),
        mitigation_high=np.where(t == 0, p.initial_mitigation, mitigation_limit),
        savings_low=np.where(closing, p.closing_savings, 0.0),
        savings_high=np.where(closing, p.closing_savings, MAX_SAVINGS),
    )


def policy_periods(scenario: Scenario, risk_free: Controls) -> Period:
    """The scenario's periods: its horizon, its given policies, and a first period that is history."""
    periods, policy = free_periods(scenario, scenario.horizon), scenario.policy
    years = np.array(scenario.years(scenario.horizon))
    if policy.carbon_price is not None:
        mitigation = mitigation_at_price(constants_of(scenario), periods, _by_year(policy.carbon_price, years))
    else:
        mitigation = _given(policy.mitigation, years, risk_free.mitigation)
    if mitigation is not None:
        mitigation = np.clip(mitigation, periods.mitigation_low, periods.mitigation_high)
        periods = periods._replace(mitigation_low=mitigation, mitigation_high=mitigation)
    if (savings := _given(policy.savings, years, risk_free.savings)) is not None:
        savings = np.clip(savings, periods.savings_low, periods.savings_high)
        return periods._replace(savings_low=savings, savings_high=savings)
    periods.savings_low[0] = periods.savings_high[0] = risk_free.savings[0]
    return periods


def each_period(periods: Period) -> list[Period]:
    return [Period(*values) for values in np.array(periods).T.tolist()]


def _given(rule: str | float | YearPath, years: Array, risk_free: Array) -> Array | None:
    if isinstance(rule, str):
        return risk_free[: len(years)] if rule == "deterministic" else None
    return _by_year(rule, years)


def _by_year(level: float | YearPath, years: Array) -> Array:
    if isinstance(level, tuple):
        return np.array(np.interp(years, [year for year, _ in level], [value for _, value in level]))
    return np.full(len(years), level)
