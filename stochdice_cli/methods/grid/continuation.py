"""The continuation value E V'(x') on the paper's grid, as a function of what the controls can still move.

From a given state, four of the next state's coordinates are settled. Interpolating in those and averaging over the next
regime leaves a table over atmospheric carbon, temperature and capital.
"""

from typing import NamedTuple, Protocol

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.model.branches import Branches, odds_factor
from stochdice_cli.model.climates.forcing import LOG_2, ForcingTrends, radiative_forcing
from stochdice_cli.model.climates.reservoirs import (
    ReservoirConstants,
    carbon_per_emission,
    next_carbon_atmosphere,
    next_carbon_lower_ocean,
    next_carbon_upper_ocean,
    next_temperature_atmosphere,
    next_temperature_ocean,
)
from stochdice_cli.model.discrete.tipping import tipping_probability
from stochdice_cli.model.economy import next_productivity
from stochdice_cli.model.records import Constants, PeriodTrends
from stochdice_cli.model.regimes import PRODUCTIVITY_LOSS


class GridConstants(Constants, ReservoirConstants, Protocol):
    """The constants that the grid reads. It is written for the climate of three reservoirs."""


class GridTrends(PeriodTrends, ForcingTrends, Protocol): ...


class GridState(NamedTuple):
    """A state in the order of the grid's axes. Within a period, the controls move only the last three."""

    productivity: float
    carbon_upper_ocean: float
    carbon_lower_ocean: float
    temperature_ocean: float
    carbon_atmosphere: float
    temperature_atmosphere: float
    capital: float


PRODUCTIVITY, UPPER_OCEAN, LOWER_OCEAN, OCEAN_WARMING, CARBON, TEMPERATURE, CAPITAL = range(7)


class Axis(NamedTuple):
    low: float
    step: float
    points: int
    concave: bool  # whether the value goes on beyond the ends as a logarithm does, or else in a straight line


class Continuation(NamedTuple):
    """Next period's grid, and a workspace."""

    branches: Branches
    conditions: Array  # by regime
    axes: tuple[Axis, ...]
    values: Array  # (regime, node of the uncontrolled coordinates, node of the controlled ones)
    table: Array  # the expected value at the nodes of the controlled coordinates
    # Emissions move carbon and temperature along one curve, which the grid's lines cut into pieces.
    piece_edges: Array  # emissions, rising
    piece_cells: Array  # (piece, 2): its cell in carbon and in temperature


@helper
def next_temperature(p: GridConstants, period: GridTrends, state: GridState, next_carbon: float) -> float:
    return next_temperature_atmosphere(p, state, radiative_forcing(p, next_carbon, period.next_other_forcing))


@helper
def warming_per_log_carbon(p: GridConstants) -> float:
    """The slope of next period's temperature in the log of next period's carbon."""
    return p.warming_speed * p.forcing_per_doubling / LOG_2


@helper
def locate(axis: Axis, level: float) -> tuple[int, float]:
    """Gives the cell that holds a level, and the position within it. The outer cells extend without end."""
    if axis.points == 1:
        return 0, 0.0
    position = (level - axis.low) / axis.step
    cell = int(min(position, axis.points - 2)) if position > 0 else 0
    if is_curved(axis, level):
        return cell, np.log(level / knot(axis, cell)) / log_width(axis, cell)
    return cell, position - cell


@helper
def is_curved(axis: Axis, level: float) -> bool:
    return axis.concave and not axis.low <= level <= knot(axis, axis.points - 1)


@helper
def log_width(axis: Axis, cell: int) -> float:
    return np.log1p(axis.step / knot(axis, cell))


@helper
def knot(axis: Axis, index: int) -> float:
    return axis.low + index * axis.step


@helper
def fill_table(p: GridConstants, period: GridTrends, continuation: Continuation, state: GridState, regime: int) -> None:
    branches, axes, table = continuation.branches, continuation.axes, continuation.table
    places = (
        locate(
            axes[PRODUCTIVITY], next_productivity(period, state, continuation.conditions[regime, PRODUCTIVITY_LOSS])
        ),
        locate(axes[UPPER_OCEAN], next_carbon_upper_ocean(p, state)),
        locate(axes[LOWER_OCEAN], next_carbon_lower_ocean(p, state)),
        locate(axes[OCEAN_WARMING], next_temperature_ocean(p, state)),
    )
    # The grid takes no formulas, so no other variable's odds depend on the state.
    chance = tipping_probability(p, max(state.temperature_atmosphere - p.tipping_threshold, 0.0))
    for i in range(len(table)):
        table[i] = 0.0
    for corner in range(2 ** len(places)):
        node, weight = 0, 1.0
        for axis in range(len(places)):
            (cell, position), upper = places[axis], corner >> axis & 1
            node, weight = node * axes[axis].points + cell + upper, weight * (position if upper else 1 - position)
        for branch in range(branches.first[regime], branches.first[regime + 1] if weight else 0):
            probability = 1.0
            for odds in branches.odds[branch]:
                probability *= odds_factor(odds, chance)
            if probability > 0:
                values = continuation.values[branches.successor[branch], node]
                for i in range(len(table)):
                    table[i] += weight * probability * values[i]


@helper
def list_pieces(p: GridConstants, period: GridTrends, continuation: Continuation, state: GridState) -> int:
    """Cuts the range of emissions wherever next period's carbon or temperature crosses a grid line."""
    carbon_axis, temperature_axis = continuation.axes[CARBON], continuation.axes[TEMPERATURE]
    without_emissions = next_carbon_atmosphere(p, state, 0.0)
    at_unit_carbon = next_temperature(p, period, state, 1.0)
    carbon_cell = temperature_cell = 0
    carbon = 1e-9
    pieces = carbon_axis.points + temperature_axis.points - 3
    for piece in range(pieces):
        continuation.piece_edges[piece] = (carbon - without_emissions) / carbon_per_emission(p)
        continuation.piece_cells[piece, 0], continuation.piece_cells[piece, 1] = carbon_cell, temperature_cell
        carbon_line = knot(carbon_axis, carbon_cell + 1) if carbon_cell < carbon_axis.points - 2 else np.inf
        temperature_line = np.inf
        if temperature_cell < temperature_axis.points - 2:
            warming = knot(temperature_axis, temperature_cell + 1) - at_unit_carbon
            temperature_line = np.exp(min(warming / warming_per_log_carbon(p), 100.0))
        if carbon_line < temperature_line:
            carbon_cell += 1
        else:
            temperature_cell += 1
        carbon = max(carbon, min(carbon_line, temperature_line))
    continuation.piece_edges[pieces] = np.inf
    return pieces
