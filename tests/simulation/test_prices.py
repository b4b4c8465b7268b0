"""The price of risk: discount factors, rates, the planner's social cost in its parts, and the premium by risk."""

import json
import pickle
import shutil
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.cases import SHOCK, TIPPING, short_scenario
from oracles.tree import Tree
from support import FIXTURES, coarse, dice, may_warn, solved, write

from stochdice_cli import InputError, load_scenario, open_run, plot, premium, rates, scc, simulate, solve
from stochdice_cli.batch import risks
from stochdice_cli.simulation import pricing

SHORT = "parameters={periods: 20, closing_periods: 3}", "simulation.last_year=2080"
TREES = {
    "shocks": {"shock": SHOCK, "parameters": {"risk_aversion": 10}},
    "tipping": {"tipping": TIPPING, "parameters": {"risk_aversion": 8, "consumption_elasticity": 0.7}},
}


@cache
def with_tree(name):
    """The solution, and by history the tree's probability, discount factor, marginal damage and consumption."""
    solution = solve(short_scenario(TREES[name]))
    tree = Tree(solution.scenario, solution.risk_free["savings_rate"][0])
    _, answers = tree.solve()
    return solution, tree.prices, answers[((0, 0, 0),)]["social_cost_of_carbon"]


def by_period(prices):
    periods = range(1, 1 + max(map(len, prices)))
    return [np.array([one for history, one in prices.items() if len(history) == t]).T for t in periods]


def assert_within_errors(table, name, right, floor):
    assert np.all(np.abs(table[name] - right) < 5 * table[f"{name}_error"] + floor)


@pytest.mark.parametrize("name", TREES)
def test_each_paths_discount_factor_is_the_trees_state_price_over_its_probability(name):
    solution, prices, _ = with_tree(name)
    paths = simulate(solution, paths=200).paths
    histories = np.dstack([paths["shock_state"], paths["tipping_stage"], paths["tipping_loss"].round(9)]).tolist()
    right = [[prices[tuple(map(tuple, one[: t + 1]))][1] for t in range(len(one))] for one in histories]
    np.testing.assert_allclose(paths["discount_factor"], right, rtol=5e-4)
    assert solution.policy(2015).welfare == pytest.approx(solution.welfare, rel=1e-9)


@pytest.mark.parametrize("name", TREES)
def test_the_rates_and_the_parts_are_the_trees(name, monkeypatch):
    monkeypatch.setattr(pricing, "_LARGEST_BUNCH", 256)  # so that it takes several rounds
    solution, prices, social_cost = with_tree(name)
    periods, elapsed = by_period(prices), 5 * np.arange(1, 12)
    safe, damage, present = np.array([(p @ m, p @ x, p @ (m * x)) for p, m, x, _ in periods]).T
    table = rates(solution, 2015, paths=8000)
    assert table["year"].tolist() == list(range(2020, 2075, 5))
    assert_within_errors(table, "safe_rate", safe[1:] ** (-1 / elapsed) - 1, 1e-5)
    assert_within_errors(table, "marginal_damage", damage[1:], 1e-3)
    assert_within_errors(table, "present_value", present[1:], 1e-3)
    assert_within_errors(table, "risk_adjusted_rate", (damage[1:] / present[1:]) ** (1 / elapsed) - 1, 1e-5)
    assert table["safe_rate_error"].max() < 3e-4

    odds, _, damages, consumption = periods[7]
    beta = np.polyfit(np.log(consumption), damages / damage[7], 1, w=odds**0.5)[0]
    assert table[6]["climate_beta"] == pytest.approx(beta, abs=5 * table[6]["climate_beta_error"] + 1e-3)
    assert table[6]["climate_beta_error"] < 0.05

    parts = scc(solution, 2015, planner=True, paths=8000)
    assert_within_errors(parts, "at_safe_rates", safe @ damage, 0.01)
    assert_within_errors(parts, "covariance", present.sum() - safe @ damage, 0.01)
    assert_within_errors(parts, "hazard", social_cost - present.sum(), 0.01)
    assert parts[0]["mean_error"] < 0.005 * social_cost


