"""A scenario's own event, which is off or on. A move makes it on in the next period, and a rest off:

    from off, or if it repeats:   1 − exp(−Δ max(0, hazard))
    from on, with a recovery:     exp(−Δ max(0, recovery))
    from on, otherwise:           1

So a lower draw never leaves it off where a higher one has it on.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Operation, Symbol, Traced, kink
from stochdice_cli.model.discrete.variable import DiscreteVariable, Moves
from stochdice_cli.model.quantities import Quantities
from stochdice_cli.model.variables import Variable, event_variable
from stochdice_cli.scenario.custom import Event, rate_name
from stochdice_cli.scenario.schema import Scenario


@dataclass(frozen=True)
class _ChanceOfBeingOn:
    event: str

    def __call__(self, period: Quantities) -> Traced:
        starts = _probability(period, rate_name(self.event, "hazard"))
        if (recovery := rate_name(self.event, "recovery")) not in period.formulas:
            return starts
        return starts + period[self.event] * (1 - _probability(period, recovery) - starts)


def _probability(period: Quantities, rate: str) -> Traced:
    """Turns a yearly rate into the probability for a period.

    The rate is floored at zero unless the formula has a floor of its own, since a second kink there would only double
    the solver's work.
    """
    floored = np.maximum(0.0, period[rate]) if _has_a_floor(period[rate]) else kink(0.0, period[rate])
    return -np.expm1(-period["period_years"] * floored)


def _has_a_floor(rate: Traced) -> bool:
    """Says whether max(0, x) is one of a rate's factors."""
    if not isinstance(rate, Symbol):
        return False
    if rate.operation == Operation.MULTIPLY:
        return _has_a_floor(rate.first) or _has_a_floor(rate.second)
    return rate.operation == Operation.KINK and 0 in (rate.first, rate.second)


class EventState(DiscreteVariable):
    def __init__(self, scenario: Scenario, name: str, event: Event) -> None:
        self._horizon, self._event = scenario.horizon, event
        self.name, self.chance, self.levels = name, _ChanceOfBeingOn(name), 1 + scenario.custom.at_risk
        self.irreversible = not (event.repeats or event.recovery)
        # By its name, so that it has the same draws whichever other events a scenario has.
        self.stream = 2**31 | zlib.crc32(name.encode())

    def moves(self) -> list[Moves]:
        stays_on = 1.0 * self.each_level * self.irreversible
        traced = (1 - stays_on) * (self.levels > 1)
        return [
            Moves(0 * self.each_level, np.full((self.levels, 1), self.levels - 1), stays_on, traced)
        ] * self._horizon

    def indices(self) -> dict[str, Array]:
        return {self.name: self.each_level}

    def flags(self) -> dict[str, Array]:
        return {self.name: self.each_level > 0}

    def reported(self) -> dict[str, Variable]:
        return {self.name: event_variable(self.name, self._event.description)}

    def label(self, level: int) -> str:
        return self.name.replace("_", " ") if level else ""
