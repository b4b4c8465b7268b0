"""One whole period: from a state and controls to its flows and to the next state."""

from typing import NamedTuple

from stochdice_cli.model.climate import (
    next_carbon_atmosphere,
    next_carbon_lower_ocean,
    next_carbon_upper_ocean,
    next_temperature_atmosphere,
    next_temperature_ocean,
)
from stochdice_cli.model.economy import (
    Production,
    carbon_price,
    net_output,
    next_capital,
    next_productivity,
    total_emissions,
)
from stochdice_cli.model.risks import Disturbance
from stochdice_cli.model.state import Constants, Period, Real, State

CALM = Disturbance(1.0, 1.0, 0.0, 0.0)


class Flows(NamedTuple):
    carbon_price: Real
    net_output: Real
    consumption: Real
    investment: Real
    emissions: Real


def flows_under(constants: Constants, period: Period, production: Production, mitigation: Real, savings: Real) -> Flows:
    price = carbon_price(constants, period, mitigation)
    output = net_output(constants, period, production, mitigation, price)
    emissions = total_emissions(period, production, mitigation)
    return Flows(price, output, (1 - savings) * output, savings * output, emissions)


def next_state(
    constants: Constants, period: Period, state: State, flows: Flows, productivity_loss: Real, noise: Disturbance
) -> State:
    carbon = next_carbon_atmosphere(constants, state, flows.emissions * noise.emissions_factor)
    return State(
        next_productivity(period, state, productivity_loss),
        next_carbon_upper_ocean(constants, state),
        next_carbon_lower_ocean(constants, state),
        next_temperature_ocean(constants, state) + noise.temperature_ocean,
        carbon,
        next_temperature_atmosphere(constants, period, state, carbon) + noise.temperature_atmosphere,
        next_capital(constants, state, flows.investment * noise.investment_factor),
    )
