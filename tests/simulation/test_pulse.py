"""The social cost from a pulse, at rates that the user chooses."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import dice, may_warn, solved

from stochdice_cli import (
    InputError,
    load_scenario,
    save_run,
    scc,
)


def test_a_sum_that_the_horizon_cuts_off_and_a_state_off_the_untipped_path_say_so():
    with pytest.warns(RuntimeWarning, match="At 0%, the horizon cuts the sum off"):
        scc(solved("deterministic"), rates=0)
    with pytest.warns(RuntimeWarning, match="untipped path"):
        solved("tipping").policy(2100)


@pytest.mark.parametrize("scenario", ["baseline", "deterministic"])
def test_ramseys_rule_gives_the_models_own_cost_when_only_a_share_is_felt(scenario):
    solution = solved(scenario, "custom.equations.felt_share=1 / (1 + 0.01 * temperature_atmosphere^2)")
    own = solution.policy(2015).social_cost_of_carbon
    assert scc(solution, 2015, 0.015, 1.45)[0]["mean"] == pytest.approx(own, rel=1e-3)


@may_warn("Nothing reads emissions", "no effect", "own risk-free optimum")
def test_a_climate_that_reads_no_emissions_has_no_social_cost():
    own = {"next_heat": "heat + 0.15 * (1 - mitigation_rate)", "climate_damage": "0.00236 * heat^2"}
    run = save_run(load_scenario({"custom": {"states": {"heat": 0.85}, "equations": own}}), out="own", paths=2)
    assert "Nothing reads emissions" in run.solution.warnings[0]
    assert np.isnan(run.simulation.paths["social_cost_of_carbon"]).all()
    assert run.simulation.paths["carbon_price"][0, 1] > 10
    with pytest.raises(InputError, match="Nothing reads emissions"):
        scc(run)
    harmless = save_run(load_scenario({"custom.equations.climate_damage": 0}), out="harmless", paths=2)
    assert (harmless.simulation.paths["social_cost_of_carbon"] == 0).all()
    shown = [
        Path("own/summary.csv").read_text(),
        dice("export", "own").stdout,
        dice("compare", "own", "harmless").stdout,
    ]
    assert not any("nan" in text for text in shown)


DIRECT = "solver.method=direct"


def test_the_pulse_gives_nordhauss_table():
    """PNAS 2017, table 1, and an independent replay."""
    dice("solve", "baseline", "--set", DIRECT)
    report = json.loads(dice("scc", "--json", *(f"--rate={rate}" for rate in ("2.5%", 0.03, "4 %", 0.05))).stdout)
    found = [rate["mean"] for rate in report["rates"]]
    np.testing.assert_allclose(found, [140.0, 87.3, 40.9, 22.6], rtol=0.01)
    np.testing.assert_allclose(found, [138.9, 86.5, 40.7, 22.7], atol=0.06)
    assert Path("outputs/baseline/figures/scc-2020.png").exists()
    assert "write 3%" in dice("scc", "--rate", 3, status=2).stderr


@may_warn("between periods")
def test_the_pulse_spreads_over_paths_and_lies_between_periods():
    costs = scc(solved("B"), [2030, 2031, 2035], 0.03, paths=50, seed=0)
    assert costs[1]["mean"] == pytest.approx(0.8 * costs[0]["mean"] + 0.2 * costs[2]["mean"])
    assert costs[0]["q2.5"] < costs[0]["mean"] < costs[0]["q97.5"]


def test_constant_rates_and_ramseys_rule_give_known_social_costs():
    found = [solved(f"{rate}-percent-2023").policy(2025).social_cost_of_carbon for rate in ("two", "three")]
    assert found == pytest.approx([207.00, 101.82], rel=2e-3)
    optimum = solved("deterministic")
    table = scc(optimum, [2020, 2050], [0.015], elasticity=1.45)
    assert table["mean"] == pytest.approx([36.718, optimum.policy(2050).social_cost_of_carbon], rel=1e-3)
    assert 0 < scc(optimum, 2020, 0.015, 1.45, last_year=2100)[0]["mean"] < 0.7 * table[0]["mean"]
