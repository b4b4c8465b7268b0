"""What a model is: an economy and a climate, joined in one class whose fields are their parameters.

Stocks are measured when a period starts, and flows are yearly rates. The equations are plain functions of the records
in `records.py`. They are traced once, on symbols, and every derivative that a method needs comes from that trace.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.records import Disturbances
from stochdice_cli.model.variables import Variable
from stochdice_cli.scenario.parameters import Parameters

# GtC: GAMS's bound on the atmosphere. Forcing falls without limit as carbon does.
LEAST_CARBON = 10.0


class Stock(NamedTuple):
    """One of a climate's states. The parameter `initial_NAME` starts it."""

    in_logs: bool = False  # it is positive, and may vary many times over
    unreported: Variable | None = None  # its label and unit, if it is none of the variables


class Response(NamedTuple):
    """What a climate does in one period."""

    readings: dict[str, Traced]  # `temperature_atmosphere`, `carbon_atmosphere`, and the climate's own `variables`
    following: dict[str, Traced]  # the next period's stocks


class Climate(Parameters):
    stocks: ClassVar[dict[str, Stock]]
    variables: ClassVar[dict[str, Variable]] = {}
    # The stocks whose sum is the warming that a period starts with, if its own emissions add to that.
    carried_warming: ClassVar[tuple[str, ...]] = ()

    @property
    def delays_extra_forcing(self) -> bool:
        """Whether a period's `extra_forcing` acts together with the other forcing of the next period."""
        return False

    def climate_trends(self, t: Array) -> dict[str, Array]:
        """Gives the fields that this climate adds to `period`, for the periods `t`."""
        return {}

    @staticmethod
    @abstractmethod
    def respond(
        p: Any, period: Any, state: Any, emissions: Traced, mitigation: Traced, noise: Disturbances
    ) -> Response:
        """Runs the climate for one period, under `emissions` in GtCO2 a year.

        Each climate types the first three itself: `p` has its parameters, `period` its trends, and `state` its stocks.
        """

    @property
    def has_range(self) -> bool:
        return type(self).is_beyond_range is not Climate.is_beyond_range

    def is_beyond_range(self, paths: Mapping[str, Array]) -> Array:
        """Says of each entry of the paths whether it goes beyond what the equations were made for."""
        return np.zeros(paths["carbon_atmosphere"].shape, bool)

    def caution_from(self, year: int) -> str:
        """Gives the warning for paths that first do so in this year."""
        return f"From {year} on, some paths go beyond what the climate's equations were made for."

    @staticmethod
    def least_emissions(p: Any, state: Any, carbon: Traced) -> Traced:
        """The emissions, in GtCO2 a year, that would leave so much carbon in the atmosphere."""
        return -1e9


class Economy(Parameters):
    """An economy's parameters and trends. A subclass also has `closing_savings`, the rate of its last periods."""

    abates_land: ClassVar[bool] = False
    # If the first period's own social cost means nothing: the share of the second's that is reported in its place.
    first_social_cost_share: ClassVar[float | None] = None

    @property
    def capital_survival(self) -> float:
        return (1 - self.depreciation) ** self.period_years

    @property
    def reciprocal_damages(self) -> bool:
        return self.damage_form == "reciprocal"

    @property
    def abates_after_damages(self) -> bool:
        return False

    @property
    def damages_productivity(self) -> bool:
        return self.productivity_damage_share > 0

    @property
    def catastrophic_damages(self) -> bool:
        return self.catastrophe_coefficient > 0

    @abstractmethod
    def economic_trends(self, t: Array) -> dict[str, Array]:
        """Population, productivity, carbon intensity, backstop price, land emissions and the mitigation limit."""

    def highest_mitigation(self, t: Array) -> Array:
        return np.where(t < self.late_mitigation_period, 1.0, self.late_mitigation_limit)

    def discount_factor(self, t: Array) -> Array:
        return np.array((1.0 + self.time_preference) ** (-self.period_years * t))


class Model(Climate, Economy):
    """The type of any class that joins an economy and a climate."""
