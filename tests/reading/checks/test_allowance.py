"""DICE-2023's allowance for growth risk counts only where it suits the scenario, or where that asks for it."""

import pytest
from support import coarse, solved, write

from stochdice_cli import InputError, load_scenario, premium, scc, solve
from stochdice_cli.reading.checks.setting_warnings import setting_warnings

ALLOWANCE = "parameters.consumption_variance"
OWN_NOISE = {"custom": {"noise": ["z"], "equations": {"next_productivity": "usual * exp(0.04 * z)"}}}


def on_dice2023(settings):
    return load_scenario({"calibration": "dice2023"} | settings)


@pytest.mark.parametrize(
    "preferences",
    [
        {"consumption_elasticity": 1.1},
        {"consumption_elasticity": 2},
        {"consumption_elasticity": 3},
        {"consumption_elasticity": 1.24, "time_preference": "0.2%"},
    ],
)
def test_a_rising_discount_factor_is_refused_with_both_ways_out(preferences):
    with pytest.raises(InputError, match=rf"rise from \d+ on.*{ALLOWANCE} to 0 for plain .* or to 0\.0005 to keep"):
        on_dice2023({"parameters": preferences})
    assert not setting_warnings(on_dice2023({"parameters": preferences, ALLOWANCE: 0}))
    (warning,) = setting_warnings(on_dice2023({"parameters": preferences, ALLOWANCE: 0.0005}))
    assert "discount factor rises" in warning


def test_plain_discounting_gives_the_social_cost_of_those_preferences():
    solution = solved("optimal-2023", "parameters.consumption_elasticity=2", f"{ALLOWANCE}=0")
    assert solution.risk_free["social_cost_of_carbon"][1] == pytest.approx(24.5, abs=0.05)


@pytest.mark.parametrize("risk", [{"noise.productivity": 0.04}, {"noise.growth": 0.005}, OWN_NOISE])
def test_growth_risk_takes_the_place_of_the_allowance(risk, caplog):
    caplog.set_level("INFO")
    assert on_dice2023(risk).parameters.consumption_variance == 0
    assert "takes the place of" in caplog.text
    both = on_dice2023(risk | {ALLOWANCE: 0.0005})
    assert both.parameters.consumption_variance == 0.0005
    assert "counts it twice" in setting_warnings(both)[0]
    assert load_scenario(write("shown.yaml", on_dice2023(risk).to_yaml())).parameters.consumption_variance == 0


def test_other_risks_leave_the_allowance():
    assert on_dice2023({"noise.temperature_atmosphere": 0.1}).parameters.consumption_variance == 0.0005
    assert load_scenario("B-2023").parameters.consumption_variance == 0.0005


@coarse
def test_the_premium_has_the_same_discounting_in_all_its_rows():
    short = {"parameters": {"periods": 20, "closing_periods": 2}, "simulation.last_year": 2050, "solver.resolution": 2}
    (row,) = premium(on_dice2023(short | {"noise.productivity": 0.04}), paths=20, jobs=1)
    plain = solve(on_dice2023(short | {ALLOWANCE: 0}))
    assert row["risk_free"] == pytest.approx(plain.risk_free["social_cost_of_carbon"][1], rel=1e-6)


def test_growth_risk_counts_once_and_its_richest_paths_can_be_priced():
    """Those paths remove carbon for centuries, and must stop before the sinks are drained."""
    solution = solved("optimal-2023", "noise.productivity=0.04")
    assert solution.policy(2025).social_cost_of_carbon == pytest.approx(46.7, abs=0.1)
    rate = solution.scenario.parameters.time_preference
    for seed in range(3):
        (found,) = scc(solution, 2025, rate, 0.95, seed=seed)
        assert found["mean"] == pytest.approx(46.7, abs=0.1)
