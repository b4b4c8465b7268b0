"""Output, damages, abatement and capital. Each slope stands beside its equation."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.state import Constants, Period, Real, State
from stochdice_cli.scenario.parameters import PERIOD_YEARS

# Trillions of USD per GtCO2, in USD per tCO2.
PRICE_SCALE = 1000.0


class Production(NamedTuple):
    """What is settled before the planner chooses."""

    gross_output: Real
    damage_fraction: Real


def produce(constants: Constants, period: Period, state: State, output_loss: Real, tipping_loss: Real) -> Production:
    gross_output = (1 - output_loss) * state.productivity * state.capital**constants.capital_share * period.labour_input
    damage = climate_damage(constants, state.temperature_atmosphere)
    return Production(gross_output, tipping_loss + (1 - tipping_loss) * damage)


def damage_terms(constants: Constants, temperature: Real) -> tuple[Real, Real]:
    warming = np.abs(temperature)
    ordinary = constants.damage_coefficient * warming**constants.damage_exponent
    if constants.catastrophe_coefficient == 0:
        return ordinary, 0 * ordinary
    return ordinary, constants.catastrophe_coefficient * warming**constants.catastrophe_exponent


def climate_damage(constants: Constants, temperature: Real) -> Real:
    ordinary, catastrophic = damage_terms(constants, temperature)
    total = ordinary + catastrophic
    return total / (1 + total) if constants.reciprocal_damages else total


def climate_damage_slope(constants: Constants, temperature: float) -> Real:
    if temperature == 0:
        return 0.0
    ordinary, catastrophic = damage_terms(constants, temperature)
    slope = (constants.damage_exponent * ordinary + constants.catastrophe_exponent * catastrophic) / temperature
    return slope / (1 + ordinary + catastrophic) ** 2 if constants.reciprocal_damages else slope


def carbon_price(constants: Constants, period: Period, mitigation: Real) -> Real:
    """The marginal cost of abatement, in USD per tCO2."""
    return period.backstop_price * mitigation ** (constants.abatement_exponent - 1)


def mitigation_at_price(constants: Constants, period: Period, price: Real) -> Real:
    return (price / period.backstop_price) ** (1 / (constants.abatement_exponent - 1))


def net_output(constants: Constants, period: Period, production: Production, mitigation: Real, price: Real) -> Real:
    """`price` is the carbon price at this mitigation rate: with it, pb·μ^θ costs no second power."""
    abatement = period.carbon_intensity * price * mitigation / (PRICE_SCALE * constants.abatement_exponent)
    return production.gross_output * (1 - production.damage_fraction - abatement)


def unabated_emissions(period: Period, production: Production) -> Real:
    return period.carbon_intensity * production.gross_output


def total_emissions(period: Period, production: Production, mitigation: Real) -> Real:
    return unabated_emissions(period, production) * (1 - mitigation) + period.land_emissions


def next_capital(constants: Constants, state: State, investment: Real) -> Real:
    return constants.capital_survival * state.capital + PERIOD_YEARS * investment


def next_productivity(period: Period, state: State, productivity_loss: Real) -> Real:
    return state.productivity / (1 - period.productivity_growth) * (1 - productivity_loss)
