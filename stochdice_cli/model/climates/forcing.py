"""Radiative forcing, as every bundled climate has it."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Protocol

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.definition import Climate
from stochdice_cli.model.variables import Variable
from stochdice_cli.scenario.parameters import parameter_conflict
from stochdice_cli.scenario.section import Conflict, about
from stochdice_cli.scenario.values import YEAR, Number

CARBON_STOCK = Number(10, 1e5)
GTCO2_PER_GTC = 3.666
LOG_2 = float(np.log(2))


class ForcingConstants(Protocol):
    period_years: Traced
    climate_sensitivity: Traced
    forcing_per_doubling: Traced
    equilibrium_carbon_atmosphere: Traced


class ForcingTrends(Protocol):
    other_forcing: Traced
    next_other_forcing: Traced


class ForcedClimate(Climate):
    variables: ClassVar = {"forcing": Variable("Radiative forcing", "W/m2", "F", "FORC", iamc="Forcing")}

    equilibrium_carbon_atmosphere: Annotated[float, CARBON_STOCK] = about(
        "Carbon in the atmosphere in equilibrium", "GtC", "Meq", "mateq", "M̃^AT"
    )
    climate_sensitivity: Annotated[float, Number(0.5, 20)] = about(
        "Long-run warming from doubled CO2", "°C", "ECS", "t2xco2", "η/ξ₂"
    )
    forcing_per_doubling: Annotated[float, Number(1, 10)] = about("Forcing from doubled CO2", "W/m²", "η", "fco22x")
    initial_other_forcing: Annotated[float, Number(-5, 5)] = about(
        "Forcing from other sources at the start", "W/m²", "f0", "fex0"
    )
    final_other_forcing: Annotated[float, Number(-5, 5)] = about(
        "Forcing from other sources in the long run", "W/m²", "f1", "fex1"
    )
    final_other_forcing_year: Annotated[int, YEAR] = about("Year in which other forcing reaches that level", "year")

    def climate_trends(self, t: Array) -> dict[str, Array]:
        return {"other_forcing": self.ramp(t, self.initial_other_forcing, self.final_other_forcing)}

    def ramp(self, t: Array, initial: float, final: float) -> Array:
        """A straight line from the first year to `final_other_forcing_year`, and flat after it."""
        last = (self.final_other_forcing_year - self.first_year) / self.period_years
        return np.array(np.interp(t, (0, last), (initial, final)))

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if self.final_other_forcing_year <= self.first_year:
            problem = "final_other_forcing_year must be after first_year."
            yield parameter_conflict("final_other_forcing_year first_year", problem)


@helper
def radiative_forcing(p: ForcingConstants, carbon: Traced, other_forcing: Traced) -> Traced:
    return p.forcing_per_doubling / LOG_2 * np.log(carbon / p.equilibrium_carbon_atmosphere) + other_forcing
