"""Rules that tie several keys together."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from stochdice_cli.scenario.parameters import PERIOD_YEARS
from stochdice_cli.scenario.schema import KEYS, MAX_SAVINGS, Scenario

MAX_GRID_NODES = 1_000_000_000


class Conflict(NamedTuple):
    keys: tuple[str, ...]  # the message points at the first of these that the user wrote
    problem: str


def find_conflicts(scenario: Scenario) -> Iterator[Conflict]:
    yield from _calendar(scenario)
    yield from _calibration(scenario)
    yield from _method(scenario)


def _calendar(scenario: Scenario) -> Iterator[Conflict]:
    first, periods = scenario.parameters.first_year, scenario.parameters.periods
    last, reported = scenario.year(periods - 1), scenario.simulation.last_year
    years = [("shock.forced_years", year) for year in scenario.shock.forced_years]
    for key, year in [*years, ("shock.last_year", scenario.shock.last_year), ("simulation.last_year", reported)]:
        keys = (key, "parameters.first_year")
        if year is None:
            continue
        if offset := (year - first) % PERIOD_YEARS:
            before = year - offset
            yield Conflict(keys, f"{year} falls between periods. Set {key} to {before} or {before + PERIOD_YEARS}.")
        elif key == "shock.forced_years" and not first < year <= last:
            yield Conflict(keys, f"no shock can start in {year}. Allowed: {scenario.year(1)} to {last}.")
        elif year < first:
            yield Conflict(keys, f"{year} is before the first period. Set {key} to {first} or later.")
    if scenario.horizon > periods:
        yield Conflict(("solver.horizon",), f"{scenario.horizon} is past the calibration. Allowed: 2 to {periods}.")
    elif reported > (end := scenario.year(scenario.horizon - 1)):
        yield Conflict(
            ("simulation.last_year", "solver.horizon", "parameters.periods"),
            f"years to {reported} are reported, but the horizon of {scenario.horizon} periods ends in {end}. "
            f"Set simulation.last_year to {end} or earlier, or solve more periods.",
        )


def _calibration(scenario: Scenario) -> Iterator[Conflict]:
    p = scenario.parameters

    def conflict(names: str, problem: str) -> Conflict:
        return Conflict(tuple(f"parameters.{name}" for name in names.split()), problem)

    if p.final_other_forcing_year <= p.first_year:
        yield conflict("final_other_forcing_year first_year", "final_other_forcing_year must be after first_year.")
    if p.closing_periods >= p.periods:
        yield conflict("closing_periods periods", f"closing_periods ({p.closing_periods}) must be below periods.")
    if p.closing_periods and not 0 <= p.closing_savings <= MAX_SAVINGS:
        yield conflict(
            "consumption_elasticity depreciation time_preference capital_share closing_growth",
            "the closing periods would save all output. Raise depreciation or time_preference.",
        )
    if max(p.carbon_flow_from_upper_ocean + p.carbon_flow_to_lower_ocean, p.carbon_flow_from_lower_ocean) > 1:
        yield conflict(
            "equilibrium_carbon_upper_ocean carbon_flow_to_upper_ocean carbon_flow_to_lower_ocean "
            "equilibrium_carbon_atmosphere equilibrium_carbon_lower_ocean",
            "an ocean layer would lose more carbon in a period than it holds. Lower the flows, or raise its "
            "equilibrium stock.",
        )
    if p.warming_speed * (p.forcing_per_doubling / p.climate_sensitivity + p.ocean_heat_uptake) > 1:
        yield conflict(
            "warming_speed climate_sensitivity forcing_per_doubling ocean_heat_uptake",
            "temperature would overshoot its equilibrium in each period. Lower warming_speed, or raise "
            "climate_sensitivity.",
        )


def _method(scenario: Scenario) -> Iterator[Conflict]:
    method, use_default = scenario.solver.method, "Set solver.method to chebyshev."
    if method == "direct" and scenario.risks:
        risks = " and ".join(scenario.risks)
        yield Conflict(("solver.method",), f"direct takes risk-free scenarios, and this has {risks}. {use_default}")
    if method != "chebyshev" and scenario.solver.tolerance:
        yield Conflict(("solver.tolerance",), f"method {method} has no degree to raise. {use_default}")
    if method != "grid":
        return
    if "noise" in scenario.risks:
        yield Conflict(("solver.method",), f"the grid cannot take noise, which is finer than its cells. {use_default}")
    if scenario.risks and scenario.risk_aversion != scenario.parameters.consumption_elasticity:
        yield Conflict(
            ("solver.method",),
            f"the grid cannot take Epstein-Zin preferences (parameters.risk_aversion): its search needs expected "
            f"utility. {use_default}",
        )
    if scenario.parameters.catastrophe_coefficient:
        yield Conflict(
            ("solver.method",),
            "the grid cannot take catastrophic damages (parameters.catastrophe_coefficient), which bend too sharply "
            f"for its straight lines. {use_default}",
        )
    nodes = math.prod(scenario.grid_points) * scenario.regimes
    if nodes > MAX_GRID_NODES:
        yield Conflict(
            (*(key for key in KEYS if key.endswith("_points")), "solver.method"),
            f"the grid has {nodes:,} nodes a period ({8 * nodes / 1e9:,.0f} GB of memory for their values alone), past "
            f"the limit of {MAX_GRID_NODES:,}. Use fewer points.",
        )
