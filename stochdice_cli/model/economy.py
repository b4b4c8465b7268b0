"""Output, damages, abatement and capital."""

import numpy as np

from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.records import Constants, PeriodTrends, Real, Stocks
from stochdice_cli.scenario.parameters import Parameters

# Trillions of USD per GtCO2, in USD per tCO2.
PRICE_SCALE = 1000.0
# Losses of productivity are quoted for this many years, so that a scenario means the same at any step.
QUOTED_YEARS = 5


@helper
def gross_output(p: Constants, period: PeriodTrends, state: Stocks, output_loss: Real) -> Real:
    capital_input = np.exp(p.capital_share * np.log(state.capital))  # a traced power would forgive zero capital
    return (1 - output_loss) * state.productivity * capital_input * period.labour_input


@helper
def climate_damage(p: Constants, temperature: Real) -> Real:
    warming = abs(temperature)
    total = p.damage_coefficient * warming**p.damage_exponent
    if p.catastrophic_damages:
        total += p.catastrophe_coefficient * warming**p.catastrophe_exponent
    return total / (1 + total) if p.reciprocal_damages else total


def split_damage(p: Constants, damage: Real) -> tuple[Real, Real | float]:
    """Splits damages as Dietz and Stern do, into a share of output that is lost now and a lasting factor on A."""
    if not p.damages_productivity:
        return damage, 1.0
    lasting = 1 - p.productivity_damage_share * damage
    return 1 - (1 - damage) / lasting, lasting ** (p.period_years / QUOTED_YEARS)


@helper
def damage_fraction(damage: Real, tipping_loss: Real) -> Real:
    return tipping_loss + (1 - tipping_loss) * damage


@helper
def carbon_price(p: Constants, period: PeriodTrends, mitigation: Real) -> Real:
    """The marginal cost of abatement, in USD per tCO2."""
    return period.backstop_price * mitigation ** (p.abatement_exponent - 1)


@helper
def mitigation_at_price(p: Constants, period: PeriodTrends, price: Real) -> Real:
    return (price / period.backstop_price) ** (1 / (p.abatement_exponent - 1))


def quoted_price(p: Constants, period: PeriodTrends, gross: Real, damage: Real, output_per_ton: Real) -> Real:
    """A marginal cost in the model's own convention, under which the usual equations give pb·μ^(θ−1)."""
    industrial = period.carbon_intensity * gross
    abatable = (industrial + period.land_emissions) / industrial if p.abates_land else 1
    return (
        PRICE_SCALE * output_per_ton * abatable / period.abatement_scope / (1 - damage if p.abates_after_damages else 1)
    )


@helper
def abatement_fraction(p: Constants, period: PeriodTrends, mitigation: Real, price: Real) -> Real:
    """Gives the share of output that abatement costs. With the rate's carbon `price`, pb·μ^θ needs no second power."""
    return period.abatement_scope * period.carbon_intensity / (PRICE_SCALE * p.abatement_exponent) * price * mitigation


@helper
def net_output(p: Constants, gross: Real, damage: Real, abatement: Real) -> Real:
    return gross * (1 - damage - abatement * (1 - damage if p.abates_after_damages else 1))


@helper
def total_emissions(p: Constants, period: PeriodTrends, gross: Real, mitigation: Real) -> Real:
    industrial = period.carbon_intensity * gross
    if p.abates_land:
        return (industrial + period.land_emissions) * (1 - mitigation)
    return industrial * (1 - mitigation) + period.land_emissions


@helper
def next_capital(p: Constants, state: Stocks, investment: Real) -> Real:
    return p.capital_survival * state.capital + p.period_years * investment


@helper
def next_productivity(period: PeriodTrends, state: Stocks, productivity_loss: Real) -> Real:
    return state.productivity * period.productivity_gain * (1 - productivity_loss)


def next_cumulative_emissions(p: Constants | Parameters, so_far: Real, emissions: Real) -> Real:
    return so_far + p.period_years * emissions


def bounded_productivity(p: Constants, period: PeriodTrends, following: Traced) -> Traced:
    """Next period's productivity, cut back to the bound around its trend."""
    if not p.bounds_productivity:
        return following
    return np.minimum(np.maximum(following, period.next_productivity_low), period.next_productivity_high)
