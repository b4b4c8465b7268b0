"""Limits, delay, hedging, the social cost by pulse, and the variables that people look for."""

import json
from pathlib import Path

import numpy as np
import pytest
from oracles.tree import Tree
from scipy.optimize import minimize
from support import dice, solved

from stochdice_cli import InputError, SolveError, load_scenario, simulate, solve
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.limits import limit_levels, measure_paths
from stochdice_cli.simulation.pulse import Discounting, pulse_response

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
    with pytest.raises(InputError, match="no policy can promise a limit"):
        load_scenario({}, overrides=risk)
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


def test_a_trend_by_table_starts_and_ends_as_stated():
    trends = {"productivity": {2030: 7, 2040: 8}, "population": {2015: 7, 2025: 8}}
    given, usual = solve(load_scenario({"trends": trends, "solver.method": "direct"})), solved("deterministic", DIRECT)
    ours, theirs = given.risk_free["productivity"], usual.risk_free["productivity"]
    np.testing.assert_allclose(ours[:7], [*theirs[:3], 7, 7.5, 8, 8 * theirs[6] / theirs[5]])
    np.testing.assert_allclose(given.risk_free["population"][:4], [7, 7.5, 8, 8])
    assert solve(load_scenario({"trends.productivity": {2015: 6}})).risk_free["productivity"][0] == 6


@pytest.mark.parametrize("learn_year", [2015, 2035, "never"])
def test_a_hedge_is_the_best_shared_policy_of_independent_programmes(learn_year):
    short = {
        "parameters": {"periods": 9, "closing_periods": 2, "damage_coefficient": 0.02},
        "simulation.last_year": 2050,
    }
    worlds = [{"probability": p, "parameters": {"climate_sensitivity": s}} for p, s in ((0.7, 2), (0.3, 6))]
    solution = solve(load_scenario(short | {"uncertainty": {"learn_year": learn_year, "worlds": worlds}}))
    trees = [Tree(world, solution.risk_free["savings_rate"][0]) for world in solution.scenario.in_worlds()]
    shared = 18 if learn_year == "never" else 2 * (learn_year - 2015) // 5
    own = np.arange(18), np.r_[:shared, 18 : 36 - shared]

    def loss(x):
        total, gradient = 0, np.zeros(len(x))
        for odds, tree, index in zip((0.7, 0.3), trees, own, strict=True):
            value, slope, _ = tree.differentiate(x[index])
            total += odds * np.exp(-0.45 * value) / 0.45
            gradient[index] -= odds * np.exp(-0.45 * value) * slope
        return 1e3 * total, 1e3 * gradient

    bounds = np.column_stack([trees[0].low, trees[0].high])[np.r_[:18, shared:18]]
    best = minimize(loss, np.clip(0.25, *bounds.T), jac=True, bounds=bounds, options={"ftol": 0, "gtol": 1e-10})
    paths = simulate(solution, paths=2000).paths
    for world, index in enumerate(own):
        found = paths["mitigation_rate"][paths["world"][:, 0] == world]
        np.testing.assert_allclose(found[0, :7], best.x[index][:14:2], atol=1e-4)
    assert paths["world"].mean() == pytest.approx(0.3, abs=0.04)
    assert solution.log_welfare == pytest.approx(np.log(0.45e-3 * best.fun) / -0.45, abs=1e-9)
    assert (solution.value_of_learning > 1e-6) == (learn_year != 2015)


def test_limits_hold_in_every_world_and_one_policy_can_hold_in_all():
    worlds = "uncertainty.worlds=[{parameters: {climate_sensitivity: 2.5}}, {parameters: {climate_sensitivity: 3.6}}]"
    limited = solved("deterministic", worlds, "uncertainty.learn_year=2080", "limits.temperature_atmosphere=3")
    assert simulate(limited, paths=30).paths["temperature_atmosphere"].max() == pytest.approx(3, abs=1e-6)
    held = solved("deterministic", worlds, "uncertainty.learn_year=2020", "policy.mitigation=deterministic")
    assert np.ptp(simulate(held, paths=30).paths["mitigation_rate"], axis=0).max() == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["uncertainty.worlds=[{probability: 0.5}, {probability: 0.3}]"], "add up to 0.8"),
        (["uncertainty.worlds=[{parameters: {time_preference: 0.01}}]"], "all worlds share this"),
        (["uncertainty.worlds=[{parameters: {climate_sensitivty: 3}}]"], "Did you mean climate_sensitivity"),
        (["uncertainty.sample.draws=3000"], "limit of 2,000"),
        (["tipping={hazard: 0.01, damage: 0.1}"], "hedging takes no other risk"),
        (["parameters.risk_aversion=10"], "expected utility"),
        (["solver.method=grid"], "takes no limits or worlds"),
    ],
)
def test_a_hedge_that_cannot_be_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("nordhaus-hedge", overrides=settings)


def test_the_pulse_gives_nordhauss_table():
    """PNAS 2017, table 1, and an independent replay."""
    dice("solve", "baseline", "--set", DIRECT)
    report = json.loads(dice("scc", "--json", *(f"--rate={rate}" for rate in ("2.5%", 0.03, "4 %", 0.05))).stdout)
    found = [rate["mean"] for rate in report["rates"]]
    np.testing.assert_allclose(found, [140.0, 87.3, 40.9, 22.6], rtol=0.01)
    np.testing.assert_allclose(found, [138.9, 86.5, 40.7, 22.7], atol=0.06)
    assert Path("outputs/baseline/figures/scc-2020.png").exists()
    assert "write 3%" in dice("scc", "--rate", 3, status=2).stderr


def test_the_pulse_spreads_over_paths_and_lies_between_periods():
    costs = [
        pulse_response(solved("B"), year, 50, 0, Resources()).cost(Discounting(0.03)) for year in (2030, 2031, 2035)
    ]
    assert costs[1]["mean"] == pytest.approx(0.8 * costs[0]["mean"] + 0.2 * costs[2]["mean"])
    assert costs[0]["q2.5"] < costs[0]["mean"] < costs[0]["q97.5"]


def test_the_variables_that_people_look_for_are_gamss():
    """In 2020, from Tim DuBois's run."""
    paths = simulate(solved("deterministic", DIRECT)).paths
    right = {
        "carbon_concentration": 418.4656574,
        "consumption_per_head": 11.8246994,
        "forcing": 2.7387311,
        "damages": 0.30575265,
        "abatement_cost": 0.10762941,
        "interest_rate": 0.04979879,
        "cumulative_emissions": 3.666 * 52.29185,
    }
    np.testing.assert_allclose([paths[name][0, 1] for name in right], list(right.values()), rtol=2e-6)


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
