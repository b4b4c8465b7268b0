"""The economy of the annual models: Folini et al.'s CDICE, and Cai, Judd and Lontzek's DICE-2007."""

from typing import Annotated, ClassVar

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.climates.reservoirs import Reservoirs
from stochdice_cli.model.economies.balanced import BalancedEconomy
from stochdice_cli.scenario.section import about
from stochdice_cli.scenario.values import Choice, Number, Share


class AnnualEconomy(BalancedEconomy):
    period_years = 1

    initial_intensity: Annotated[float, Number(0.001, 100)] = about(
        "Carbon intensity at the start", "GtCO2 per trillion USD", "σ0"
    )
    intensity_growth_decline: Annotated[float, Share(-0.005, 0.2)] = about("Decline of that growth", "per year", "dσ")
    final_backstop_share: Annotated[float, Share(0, 1)] = about("Share of the backstop price that never goes", "", "f")
    abatement_form: Annotated[str, Choice(("subtracted", "multiplied"))] = about(
        "Whether abatement takes its share of output before damages, or after them"
    )

    @property
    def abates_after_damages(self) -> bool:
        return self.abatement_form == "multiplied"

    def economic_trends(self, t: Array) -> dict[str, Array]:
        gap_left = np.exp(-self.population_convergence * t)
        productivity_gain = _grown(self.productivity_growth, self.productivity_growth_decline, t)
        lasting = self.final_backstop_share
        return {
            "population": self.population_limit + (self.initial_population - self.population_limit) * gap_left,
            "productivity": self.initial_productivity * productivity_gain,
            "carbon_intensity": self.initial_intensity
            * _grown(self.intensity_growth, self.intensity_growth_decline, t),
            "land_emissions": self.land_emissions * np.exp(-self.land_emissions_decline * t),
            "backstop_price": self.backstop_price * (lasting + (1 - lasting) * np.exp(-self.backstop_decline * t)),
            "mitigation_limit": self.highest_mitigation(t),
        }


def _grown(rate: float, decline: float, t: Array) -> Array:
    """The factor after t years of growth at a rate that itself declines."""
    return np.array(np.exp(rate * (-np.expm1(-decline * t) / decline if decline else t)))


class Annual(AnnualEconomy, Reservoirs):
    forcing_lags = True
    # It has no GAMS code.
    gams_names: ClassVar = dict.fromkeys([*Reservoirs.model_fields, *AnnualEconomy.model_fields], "")


MODELS = {"cdice": Annual, "dsice": Annual}