@may_warn("horizon cuts the sum off")
def test_under_growth_risk_the_weighted_paths_agree_with_plain_ones():
    """Risk aversion tilts the pulse's paths. A simulation's never are."""
    solution = solved("growth-risk", *SHORT, "parameters.risk_aversion=8", "solver.resolution=3")
    table, plain = rates(solution, 2015, paths=4000), simulate(solution, paths=10000).statistics["discount_factor"]
    mean, error = plain["mean"][1:], plain["standard_error"][1:]
    assert np.all(np.abs((1 + table["safe_rate"][:13]) ** -(5 * np.arange(1, 14)) - mean) < 4.5 * error)
    (undiscounted,) = scc(solution, 2015, rates=0, paths=4000)
    spread = 4 * (undiscounted["standard_error"] + table["marginal_damage_error"].sum())
    assert table["marginal_damage"].sum() == pytest.approx(undiscounted["mean"], abs=spread)


@may_warn("never warm this model")
@pytest.mark.parametrize(
    "settings",
    [
        ("limits.temperature_atmosphere=2.6",),
        ("limits={cumulative_emissions: 2000, emissions: 39}",),
        ("calibration=dice2023", "limits.temperature_atmosphere=2"),
        ("calibration=dice2013r", "policy.mitigation=0.1"),
        ("custom.equations.felt_share=1 - 0.003 * temperature_atmosphere^2",),
    ],
    ids=str,
)
def test_without_risk_the_parts_add_up_to_the_solvers_figure(settings):
    solution = solved("deterministic", *settings)
    simulation = simulate(solution, paths=1)
    table = scc(solution, simulation.year[[0, 1, 6]], planner=True)
    np.testing.assert_allclose(table["mean"], simulation.paths["social_cost_of_carbon"][0, [0, 1, 6]], rtol=2e-5)
    assert (table["limits"] > 1).all() if solution.scenario.limits.given else not table["limits"].any()
    np.testing.assert_allclose([table["covariance"], table["hazard"], table["mean_error"]], 0, atol=1e-7)
    assert not table.notes or "never warm" in table.notes[0]


def test_without_risk_the_safe_rate_is_the_return_on_capital():
    solution = solved("deterministic")
    paths, (first, *_) = solution.risk_free, rates(solution, 2030)
    returned = 0.9**5 + 5 * 0.3 * paths["net_output"][4] / paths["capital"][4]
    # More capital also emits more.
    returned -= (
        5 * 0.3 * (paths["emissions"][4] - 2.6 * 0.885**4) / paths["capital"][4] * paths["carbon_price"][4] / 1e3
    )
    assert (1 + first["safe_rate"]) ** 5 == pytest.approx(returned, rel=1e-4)
    assert first["risk_adjusted_rate"] == pytest.approx(first["safe_rate"])
    assert np.isnan(first["climate_beta"])


@may_warn("Ending after")
def test_a_solution_that_is_off_is_exposed_by_its_parts():
    coarse = solved("deterministic", "solver={method: grid, horizon: 45, carbon_points: 2}")
    with pytest.warns(RuntimeWarning, match="Sampling does not explain"):
        scc(coarse, planner=True)
    assert np.isnan(coarse.policy(2020).welfare)


def test_a_policy_has_its_welfare_unless_a_control_takes_that_name():
    policy = solved("deterministic").policy(2050, capital=[600, 700])
    assert policy.welfare.shape == policy.mitigation_rate.shape
    assert policy.welfare[1] > policy.welfare[0]
    np.testing.assert_equal(pickle.loads(pickle.dumps(policy)).welfare, policy.welfare)
    own = {"controls": {"welfare": [0, 2]}, "equations": {"discount_factor": "(welfare - 1)^2 + 0.25"}}
    own["equations"]["felt_share"] = "1 - discount_factor / 10"
    solution = solve(load_scenario({"custom": own}))
    assert solution.policy(2050).welfare == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(simulate(solution).paths["discount_factor"], 0.25, atol=1e-6)


@coarse
@may_warn("Ending after", "already stands in for growth risk")
def test_what_cannot_be_given_is_refused_by_name():
    hedge = solved("nordhaus-hedge", "uncertainty.sample.draws=4")
    for asking in (rates, lambda one: scc(one, planner=True), lambda one: premium(one.scenario)):
        with pytest.raises(InputError, match="not given for a hedge"):
            asking(hedge)
    assert np.isnan(hedge.policy(2020).welfare)
    with pytest.raises(InputError, match="its own preferences"):
        scc(solved("deterministic"), rates=0.03, planner=True)
    with pytest.raises(InputError, match="has no risk"):
        premium("deterministic")
    with pytest.raises(InputError, match="7 risks, and a premium is split among at most 6"):
        premium({"extends": ["tipping-cascade", "B", "growth-risk"]})
    assert not Path("outputs").exists()

    old = shutil.copytree(FIXTURES / "stored" / "format-3", "old")
    for asking in (
        lambda: open_run(old).simulation.paths["discount_factor"],
        lambda: plot(old, variables="discount_factor"),
    ):
        with pytest.raises(InputError, match="Simulate it again"):
            asking()


