"""The carbon cycle and the two-layer temperature model."""

import numpy as np

from stochdice_cli.model.state import Constants, Period, Real, State
from stochdice_cli.scenario.parameters import PERIOD_YEARS

# GtC added over a period by 1 GtCO2 a year.
CARBON_PER_EMISSION = PERIOD_YEARS / 3.666
# GtC. Forcing falls without limit below this, and a very rich economy can exploit that.
NEARLY_NO_CARBON = 10.0
_LOG_2 = float(np.log(2))


def next_carbon_atmosphere(constants: Constants, state: State, emissions: Real) -> Real:
    return state.carbon_atmosphere - _flow_to_upper_ocean(constants, state) + CARBON_PER_EMISSION * emissions


def next_carbon_upper_ocean(constants: Constants, state: State) -> Real:
    return state.carbon_upper_ocean + _flow_to_upper_ocean(constants, state) - _flow_to_lower_ocean(constants, state)


def next_carbon_lower_ocean(constants: Constants, state: State) -> Real:
    return state.carbon_lower_ocean + _flow_to_lower_ocean(constants, state)


def _flow_to_upper_ocean(constants: Constants, state: State) -> Real:
    down = constants.carbon_flow_to_upper_ocean * state.carbon_atmosphere
    return down - constants.carbon_flow_from_upper_ocean * state.carbon_upper_ocean


def _flow_to_lower_ocean(constants: Constants, state: State) -> Real:
    down = constants.carbon_flow_to_lower_ocean * state.carbon_upper_ocean
    return down - constants.carbon_flow_from_lower_ocean * state.carbon_lower_ocean


def next_temperature_atmosphere(constants: Constants, period: Period, state: State, next_carbon: Real) -> Real:
    """Forcing comes from next period's carbon, as in GAMS."""
    doublings = np.log(next_carbon / constants.equilibrium_carbon_atmosphere) / _LOG_2
    forcing = constants.forcing_per_doubling * doublings + period.next_other_forcing
    radiated = constants.forcing_per_doubling / constants.climate_sensitivity * state.temperature_atmosphere
    absorbed = constants.ocean_heat_uptake * (state.temperature_atmosphere - state.temperature_ocean)
    return state.temperature_atmosphere + constants.warming_speed * (forcing - radiated - absorbed)


def warming_per_log_carbon(constants: Constants) -> float:
    """The slope of next period's temperature in the log of next period's carbon."""
    return constants.warming_speed * constants.forcing_per_doubling / _LOG_2


def next_temperature_ocean(constants: Constants, state: State) -> Real:
    gap = state.temperature_atmosphere - state.temperature_ocean
    return state.temperature_ocean + constants.ocean_warming_speed * gap
