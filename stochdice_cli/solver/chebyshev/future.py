"""What lies ahead of one state: a short list of weighted outcomes, and their certainty equivalent.

Shocks, tipping, noise and risk aversion all pass through these two functions.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.climate import (
    CARBON_PER_EMISSION,
    next_carbon_atmosphere,
    next_carbon_lower_ocean,
    next_carbon_upper_ocean,
    next_temperature_atmosphere,
    next_temperature_ocean,
    warming_per_log_carbon,
)
from stochdice_cli.model.economy import next_capital, next_productivity
from stochdice_cli.model.preferences import inverse_utility, utility, utility_slope
from stochdice_cli.model.risks import BRANCHES, Disturbance, Risks, branch_probability, tipping_probability
from stochdice_cli.model.state import (
    CAPITAL,
    CARBON,
    LOWER_OCEAN,
    OCEAN_TEMPERATURE,
    PRODUCTIVITY,
    TEMPERATURE,
    UPPER_OCEAN,
    Array,
    Constants,
    Period,
    State,
)
from stochdice_cli.scenario.parameters import PERIOD_YEARS
from stochdice_cli.solver.chebyshev.basis import Terms
from stochdice_cli.solver.chebyshev.polynomial import collapse_polynomial, evaluate, fill_monomials
from stochdice_cli.solver.jit import helper


class Quadratic(NamedTuple):
    """A function of x and y, to second order."""

    value: float
    x: float
    y: float
    xx: float
    xy: float
    yy: float


class Future(NamedTuple):
    """Next period's value function, and room to work on it."""

    risks: Risks
    terms: Terms
    coefficients: Array  # (regime, term)
    centre: Array  # (regime, coordinate)
    scale: Array  # from coordinates to the unit box
    ocean_level: Array  # by noise point: which of the distinct values of εTlo it has
    successor: Array  # by listed branch: those that can happen
    probability: Array
    monomials: Array
    collapsed: Array  # (ocean level, listed branch, group of terms)


class Outlook(NamedTuple):
    """What `list_outcomes` settles for one state."""

    state: State
    branches: int
    log_productivity: float  # next period's


@helper
def capital_coordinate(constants: Constants, capital: float, log_productivity: float) -> float:
    """Capital follows productivity in the long run, so measuring it against that keeps its box narrow."""
    return np.log(capital) - log_productivity / (1 - constants.capital_share)  # type: ignore[no-any-return]


@helper
def list_outcomes(constants: Constants, period: Period, future: Future, state: State, regime: int) -> Outlook:
    risks = future.risks
    log_productivity = np.log(next_productivity(period, state, risks.productivity_loss[regime]))
    tipping = tipping_probability(constants, risks, regime, state.temperature_atmosphere)
    listed = 0
    for branch in range(BRANCHES):
        future.successor[listed] = risks.successor[regime, branch]
        future.probability[listed] = branch_probability(branch, risks.shock_probability[regime], tipping)
        listed += future.probability[listed] > 0
    for point in range(len(risks.noise)):
        level = future.ocean_level[point]
        if point and level == future.ocean_level[point - 1]:
            continue
        ocean_temperature = next_temperature_ocean(constants, state) + risks.noise[point, 3]
        for branch in range(listed):
            successor = future.successor[branch]
            # Regimes share their box unless one has tipped and the other has not.
            if branch == 0 or risks.can_tip[successor] != risks.can_tip[future.successor[branch - 1]]:
                uncontrolled = (
                    _scaled(future, successor, PRODUCTIVITY, log_productivity),
                    _scaled(future, successor, UPPER_OCEAN, next_carbon_upper_ocean(constants, state)),
                    _scaled(future, successor, LOWER_OCEAN, next_carbon_lower_ocean(constants, state)),
                    _scaled(future, successor, OCEAN_TEMPERATURE, ocean_temperature),
                )
                fill_monomials(future.terms, uncontrolled, future.monomials)
            coefficients = future.coefficients[successor]
            collapse_polynomial(future.terms, coefficients, future.monomials, future.collapsed[level, branch])
    return Outlook(state, listed, log_productivity)


@helper
def certainty_equivalent(
    constants: Constants, period: Period, future: Future, outlook: Outlook, investment: float, emissions: float
) -> Quadratic:
    """m as a function of investment (x) and emissions (y)."""
    aversion, bend = constants.risk_aversion, 1 - constants.risk_aversion
    anchor = mean = x = y = xx = xy = yy = 0.0
    for point in range(len(future.risks.noise)):
        row = future.risks.noise[point]
        noise = Disturbance(row[0], row[1], row[2], row[3])
        capital = next_capital(constants, outlook.state, investment * noise.investment_factor)
        carbon = next_carbon_atmosphere(constants, outlook.state, emissions * noise.emissions_factor)
        temperature = next_temperature_atmosphere(constants, period, outlook.state, carbon)
        temperature += noise.temperature_atmosphere
        relative_capital = capital_coordinate(constants, capital, outlook.log_productivity)
        log_capital_x = PERIOD_YEARS * noise.investment_factor / capital
        log_carbon_y = CARBON_PER_EMISSION * noise.emissions_factor / carbon

        for branch in range(outlook.branches):
            successor = future.successor[branch]
            v = evaluate(
                future.terms.degree,
                future.collapsed[future.ocean_level[point], branch],
                _scaled(future, successor, CARBON, carbon),
                _scaled(future, successor, TEMPERATURE, temperature),
                _scaled(future, successor, CAPITAL, relative_capital),
            )
            k_x = future.scale[successor, CAPITAL] * log_capital_x
            m_y = future.scale[successor, CARBON] * carbon * log_carbon_y
            t_y = future.scale[successor, TEMPERATURE] * warming_per_log_carbon(constants) * log_carbon_y
            if point == branch == 0:
                anchor, gain = v.value, 0.0
            else:
                gain = utility(v.value - anchor, aversion)
            probability = future.probability[branch] * future.risks.noise_weight[point]
            weight = probability * utility_slope(gain, aversion)
            v_x, v_y = v.k * k_x, v.m * m_y + v.t * t_y
            v_yy = v.mm * m_y**2 + 2 * v.mt * m_y * t_y + v.tt * t_y**2 - v.t * t_y * log_carbon_y
            mean += probability * gain
            x += weight * v_x
            y += weight * v_y
            xx += weight * (v.kk * k_x**2 - v_x * log_capital_x + bend * v_x**2)
            xy += weight * ((v.mk * m_y + v.tk * t_y) * k_x + bend * v_x * v_y)
            yy += weight * (v_yy + bend * v_y**2)
    total = utility_slope(mean, aversion)
    x, y = x / total, y / total
    value = anchor + (inverse_utility(mean, aversion) if mean != 0 else 0.0)
    return Quadratic(value, x, y, xx / total - bend * x * x, xy / total - bend * x * y, yy / total - bend * y * y)


@helper
def _scaled(future: Future, regime: int, axis: int, coordinate: float) -> float:
    return (coordinate - future.centre[regime, axis]) * future.scale[regime, axis]  # type: ignore[no-any-return]
