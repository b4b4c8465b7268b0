"""One policy for several worlds, until the true one is learnt."""

from pathlib import Path

import numpy as np
import pytest
from oracles.tree import Tree
from scipy.optimize import minimize
from support import solved

from stochdice_cli import (
    InputError,
    SolveError,
    compare,
    export,
    load_scenario,
    plot,
    scc,
    simulate,
    solve,
)
from stochdice_cli.presentation.headlines import headline_results, welfare_line


def test_a_hedge_names_all_worlds_whose_damages_take_everything():
    worlds = [{"parameters": {"damage_coefficient": level}} for level in (0.002, 0.5, 0.003, 0.6)]
    settings = {"uncertainty": {"learn_year": 2050, "worlds": worlds}, "parameters.periods": 50}
    with pytest.raises(SolveError, match=r"2 of the 4 worlds have no solution: 1, 3\..*min\(usual, 0\.9\)"):
        solve(load_scenario(settings))


RARE = (
    "uncertainty={learn_year: 2030, worlds: [{probability: 0.999, parameters: {climate_sensitivity: 3.1}}, "
    "{probability: 0.001, parameters: {climate_sensitivity: 10, damage_exponent: 3}}]}"
)
COST = "social_cost_of_carbon"


def test_a_hedge_weighs_its_rare_worlds_exactly():
    solution = solved("deterministic", RARE)
    simulation = simulate(solution, paths=3)
    own = [solution.policy(2050, world=world).social_cost_of_carbon for world in (0, 1)]
    assert own[1] > 30 * own[0]
    assert simulation.statistics[COST]["mean"][7] == pytest.approx(0.999 * own[0] + 0.001 * own[1])
    assert simulation.statistics[COST]["q97.5"][7] == pytest.approx(own[0])
    peaks = simulation.worlds["temperature_atmosphere"].max(axis=1)
    assert headline_results(solution, simulation)["peak_temperature"] == pytest.approx(peaks @ [0.999, 0.001])
    assert "scenario's own parameters" in welfare_line(simulation)
    # After learning, Ramsey's rule with the planner's own preferences gives each world's social cost.
    assert scc(solution, 2050, 0.015, 1.45, paths=3)[0]["mean"] == pytest.approx(np.dot(own, [0.999, 0.001]), rel=1e-3)
    with pytest.raises(InputError, match="Give world"):
        solution.policy(2060)


def test_worlds_are_named_in_mistakes_and_impossible_ones_are_dropped():
    worlds = [{"probability": p, "parameters": {"climate_sensitivity": s}} for p, s in ((0.5, 2), (0, 3), (0.5, 4))]
    assert [w.parameters[0][1] for w in load_scenario({"uncertainty.worlds": worlds}).uncertainty.worlds] == [2, 4]
    worlds[2]["parameters"]["climate_sensitivity"] = 400
    with pytest.raises(InputError, match=r"world 2 \(entry 3"):
        load_scenario({"uncertainty.worlds": worlds})


PRICED = {"policy.carbon_price": {2020: 30, 2060: 75}}


def test_a_given_price_holds_in_every_world_of_a_hedge():
    worlds = [{"probability": 0.5, "parameters": {"backstop_price": cost}} for cost in (550, 1100)]
    found = simulate(solve(load_scenario(PRICED | {"uncertainty": {"learn_year": 2060, "worlds": worlds}}))).worlds
    np.testing.assert_allclose(found["carbon_price"][:, 5], 52.5)
    np.testing.assert_allclose(found["mitigation_rate"][:, 5], (52.5 / (np.array([550, 1100]) * 0.975**5)) ** (1 / 1.6))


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
        (["uncertainty.sample.draws=30000"], "limit of 20,000"),
        (["tipping={hazard: 0.01, damage: 0.1}"], "hedging takes no other risk"),
        (["parameters.risk_aversion=10"], "expected utility"),
        (["solver.method=grid"], "takes no limits or worlds"),
    ],
)
def test_a_hedge_that_cannot_be_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("nordhaus-hedge", overrides=settings)


def test_a_hedge_shows_each_world():
    worlds = "uncertainty={learn_year: 2030, "
    worlds += "worlds: [{parameters: {climate_sensitivity: 2}}, {parameters: {climate_sensitivity: 5}}]}"
    hedge = simulate(solved("deterministic", worlds), paths=1)
    warming = hedge.worlds["temperature_atmosphere"]
    drawn = [line.get_ydata() for line in plot(hedge, variables="temperature_atmosphere").axes[0].lines]
    np.testing.assert_array_equal(drawn[:2], warming)
    table = compare(
        {"hedge": hedge, "sure": simulate(solved("deterministic"))}, years=2100, variables="temperature_atmosphere"
    )
    assert table["mean"][2:].tolist() == warming[:, 17].tolist()
    export(hedge, "means.csv", statistics="mean")
    assert Path("means.csv").read_text().count(", world 1") == len(hedge.year)
