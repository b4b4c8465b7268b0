"""The economy of DICE-2023 (Barrage and Nordhaus, GAMS version b-4-3-10)."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.climates.fair import Fair
from stochdice_cli.model.economies.five_yearly import FiveYearlyEconomy
from stochdice_cli.scenario.parameters import parameter_conflict
from stochdice_cli.scenario.policy import MAX_SAVINGS
from stochdice_cli.scenario.section import Conflict, about
from stochdice_cli.scenario.values import YEAR, Number, Share, Whole

# The periods at which GAMS's schedule of limits on mitigation changes, besides `late_mitigation_period`.
_LAST_STEEP, _LAST_GENTLE, _LAST_LATE, _LAST_LATER = 7, 10, 36, 56


class Dice2023Economy(FiveYearlyEconomy):
    abates_land = True
    # The first period's emissions never reach the carbon boxes. GAMS prints this share of the next period's figure.
    first_social_cost_share = 0.85
    gams_names: ClassVar = {
        "first_year": "yr0",
        "time_preference": "rartp",
        "initial_population": "pop1",
        "initial_productivity": "AL1",
        "productivity_growth": "gA1",
        "productivity_growth_decline": "delA",
        "closing_periods": "",
        "reference_emissions": "e1",
        "reference_output": "q1",
        "reference_mitigation": "miu1",
        "initial_mitigation": "miuup('1')",
        "late_mitigation_limit": "limmiu2120",
        "damage_coefficient": "a2base",
        "climate_sensitivity": "fco22x (teq1 + teq2)",
        "initial_other_forcing": "F_Misc2020",
        "final_other_forcing": "F_Misc2100",
    }

    consumption_variance: Annotated[float, Number(0, 0.005)] = about(
        "Variance of consumption growth, which lowers the discount rate", "per period", "V", "siggc1² tstep"
    )
    consumption_variance_periods: Annotated[int, Whole(0, 200)] = about(
        "Periods over which that variance builds up", "periods"
    )
    closing_savings: Annotated[float, Share(0, MAX_SAVINGS)] = about("Savings rate of the closing periods")
    intensity_growth_decline: Annotated[float, Share(0, 1)] = about(
        "Decline of that growth", "per period", "", "1 − delgsig"
    )
    final_intensity_growth: Annotated[float, Share(-0.1, 0.02)] = about(
        "Highest growth of carbon intensity", "per year", "", "asymgsig"
    )
    backstop_price: Annotated[float, Number(1, 1e5)] = about(
        "Carbon price that abates everything, in backstop_year", "USD per tCO2", "pb0", "pback2050"
    )
    backstop_year: Annotated[int, YEAR] = about("Year that backstop_price is given for", "year")
    early_backstop_decline: Annotated[float, Share(0, 0.2)] = about("Its decline before that year", "per period")
    backstop_decline: Annotated[float, Share(0, 0.2)] = about("Its decline after that year", "per period")
    mitigation_limit_rise: Annotated[float, Share(0, 1)] = about(
        "Rise of the highest mitigation rate, from period 2 to 7", "per period", "", "delmiumax"
    )
    mitigation_limit: Annotated[float, Share(0, 2)] = about(
        "Highest mitigation rate from period 11", "", "", "limmiu2070"
    )
    late_mitigation_limit: Annotated[float, Share(0, 2)] = about(
        "Highest mitigation rate from late_mitigation_period. It caps the next two as well", "", "", "limmiu2120"
    )
    later_mitigation_limit: Annotated[float, Share(0, 2)] = about(
        "Highest mitigation rate from period 37", "", "", "limmiu2200"
    )
    final_mitigation_limit: Annotated[float, Share(0, 2)] = about(
        "Highest mitigation rate from period 57", "", "", "limmiu2300"
    )

    def economic_trends(self, t: Array) -> dict[str, Array]:
        intensity_growth = self.intensity_growth * (1 - self.intensity_growth_decline) ** t
        since = t - (self.backstop_year - self.first_year) / self.period_years
        decline = np.where(since > 0, self.backstop_decline, self.early_backstop_decline)
        return self.shared_trends(t, np.minimum(intensity_growth, self.final_intensity_growth)) | {
            "backstop_price": self.backstop_price * np.exp(-decline * since),
            "mitigation_limit": self.highest_mitigation(t),
        }

    def discount_factor(self, t: Array) -> Array:
        variance = self.consumption_variance * np.minimum(t, self.consumption_variance_periods)
        precaution = 1 - self.consumption_elasticity**2 * variance / 2
        with np.errstate(all="ignore"):
            return np.array(((1 + self.time_preference) * precaution) ** (-self.period_years * t.astype(float)))

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        factors = self.discount_factor(np.arange(self.periods))
        if not ((factors > 0) & (factors < 1e100)).all():
            yield parameter_conflict(
                "consumption_elasticity consumption_variance consumption_variance_periods",
                "the allowance for growth risk leaves no discount factor. Set consumption_variance to 0.",
            )

    def highest_mitigation(self, t: Array) -> Array:
        early = np.select([t <= 1, t <= _LAST_STEEP], [0.05 + 0.05 * t, self.mitigation_limit_rise * t], 0.5 + 0.05 * t)
        early = np.where(t <= _LAST_GENTLE, np.minimum(early, self.mitigation_limit), self.mitigation_limit)
        later = np.where(t <= _LAST_LATER, self.later_mitigation_limit, self.final_mitigation_limit)
        late = np.minimum(self.late_mitigation_limit, np.where(t <= _LAST_LATE, np.inf, later))
        return np.where(t < self.late_mitigation_period, early, late)


class Dice2023(Fair, Dice2023Economy):
    pass


MODELS = {"dice2023": Dice2023}
