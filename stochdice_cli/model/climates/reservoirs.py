"""The climate of DICE up to 2016: three reservoirs of carbon, and two layers of temperature."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Protocol

import numpy as np

from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.climates.forcing import (
    CARBON_STOCK,
    GTCO2_PER_GTC,
    ForcedClimate,
    ForcingConstants,
    ForcingTrends,
    radiative_forcing,
)
from stochdice_cli.model.definition import Response, Stock
from stochdice_cli.model.records import Disturbances
from stochdice_cli.model.variables import Variable
from stochdice_cli.scenario.parameters import parameter_conflict
from stochdice_cli.scenario.section import Conflict, about
from stochdice_cli.scenario.values import Number, Share


class ReservoirConstants(ForcingConstants, Protocol):
    carbon_flow_to_upper_ocean: Traced
    carbon_flow_from_upper_ocean: Traced
    carbon_flow_to_lower_ocean: Traced
    carbon_flow_from_lower_ocean: Traced
    warming_speed: Traced
    ocean_heat_uptake: Traced
    ocean_warming_speed: Traced
    forcing_lags: bool


class CarbonLayers(Protocol):
    @property
    def carbon_atmosphere(self) -> Traced: ...
    @property
    def carbon_upper_ocean(self) -> Traced: ...
    @property
    def carbon_lower_ocean(self) -> Traced: ...


class HeatLayers(Protocol):
    @property
    def temperature_atmosphere(self) -> Traced: ...
    @property
    def temperature_ocean(self) -> Traced: ...


class Layers(CarbonLayers, HeatLayers, Protocol):
    """The stocks of this climate."""


class Reservoirs(ForcedClimate):
    forcing_lags: ClassVar[bool] = False  # whether this period's forcing warms the next, and not the next one's own
    stocks: ClassVar = {
        "carbon_upper_ocean": Stock(in_logs=True),
        "carbon_lower_ocean": Stock(in_logs=True),
        "temperature_ocean": Stock(),
        "carbon_atmosphere": Stock(in_logs=True),
        "temperature_atmosphere": Stock(),
    }
    variables: ClassVar = ForcedClimate.variables | {
        "carbon_upper_ocean": Variable("Upper-ocean carbon", "Gt C", "U", "MU", "M^UP", "Carbon Stock|Upper Ocean"),
        "carbon_lower_ocean": Variable("Lower-ocean carbon", "Gt C", "O", "ML", "M^LO", "Carbon Stock|Lower Ocean"),
        "temperature_ocean": Variable("Deep-ocean warming", "degC", "Tlo", "TOCEAN", "T^LO", "Temperature|Deep Ocean"),
    }

    # Carbon cycle
    initial_carbon_atmosphere: Annotated[float, CARBON_STOCK] = about(
        "Carbon in the atmosphere at the start", "GtC", "M0", "mat0"
    )
    initial_carbon_upper_ocean: Annotated[float, CARBON_STOCK] = about(
        "Carbon in the upper ocean at the start", "GtC", "U0", "mu0"
    )
    initial_carbon_lower_ocean: Annotated[float, CARBON_STOCK] = about(
        "Carbon in the lower ocean at the start", "GtC", "O0", "ml0"
    )
    equilibrium_carbon_upper_ocean: Annotated[float, CARBON_STOCK] = about(
        "Carbon in the upper ocean in equilibrium", "GtC", "Ueq", "mueq"
    )
    equilibrium_carbon_lower_ocean: Annotated[float, CARBON_STOCK] = about(
        "Carbon in the lower ocean in equilibrium", "GtC", "Oeq", "mleq"
    )
    carbon_flow_to_upper_ocean: Annotated[float, Share(0, 1)] = about(
        "Share of the atmosphere's carbon that sinks", "per period", "b12", "b12", "φ₂₁"
    )
    carbon_flow_to_lower_ocean: Annotated[float, Share(0, 1)] = about(
        "Share of the upper ocean's carbon that sinks", "per period", "b23", "b23", "φ₃₂"
    )

    # Temperature
    initial_temperature_atmosphere: Annotated[float, Number(-2, 10)] = about(
        "Warming of the atmosphere at the start", "°C above 1900", "T0", "tatm0"
    )
    initial_temperature_ocean: Annotated[float, Number(-2, 10)] = about(
        "Warming of the deep ocean at the start", "°C above 1900", "Tlo0", "tocean0"
    )
    warming_speed: Annotated[float, Number(0.001, 1)] = about(
        "Warming in one period from a heat imbalance", "°C a period per W/m²", "c1", "c1", "ξ₁"
    )
    ocean_heat_uptake: Annotated[float, Number(0, 2)] = about(
        "Heat that flows into a colder ocean", "W/m² per °C", "c3", "c3", "ξ₃"
    )
    ocean_warming_speed: Annotated[float, Share(0, 1)] = about(
        "Share of the temperature gap that the ocean closes", "per period", "c4", "c4", "ξ₄"
    )

    @property
    def delays_extra_forcing(self) -> bool:
        return not self.forcing_lags

    @property
    def carbon_flow_from_upper_ocean(self) -> float:
        """b21, which balances b12 in equilibrium."""
        ratio = self.equilibrium_carbon_atmosphere / self.equilibrium_carbon_upper_ocean
        return self.carbon_flow_to_upper_ocean * ratio

    @property
    def carbon_flow_from_lower_ocean(self) -> float:
        """b32, which balances b23 in equilibrium."""
        ratio = self.equilibrium_carbon_upper_ocean / self.equilibrium_carbon_lower_ocean
        return self.carbon_flow_to_lower_ocean * ratio

    @staticmethod
    def respond(
        p: ReservoirConstants,
        period: ForcingTrends,
        state: Layers,
        emissions: Traced,
        mitigation: Traced,
        noise: Disturbances,
    ) -> Response:
        carbon = next_carbon(p, state, emissions, noise)
        later = getattr(period, "next_carbon_atmosphere", carbon["carbon_atmosphere"])  # if a formula gives it
        present = radiative_forcing(p, state.carbon_atmosphere, period.other_forcing)
        forcing = present if p.forcing_lags else radiative_forcing(p, later, period.next_other_forcing)
        following = carbon | {
            "temperature_ocean": next_temperature_ocean(p, state) + noise.temperature_ocean,
            "temperature_atmosphere": next_temperature_atmosphere(p, state, forcing) + noise.temperature_atmosphere,
        }
        return Response({name: getattr(state, name) for name in following} | {"forcing": present}, following)

    @staticmethod
    def least_emissions(p: ReservoirConstants, state: CarbonLayers, carbon: Traced) -> Traced:
        return (carbon - next_carbon_atmosphere(p, state, 0.0)) / carbon_per_emission(p)

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        upper = self.carbon_flow_to_upper_ocean + self.carbon_flow_from_upper_ocean
        lower = self.carbon_flow_to_lower_ocean + self.carbon_flow_from_lower_ocean
        if _diverges(upper, lower, self.carbon_flow_from_upper_ocean * self.carbon_flow_to_lower_ocean):
            yield parameter_conflict(
                "equilibrium_carbon_upper_ocean carbon_flow_to_upper_ocean carbon_flow_to_lower_ocean "
                "equilibrium_carbon_atmosphere equilibrium_carbon_lower_ocean",
                "carbon would swing ever more widely between the layers. Lower the flows, or raise the oceans' "
                "equilibrium stocks.",
            )
        air = self.warming_speed * (self.forcing_per_doubling / self.climate_sensitivity + self.ocean_heat_uptake)
        ocean = self.ocean_warming_speed
        if _diverges(air, ocean, self.warming_speed * self.ocean_heat_uptake * ocean):
            yield parameter_conflict(
                "warming_speed climate_sensitivity forcing_per_doubling ocean_heat_uptake",
                "temperature would swing ever more widely around its equilibrium. Lower warming_speed, or raise "
                "climate_sensitivity.",
            )


def _diverges(first: float, second: float, coupling: float) -> bool:
    """Whether two coupled gaps, which close by these shares a period, have an eigenvalue of −1 or less."""
    return max(first, second) >= 2 or (2 - first) * (2 - second) <= coupling


def next_carbon(
    p: ReservoirConstants, state: CarbonLayers, emissions: Traced, noise: Disturbances
) -> dict[str, Traced]:
    return {
        "carbon_atmosphere": next_carbon_atmosphere(p, state, emissions * np.exp(noise.emissions)),
        "carbon_upper_ocean": next_carbon_upper_ocean(p, state),
        "carbon_lower_ocean": next_carbon_lower_ocean(p, state),
    }


@helper
def next_carbon_atmosphere(p: ReservoirConstants, state: CarbonLayers, emissions: Traced) -> Traced:
    return state.carbon_atmosphere - _flow_to_upper_ocean(p, state) + carbon_per_emission(p) * emissions


@helper
def carbon_per_emission(p: ReservoirConstants) -> Traced:
    """GtC added over a period by 1 GtCO2 a year."""
    return p.period_years / GTCO2_PER_GTC


@helper
def next_carbon_upper_ocean(p: ReservoirConstants, state: CarbonLayers) -> Traced:
    return state.carbon_upper_ocean + _flow_to_upper_ocean(p, state) - _flow_to_lower_ocean(p, state)


@helper
def next_carbon_lower_ocean(p: ReservoirConstants, state: CarbonLayers) -> Traced:
    return state.carbon_lower_ocean + _flow_to_lower_ocean(p, state)


@helper
def _flow_to_upper_ocean(p: ReservoirConstants, state: CarbonLayers) -> Traced:
    down = p.carbon_flow_to_upper_ocean * state.carbon_atmosphere
    return down - p.carbon_flow_from_upper_ocean * state.carbon_upper_ocean


@helper
def _flow_to_lower_ocean(p: ReservoirConstants, state: CarbonLayers) -> Traced:
    down = p.carbon_flow_to_lower_ocean * state.carbon_upper_ocean
    return down - p.carbon_flow_from_lower_ocean * state.carbon_lower_ocean


@helper
def next_temperature_atmosphere(p: ReservoirConstants, state: HeatLayers, forcing: Traced) -> Traced:
    radiated = p.forcing_per_doubling / p.climate_sensitivity * state.temperature_atmosphere
    absorbed = p.ocean_heat_uptake * (state.temperature_atmosphere - state.temperature_ocean)
    return state.temperature_atmosphere + p.warming_speed * (forcing - radiated - absorbed)


@helper
def next_temperature_ocean(p: ReservoirConstants, state: HeatLayers) -> Traced:
    gap = state.temperature_atmosphere - state.temperature_ocean
    return state.temperature_ocean + p.ocean_warming_speed * gap
