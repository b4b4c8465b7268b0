"""The best controls at a state, against a multilinear value function:

    V(t, x) = max over μ and the savings rate of  w·u(c) + (1 − w)·E V(t + 1, x')

The grid's lines put kinks into the objective, and it can have a local maximum between any two of them. So the search
maximises on each piece that the controls can reach, and keeps the best.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.lanes import bounded
from stochdice_cli.methods.grid.continuation import (
    CAPITAL,
    Continuation,
    GridConstants,
    GridState,
    GridTrends,
    fill_table,
    list_pieces,
)
from stochdice_cli.methods.grid.piece import Candidate, Piece, Production, concave_until, try_price
from stochdice_cli.model.economy import (
    carbon_price,
    climate_damage,
    damage_fraction,
    gross_output,
    mitigation_at_price,
    total_emissions,
)
from stochdice_cli.model.preferences import utility
from stochdice_cli.model.regimes import OUTPUT_LOSS, TIPPING_LOSS
from stochdice_cli.paths.planner import Decisions

_MAX_EVALUATIONS = 200


@kernel
def search(
    p: GridConstants,
    period: GridTrends,
    continuation: Continuation,
    states: Array,
    regimes: Array,
    tolerance: float,
    out: Decisions,
) -> None:
    conditions, pieces = continuation.conditions, 0
    for i in range(len(regimes)):
        state, regime = _state_at(states, i), regimes[i]
        # Neighbours that differ only in capital have the same continuation value.
        if i == 0 or regime != regimes[i - 1] or state[:-1] != _state_at(states, i - 1)[:-1]:
            fill_table(p, period, continuation, state, regime)
            pieces = list_pieces(p, period, continuation, state)
        damage = damage_fraction(climate_damage(p, state.temperature_atmosphere), conditions[regime, TIPPING_LOSS])
        production = Production(gross_output(p, period, state, conditions[regime, OUTPUT_LOSS]), damage)
        _maximise(p, period, continuation, state, production, pieces, tolerance, out, i)


@helper
def _state_at(states: Array, i: int) -> GridState:
    return GridState(states[0, i], states[1, i], states[2, i], states[3, i], states[4, i], states[5, i], states[6, i])


@helper
def _maximise(
    p: GridConstants,
    period: GridTrends,
    continuation: Continuation,
    state: GridState,
    production: Production,
    pieces: int,
    tolerance: float,
    out: Decisions,
    i: int,
) -> None:
    guess, best = (out.mitigation[i], out.savings[i]), -np.inf
    most_emitted = total_emissions(p, period, production.gross_output, 0.0)
    unabated = period.carbon_intensity * production.gross_output
    out.value[i] = np.nan
    for index in range(pieces):
        low = max(period.mitigation_low, (most_emitted - continuation.piece_edges[index + 1]) / unabated)
        high = min(period.mitigation_high, (most_emitted - continuation.piece_edges[index]) / unabated)
        carbon_cell, temperature_cell = continuation.piece_cells[index, 0], continuation.piece_cells[index, 1]
        first_cell = 0
        while low <= high and first_cell < continuation.axes[CAPITAL].points - 1:
            last_cell = continuation.axes[CAPITAL].points - 2
            if period.savings_low < period.savings_high:
                last_cell = concave_until(continuation, carbon_cell, temperature_cell, first_cell)
            piece = Piece(carbon_cell, temperature_cell, first_cell, last_cell)
            local, converged = _maximise_on_piece(
                p, period, continuation, state, production, piece, (low, high), guess, tolerance
            )
            now = utility(np.log(local.consumption / period.population), p.consumption_elasticity)
            value = period.welfare_weight * now + (1 - period.welfare_weight) * local.future_value
            if value > best:
                best, out.converged[i] = value, converged
                out.mitigation[i], out.savings[i] = local.mitigation, local.savings
                out.value[i], out.social_cost[i] = value, local.social_cost
            first_cell = last_cell + 1


@helper
def _maximise_on_piece(
    p: GridConstants,
    period: GridTrends,
    continuation: Continuation,
    state: GridState,
    production: Production,
    piece: Piece,
    bounds: tuple[float, float],
    guess: tuple[float, float],
    tolerance: float,
) -> tuple[Candidate, bool]:
    """Move to the mitigation whose price is the break-even price, until the two agree.

    The break-even price hardly depends on mitigation, so two or three moves do. A bracket guards them, and bisection
    takes over at a kink.
    """
    (low, high), savings = bounds, guess[1]
    mitigation, last_move = float(bounded(guess[0], low, high)), np.inf
    price = carbon_price(p, period, mitigation)
    for _ in range(_MAX_EVALUATIONS):
        candidate = try_price(p, period, continuation, state, production, piece, mitigation, price, savings)
        if candidate.break_even_price > price:
            low = mitigation
        else:
            high = mitigation
        if low == high:
            return candidate, True
        savings, price = candidate.savings, max(candidate.break_even_price, 0.0)
        target = mitigation_at_price(p, period, price)
        allowed = float(bounded(target, low, high))
        move = abs(allowed - mitigation)
        if move < tolerance and candidate.consumption > 0:
            return candidate, True
        mitigation = allowed if move < last_move / 2 else (low + high) / 2
        last_move = move
        if mitigation != target:
            price = carbon_price(p, period, mitigation)
    return candidate, False
