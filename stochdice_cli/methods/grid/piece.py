"""The objective on one piece of the grid, where it has a single maximum, and the best savings at a given mitigation.

Values are the paper's V divided by the discounted population: w·u(c) + (1 − w)·E V'.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.methods.grid.continuation import (
    CAPITAL,
    CARBON,
    TEMPERATURE,
    Axis,
    Continuation,
    GridConstants,
    GridState,
    GridTrends,
    is_curved,
    knot,
    locate,
    log_width,
    next_temperature,
    warming_per_log_carbon,
)
from stochdice_cli.model.climates.reservoirs import (
    carbon_per_emission,
    next_carbon_atmosphere,
)
from stochdice_cli.model.economy import abatement_fraction, net_output, next_capital, total_emissions
from stochdice_cli.model.preferences import social_cost

_NEWTON_STEPS = 30


class Production(NamedTuple):
    """What is settled before the planner chooses."""

    gross_output: float
    damage_fraction: float


class Piece(NamedTuple):
    """One cell in carbon and temperature, and a run of cells in capital along which the value is concave."""

    carbon_cell: int
    temperature_cell: int
    first_cell: int
    last_cell: int


class Candidate(NamedTuple):
    mitigation: float
    savings: float
    consumption: float
    future_value: float
    social_cost: float
    break_even_price: float  # above the carbon price where more mitigation pays


class CellPoint(NamedTuple):
    """A point inside a cell of carbon and temperature: where the cell starts in the table, and the point's position."""

    start: int
    carbon: float
    temperature: float


@helper
def cell_start(continuation: Continuation, carbon_cell: int, temperature_cell: int) -> int:
    return (carbon_cell * continuation.axes[TEMPERATURE].points + temperature_cell) * continuation.axes[CAPITAL].points


@helper
def interpolate(continuation: Continuation, at: CellPoint, capital_knot: int) -> tuple[float, float, float]:
    """The table at one knot of capital, and its slopes per cell of carbon and of temperature."""
    warmer, table = continuation.axes[CAPITAL].points, continuation.table
    low, high = at.start + capital_knot, at.start + capital_knot + warmer * continuation.axes[TEMPERATURE].points
    low_rise, high_rise = table[low + warmer] - table[low], table[high + warmer] - table[high]
    at_low, at_high = table[low] + at.temperature * low_rise, table[high] + at.temperature * high_rise
    return at_low + at.carbon * (at_high - at_low), at_high - at_low, low_rise + at.carbon * (high_rise - low_rise)


@helper
def try_price(
    p: GridConstants,
    period: GridTrends,
    continuation: Continuation,
    state: GridState,
    production: Production,
    piece: Piece,
    mitigation: float,
    price: float,
    savings_guess: float,
) -> Candidate:
    """The outcome of a mitigation rate, whose carbon price is given, with the best savings for it."""
    carbon_axis = continuation.axes[CARBON]
    temperature_axis = continuation.axes[TEMPERATURE]
    capital_axis = continuation.axes[CAPITAL]
    output = net_output(
        p, production.gross_output, production.damage_fraction, abatement_fraction(p, period, mitigation, price)
    )
    carbon = next_carbon_atmosphere(p, state, total_emissions(p, period, production.gross_output, mitigation))
    temperature = next_temperature(p, period, state, carbon)
    at = CellPoint(
        cell_start(continuation, piece.carbon_cell, piece.temperature_cell),
        (carbon - knot(carbon_axis, piece.carbon_cell)) / carbon_axis.step,
        (temperature - knot(temperature_axis, piece.temperature_cell)) / temperature_axis.step,
    )
    savings, of_consumption = period.savings_low, 0.0
    if period.savings_low < period.savings_high:
        savings, of_consumption = _best_savings(p, period, continuation, state, piece, at, output, savings_guess)
    consumption = (1 - savings) * output
    if not (output > 0 and consumption > 0 and carbon > 0):
        return Candidate(mitigation, savings_guess, np.nan, np.nan, np.nan, 0.0)
    if not of_consumption:
        of_consumption = period.welfare_weight / period.population
        of_consumption *= (consumption / period.population) ** -p.consumption_elasticity

    capital = next_capital(p, state, savings * output)
    cell, position = locate(capital_axis, capital)
    below, above = interpolate(continuation, at, cell), interpolate(continuation, at, cell + 1)
    per_carbon = (below[1] + position * (above[1] - below[1])) / carbon_axis.step
    per_degree = (below[2] + position * (above[2] - below[2])) / temperature_axis.step
    of_carbon = per_carbon + per_degree * warming_per_log_carbon(p) / carbon
    of_emissions = (1 - period.welfare_weight) * carbon_per_emission(p) * of_carbon
    of_output = of_consumption
    if period.savings_low == period.savings_high:
        width = capital * log_width(capital_axis, cell) if is_curved(capital_axis, capital) else capital_axis.step
        of_output += savings * (_value_of_investment(p, period, (above[0] - below[0]) / width) - of_consumption)
    value = below[0] + position * (above[0] - below[0])
    break_even = social_cost(of_emissions, of_output) if of_output > 0 else np.inf
    return Candidate(mitigation, savings, consumption, value, social_cost(of_emissions, of_consumption), break_even)


