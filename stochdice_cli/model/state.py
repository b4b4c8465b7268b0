"""The state: productivity and its excess growth, the climate's stocks, and capital.

Its value is smoothest in other coordinates: ln A, the logs of some stocks, and ln K − ln A/(1 − γ). Capital follows
productivity in the long run, so measuring it against that keeps its range narrow.
"""

from collections.abc import Sequence

import numpy as np

from stochdice_cli.engine.symbols import Real
from stochdice_cli.engine.tape import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.definition import Record, Stock
from stochdice_cli.scenario.schema import Scenario

PRODUCTIVITY, CAPITAL = 0, -1


def stocks_of(scenario: Scenario) -> dict[str, Stock]:
    """In the order of the state. A margin of zero marks one that no history can move."""
    model, noise = model_of(scenario), scenario.noise
    moves = scenario.shock.moves_productivity or noise.moves_productivity or model.damages_productivity
    growth = {"growth": Stock(margin=noise.growth / 2)} if noise.growth else {}
    productivity = Stock(margin=0.02 if moves else 0, wide=noise.moves_productivity, in_logs=True)
    capital = Stock(margin=0.05, in_logs=True)
    return {"productivity": productivity, **growth, **model.stocks, "capital": capital}


def initial_state(scenario: Scenario, productivity: float) -> Array:
    """`productivity` is its trend's first level, which a table may have set."""
    known = {"productivity": productivity, "growth": 0.0}
    return np.array([known.get(n, getattr(scenario.parameters, f"initial_{n}", np.nan)) for n in stocks_of(scenario)])


def coordinates_of(p: Record, in_logs: Sequence[bool], state: Sequence[Real] | Array) -> list[Real]:
    coordinates = [np.log(level) if log else level for level, log in zip(state, in_logs, strict=True)]
    coordinates[CAPITAL] = coordinates[CAPITAL] - coordinates[PRODUCTIVITY] / (1 - p.capital_share)
    return coordinates


def state_at(p: Record, in_logs: Sequence[bool], coordinates: Array) -> Array:
    state = np.array(coordinates, order="C")
    state[CAPITAL] += state[PRODUCTIVITY] / (1 - p.capital_share)
    for level, log in zip(state, in_logs, strict=True):
        if log:
            np.exp(level, out=level)
    return state
