"""The money in which results are shown. Solving and storing use the calibration's own dollars, and tons of CO2."""

from collections.abc import Sequence
from typing import NamedTuple

from stochdice_cli.errors import InputError
from stochdice_cli.model.climates.forcing import GTCO2_PER_GTC
from stochdice_cli.model.gases import CO2
from stochdice_cli.model.variables import AsWritten, Variable
from stochdice_cli.scenario.values import Flag, Whole, argument

# The implicit price deflator of US GDP, with 2017 at 100, from the Bureau of Economic Analysis (series A191RD).
_DECADES = {
    1990: (59.305, 61.310, 62.707, 64.194, 65.564, 66.939, 68.164, 69.340, 70.119, 71.111),
    2000: (72.722, 74.360, 75.515, 77.006, 79.077, 81.556, 84.071, 86.349, 88.013, 88.556),
    2010: (89.632, 91.481, 93.185, 94.771, 96.421, 97.316, 98.241, 100.000, 102.291, 103.979),
    2020: (105.377, 110.159, 118.026, 122.451, 125.587, 128.893),
}
DEFLATOR = {year: level for first, levels in _DECADES.items() for year, level in enumerate(levels, first)}
_YEARS = Whole(min(DEFLATOR), max(DEFLATOR), optional=True)
PRICE = CO2.price


class Money(NamedTuple):
    dollars: int | None = None  # their year; unset, the calibration's
    per_carbon: bool = False

    @classmethod
    def read(cls, dollars: object, per_carbon: object) -> "Money":
        return cls(argument("dollars", _YEARS, dollars), argument("per carbon", Flag(), per_carbon))

    def __bool__(self) -> bool:
        """Says whether this money differs from the calibration's own."""
        return bool(self.dollars or self.per_carbon)

    @property
    def suffix(self) -> str:
        """An ending for a figure's name, so that it does not replace the same figure in other money."""
        return f"-usd-{self.dollars}" * bool(self.dollars) + "-per-carbon" * self.per_carbon

    def among(self, own_years: Sequence[int]) -> "Money":
        """The money for results that are set side by side. Where their dollars differ, it is the first one's."""
        if self.dollars or len(set(own_years)) < 2:
            return self
        for year in own_years:
            if year not in DEFLATOR:
                raise InputError(
                    f"These runs count money in dollars of different years, and the deflator, which runs from "
                    f"{min(DEFLATOR)} to {max(DEFLATOR)}, cannot convert those of {year}. Show them one at a time."
                )
        return self._replace(dollars=own_years[0])

    def year(self, own_year: int) -> int:
        if self.dollars and own_year not in DEFLATOR:
            raise InputError(
                f"dollars: the deflator runs from {min(DEFLATOR)} to {max(DEFLATOR)}, so it cannot convert from "
                f"parameters.dollar_year, which is {own_year}. Leave the dollars as they are."
            )
        return self.dollars or own_year

    def factor(self, unit_template: str, own_year: int) -> float:
        """Gives the factor on a figure in this unit and in the dollars of `own_year`.

        A unit in the user's own words is left alone.
        """
        if isinstance(unit_template, AsWritten):
            return 1.0
        inflation = DEFLATOR[self.year(own_year)] / DEFLATOR[own_year] if self.year(own_year) != own_year else 1.0
        above, _, below = unit_template.partition("/")
        per_ton = GTCO2_PER_GTC if self.template(unit_template) != unit_template else 1.0
        return per_ton * inflation ** (("USD" in above) - ("USD" in below))

    def template(self, unit_template: str) -> str:
        is_price = unit_template == PRICE and not isinstance(unit_template, AsWritten)
        return "USD/t C" if is_price and self.per_carbon else unit_template

    def variable(self, variable: Variable) -> Variable:
        return variable._replace(unit_template=self.template(variable.unit_template))

    def price_unit(self, own_year: int, unit_template: str = PRICE) -> str:
        return Variable("", self.template(unit_template)).unit(self.year(own_year))


OWN_MONEY = Money()