@helper
def _value_of_investment(p: GridConstants, period: GridTrends, value_of_capital: float) -> float:
    return (1 - period.welfare_weight) * p.period_years * value_of_capital


@helper
def _consumption_worth(p: GridConstants, period: GridTrends, of_investment: float) -> float:
    """The consumption whose last unit is worth as much as that of investment."""
    marginal_utility = of_investment * period.population / period.welfare_weight
    return period.population * marginal_utility ** (-1 / p.consumption_elasticity)


@helper
def _beyond_grid(
    p: GridConstants, period: GridTrends, axis: Axis, cell: int, rise: float, most: float, capital: float
) -> float:
    """The best capital where straight lines would put it outside the grid, and `most` is left by consuming nothing."""
    edge, per_log = knot(axis, 0 if capital < axis.low else axis.points - 1), rise / log_width(axis, cell)
    best = edge
    for _ in range(_NEWTON_STEPS):  # in ln K, on a rising and convex function
        consumed = p.period_years * _consumption_worth(p, period, _value_of_investment(p, period, per_log / best))
        step = (best + consumed - most) / (best + consumed / p.consumption_elasticity)
        best *= np.exp(-step)
        if abs(step) < 1e-9:
            break
    return min(best, edge) if capital < axis.low else max(best, edge)


@helper
def _best_savings(
    p: GridConstants,
    period: GridTrends,
    continuation: Continuation,
    state: GridState,
    piece: Piece,
    at: CellPoint,
    output: float,
    guess: float,
) -> tuple[float, float]:
    """The savings rate, and the value of consumption there if that came free (or else 0).

    In each cell the value is linear in capital, so the best consumption has a closed form. If it leads outside the
    cell, the optimum lies that way: in another cell, or on the knot between two.
    """
    axis, kept = continuation.axes[CAPITAL], next_capital(p, state, 0.0)
    cell = min(max(locate(axis, next_capital(p, state, guess * output))[0], piece.first_cell), piece.last_cell)
    heading = 0
    while True:
        rise = interpolate(continuation, at, cell + 1)[0] - interpolate(continuation, at, cell)[0]
        of_investment, consumption = _value_of_investment(p, period, rise / axis.step), np.inf
        if of_investment > 0:
            consumption = _consumption_worth(p, period, of_investment)
        capital = next_capital(p, state, output - consumption)
        if capital > knot(axis, cell + 1) and cell < axis.points - 2:
            step, capital = 1, knot(axis, cell + 1)
        elif capital < knot(axis, cell) and cell > 0:
            step, capital = -1, knot(axis, cell)
        else:
            if rise > 0 and is_curved(axis, capital):
                capital = _beyond_grid(p, period, axis, cell, rise, next_capital(p, state, output), capital)
                of_investment = 0.0
            break
        if step == -heading or not piece.first_cell <= cell + step <= piece.last_cell:
            of_investment = 0.0
            break
        cell, heading = cell + step, step
    savings = (capital - kept) / (p.period_years * output)
    if period.savings_low <= savings <= period.savings_high:
        return savings, of_investment
    return (period.savings_high if savings > period.savings_high else period.savings_low), 0.0


@helper
def concave_until(continuation: Continuation, carbon_cell: int, temperature_cell: int, first_cell: int) -> int:
    """The last cell of capital before the value bends upward at any corner of this cell."""
    points, table = continuation.axes[CAPITAL].points, continuation.table
    last_cell = points - 2
    for corner in range(4):
        row: Array = table[cell_start(continuation, carbon_cell + corner // 2, temperature_cell + corner % 2) :]
        for cell in range(first_cell, last_cell):
            if row[cell + 2] - row[cell + 1] > row[cell + 1] - row[cell]:
                last_cell = cell
                break
    return last_cell
