"""The best controls at a state: safeguarded Newton steps in μ and s, within their bounds."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.economy import PRICE_SCALE, Production, produce, unabated_emissions
from stochdice_cli.model.preferences import social_cost, welfare
from stochdice_cli.model.state import Array, Constants, Period, Real
from stochdice_cli.model.transition import flows_under
from stochdice_cli.solver.chebyshev.future import Future, Outlook, Quadratic, certainty_equivalent, list_outcomes
from stochdice_cli.solver.jit import helper, kernel
from stochdice_cli.solver.problem import Decisions
from stochdice_cli.solver.states import clip, state_at

_MAX_EVALUATIONS = 100
_LONGEST_STEP = 0.25
_ROUNDING = 1e-12


class Trial(NamedTuple):
    """Welfare around one choice, as a function of mitigation (x) and savings (y)."""

    mitigation: float
    savings: float
    welfare: Quadratic
    social_cost: float


@kernel
def search(
    constants: Constants,
    period: Period,
    future: Future,
    states: Array,
    regimes: Array,
    tolerance: float,
    out: Decisions,
) -> None:
    risks = future.risks
    for i in range(len(regimes)):
        state, regime = state_at(states, i), regimes[i]
        production = produce(constants, period, state, risks.output_loss[regime], risks.tipping_loss[regime])
        outlook = list_outcomes(constants, period, future, state, regime)
        _maximise(constants, period, future, outlook, production, tolerance, out, i)


@helper
def _maximise(
    constants: Constants,
    period: Period,
    future: Future,
    outlook: Outlook,
    production: Production,
    tolerance: float,
    out: Decisions,
    i: int,
) -> None:
    mitigation = clip(out.mitigation[i], period.mitigation_low, period.mitigation_high)
    savings = clip(out.savings[i], period.savings_low, period.savings_high)
    best = Trial(mitigation, savings, Quadratic(-np.inf, 0.0, 0.0, 0.0, 0.0, 0.0), np.nan)
    out.value[i], out.converged[i] = np.nan, False
    for evaluation in range(_MAX_EVALUATIONS):
        trial = try_controls(constants, period, future, outlook, production, mitigation, savings)
        if np.isfinite(trial.welfare.value) and trial.welfare.value >= best.welfare.value - _ROUNDING:
            best = trial
            mitigation, savings, gain = _newton_step(period, best)
            out.mitigation[i], out.savings[i] = mitigation, savings
            out.value[i], out.social_cost[i] = best.welfare.value + gain, best.social_cost
            if max(abs(mitigation - best.mitigation), abs(savings - best.savings)) < tolerance:
                out.converged[i] = True
                return
        elif best.welfare.value > -np.inf:
            mitigation, savings = (mitigation + best.mitigation) / 2, (savings + best.savings) / 2
        elif evaluation == 0:
            # If anything is feasible, it is abating least and saving something.
            mitigation, savings = period.mitigation_low, clip(0.25, period.savings_low, period.savings_high)
        else:
            return


@helper
def try_controls(
    constants: Constants,
    period: Period,
    future: Future,
    outlook: Outlook,
    production: Production,
    mitigation: float,
    savings: float,
) -> Trial:
    flows = flows_under(constants, period, production, mitigation, savings)
    m = Quadratic(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if period.welfare_weight < 1:
        m = certainty_equivalent(constants, period, future, outlook, flows.investment, flows.emissions)
    log_consumption = np.log(flows.consumption / period.population)

    # The chain rule, from the controls to emissions, output and investment, and on to ln c and m.
    output, emissions_x = flows.net_output, -unabated_emissions(period, production)
    output_x = emissions_x * flows.carbon_price / PRICE_SCALE
    output_xx = output_x * (constants.abatement_exponent - 1) / max(mitigation, 1e-12)
    investment_x = savings * output_x
    c_x, c_y = output_x / output, -1 / (1 - savings)
    now = Quadratic(log_consumption, c_x, c_y, output_xx / output - c_x**2, 0.0, -(c_y**2))
    later = Quadratic(
        m.value,
        m.x * investment_x + m.y * emissions_x,
        m.x * output,
        m.xx * investment_x**2
        + (2 * m.xy * investment_x + m.yy * emissions_x) * emissions_x
        + m.x * savings * output_xx,
        (m.xx * investment_x + m.xy * emissions_x) * output + m.x * output_x,
        m.xx * output**2,
    )
    total, share = _combine(constants, period, now, later)
    return Trial(mitigation, savings, total, social_cost(share * m.y, (1 - share) / flows.consumption))


@helper
def _combine(constants: Constants, period: Period, now: Quadratic, later: Quadratic) -> tuple[Quadratic, Real]:
    """Welfare from ln c and m, and the future's share in its slope."""
    value, share = welfare(constants, period, now.value, later.value)
    bend = (1 - constants.consumption_elasticity) * share * (1 - share)
    gap_x, gap_y = later.x - now.x, later.y - now.y
    total = Quadratic(
        value,
        now.x + share * gap_x,
        now.y + share * gap_y,
        now.xx + share * (later.xx - now.xx) + bend * gap_x**2,
        now.xy + share * (later.xy - now.xy) + bend * gap_x * gap_y,
        now.yy + share * (later.yy - now.yy) + bend * gap_y**2,
    )
    return total, share


@helper
def _newton_step(period: Period, at: Trial) -> tuple[float, float, float]:
    """The controls that maximise a concave model of welfare within the bounds, and the gain that it predicts."""
    f = at.welfare
    # Where welfare is flat or convex, the step goes uphill as far as it may.
    xx, yy = min(f.xx, -abs(f.x) * 0.1 - 1e-150), min(f.yy, -abs(f.y) * 0.1 - 1e-150)
    limit = 0.99 * np.sqrt(xx * yy)
    f = Quadratic(0.0, f.x, f.y, xx, clip(f.xy, -limit, limit), yy)
    low_x, high_x = _reach(at.mitigation, period.mitigation_low, period.mitigation_high)
    low_y, high_y = _reach(at.savings, period.savings_low, period.savings_high)

    # The best point lies on a bound that the free optimum crosses, so two candidates are enough.
    determinant = f.xx * f.yy - f.xy**2
    x1 = clip(at.mitigation + (f.xy * f.y - f.yy * f.x) / determinant, low_x, high_x)
    y1 = clip(at.savings - (f.y + f.xy * (x1 - at.mitigation)) / f.yy, low_y, high_y)
    y2 = clip(at.savings + (f.xy * f.x - f.xx * f.y) / determinant, low_y, high_y)
    x2 = clip(at.mitigation - (f.x + f.xy * (y2 - at.savings)) / f.xx, low_x, high_x)
    gain1, gain2 = _gain(f, x1 - at.mitigation, y1 - at.savings), _gain(f, x2 - at.mitigation, y2 - at.savings)
    return (x1, y1, gain1) if gain1 >= gain2 else (x2, y2, gain2)


@helper
def _reach(control: float, low: float, high: float) -> tuple[float, float]:
    return max(low, control - _LONGEST_STEP), min(high, control + _LONGEST_STEP)


@helper
def _gain(f: Quadratic, x: float, y: float) -> float:
    return x * (f.x + f.xx * x / 2 + f.xy * y) + y * (f.y + f.yy * y / 2)
