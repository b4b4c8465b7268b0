"""Epstein-Zin preferences, of which expected utility is the case R = α.

Welfare is v, the log of the constant consumption per head that is worth as much as the future:

    m = u_R⁻¹(E u_R(v'))        v = u_α⁻¹(w·u_α(ln c) + (1 − w)·u_α(m))

where u_a(x) = (exp((1 − a)·x) − 1)/(1 − a). Both means are taken relative to one of their own terms, so nothing
overflows at a large R and nothing cancels near a = 1.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.records import Arithmetic, Constants, PeriodTrends, Real


@helper
def utility(log_level: Real, aversion: Arithmetic) -> Real:
    return np.expm1(_power(aversion) * log_level) / _power(aversion)


@helper
def marginal_utility(level: Real, aversion: Arithmetic) -> Real:
    """The slope of u_a, where it has this level."""
    return 1 + _power(aversion) * level


def inverse_utility(level: Real, aversion: Arithmetic) -> Real:
    return np.log1p(_power(aversion) * level) / _power(aversion)


@helper
def _power(aversion: Real) -> Real:
    """1 − a. At a = 1 it is tiny and not zero, which gives the logarithmic limit to all digits."""
    return (1 - aversion) + 1e-30


def welfare(p: Constants, period: PeriodTrends, log_consumption: Real, future: Real) -> Real:
    """Gives this period's v, from its log consumption ln c and the certain worth m of the future."""
    gain = utility(future - log_consumption, p.consumption_elasticity)
    return log_consumption + inverse_utility((1 - period.welfare_weight) * gain, p.consumption_elasticity)


def log_cost_of_share(share: Traced, elasticity: Traced) -> Traced:
    """The fall in ln c that costs as much as a share of consumption does, if it is valued at marginal utility.

    Below an elasticity of 1 utility has a floor, which that could pass, so the fall is the share itself.
    """
    return -inverse_utility(-share, np.maximum(elasticity, 1.0))


def welfare_shares(weights: Array) -> Array:
    """Under expected utility, each period's share in the first one's welfare, from each period's w."""
    return weights * np.cumprod(np.append(1, 1 - weights[:-1]))


@helper
def social_cost(value_of_emissions: Real, value_of_consumption: Real) -> Real:
    """The social cost of carbon in USD per tCO2, from two slopes of the same value."""
    return -PRICE_SCALE * value_of_emissions / value_of_consumption + 0.0


def welfare_loss(risky: float, risk_free: float) -> float:
    """Gives the shortfall of one v against another, in percent of consumption per head."""
    return float(0.0 - 100 * np.expm1(risky - risk_free))
