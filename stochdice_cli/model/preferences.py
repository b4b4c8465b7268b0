"""Epstein-Zin preferences, of which expected utility is the case R = α.

Welfare is v, the log of the constant consumption per head that is worth as much as the future:

    m = u_R⁻¹(E u_R(v'))        v = u_α⁻¹(w·u_α(ln c) + (1 − w)·u_α(m))

where u_a(x) = (exp((1 − a)·x) − 1)/(1 − a). Both means are taken relative to one of their own terms, so nothing
overflows at a large R and nothing cancels near a = 1.
"""

import numpy as np

from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.state import Constants, Period, Real


def utility(log_level: Real, aversion: float) -> Real:
    return log_level if aversion == 1 else np.expm1((1 - aversion) * log_level) / (1 - aversion)


def inverse_utility(level: Real, aversion: float) -> Real:
    return level if aversion == 1 else np.log1p((1 - aversion) * level) / (1 - aversion)


def utility_slope(level: Real, aversion: float) -> Real:
    """The slope of `utility`, from its value."""
    return 1 + (1 - aversion) * level


def welfare(constants: Constants, period: Period, log_consumption: Real, future: Real) -> tuple[Real, Real]:
    """v from ln c and m, and its slope in m. Its slope in ln c is one minus that."""
    alpha, future_weight = constants.consumption_elasticity, 1 - period.welfare_weight
    gain = utility(future - log_consumption, alpha)
    future_share = future_weight * utility_slope(gain, alpha) / utility_slope(future_weight * gain, alpha)
    return log_consumption + inverse_utility(future_weight * gain, alpha), future_share


def social_cost(value_of_emissions: Real, value_of_consumption: Real) -> Real:
    """The social cost of carbon in USD per tCO2, from two slopes of the same value."""
    return 0.0 - PRICE_SCALE * value_of_emissions / value_of_consumption


def welfare_loss(risky: float, risk_free: float) -> float:
    """Percent of consumption per head, from two values of v."""
    return float(0.0 - 100 * np.expm1(risky - risk_free))
