"""The built-in tipping. After the untipped climate, its levels are the stages of each final loss in turn."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.discrete.variable import DiscreteVariable, Losses, Moves
from stochdice_cli.model.quantities import Quantities
from stochdice_cli.model.records import Constants, Real
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import percent


@helper
def tipping_probability(p: Constants, excess: Real) -> Real:
    """Gives the probability of tipping within a period, from the warming above the threshold."""
    return -np.expm1(-p.period_years * p.tipping_hazard * excess)


def _chance(period: Quantities) -> Traced:
    return period["tipping_probability"]


class TippingState(DiscreteVariable):
    name, stream, option_stream, irreversible, chance = "tipping", 1, 8, True, staticmethod(_chance)

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._tipping, self._stages = scenario, scenario.tipping, max(1, scenario.tipping_stages)
        self.options = len(scenario.tipping.final_losses)
        self.levels = 1 + self.options * scenario.tipping_stages
        self._tipped = self.each_level > 0
        self._size, earlier_stages = np.divmod(np.maximum(self.each_level - 1, 0), self._stages)
        self._stage = (1 + earlier_stages) * self._tipped

    def moves(self) -> list[Moves]:
        level, can_tip = self.each_level, ~self._tipped & (self.levels > 1)
        unfinished = self._tipped & (self._stage < self._stages)
        rate = (self._stages - 1) / self._tipping.transition_years if self._tipping.stages else np.inf
        moving = np.where(can_tip[:, None], 1 + self._stages * np.arange(self.options), (level + unfinished)[:, None])
        speed = -np.expm1(-self._scenario.period_years * rate) * unfinished
        return [Moves(level, moving, speed, 1.0 * can_tip)] * self._scenario.horizon

    def indices(self) -> dict[str, Array]:
        return {"tipping_stage": self._stage, "tipping_size": self._size}

    def flags(self) -> dict[str, Array]:
        return {"tipped": self._tipped}

    def losses(self) -> Losses:
        return Losses(tipping=np.array(self._tipping.final_losses)[self._size] * self._stage / self._stages)

    def label(self, level: int) -> str:
        stage = f", stage {self._stage[level]}" * (self._stages > 1)
        size = f", final loss {percent(self._tipping.final_losses[self._size[level]])}" * (self.options > 1)
        return f"tipped{stage}{size}" if level else "not tipped"
