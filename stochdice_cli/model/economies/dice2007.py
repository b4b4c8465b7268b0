"""The economy of DICE-2007, from Nordhaus's "A Question of Balance" (GAMS version delta 8)."""

from typing import Annotated, ClassVar

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.climates.averaged import AveragedReservoirs
from stochdice_cli.model.definition import Economy
from stochdice_cli.scenario.policy import MAX_SAVINGS
from stochdice_cli.scenario.section import about
from stochdice_cli.scenario.values import Number, Share


class Dice2007Economy(Economy):
    period_years = 10
    gams_names: ClassVar = {
        "time_preference": "b_prstp",
        "consumption_elasticity": "b_elasmu",
        "population_convergence": "gpop0",
        "closing_periods": "",
        "intensity_growth": "gsigma/10",
        "intensity_growth_decline": "dsig",
        "land_emissions_decline": "",
        "initial_carbon_atmosphere": "mat2000",
        "initial_carbon_upper_ocean": "mu2000",
        "initial_carbon_lower_ocean": "ml2000",
    } | {f"equilibrium_carbon_{layer}": "" for layer in ("atmosphere", "upper_ocean", "lower_ocean")}

    closing_savings: Annotated[float, Share(0, MAX_SAVINGS)] = about("Savings rate of the closing periods")
    initial_intensity: Annotated[float, Number(0.001, 100)] = about(
        "Carbon intensity at the start", "GtCO2 per trillion USD", "σ0", "sig0"
    )
    final_backstop_share: Annotated[float, Share(0, 1)] = about(
        "Share of the backstop price that never goes", "", "f", "1 − 1/backrat"
    )
    initial_participation: Annotated[float, Share(0.01, 1)] = about(
        "Share of emissions that come under control in the first period", "", "π0", "partfract('1')"
    )

    @property
    def abates_after_damages(self) -> bool:
        return True

    def economic_trends(self, t: Array) -> dict[str, Array]:
        years, lasting = self.period_years * t, self.final_backstop_share
        gap_left = np.exp(-self.population_convergence * t)
        growth = self.productivity_growth * np.exp(-self.productivity_growth_decline * years)
        intensity_growth = self.period_years * self.intensity_growth * np.exp(-self.intensity_growth_decline * years)
        return {
            "population": self.population_limit + (self.initial_population - self.population_limit) * gap_left,
            "productivity": self.initial_productivity / np.cumprod(np.append(1, 1 - growth[:-1])),
            "carbon_intensity": self.initial_intensity / np.cumprod(np.append(1, 1 - intensity_growth[1:])),
            "land_emissions": self.land_emissions * (1 - self.land_emissions_decline) ** t,
            "backstop_price": self.backstop_price * (lasting + (1 - lasting) * np.exp(-self.backstop_decline * t)),
            # The same cut costs more where only a few must make it.
            "abatement_scope": np.where(t == 0, self.initial_participation ** (1 - self.abatement_exponent), 1),
            "mitigation_limit": self.highest_mitigation(t),
        }


class Dice2007(AveragedReservoirs, Dice2007Economy):
    pass


MODELS = {"dice2007": Dice2007}
