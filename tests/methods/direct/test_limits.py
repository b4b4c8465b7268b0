"""Plans under limits and after a delay, and their shadow prices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import may_warn, solved

from stochdice_cli import SolveError, load_scenario, simulate, solve
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.model.limits import measure_paths
from stochdice_cli.model.periods import free_periods, limit_levels
from stochdice_cli.model.problem import Problem
from stochdice_cli.presentation.headlines import limit_lines

DIRECT = "solver.method=direct"


def test_two_and_a_half_degrees_cost_what_nordhaus_says():
    """PNAS 2017, table 1."""
    simulation = simulate(solved("deterministic", "limits.temperature_atmosphere=2.5"))
    np.testing.assert_allclose(simulation.paths["social_cost_of_carbon"][0, :2], [184.4, 229.1], atol=0.05)
    assert simulation.limits_broken == {"temperature_atmosphere": 0}
    assert simulation.welfare_loss > 0.5


@pytest.mark.parametrize(
    ("calibration", "name", "level"),
    [
        ("dice2016r", "temperature_atmosphere", 3),
        ("dice2016r", "carbon_atmosphere", 1100),
        ("dice2013r", "emissions", 20),
        ("dice2023", "cumulative_emissions", 2000),
        ("dice2023", "temperature_atmosphere", 2),
        ("dice2016r", "mitigation_rise", 0.005),
        ("cdice", "temperature_atmosphere", 2),
        ("dsice", "cumulative_emissions", 1500),
    ],
)
def test_a_limit_holds_and_its_shadow_price_is_what_moving_it_gains(calibration, name, level):
    lower, middle, upper = (
        solve(load_scenario({"calibration": calibration, f"limits.{name}": level * factor}))
        for factor in (0.9999, 1, 1.0001)
    )
    scenario, paths = middle.scenario, middle.risk_free
    excess = measure_paths(name, scenario.parameters, paths) - limit_levels(scenario, scenario.horizon)[name]
    assert excess.max() == pytest.approx(0, abs=1e-6)
    gain = (upper.log_welfare - lower.log_welfare) / (0.0002 * level)
    assert middle.arrays["plan/limit_prices"].sum() == pytest.approx(gain, rel=2e-3)
    if calibration not in ("dice2023", "dsice") and name != "mitigation_rise":
        free = np.flatnonzero(paths["mitigation_rate"][:30] < 1)[1:]
        np.testing.assert_allclose(paths["carbon_price"][free], paths["social_cost_of_carbon"][free], rtol=1e-6)


def test_a_table_allows_an_overshoot_and_limits_combine():
    limits = {"temperature_atmosphere": {2200: 2.5}, "mitigation_rise": 0.03}
    paths = solve(load_scenario({"limits": limits})).risk_free
    assert paths["temperature_atmosphere"][37:].max() <= 2.5 + 1e-6 < paths["temperature_atmosphere"].max()
    assert np.diff(paths["mitigation_rate"]).max() <= 0.15 + 5e-6


def test_a_limit_out_of_reach_names_the_lowest_level_within_it():
    with pytest.raises(SolveError, match=r"cannot be met from 20\d\d on.*lowest level in 21\d\d is") as caught:
        solve(load_scenario({"limits.temperature_atmosphere": 1.5}))
    lowest = float(str(caught.value).partition(" °C")[0].split()[-1])
    assert solve(load_scenario({"limits.temperature_atmosphere": lowest})).welfare > 0
    with pytest.raises(SolveError, match="cannot be met"):
        solve(load_scenario({"limits.temperature_atmosphere": lowest - 0.002}))


def test_under_risk_a_limit_is_followed_and_watched():
    risk = "noise.temperature_atmosphere=0.02", "limits.temperature_atmosphere=3", "solver.resolution=2"
    simulation = simulate(solved("deterministic", *risk, "policy.mitigation=deterministic"), paths=200)
    limited = solved("deterministic", "limits.temperature_atmosphere=3").risk_free
    np.testing.assert_allclose(simulation.paths["mitigation_rate"][7], limited["mitigation_rate"][:41])
    share = (simulation.paths["temperature_atmosphere"].max(axis=1) > 3.000001).mean()
    assert 0.5 < simulation.limits_broken["temperature_atmosphere"] == share < 1


def test_after_a_delay_the_price_of_carbon_is_its_social_cost():
    paths = simulate(solved("delay")).paths
    np.testing.assert_allclose(paths["mitigation_rate"][0, 1:6], np.linspace(0.03, 0.1, 5))
    np.testing.assert_allclose(paths["carbon_price"][0, 6:18], paths["social_cost_of_carbon"][0, 6:18], rtol=1e-7)
    free = solved("deterministic", DIRECT, "parameters.initial_mitigation=optimal").risk_free
    assert free["carbon_price"][0] == pytest.approx(free["social_cost_of_carbon"][0])


def test_the_paris_run_is_the_gams_run():
    """From Mo-in-ul/PyDICE-2023."""
    optimum = solved("paris-2023", DIRECT).risk_free
    found = [optimum[name][16] for name in ("mitigation_rate", "temperature_atmosphere", "social_cost_of_carbon")]
    np.testing.assert_allclose(found, [0.57, 3.0023078, 593.031], rtol=1e-4)


@pytest.mark.parametrize(
    ("calibration", "limit", "level", "sensitivities"),
    [
        ("dice2023", "carbon_atmosphere", 1070, ()),
        ("cdice", "cumulative_emissions", 2000, ()),
        ("dice2016r", "carbon_atmosphere", 1150, (2.66, 2.72)),
        ("dice2023", "carbon_atmosphere", 1150, (2.65, 4.1)),
    ],
)
def test_limits_that_bind_for_long_are_met(calibration, limit, level, sensitivities):
    """Their multipliers are slow to settle, or apt to swing."""
    settings = {"calibration": calibration, "limits": {limit: level}, "simulation.last_year": 2400}
    if sensitivities:
        worlds = [{"parameters": {"climate_sensitivity": one}} for one in sensitivities]
        settings["uncertainty"] = {"learn_year": 2120, "worlds": worlds}
    highest = simulate(solve(load_scenario(settings)), paths=20).paths[limit].max()
    assert 0.8 * level < highest <= level + 1e-6


def test_a_limit_that_cannot_be_met_says_from_when_and_why():
    settings = {"parameters.late_mitigation_period": 7, "limits.emissions": {2020: 40, 2050: 10, 2100: -10}}
    with pytest.raises(
        SolveError,
        match=r"limits.emissions cannot be met from 2\d+ on.*holds after 2100 too: to end it, set limits.until",
    ):
        solve(load_scenario(settings))
    ended = settings | {"limits.emissions": settings["limits.emissions"] | {2200: -10, 2205: 100}}
    assert simulate(solve(load_scenario(ended))).paths["emissions"][0, 17] <= -10 + 1e-5


def test_a_given_policy_that_breaks_a_limit_is_reported():
    settings = {"policy": {"mitigation": 0.03, "until": 2100}, "limits.temperature_atmosphere": 4}
    with pytest.warns(RuntimeWarning, match="limits.temperature_atmosphere is broken by the given policy from 2100"):
        solve(load_scenario(settings))


@may_warn("is cut", "that period is history")
def test_a_watched_limit_names_its_years_and_its_breach():
    given = "limits.temperature_atmosphere=4.5", "policy.mitigation=0.1"
    (early,) = limit_lines(simulate(solved("deterministic", *given, "simulation.last_year=2100"), paths=1))
    assert "from 2020 to 2100. Years after 2100 were not" in early
    run = simulate(solved("deterministic", *given), paths=1)
    warming = run.paths["temperature_atmosphere"][0]
    assert (
        f"first in {run.year[(warming > 4.5).argmax()]}, and by up to {warming.max() - 4.5:.3g}" in limit_lines(run)[0]
    )
    assert simulate(solved("baseline-2023", "limits.temperature_atmosphere=1.5"), paths=1).limits_broken


def test_a_limit_out_of_reach_names_the_cap_and_a_year_that_helps():
    with pytest.raises(SolveError, match=r"cap on mitigation is 1 in 2050.*\{2160: 0\}"):
        solve(load_scenario({"limits.emissions": {2050: 0}}))
    assert simulate(solved("deterministic", "limits.emissions={2160: 0}"), paths=1).paths["emissions"][0, 29] < 1e-6


@given(st.floats(1.5, 6), st.floats(0, 0.12), st.floats(0, 0.006), st.floats(0.5, 3), st.floats(0, 0.04))
@settings(max_examples=25)
def test_the_direct_optimum_prices_carbon_at_its_social_cost(sensitivity, growth, damage, elasticity, impatience):
    parameters = {
        "climate_sensitivity": sensitivity,
        "productivity_growth": growth,
        "damage_coefficient": damage,
        "consumption_elasticity": elasticity,
        "time_preference": impatience,
    }
    scenario = load_scenario({"parameters": parameters})
    periods, plan = free_periods(scenario, 100), optimal_plan(Problem.free(scenario))
    wanted = (np.maximum(plan.social_cost_of_carbon, 0) / periods.backstop_price) ** (1 / 1.6)
    np.testing.assert_allclose(plan.mitigation_rate[1:90], np.minimum(wanted, periods.mitigation_high)[1:90], atol=1e-6)
