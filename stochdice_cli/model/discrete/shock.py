"""The paper's shock. Its level counts the periods of a shock, and a move starts one."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.discrete.variable import DiscreteVariable, Losses, Moves
from stochdice_cli.model.economy import QUOTED_YEARS
from stochdice_cli.scenario.schema import Scenario


class ShockState(DiscreteVariable):
    name, stream = "shock", 0

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._shock, self.levels = scenario, scenario.shock, scenario.shock_states
        self.usual_odds = scenario.shock_probability

    def moves(self) -> list[Moves]:
        scenario, level = self._scenario, self.each_level
        resting, starting = (level + (level > 0)) % self.levels, np.full((self.levels, 1), 1 % self.levels)
        ordinary, certain, none_starts = (
            Moves(resting, starting, odds, 0.0 * level)
            for odds in (self.usual_odds * (level == 0), 1.0 + 0 * level, 0.0 * level)
        )
        next_years = scenario.years(scenario.horizon + 1)[1:]
        forced, last_year = self._shock.forced_years, self._shock.last_year or next_years[-1]
        return [certain if year in forced else none_starts if year > last_year else ordinary for year in next_years]

    def indices(self) -> dict[str, Array]:
        return {"shock_state": self.each_level}

    def flags(self) -> dict[str, Array]:
        return {"shocked": self.each_level > 0}

    def losses(self) -> Losses:
        kept = (1 - self._shock.productivity_loss) ** (self._scenario.period_years / QUOTED_YEARS)
        shocked = self.each_level > 0
        return Losses(output=self._shock.output_loss * shocked, productivity=(1 - kept) * shocked)

    def label(self, level: int) -> str:
        return "in a shock" + f", period {level}" * (self.levels > 2) if level else "no shock"