@given(st.integers(1, 5), st.integers(0, 1000))
@settings(max_examples=20)
def test_the_weights_give_the_mean_effect_over_all_orders(count, seed):
    results, effects = np.random.default_rng(seed).normal(size=2**count), []
    for order in permutations(range(count)):
        runs = np.cumsum([0, *(2**risk for risk in order)])
        effects.append(np.diff(results[runs])[np.argsort(order)])
    np.testing.assert_allclose(risks.shapley_weights(count) @ results, np.mean(effects, axis=0), atol=1e-12)


@pytest.mark.parametrize("sampling", ["sobol", "independent"])
def test_the_premium_is_that_of_scenarios_that_are_written_out(sampling, monkeypatch):
    monkeypatch.setattr("stochdice_cli.jobs.premium.LEAST_BLOCK", 150)
    simulation = {"last_year": 2060, "paths": 400, "sampling": sampling}
    common = {"parameters": {"periods": 14, "closing_periods": 3}, "simulation": simulation}
    storm = {"events.storm": "0.01 * temperature_atmosphere", "equations.damage_fraction": "usual + 0.1 * storm"}
    luck = {"noise": ["luck"], "equations.next_productivity": "usual * exp(0.1 * luck)"}
    scenarios = [
        load_scenario(common | {"custom": one, "solver.resolution": 3}) for one in ({}, storm, luck, storm | luck)
    ]
    calm, stormy, lucky, both = (simulate(solve(one)).paths["social_cost_of_carbon"][:, [1, 7]] for one in scenarios)
    shares = np.array([lucky - calm + both - stormy, stormy - calm + both - lucky]) / 2

    table = premium(scenarios[-1], [2020, 2050], jobs=1)
    assert table["risk"].tolist() == ["custom.noise.luck", "custom.events.storm"] * 2
    np.testing.assert_allclose(table["premium"], shares.mean(axis=1).T.ravel(), atol=2e-3)
    if_independent = shares.std(axis=1, ddof=1).T.ravel() / 20
    if sampling == "sobol":
        assert (table["premium_error"] < if_independent / 2).all()
    else:
        np.testing.assert_allclose(table["premium_error"], if_independent, rtol=0.01, atol=1e-6)
    assert table["premium"][:2].sum() == pytest.approx(table[0]["mean"] - table[0]["risk_free"])
    assert not any("no effect" in note for note in table.notes)

    monkeypatch.setattr("stochdice_cli.methods.solving.solve", None)
    again = premium(scenarios[-1], 2030, paths=10, seed=3, jobs=1, per_carbon=True)
    assert again[0]["unit"] == "USD_2010/t C"
    assert [label.get_text() for label in plot(again).axes[0].get_yticklabels()][1:3] == ["Luck", "Storm"]


def test_each_built_in_risk_is_switched_off_alone():
    formula = {"custom.equations.tipping_probability": "0.01 * exp(growth)", "noise.investment": 0.1}
    scenario = load_scenario({"extends": ["growth-risk", "B"], "tipping.damage": 0.1} | formula)
    names = risks.risks_of(scenario)
    assert names == ["shock", "tipping", "noise.investment", "noise.growth"]
    variants = map(load_scenario, risks.sweep_of_risks(scenario)["grid"]["scenario"])
    for is_on, variant in zip(risks.combinations(4), variants, strict=True):
        assert (risks.risks_of(variant) if variant.risks else []) == np.array(names)[is_on].tolist()


def test_the_commands_print_json_that_any_reader_takes():
    write("calm.yaml", "solver: {method: direct}\ntruth: {parameters: {climate_sensitivity: 4}}")
    dice("solve", "calm.yaml")
    done = dice("rates", "--json", "--format", "svg")
    report = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (report["year"], report["rates"][0]["year"], report["rates"][0]["climate_beta"]) == (2020, 2025, None)
    assert "The truth is left out" in done.stderr
    assert Path("outputs/calm/figures/rates-2020.svg").exists()
    report = json.loads(dice("scc", "--json", "--rate", "0", "--dollars", 2020).stdout)
    assert sum(row["mean"] for row in report["marginal_damages"]) == pytest.approx(report["rates"][0]["mean"])
    assert "Keep one" in dice("premium", "B", "--csv", "--json", status=2).stderr
