"""Welfare along a risk-free path, and its gradient in every control from one backward pass of shadow prices.

Welfare here is Σ β^t·L·u(c) up to a constant factor, with c measured against a reference level so that u keeps its
digits at any elasticity. Controls are (period, 2): the mitigation rate and the savings rate.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.climate import CARBON_PER_EMISSION, warming_per_log_carbon
from stochdice_cli.model.economy import PRICE_SCALE, Production, climate_damage_slope, produce, unabated_emissions
from stochdice_cli.model.preferences import social_cost, utility
from stochdice_cli.model.state import Array, Constants, State
from stochdice_cli.model.transition import CALM, Flows, flows_under, next_state
from stochdice_cli.scenario.parameters import PERIOD_YEARS
from stochdice_cli.solver.jit import helper, kernel
from stochdice_cli.solver.states import state_at


class Programme(NamedTuple):
    constants: Constants
    periods: Array  # records with the fields of a Period
    weight: Array  # of each period in welfare
    reference_consumption: float  # per head


class Sweep(NamedTuple):
    """What a pass leaves behind, by period."""

    states: Array  # (coordinate, period), with the initial state given and one more at the end
    flows: Array  # (period, field): a Production, then its Flows
    log_consumption: Array  # per head, against the reference
    gradient: Array
    social_cost: Array

    @classmethod
    def empty(cls, states: Array) -> "Sweep":
        count, fields = states.shape[1] - 1, len(Production._fields + Flows._fields)
        flows, gradient = np.zeros((count, fields)), np.zeros((count, 2))
        return cls(states, flows, np.zeros(count), gradient, np.zeros(count))


@kernel
def differentiate(
    programme: Programme, controls: Array, sweep: Sweep, columns: Array, nudges: Array, jacobian: Array
) -> float:
    """Welfare at `controls`, or NaN if they are infeasible.

    `columns` indexes the flattened controls, last first. For each, the matching row of `jacobian` gets the gradient
    with that control nudged, from its period on; earlier states, which must be in place, cannot have changed.
    """
    total = 0.0
    for row in range(len(columns) + 1):
        column, nudge = (columns[row], nudges[row]) if row < len(columns) else (0, 0.0)
        t, which = divmod(column, 2)
        usual = controls[t, which]
        controls[t, which] += nudge
        total = _forward(programme, controls, sweep, t)
        _backward(programme, controls, sweep, t)
        controls[t, which] = usual
        if row < len(columns):
            for later in range(2 * t, controls.size):
                jacobian[row, later] = sweep.gradient[later // 2, later % 2]
    return total


@helper
def _forward(programme: Programme, controls: Array, sweep: Sweep, start: int) -> float:
    constants, total = programme.constants, 0.0
    for t in range(start, len(controls)):
        period, state = programme.periods[t], state_at(sweep.states, t)
        production = produce(constants, period, state, 0.0, 0.0)
        flows = flows_under(constants, period, production, controls[t, 0], controls[t, 1])
        sweep.log_consumption[t] = np.log(flows.consumption / period.population / programme.reference_consumption)
        total += programme.weight[t] * utility(sweep.log_consumption[t], constants.consumption_elasticity)
        for field, level in enumerate(production[:] + flows[:]):
            sweep.flows[t, field] = level
        for coordinate, level in enumerate(next_state(constants, period, state, flows, 0.0, CALM)):
            sweep.states[coordinate, t + 1] = level
    return total


@helper
def _backward(programme: Programme, controls: Array, sweep: Sweep, start: int) -> None:
    constants = programme.constants
    shadow = State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(controls) - 1, start - 1, -1):
        state, mitigation, savings, row = state_at(sweep.states, t), controls[t, 0], controls[t, 1], sweep.flows[t]
        production, flows = Production(row[0], row[1]), Flows(row[2], row[3], row[4], row[5], row[6])
        unabated = unabated_emissions(programme.periods[t], production)

        # The value of one more unit of each thing.
        marginal_utility = np.exp((1 - constants.consumption_elasticity) * sweep.log_consumption[t])
        of_consumption = programme.weight[t] * marginal_utility / flows.consumption
        of_investment = PERIOD_YEARS * shadow.capital
        of_output = (1 - savings) * of_consumption + savings * of_investment
        of_carbon = shadow.carbon_atmosphere
        if t + 1 < len(controls):
            next_carbon = state_at(sweep.states, t + 1).carbon_atmosphere
            of_carbon += shadow.temperature_atmosphere * warming_per_log_carbon(constants) / next_carbon
        of_emissions = CARBON_PER_EMISSION * of_carbon
        of_log_output = of_output * flows.net_output + of_emissions * unabated * (1 - mitigation)
        of_damage = -of_output * production.gross_output

        sweep.gradient[t, 0] = -unabated * (of_output * flows.carbon_price / PRICE_SCALE + of_emissions)
        sweep.gradient[t, 1] = flows.net_output * (of_investment - of_consumption)
        sweep.social_cost[t] = social_cost(of_emissions, of_consumption)
        shadow = _earlier_shadow(constants, state, shadow, of_carbon, of_log_output, of_damage)


@helper
def _earlier_shadow(
    constants: Constants, state: State, shadow: State, of_carbon: float, of_log_output: float, of_damage: float
) -> State:
    """The transpose of the laws of motion. `of_carbon` includes the warming that next period's carbon brings."""
    c = constants
    of_sinking = shadow.carbon_upper_ocean - of_carbon
    of_deep_sinking = shadow.carbon_lower_ocean - shadow.carbon_upper_ocean
    of_heat = c.warming_speed * shadow.temperature_atmosphere
    of_gap = c.ocean_warming_speed * shadow.temperature_ocean - c.ocean_heat_uptake * of_heat
    of_radiation = -of_heat * c.forcing_per_doubling / c.climate_sensitivity
    of_warming = of_damage * climate_damage_slope(c, state.temperature_atmosphere)
    of_upper_flows = c.carbon_flow_to_lower_ocean * of_deep_sinking - c.carbon_flow_from_upper_ocean * of_sinking
    return State(
        productivity=0.0,  # no control moves it
        carbon_upper_ocean=shadow.carbon_upper_ocean + of_upper_flows,
        carbon_lower_ocean=shadow.carbon_lower_ocean - c.carbon_flow_from_lower_ocean * of_deep_sinking,
        temperature_ocean=shadow.temperature_ocean - of_gap,
        carbon_atmosphere=of_carbon + c.carbon_flow_to_upper_ocean * of_sinking,
        temperature_atmosphere=shadow.temperature_atmosphere + of_gap + of_radiation + of_warming,
        capital=c.capital_survival * shadow.capital + of_log_output * c.capital_share / state.capital,
    )
