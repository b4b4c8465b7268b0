"""The climate of DICE-2007: the three reservoirs, with a forcing from the mean of this period's carbon and the next's.

So a period's emissions already warm that period, and the state holds the temperatures that it starts with.
"""

from types import SimpleNamespace
from typing import ClassVar, Protocol

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.climates.forcing import ForcingTrends, radiative_forcing
from stochdice_cli.model.climates.reservoirs import (
    CarbonLayers,
    ReservoirConstants,
    Reservoirs,
    next_carbon,
    next_carbon_atmosphere,
    next_temperature_atmosphere,
    next_temperature_ocean,
)
from stochdice_cli.model.definition import Response, Stock
from stochdice_cli.model.records import Disturbances
from stochdice_cli.model.variables import Variable


class AveragedTrends(ForcingTrends, Protocol):
    elapsed_periods: Traced


class AveragedStocks(CarbonLayers, Protocol):
    temperature_at_start: Traced
    temperature_ocean_at_start: Traced


class AveragedReservoirs(Reservoirs):
    stocks: ClassVar = {
        "carbon_upper_ocean": Stock(in_logs=True),
        "carbon_lower_ocean": Stock(in_logs=True),
        "temperature_ocean_at_start": Stock(unreported=Variable("Deep-ocean warming of the period before", "degC")),
        "carbon_atmosphere": Stock(in_logs=True),
        "temperature_at_start": Stock(unreported=Variable("Warming of the period before", "degC")),
    }
    carried_warming = ("temperature_at_start",)

    @property
    def initial_temperature_at_start(self) -> float:
        return self.initial_temperature_atmosphere

    @property
    def initial_temperature_ocean_at_start(self) -> float:
        return self.initial_temperature_ocean

    @property
    def delays_extra_forcing(self) -> bool:
        return False

    def climate_trends(self, t: Array) -> dict[str, Array]:
        # The first period's temperatures are given, so no time passes for them.
        return super().climate_trends(t) | {"elapsed_periods": 1.0 * (t > 0)}

    @staticmethod
    def respond(
        p: ReservoirConstants,
        period: AveragedTrends,  # type: ignore[override]
        state: AveragedStocks,  # type: ignore[override]
        emissions: Traced,
        mitigation: Traced,
        noise: Disturbances,
    ) -> Response:
        # Noise falls only once the period's damages are known, so it changes what is carried on.
        mean_carbon = (state.carbon_atmosphere + next_carbon_atmosphere(p, state, emissions)) / 2
        forcing = radiative_forcing(p, mean_carbon, period.other_forcing)
        air, ocean = state.temperature_at_start, state.temperature_ocean_at_start
        before = SimpleNamespace(temperature_atmosphere=air, temperature_ocean=ocean)
        air += period.elapsed_periods * (next_temperature_atmosphere(p, before, forcing) - air)
        ocean += period.elapsed_periods * (next_temperature_ocean(p, before) - ocean)

        carbon = next_carbon(p, state, emissions, noise)
        readings = {"temperature_atmosphere": air, "temperature_ocean": ocean, "forcing": forcing}
        following = {
            "temperature_at_start": air + noise.temperature_atmosphere,
            "temperature_ocean_at_start": ocean + noise.temperature_ocean,
        }
        return Response({name: getattr(state, name) for name in carbon} | readings, carbon | following)
