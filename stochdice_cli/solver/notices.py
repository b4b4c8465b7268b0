"""The warnings that travel with a result: what happened, in which periods, and what to do."""

from collections.abc import Mapping

from stochdice_cli.model.climate import NEARLY_NO_CARBON
from stochdice_cli.model.state import TEMPERATURE, Array
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.solver.results import Plan, Region

HARD_TO_SOLVE = "The solution was unstable on the usual region, and may be inaccurate on this one: run `dice check`."


def unconverged(scenario: Scenario, counts: Mapping[int, int], what: str) -> list[str]:
    if not counts:
        return []
    remedy = (
        "Use solver.method chebyshev" if scenario.solver.method == "grid" else "Raise solver.degree or solver.margin"
    )
    return [
        f"The search did not converge at {sum(counts.values()):,} {what} {_when(scenario, counts)}. "
        f"{remedy}, and run `dice check`."
    ]


def large_residual(residual: float) -> list[str]:
    if residual <= 2e-3:
        return []
    return [
        f"The optimality conditions are off by up to {residual:.1%}, and errors are often ten times that. "
        "Raise solver.degree, and run `dice check`."
    ]


def left_region(scenario: Scenario, counts: Mapping[int, int], leavers: int, paths: int) -> list[str]:
    if not counts:
        return []
    return [
        f"{leavers:,} of {paths:,} paths left the solved region {_when(scenario, counts)}; their values there are "
        f"extrapolated. {wider_region(scenario)}"
    ]


def wider_region(scenario: Scenario) -> str:
    if scenario.solver.method == "grid":
        return "Widen solver.capital_range, productivity_range, carbon_range or temperature_range."
    return f"Raise solver.margin to {min(10, 3 * scenario.solver.margin):g} to cover more."


def emptied_atmosphere(scenario: Scenario, carbon: Array) -> list[str]:
    if carbon.min() >= NEARLY_NO_CARBON:
        return []
    t = int(carbon.argmin())
    return [
        f"The risk-free optimum all but empties the atmosphere in {scenario.date(t)}, where forcing has "
        "no floor. Set parameters.late_mitigation_limit to 1 to rule that out."
    ]


def short_horizon(scenario: Scenario, shortened: Plan, full: Plan) -> list[str]:
    t = scenario.reported_periods - 1
    found, right = shortened.social_cost_of_carbon[t], full.social_cost_of_carbon[t]
    if abs(found - right) <= 0.1 * max(abs(right), 1):
        return []
    return [
        f"Ending after {scenario.horizon} periods moves the risk-free social cost of carbon in {scenario.date(t)} "
        f"from {right:,.0f} to {found:,.0f}. Raise solver.horizon, or report fewer years."
    ]


def near_threshold(scenario: Scenario, region: Region) -> list[str]:
    threshold, reported = scenario.tipping.threshold, slice(scenario.reported_periods)
    near = (region.low[reported, 0, TEMPERATURE] <= threshold) & (threshold <= region.high[reported, 0, TEMPERATURE])
    # Passing through the kink does little harm, and noise smooths it.
    if not scenario.tipping.hazard or scenario.noise.temperature_atmosphere or near.sum() <= 6:
        return []
    return [
        f"Warming stays near the tipping threshold in {near.sum()} periods, from {scenario.year(int(near.argmax()))}. "
        "The value has a kink there, so errors can reach several percent: run `dice check`."
    ]


def _when(scenario: Scenario, counts: Mapping[int, int]) -> str:
    first, most = min(counts), max(counts, key=counts.__getitem__)
    start = f"in {scenario.date(first)}"
    return start if len(counts) == 1 else f"in {len(counts)} periods, first {start} and most in {scenario.year(most)}"
