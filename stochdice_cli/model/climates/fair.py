"""The climate of DICE-2023, after FaIR: four boxes of carbon and two of temperature, and the gases besides CO2.

The boxes' lifetimes stretch by a factor κ as the sinks fill and warm. A period's emissions already warm that period,
so the state holds last period's boxes, and κ solves an equation in which the new boxes appear on both sides.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Protocol

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import newton_steps, root
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.climates.forcing import (
    GTCO2_PER_GTC,
    ForcedClimate,
    ForcingConstants,
    ForcingTrends,
    radiative_forcing,
)
from stochdice_cli.model.definition import Response, Stock
from stochdice_cli.model.records import Disturbances, Real
from stochdice_cli.model.variables import Variable
from stochdice_cli.scenario.parameters import parameter_conflict
from stochdice_cli.scenario.section import Conflict, about
from stochdice_cli.scenario.values import Number, Share

CARBON_BOXES = ("permanent", "slow", "medium", "fast")
HEAT_BOXES = ("slow", "fast")
_GTCO2_PER_BOXED_GTC = 3.667  # GAMS rounds it differently here
_CENTURY = 100.0
_MOST_AIRBORNE_YEARS = 97.0  # as in FaIR 1, so that κ always exists. The published baseline reaches 91
_LEAST_PASSING_YEARS = 5.0  # of those, in the boxes that decay. Before industry they are 11
_START, _LIFETIME, _SHARE = Number(-1e4, 1e4), Number(0.1, 1e9), Share(0, 1)


def _carbon(meaning: str, unit: str, symbol: str, gams: str) -> Any:
    return about(f"Carbon box: {meaning}", unit, symbol, gams)


class FairConstants(ForcingConstants, Protocol):
    """The constants that the equations read by name. They loop over those of the boxes."""

    airborne_years: Traced
    airborne_years_per_carbon: Traced
    airborne_years_per_degree: Traced
    warming_weight_slow: Traced
    warming_weight_fast: Traced
    gas_forcing_per_emission: Traced
    gas_forcing_survival: Traced


class FairTrends(ForcingTrends, Protocol):
    gas_emissions: Traced
    elapsed_years: Traced


class FairStocks(Protocol):
    """The stocks besides the boxes of carbon and of temperature."""

    carbon_emitted: Traced
    gas_forcing: Traced


class Fair(ForcedClimate):
    stocks: ClassVar = {
        "carbon_emitted": Stock(),
        "gas_forcing": Stock(),
        "carbon_box_permanent": Stock(),
        "carbon_box_slow": Stock(),
        "carbon_box_medium": Stock(),
        "carbon_box_fast": Stock(),
        "temperature_box_slow": Stock(),
        "temperature_box_fast": Stock(),
    }
    variables: ClassVar = ForcedClimate.variables | {
        "carbon_box_permanent": Variable("Carbon, permanent box", "Gt C", "R1", "RES0", iamc="Carbon Box|Permanent"),
        "carbon_box_slow": Variable("Carbon, slow box", "Gt C", "R2", "RES1", iamc="Carbon Box|Slow"),
        "carbon_box_medium": Variable("Carbon, medium box", "Gt C", "R3", "RES2", iamc="Carbon Box|Medium"),
        "carbon_box_fast": Variable("Carbon, fast box", "Gt C", "R4", "RES3", iamc="Carbon Box|Fast"),
        "carbon_emitted": Variable("Carbon emitted so far", "Gt C", "X", "CCATOT"),
        "temperature_box_slow": Variable("Warming, slow box", "degC", "B1", "TBOX1", iamc="Temperature|Slow Box"),
        "temperature_box_fast": Variable("Warming, fast box", "degC", "B2", "TBOX2", iamc="Temperature|Fast Box"),
        "gas_forcing": Variable("Forcing of abatable gases", "W/m2", "G", "F_GHGabate"),
        "lifetime_factor": Variable("Factor on carbon's lifetimes", "1", "κ", "alpha"),
    }
    carried_warming = tuple(f"temperature_box_{box}" for box in HEAT_BOXES)

    initial_carbon_emitted: Annotated[float, Number(1, 1e4)] = about(
        "Carbon emitted before the start", "GtC", "X0", "CumEmiss0"
    )
    initial_carbon_box_permanent: Annotated[float, Number(1, 1e4)] = _carbon("stock at the start", "GtC", "", "res00")
    initial_carbon_box_slow: Annotated[float, _START] = _carbon("stock at the start", "GtC", "", "res10")
    initial_carbon_box_medium: Annotated[float, _START] = _carbon("stock at the start", "GtC", "", "res20")
    initial_carbon_box_fast: Annotated[float, _START] = _carbon("stock at the start", "GtC", "", "res30")
    carbon_share_permanent: Annotated[float, _SHARE] = _carbon("share of emissions", "", "a_1", "emshare0")
    carbon_share_slow: Annotated[float, _SHARE] = _carbon("share of emissions", "", "a_2", "emshare1")
    carbon_share_medium: Annotated[float, _SHARE] = _carbon("share of emissions", "", "a_3", "emshare2")
    carbon_share_fast: Annotated[float, _SHARE] = _carbon("share of emissions", "", "a_4", "emshare3")
    carbon_lifetime_permanent: Annotated[float, _LIFETIME] = _carbon("lifetime at κ = 1", "years", "τ_1", "tau0")
    carbon_lifetime_slow: Annotated[float, _LIFETIME] = _carbon("lifetime at κ = 1", "years", "τ_2", "tau1")
    carbon_lifetime_medium: Annotated[float, _LIFETIME] = _carbon("lifetime at κ = 1", "years", "τ_3", "tau2")
    carbon_lifetime_fast: Annotated[float, _LIFETIME] = _carbon("lifetime at κ = 1", "years", "τ_4", "tau3")
    airborne_years: Annotated[float, Number(1, 99)] = about(
        "Time that a pulse spends in the air over a century, before industry", "years", "r0", "irf0"
    )
    airborne_years_per_carbon: Annotated[float, Number(0, 1)] = about(
        "Its rise with the carbon in the sinks", "years per GtC", "rC", "irC"
    )
    airborne_years_per_degree: Annotated[float, Number(0, 50)] = about(
        "Its rise with warming", "years per °C", "rT", "irT"
    )
    initial_temperature_box_slow: Annotated[float, Number(-2, 10)] = about(
        "Warming in the slow box at the start", "°C", "", "tbox10"
    )
    initial_temperature_box_fast: Annotated[float, Number(-2, 10)] = about(
        "Warming in the fast box at the start", "°C", "", "tbox20"
    )
    warming_weight_slow: Annotated[float, Number(0.001, 10)] = about(
        "The slow box's part in the climate sensitivity, relative to the fast one's", "", "q_1", "teq1"
    )
    warming_weight_fast: Annotated[float, Number(0.001, 10)] = about("The fast box's part", "", "q_2", "teq2")
    warming_time_slow: Annotated[float, _LIFETIME] = about("Response time of the slow box", "years", "h_1", "d1")
    warming_time_fast: Annotated[float, _LIFETIME] = about("Response time of the fast box", "years", "h_2", "d2")
    initial_gas_forcing: Annotated[float, Number(-5, 5)] = about(
        "Forcing of the gases that can be abated, at the start", "W/m²", "G0", "F_GHGabate2020"
    )
    initial_gas_emissions: Annotated[float, Number(0, 200)] = about(
        "Their unabated emissions at the start", "GtCO2e per year", "", "ECO2eGHGB2020"
    )
    final_gas_emissions: Annotated[float, Number(0, 200)] = about(
        "The same from final_other_forcing_year", "GtCO2e per year", "", "ECO2eGHGB2100"
    )
    gas_forcing_per_emission: Annotated[float, Number(0, 1)] = about(
        "Forcing that a period of their emissions adds", "W/m² per GtCO2e a year", "", "Fcoef1"
    )
    gas_forcing_survival: Annotated[float, _SHARE] = about(
        "Share of their forcing that lasts", "per period", "", "Fcoef2"
    )
    initial_abatement_scope: Annotated[float, Number(0.1, 10)] = about(
        "All that is abated over industrial CO2, at the start", "", "", "emissrat2020"
    )
    final_abatement_scope: Annotated[float, Number(0.1, 10)] = about(
        "The same from final_other_forcing_year", "", "", "emissrat2100"
    )

    def climate_trends(self, t: Array) -> dict[str, Array]:
        return super().climate_trends(t) | {
            "gas_emissions": self.ramp(t, self.initial_gas_emissions, self.final_gas_emissions),
            "abatement_scope": self.ramp(t, self.initial_abatement_scope, self.final_abatement_scope),
            # The first period's boxes are given, so no time passes for them.
            "elapsed_years": self.period_years * (t > 0),
        }

    @staticmethod
    def respond(
        p: FairConstants,
        period: FairTrends,
        state: FairStocks,
        emissions: Traced,
        mitigation: Traced,
        noise: Disturbances,
    ) -> Response:
        def imbalance(log_factor: Traced) -> Traced:
            factor = np.exp(log_factor)
            return _airborne_odds(p, factor) - _required_odds(p, _boxes(p, period, state, emissions, factor))

        # A first guess that the controls do not move, so that it is made once for each state.
        required = _required_odds(p, _with_totals(p, dict(vars(state))))
        guess = newton_steps(lambda log_factor: _airborne_odds(p, np.exp(log_factor)) - required, 2 * required, 1)
        factor = np.exp(root(imbalance, guess, 5))
        readings = _boxes(p, period, state, emissions, factor) | {"lifetime_factor": factor}

        emitted = p.period_years * emissions / GTCO2_PER_GTC
        surprise = emitted * np.expm1(noise.emissions)
        gases = p.gas_forcing_per_emission * period.gas_emissions * (1 - mitigation)
        following = {
            "carbon_emitted": state.carbon_emitted + emitted + surprise,
            "gas_forcing": p.gas_forcing_survival * state.gas_forcing + gases,
            "temperature_box_slow": readings["temperature_box_slow"] + noise.temperature_ocean,
            "temperature_box_fast": readings["temperature_box_fast"] + noise.temperature_atmosphere,
        }
        for box in CARBON_BOXES:
            following[f"carbon_box_{box}"] = readings[f"carbon_box_{box}"] + _share(p, box) * surprise
        return Response(readings, following)

    @staticmethod
    def least_emissions(p: FairConstants, state: FairStocks, carbon: Traced) -> Traced:
        """Gives a bound on removals that leaves out the boxes' decay, and so needs no κ.

        It also keeps carbon in the sinks. If they were drained, even once the boxes have decayed, only the permanent
        box could hold a pulse, and κ would have no root.
        """
        stocks = _with_totals(p, dict(vars(state)))
        decayed = stocks | {"carbon_atmosphere": p.equilibrium_carbon_atmosphere + stocks["carbon_box_permanent"]}
        spare_years = _required_years(p, decayed) - _CENTURY * _share(p, "permanent") - _LEAST_PASSING_YEARS
        spare_in_sinks = spare_years / np.maximum(p.airborne_years_per_carbon, 1e-9)
        removable = np.minimum(stocks["carbon_atmosphere"] - carbon, spare_in_sinks)
        return -removable * _GTCO2_PER_BOXED_GTC / p.period_years

    def is_beyond_range(self, paths: Mapping[str, Array]) -> Array:
        return np.asarray(_required_years(self, paths) > _MOST_AIRBORNE_YEARS)

    def caution_from(self, year: int) -> str:
        return (
            f"The carbon sinks are saturated from {year} on: the time that a pulse spends in the air "
            f"is held at its cap of {_MOST_AIRBORNE_YEARS:g} years in a century. "
            "DICE-2023 was not made for so hot a world."
        )

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if abs((total := sum(_share(self, box) for box in CARBON_BOXES)) - 1) > 1e-3:
            names = " ".join(f"carbon_share_{box}" for box in CARBON_BOXES)
            yield parameter_conflict(names, f"the four carbon shares add up to {total:g}. Make them add up to 1.")


def _boxes(
    p: FairConstants, period: FairTrends, state: FairStocks, emissions: Traced, factor: Traced
) -> dict[str, Traced]:
    """This period's stocks, from last period's boxes, if κ is `factor`."""
    stocks = dict(vars(state))
    for box in CARBON_BOXES:
        lifetime = factor * getattr(p, f"carbon_lifetime_{box}")
        balance = _share(p, box) * lifetime * emissions / _GTCO2_PER_BOXED_GTC
        stocks[f"carbon_box_{box}"] = _relaxed(stocks[f"carbon_box_{box}"], balance, period.elapsed_years / lifetime)
    forcing = radiative_forcing(p, _carbon_atmosphere(p, stocks), period.other_forcing + state.gas_forcing)
    per_weight = p.climate_sensitivity / (p.forcing_per_doubling * (p.warming_weight_slow + p.warming_weight_fast))
    for box in HEAT_BOXES:
        balance = per_weight * getattr(p, f"warming_weight_{box}") * forcing
        time = period.elapsed_years / getattr(p, f"warming_time_{box}")
        stocks[f"temperature_box_{box}"] = _relaxed(stocks[f"temperature_box_{box}"], balance, time)
    return _with_totals(p, stocks) | {"forcing": forcing}


def _relaxed(level: Traced, balance: Traced, lifetimes: Traced) -> Traced:
    """Where a box stands after so many of its lifetimes on the way to its balance."""
    return level + (level - balance) * np.expm1(-lifetimes)


def _with_totals(p: FairConstants, stocks: dict[str, Traced]) -> dict[str, Traced]:
    temperature = sum(stocks[f"temperature_box_{box}"] for box in HEAT_BOXES)
    return stocks | {"carbon_atmosphere": _carbon_atmosphere(p, stocks), "temperature_atmosphere": temperature}


def _carbon_atmosphere(p: FairConstants, stocks: dict[str, Traced]) -> Traced:
    return p.equilibrium_carbon_atmosphere + sum(stocks[f"carbon_box_{box}"] for box in CARBON_BOXES)


def _airborne_odds(p: FairConstants, factor: Traced) -> Traced:
    """How much of a century a pulse spends in the air, by the boxes' lifetimes."""
    lifetimes = {box: factor * getattr(p, f"carbon_lifetime_{box}") for box in CARBON_BOXES}
    return _log_odds(sum(-_share(p, box) * years * np.expm1(-_CENTURY / years) for box, years in lifetimes.items()))


def _required_odds(p: FairConstants, stocks: Mapping[str, Traced]) -> Traced:
    return _log_odds(np.minimum(_required_years(p, stocks), _MOST_AIRBORNE_YEARS))


def _required_years(p: FairConstants | Fair, stocks: Mapping[str, Real]) -> Real:
    """Gives how much of a century a pulse must spend in the air, by how full and how warm the sinks are."""
    in_sinks = stocks["carbon_emitted"] - (stocks["carbon_atmosphere"] - p.equilibrium_carbon_atmosphere)
    warming = p.airborne_years_per_degree * stocks["temperature_atmosphere"]
    return p.airborne_years + p.airborne_years_per_carbon * in_sinks + warming


def _log_odds(years: Traced) -> Traced:
    """Puts years in the air on a scale that is nearly straight in ln κ, and has no value from 100 years on."""
    return np.log(years / (_CENTURY - years))


def _share(p: FairConstants | Fair, box: str) -> Traced:
    return getattr(p, f"carbon_share_{box}")
