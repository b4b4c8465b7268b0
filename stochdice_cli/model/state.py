"""The state: productivity and its excess growth, the climate's stocks, and capital.

Its value is smoothest in coordinates that differ in two places: ln A, and ln K − ln A/(1 − γ). Capital follows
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
    return {"productivity": Stock(margin=0.02 if moves else 0), **growth, **model.stocks, "capital": Stock(margin=0.05)}


def initial_state(scenario: Scenario) -> Array:
    parameters = scenario.parameters
    return np.array(
        [0.0 if name == "growth" else getattr(parameters, f"initial_{name}") for name in stocks_of(scenario)]
    )


def coordinates_of(p: Record, state: Sequence[Real] | Array) -> list[Real]:
    log_productivity = np.log(state[PRODUCTIVITY])
    relative_capital = np.log(state[CAPITAL]) - log_productivity / (1 - p.capital_share)
    return [log_productivity, *state[1:-1], relative_capital]


def state_at(p: Record, coordinates: Sequence[Real] | Array) -> list[Real]:
    log_capital = coordinates[CAPITAL] + coordinates[PRODUCTIVITY] / (1 - p.capital_share)
    return [np.exp(coordinates[PRODUCTIVITY]), *coordinates[1:-1], np.exp(log_capital)]
