"""Worlds in stacks: a plain Monte Carlo where the policy is given, and otherwise the same hedge as singly."""

import numpy as np
import pytest
from oracles.tree import Tree
from scipy.optimize import minimize
from support import may_warn

from stochdice_cli import SolveError, check, load_scenario, scc, simulate, solve
from stochdice_cli.methods.direct import worlds as hedging

SHORT = {"parameters.periods": 30, "parameters.closing_periods": 5, "simulation.last_year": 2035}
COST = "social_cost_of_carbon"
pytestmark = may_warn("is cut", "horizon cuts the sum off", "response of policy", "no effect")


def drawn_worlds(count):
    """Every third has a second term of damages, and so other equations."""
    random = np.random.default_rng(5)
    return [
        {
            "parameters": {
                "climate_sensitivity": random.uniform(2, 5),
                "backstop_price": random.uniform(400, 900),
                "catastrophe_coefficient": 1e-6 * (index % 3 == 1),
            },
            "trends": {"population": {2030: 8, 2100: random.uniform(6, 13)}},
        }
        for index in range(count)
    ]


@pytest.mark.parametrize(
    "more",
    [
        {"policy": {"mitigation": 0.3, "savings": 0.25}},
        {"policy": {"carbon_price": 40, "savings": "0.2 + 0.01 * temperature_atmosphere"}, "calibration": "cdice"},
        {"policy": {"carbon_price": "0.3 * gross_output", "savings": 0.25}, "calibration": "dice2023"},
    ],
    ids=str,
)
def test_under_a_given_policy_each_world_is_a_run_of_its_own(more):
    worlds = drawn_worlds(35)
    solution = solve(load_scenario(SHORT | more | {"uncertainty": {"learn_year": 2000, "worlds": worlds}}))
    assert solution.value_of_learning == 0
    together = simulate(solution, paths=1).worlds
    for index in (0, 1, 34):
        alone = simulate(solve(load_scenario(SHORT | more | worlds[index])), paths=1)
        for name in alone.paths.keys() - {"world"}:
            np.testing.assert_allclose(together[name][index], alone.paths[name][0], rtol=1e-6, atol=1e-9, err_msg=name)


def test_the_percentiles_of_a_monte_carlo_are_those_of_its_worlds_own_social_costs():
    given = SHORT | {"policy": {"mitigation": 0.3, "savings": 0.25}}
    worlds = drawn_worlds(21)
    asked = {"years": 2030, "gases": "CH4", "near_term_rates": "2%"}
    (found,) = scc(solve(load_scenario(given | {"uncertainty.worlds": worlds})), **asked)
    own = np.sort([scc(solve(load_scenario(given | world)), **asked)["mean"][0] for world in worlds])
    assert [found[name] for name in ("mean", "q5", "q50", "q95")] == pytest.approx([own.mean(), *own[[1, 10, 19]]])
    assert found["standard_error"] == 0


@pytest.mark.parametrize(
    "more",
    [
        {"uncertainty.learn_year": 2040},
        {"uncertainty.learn_year": 2000, "calibration": "dice2007"},
        {"uncertainty.learn_year": "never", "calibration": "dice2023", "policy": {"carbon_price": 30, "until": 2060}},
        {"uncertainty.learn_year": 2030, "extends": "geoengineering"},
    ],
    ids=str,
)
def test_a_hedge_is_the_same_in_stacks_as_singly_and_on_any_number_of_threads(more, monkeypatch):
    scenario = load_scenario(SHORT | more | {"uncertainty.worlds": drawn_worlds(10)})
    stacked = solve(scenario, jobs=2)
    assert max(own["largest"] for own in check(stacked)["residuals"].values()) < 1e-3
    for name, values in solve(scenario, jobs=1).arrays.items():
        np.testing.assert_array_equal(stacked.arrays[name], values)
    monkeypatch.setattr(hedging, "_FEWEST_TO_STACK", 100)
    singly = solve(scenario)
    assert stacked.log_welfare == pytest.approx(singly.log_welfare, abs=1e-11)
    for name, values in singly.arrays.items():
        np.testing.assert_allclose(stacked.arrays[name], values, rtol=1e-4, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("policy", [{}, {"mitigation": 0.2, "savings": 0.25}])
def test_the_worlds_of_a_stack_that_have_no_solution_are_named(policy):
    worlds = [{"name": f"w{index}", "parameters": {"damage_coefficient": 0.002}} for index in range(12)]
    worlds[3]["parameters"] = worlds[9]["parameters"] = {"damage_coefficient": 0.6}
    with pytest.raises(SolveError, match=r"2 of the 12 worlds have no solution: 'w3', 'w9'\. In world 'w3': .*damages"):
        solve(load_scenario(SHORT | {"policy": policy, "uncertainty.worlds": worlds}))


def test_a_hedge_maximises_the_expected_utility_of_all_people():
    short = {
        "parameters": {"periods": 9, "closing_periods": 2, "damage_coefficient": 0.02},
        "simulation.last_year": 2050,
    }
    odds = 0.7, 0.3
    own = {"climate_sensitivity": 2, "population_limit": 6}, {"climate_sensitivity": 6, "population_limit": 30}
    worlds = [{"probability": p, "parameters": parameters} for p, parameters in zip(odds, own, strict=True)]
    solution = solve(load_scenario(short | {"uncertainty.worlds": worlds}))
    trees = [Tree(world, solution.risk_free["savings_rate"][0]) for world in solution.scenario.in_worlds()]
    people = [1.015 ** (-5.0 * np.arange(9)) @ tree.population[:9] for tree in trees]

    def loss(controls):
        total = 0
        gradient = 0
        for weight, tree in zip(np.multiply(odds, people), trees, strict=True):
            value, slope, _ = tree.differentiate(controls)
            total += weight * np.exp(-0.45 * value) / 0.45
            gradient -= weight * np.exp(-0.45 * value) * slope
        return 20 * total, 20 * gradient

    bounds = np.column_stack([trees[0].low, trees[0].high])
    best = minimize(loss, np.clip(0.25, *bounds.T), jac=True, bounds=bounds, options={"ftol": 0, "gtol": 1e-10})
    paths = simulate(solution).worlds
    np.testing.assert_allclose(paths["mitigation_rate"][0, :7], best.x[:14:2], atol=1e-4)
    # A pulse knows nothing of the worlds' weights.
    (pulse,) = scc(solution, 2035, 0.015, 1.45)
    assert pulse["certainty_equivalent"] == pytest.approx(paths[COST][0, 4], rel=1e-4)
