"""The state: productivity and its excess growth, the climate's stocks, any budget or custom states, and capital.

Its value is smoothest in other coordinates: ln A, the logs of some stocks, and ln K − ln A/(1 − γ). Capital follows
productivity in the long run, so measuring it against that keeps its range narrow.
"""

from collections.abc import Sequence

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.definition import Stock
from stochdice_cli.model.records import Constants
from stochdice_cli.model.variables import Variable
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import Scenario

PRODUCTIVITY, CAPITAL = 0, -1
BUDGET = "cumulative_emissions"  # a state only under risk, where it has a limit
_GROWTH = Stock(unreported=Variable("Excess growth of productivity", "per period"))


def stocks_of(scenario: Scenario) -> dict[str, Stock]:
    """Gives a scenario's stocks by name, in the order of the state."""
    positive = Stock(in_logs=True)
    growth = {"growth": _GROWTH} if scenario.noise.growth else {}
    budget = {BUDGET: Stock()} if BUDGET in scenario.priced_limits else {}
    custom = {name: Stock() for name, _ in scenario.custom.states}
    return {"productivity": positive, **growth, **model_of(scenario).stocks, **budget, **custom, "capital": positive}


def initial_state(scenario: Scenario, productivity: float) -> Array:
    """Gives the first period's state. `productivity` is its trend's first level, which a table may have set."""
    known = {"productivity": productivity, "growth": 0.0, BUDGET: 0.0}
    known |= {name: one.initial for name, one in scenario.custom.states}
    return np.array([known.get(n, getattr(scenario.parameters, f"initial_{n}", np.nan)) for n in stocks_of(scenario)])


def coordinates_of(p: Constants | Parameters, in_logs: Sequence[bool], state: Sequence[Traced] | Array) -> list[Traced]:
    coordinates = [np.log(level) if log else level for level, log in zip(state, in_logs, strict=True)]
    coordinates[CAPITAL] = coordinates[CAPITAL] - coordinates[PRODUCTIVITY] / (1 - p.capital_share)
    return coordinates


def levels_at(
    p: Constants | Parameters, in_logs: Sequence[bool], coordinates: Sequence[Traced] | Array
) -> list[Traced]:
    """The inverse of `coordinates_of`."""
    plain = [*coordinates[:CAPITAL], coordinates[CAPITAL] + coordinates[PRODUCTIVITY] / (1 - p.capital_share)]
    return [np.exp(level) if log else level for level, log in zip(plain, in_logs, strict=True)]
