"""What Nordhaus's five-year economies share."""

from typing import Annotated

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.definition import Economy
from stochdice_cli.scenario.section import about
from stochdice_cli.scenario.values import Number, Share


class FiveYearlyEconomy(Economy):
    period_years = 5

    reference_emissions: Annotated[float, Number(0.1, 1000)] = about(
        "Industrial emissions that set carbon intensity", "GtCO2 per year", "e0", "e0"
    )
    reference_output: Annotated[float, Number(1, 1e4)] = about(
        "Gross output that sets carbon intensity", "trillion USD per year", "q0", "q0"
    )
    reference_mitigation: Annotated[float, Share(0, 0.9)] = about(
        "Mitigation rate that sets carbon intensity", "", "miu0", "miu0"
    )

    def shared_trends(self, t: Array, intensity_growth: Array) -> dict[str, Array]:
        """Gives the trends that these economies share. `intensity_growth` is the yearly rate in each period."""
        gap_left = (1 - self.population_convergence) ** t
        growth = self.productivity_growth * np.exp(-self.productivity_growth_decline * self.period_years * t)
        initial_intensity = self.reference_emissions / (self.reference_output * (1 - self.reference_mitigation))
        return {
            "population": self.population_limit * (self.initial_population / self.population_limit) ** gap_left,
            "productivity": self.initial_productivity * np.exp(-_sum_before(np.log1p(-growth))),
            "carbon_intensity": initial_intensity * np.exp(self.period_years * _sum_before(intensity_growth)),
            "land_emissions": self.land_emissions * (1 - self.land_emissions_decline) ** t,
        }


def _sum_before(values: Array) -> Array:
    return np.array(np.cumsum(values) - values)
