"""The parameters of a calibration: the one statement of their meanings, units and ranges."""

from typing import Annotated

from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import YEAR, Choice, Number, Share, Whole

PERIOD_YEARS = 5
_CARBON = Number(10, 1e5)


class Parameters(Section):
    """The calibration's values, with the scenario's in place of any of them."""

    # Time and money
    first_year: Annotated[int, YEAR] = about("Year of the first period", "year")
    periods: Annotated[int, Whole(2, 200)] = about("Number of five-year periods", "", "N", "t")
    dollar_year: Annotated[int, YEAR] = about("Year of the US dollars that money is counted in", "year")

    # Preferences
    time_preference: Annotated[float, Share(0, 0.1)] = about("Pure rate of time preference", "per year", "ρ", "prstp")
    consumption_elasticity: Annotated[float, Number(0.1, 10)] = about(
        "Elasticity of marginal utility", "", "α", "elasmu"
    )
    risk_aversion: Annotated[float | None, Number(0, 100, optional=True)] = about(
        "Epstein-Zin risk aversion; unset, it is consumption_elasticity", "", "R", default=None
    )

    # Production
    capital_share: Annotated[float, Share(0.05, 0.8)] = about("Elasticity of output to capital", "", "γ", "gama")
    depreciation: Annotated[float, Share(0, 1)] = about("Depreciation of capital", "per year", "δ", "dk", "δ_K")
    initial_capital: Annotated[float, Number(1, 1e5)] = about("Capital at the start", "trillion USD", "K0", "k0")
    initial_population: Annotated[float, Number(0.1, 100)] = about("Population at the start", "billions", "L0", "pop0")
    population_limit: Annotated[float, Number(0.1, 100)] = about(
        "Population in the long run", "billions", "Lmax", "popasym"
    )
    population_convergence: Annotated[float, Share(0, 1)] = about(
        "Speed at which population nears its limit", "per period", "", "popadj"
    )
    initial_productivity: Annotated[float, Number(0.01, 1000)] = about("Productivity at the start", "", "A0", "a0")
    productivity_growth: Annotated[float, Share(-0.2, 0.4)] = about(
        "Growth of productivity at the start", "per period", "ga0", "ga0", "g_A(0)"
    )
    productivity_growth_decline: Annotated[float, Share(0, 0.2)] = about(
        "Decline of that growth", "per year", "dela", "dela"
    )
    closing_periods: Annotated[int, Whole(0, 100)] = about(
        "Last periods, in which the savings rate is fixed", "periods", "", "lag10"
    )
    closing_growth: Annotated[float, Share(0, 0.05)] = about("Growth that sets the fixed savings rate", "per year")

    # Emissions
    reference_emissions: Annotated[float, Number(0.1, 1000)] = about(
        "Industrial emissions that set carbon intensity", "GtCO2 per year", "e0", "e0"
    )
    reference_output: Annotated[float, Number(1, 1e4)] = about(
        "Gross output that sets carbon intensity", "trillion USD per year", "q0", "q0"
    )
    reference_mitigation: Annotated[float, Share(0, 0.9)] = about(
        "Mitigation rate that sets carbon intensity", "", "miu0", "miu0"
    )
    intensity_growth: Annotated[float, Share(-0.1, 0.02)] = about(
        "Growth of carbon intensity at the start", "per year", "gσ0", "gsigma1", "g₀"
    )
    intensity_growth_decline: Annotated[float, Share(0, 0.2)] = about("Decline of that growth", "per year", "", "−dsig")
    land_emissions: Annotated[float, Number(-50, 50)] = about(
        "Land-use emissions at the start", "GtCO2 per year", "E_land0", "eland0"
    )
    land_emissions_decline: Annotated[float, Share(0, 1)] = about(
        "Decline of land-use emissions", "per period", "deland", "deland"
    )

    # Abatement
    initial_mitigation: Annotated[float, Share(0, 1)] = about(
        "Mitigation rate in the first period", "", "μ0", "MIU('1')"
    )
    backstop_price: Annotated[float, Number(1, 1e5)] = about(
        "Carbon price that abates everything, at the start", "USD per tCO2", "pb0", "pback"
    )
    backstop_decline: Annotated[float, Share(0, 0.2)] = about(
        "Decline of the backstop price", "per period", "", "gback"
    )
    abatement_exponent: Annotated[float, Number(1.5, 6)] = about(
        "Exponent of the abatement cost", "", "θ", "expcost2", "θ₂"
    )
    late_mitigation_limit: Annotated[float, Share(0, 2)] = about(
        "Highest mitigation rate in late periods; before them it is 1", "", "", "limmiu"
    )
    late_mitigation_period: Annotated[int, Whole(1, 200)] = about("First late period, counting from 0")

    # Carbon cycle
    initial_carbon_atmosphere: Annotated[float, _CARBON] = about(
        "Carbon in the atmosphere at the start", "GtC", "M0", "mat0"
    )
    initial_carbon_upper_ocean: Annotated[float, _CARBON] = about(
        "Carbon in the upper ocean at the start", "GtC", "U0", "mu0"
    )
    initial_carbon_lower_ocean: Annotated[float, _CARBON] = about(
        "Carbon in the lower ocean at the start", "GtC", "O0", "ml0"
    )
    equilibrium_carbon_atmosphere: Annotated[float, _CARBON] = about(
        "Carbon in the atmosphere in equilibrium", "GtC", "Meq", "mateq", "M̃^AT"
    )
    equilibrium_carbon_upper_ocean: Annotated[float, _CARBON] = about(
        "Carbon in the upper ocean in equilibrium", "GtC", "Ueq", "mueq"
    )
    equilibrium_carbon_lower_ocean: Annotated[float, _CARBON] = about(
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
    warming_speed: Annotated[float, Number(0.001, 1)] = about(
        "Warming in one period from a heat imbalance", "°C per W/m²", "c1", "c1", "ξ₁"
    )
    ocean_heat_uptake: Annotated[float, Number(0, 2)] = about(
        "Heat that flows into a colder ocean", "W/m² per °C", "c3", "c3", "ξ₃"
    )
    ocean_warming_speed: Annotated[float, Share(0, 1)] = about(
        "Share of the temperature gap that the ocean closes", "per period", "c4", "c4", "ξ₄"
    )

    # Damages
    damage_form: Annotated[str, Choice(("direct", "reciprocal"))] = about(
        "Whether the damage sum S takes S or S/(1+S) of output"
    )
    damage_coefficient: Annotated[float, Share(0, 1)] = about(
        "Coefficient of the first damage term", "", "a2", "a2", "π₂"
    )
    damage_exponent: Annotated[float, Number(1, 10)] = about("Exponent of the first damage term", "", "a3", "a3")
    catastrophe_coefficient: Annotated[float, Share(0, 1)] = about("Coefficient of the second damage term", "", "a4")
    catastrophe_exponent: Annotated[float, Number(1, 20)] = about("Exponent of the second damage term", "", "a5")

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

    @property
    def closing_savings(self) -> float:
        """The savings rate of balanced growth, which stands in for the periods after the last."""
        rental = self.depreciation + self.closing_growth * self.consumption_elasticity + self.time_preference
        return self.capital_share * (self.depreciation + self.closing_growth) / rental if rental else 1.0
