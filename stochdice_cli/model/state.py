"""What the equations take: the state, the constants, and the values that belong to one period.

Stocks are at the start of a period and flows are per year. The equations are plain functions of these tuples, so the
same lines run on arrays of paths in NumPy and on single nodes in the compiled kernels.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stochdice_cli.scenario.parameters import PERIOD_YEARS
from stochdice_cli.scenario.schema import Scenario

Real: TypeAlias = Any  # one float, or an array of them
Array: TypeAlias = NDArray[Any]


class State(NamedTuple):
    """Within a period, the controls move only the last three."""

    productivity: Real
    carbon_upper_ocean: Real
    carbon_lower_ocean: Real
    temperature_ocean: Real
    carbon_atmosphere: Real
    temperature_atmosphere: Real
    capital: Real


PRODUCTIVITY, UPPER_OCEAN, LOWER_OCEAN, OCEAN_TEMPERATURE, CARBON, TEMPERATURE, CAPITAL = range(len(State._fields))


class Constants(NamedTuple):
    consumption_elasticity: float
    risk_aversion: float
    capital_share: float
    capital_survival: float
    abatement_exponent: float
    reciprocal_damages: bool
    damage_coefficient: float
    damage_exponent: float
    catastrophe_coefficient: float
    catastrophe_exponent: float
    carbon_flow_to_upper_ocean: float
    carbon_flow_from_upper_ocean: float
    carbon_flow_to_lower_ocean: float
    carbon_flow_from_lower_ocean: float
    equilibrium_carbon_atmosphere: float
    forcing_per_doubling: float
    climate_sensitivity: float
    warming_speed: float
    ocean_heat_uptake: float
    ocean_warming_speed: float
    tipping_hazard: float
    tipping_threshold: float


class Period(NamedTuple):
    """One period's trends and bounds. A control that is given has equal bounds."""

    population: Real
    labour_input: Real  # L^(1−γ)
    productivity_growth: Real
    carbon_intensity: Real
    backstop_price: Real
    land_emissions: Real
    next_other_forcing: Real
    welfare_weight: Real  # w: this period's share in the welfare of all that are left
    mitigation_low: Real
    mitigation_high: Real
    savings_low: Real
    savings_high: Real


def constants_of(scenario: Scenario) -> Constants:
    p = scenario.parameters
    derived: dict[str, Any] = {
        "risk_aversion": scenario.risk_aversion,
        "capital_survival": (1 - p.depreciation) ** PERIOD_YEARS,
        "reciprocal_damages": p.damage_form == "reciprocal",
        "tipping_hazard": scenario.tipping.hazard,
        "tipping_threshold": scenario.tipping.threshold,
    }
    return Constants(**derived, **{name: getattr(p, name) for name in Constants._fields if name not in derived})


def initial_state(scenario: Scenario) -> State:
    return State(*(getattr(scenario.parameters, f"initial_{name}") for name in State._fields))


def initial_states(scenario: Scenario, paths: int) -> Array:
    """The first period's state on each path, as (coordinate, path)."""
    return np.repeat(np.array(initial_state(scenario))[:, None], paths, axis=1)
