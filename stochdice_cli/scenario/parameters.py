"""The parameters that every model has: the one statement of their meanings, units and ranges."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

from stochdice_cli.scenario.section import Conflict, Section, about
from stochdice_cli.scenario.values import YEAR, Choice, Either, Number, Share, Whole

MAX_PERIODS = 1000


class Parameters(Section):
    """The calibration's values, with the scenario's in place of any of them."""

    period_years: ClassVar[int]  # Δ
    gams_names: ClassVar[dict[str, str]] = {}  # where a model's GAMS code has other names than the fields give

    # Time and money
    first_year: Annotated[int, YEAR] = about("Year of the first period", "year")
    periods: Annotated[int, Whole(2, MAX_PERIODS)] = about("Number of periods", "periods", "N", "t")
    dollar_year: Annotated[int, YEAR] = about("Year of the US dollars that money is counted in", "year")

    # Preferences
    time_preference: Annotated[float, Share(0, 0.1)] = about("Pure rate of time preference", "per year", "ρ", "prstp")
    consumption_elasticity: Annotated[float, Number(0.001, 10)] = about(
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
    closing_periods: Annotated[int, Whole(0, MAX_PERIODS)] = about(
        "Last periods, in which the savings rate is fixed", "periods", "", "lag10"
    )

    # Emissions and abatement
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
    initial_mitigation: Annotated[float | str, Either(Share(0, 1), ("optimal",))] = about(
        "Mitigation rate in the first period; `optimal` frees both its controls", "", "μ0", "MIU('1')"
    )
    late_mitigation_limit: Annotated[float, Share(0, 2)] = about(
        "Highest mitigation rate in late periods; before them it is 1", "", "", "limmiu"
    )
    late_mitigation_period: Annotated[int, Whole(1, MAX_PERIODS)] = about(
        "First late period, counting from 0", "periods"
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
    productivity_damage_share: Annotated[float, Share(0, 1)] = about(
        "Share of damages that falls on productivity, for good", "", "f", default=0.0
    )

    @property
    def free_start(self) -> bool:
        return self.initial_mitigation == "optimal"

    def conflicts(self) -> Iterator[Conflict]:
        """Rules that tie several parameters together."""
        if self.closing_periods >= self.periods:
            problem = f"closing_periods ({self.closing_periods}) must be below periods."
            yield parameter_conflict("closing_periods periods", problem)


def parameter_conflict(names: str, problem: str) -> Conflict:
    return Conflict(tuple(f"parameters.{name}" for name in names.split()), problem)
