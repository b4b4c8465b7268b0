"""The economy of DICE-2013R and DICE-2016R."""

from stochdice_cli.arrays import Array
from stochdice_cli.model.climates.reservoirs import Reservoirs
from stochdice_cli.model.economies.balanced import BalancedEconomy
from stochdice_cli.model.economies.five_yearly import FiveYearlyEconomy


class Dice2016Economy(BalancedEconomy, FiveYearlyEconomy):
    def economic_trends(self, t: Array) -> dict[str, Array]:
        years = self.period_years * t
        return self.shared_trends(t, self.intensity_growth * (1 - self.intensity_growth_decline) ** years) | {
            "backstop_price": self.backstop_price * (1 - self.backstop_decline) ** t,
            "mitigation_limit": self.highest_mitigation(t),
        }


class Dice2016(Reservoirs, Dice2016Economy):
    pass


MODELS = {"dice2016r": Dice2016}
