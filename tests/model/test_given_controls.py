"""A given policy covers the custom controls too, and never asks for what cannot be done."""

import numpy as np
import pytest
from support import coarse, dice, may_warn, solved, write

from stochdice_cli import InputError, load_scenario, open_run, simulate, solve, sweep
from stochdice_cli.reading.checks.setting_warnings import setting_warnings
from stochdice_cli.store.upgrade import scenario_settings

# A first ton costs 100 USD, and each Gt a year adds 4.
REMOVAL = {
    "custom": {
        "controls": {"removal": [0, 40]},
        "equations": {"emissions": "usual - removal", "net_output": "usual - (100 * removal + 2 * removal^2) / 1000"},
    },
    "parameters.periods": 30,
    "simulation.last_year": 2100,
}
AT_THE_MARGIN = "max(0, (carbon_price - 100) / 4)"
TAX = {2020: 40, 2100: 200}
WORLDS = [{"parameters": {"climate_sensitivity": level}} for level in (2, 4)]


def paths_of(settings, **policy):
    return simulate(solve(load_scenario(settings | {"policy": policy})), paths=4).paths


def test_a_price_beside_a_control_that_is_not_named_is_refused():
    with pytest.raises(InputError, match=r"says nothing of removal.*controls: \{removal: optimal\}"):
        load_scenario(REMOVAL | {"policy.carbon_price": 0})
    (warning,) = setting_warnings(load_scenario(REMOVAL | {"policy.mitigation": 0}))
    assert "still chooses removal" in warning


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"removel": 0}, "Did you mean removal"),
        ({"removal": 50}, "outside the control's bounds"),
        ({"removal": {2020: 0, 2100: -1}}, "outside the control's bounds"),
        ({"removal": "0.1 * emissions"}, "cannot read its own control, removal"),
        ({"removal": "nonsense"}, "unknown name"),
    ],
)
def test_mistakes_are_named(controls, message):
    with pytest.raises(InputError, match=message):
        load_scenario(REMOVAL | {"policy.controls": controls})


def test_no_policy_removes_nothing():
    idle = paths_of(REMOVAL, carbon_price=0, savings=0.25, controls={"removal": 0})
    without = paths_of({key: REMOVAL[key] for key in REMOVAL.keys() - {"custom"}}, carbon_price=0, savings=0.25)
    for name in ("emissions", "consumption", "social_cost_of_carbon"):
        np.testing.assert_allclose(idle[name], without[name], rtol=1e-6)


def test_a_rule_at_the_margin_is_the_optimum():
    """With the optimal price, removing until the last ton costs that price is what the planner would do."""
    costly = REMOVAL | {"parameters.damage_coefficient": 0.005}
    optimum = paths_of(costly)
    ruled = paths_of(costly, controls={"removal": AT_THE_MARGIN}, until=2060)
    assert optimum["removal"][0, 8] > 1
    for name in ("removal", "mitigation_rate", "social_cost_of_carbon"):
        np.testing.assert_allclose(ruled[name], optimum[name], rtol=1e-4, atol=1e-4)


@coarse
@pytest.mark.parametrize(
    "beside",
    [
        {},
        {"calibration": "dice2013r"},
        {"uncertainty": {"learn_year": 2050, "worlds": WORLDS}},
        {"truth.parameters.climate_sensitivity": 4},
        {"tipping": {"hazard": 0.01, "damage": 0.1}, "solver.resolution": 2},
    ],
)
def test_a_rule_reads_the_given_price(beside):
    paths = paths_of(REMOVAL | beside, carbon_price=TAX, controls={"removal": AT_THE_MARGIN})
    np.testing.assert_allclose(paths["removal"][:, -1], (200 - 100) / 4, rtol=1e-6)


def test_a_table_from_a_file_is_followed_swept_and_stored():
    write("removal.csv", "year,removal\n2020,0\n2100,16\n")
    scenario = REMOVAL | {"name": "r", "policy.controls.removal": {"file": "removal.csv"}}
    dice("solve", write("r.yaml", str(scenario)))
    assert "up to date" in dice("solve", write("shown.yaml", dice("show", "outputs/r").stdout)).stdout
    assert simulate(open_run("r").solution, paths=1).paths["removal"][0, 9] == pytest.approx(8)
    swept = {"scenario": "r.yaml", "grid": {"policy.controls.removal": [0, 5]}, "report": ["removal_2050"]}
    assert sweep(swept, jobs=1)["removal_2050"].tolist() == pytest.approx([0, 5])


def test_a_run_stored_with_a_price_alone_keeps_its_optimal_control():
    stored = REMOVAL | {"policy": {"carbon_price": 0}, "solver": {"method": "chebyshev"}, "simulation": {}}
    assert dict(load_scenario(scenario_settings(stored)).policy.controls) == {"removal": "optimal"}


@may_warn("is cut")
@pytest.mark.parametrize("policy", ["carbon_price=2000", "mitigation=2 + temperature_atmosphere^2"])
def test_a_price_or_a_rule_stops_removing_at_preindustrial_carbon(policy):
    solution = solved("deterministic", f"policy.{policy}", "trends.mitigation_limit=2")
    assert simulate(solution, paths=1).paths["carbon_atmosphere"].min() == pytest.approx(588, rel=1e-4)
    assert "keeps its preindustrial carbon" in solution.warnings[-1]


@may_warn("is cut")
@pytest.mark.parametrize("price", [200, 600, "0.5 * gross_output"])
def test_a_rule_for_removal_stops_there_too(price):
    for_centuries = REMOVAL | {"parameters.periods": 100, "simulation.last_year": 2300}
    policy = {"carbon_price": price, "controls": {"removal": AT_THE_MARGIN}}
    solution = solve(load_scenario(for_centuries | {"policy": policy}))
    assert simulate(solution, paths=1).paths["carbon_atmosphere"].min() == pytest.approx(588, rel=1e-3)
    assert any("policy.controls.removal is cut from" in text for text in solution.warnings)


@may_warn("is cut")
def test_a_rule_for_removal_leaves_the_planner_to_offset_it():
    ruled = {"calibration": "dice2023", "custom": REMOVAL["custom"], "policy.controls.removal": "0.01 * gross_output"}
    paths = simulate(solve(load_scenario(ruled)), paths=1).paths
    np.testing.assert_allclose(paths["removal"], np.minimum(0.01 * paths["gross_output"], 40), rtol=1e-6)


@coarse
@may_warn("is cut")
def test_golosovs_rule_solves_under_growth_risk():
    solution = solved("golosov", "noise.productivity=0.04", "solver.resolution=2")
    paths = simulate(solution, paths=20).paths
    np.testing.assert_allclose(paths["carbon_price"][:, 1:9], 0.3 * paths["gross_output"][:, 1:9], rtol=1e-5)


@coarse
def test_a_simulation_says_how_often_a_rule_is_cut():
    crisis = {"custom.events.crisis": 0.004, "policy.carbon_price": "30 + 2000 * crisis", "solver.resolution": 2}
    solution = solve(load_scenario(crisis | {"parameters.periods": 30, "simulation.last_year": 2100}))
    with pytest.warns(RuntimeWarning, match="from 2,030 to") as caught:
        paths = simulate(solution, paths=100).paths
    struck = paths["crisis"].any(axis=1).sum()
    assert any(f"is cut on {struck}% of paths" in str(one.message) for one in caught)
