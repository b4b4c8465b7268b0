"""Kinks that paths rest on, and limits under risk. The direct method, pulses and plain means are the second way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import dice, may_warn, solved, write

from stochdice_cli import DiceError, load_scenario, scc, simulate, solve
from stochdice_cli.batch.risks import sweep_of_risks
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.step import advance

COST = "social_cost_of_carbon"
FAINT = "noise.investment=0.001"  # so small a risk that the risk-free optimum is the answer
pytestmark = may_warn("larger than usual", "no single value")


def relative(found, right):
    return np.abs(found / right - 1).max()


@given(excess=st.floats(-2, 2), width=st.floats(1e-4, 0.3), offset=st.floats(-10, 0))
def test_a_rounded_hazard_is_the_softplus_of_its_excess(excess, width, offset):
    sharp = Problem.free(load_scenario({"tipping": {"hazard": 0.01, "threshold": 3, "damage": 0.1}}))
    steering = {
        "width.tipping_probability.0": np.full(100, width),
        "offset.tipping_probability.0": np.full(100, offset),
    }
    state = sharp.initial_state.copy()
    state[sharp.structure.state.index("temperature_atmosphere")] = 3 + excess

    def hazard(problem):
        chances = advance(problem, 3, state[:, None], np.zeros(1, int), Controls(0.2, 0.25)).chances
        return -np.log1p(-chances[1, 0]) / 0.05

    rounded = sharp.steered(steering)
    assert hazard(rounded) == pytest.approx(width * np.logaddexp(0, excess / width + offset), abs=1e-12)
    assert hazard(rounded.actual) == pytest.approx(max(excess, 0), abs=1e-12)


def test_warming_that_rests_on_a_steep_threshold_is_priced_as_a_limit():
    custom = {
        "events": {"collapse": "0.05 * max(0, temperature_atmosphere - 3.8)"},
        "equations": {"damage_fraction": "1 - (1 - usual) * (1 - 0.25 * collapse)"},
    }
    solution = solve(load_scenario({"custom": custom, "noise.investment": 0.001}))
    found = simulate(solution, paths=200).statistics[COST]["q50"]
    right = solved("deterministic", "limits.temperature_atmosphere=3.8").risk_free[COST][: len(found)]
    assert relative(found[:12], right[:12]) < 0.003
    assert relative(found, right) < min(0.02, 3 * solution.estimated_error_of_means)


@pytest.mark.parametrize(
    "settings",
    [
        ("calibration=dice2013r", "limits.temperature_atmosphere=2.5"),
        ("calibration=dice2013r", "limits.cumulative_emissions=1800"),
        ("calibration=dice2007", "limits.carbon_atmosphere=1100", "limits.until=2155"),
    ],
    ids=["warming", "budget", "carbon"],
)
def test_a_limit_under_a_faint_risk_gives_the_limited_optimum(settings):
    solution = solved("deterministic", FAINT, *settings)
    exact = solved("deterministic", *settings)
    simulation = simulate(solution, paths=200)
    mitigation = simulation.statistics["mitigation_rate"]["mean"]
    assert not any(simulation.limits_broken.values())
    assert relative(mitigation, exact.risk_free["mitigation_rate"][: len(mitigation)]) < 0.01
    assert relative(simulation.statistics[COST]["mean"][:4], exact.risk_free[COST][:4]) < 0.005
    assert solution.welfare_loss == pytest.approx(exact.welfare_loss, rel=0.02)


def test_a_limit_on_a_state_that_only_the_limit_reads():
    sea = {"states": {"sea": 0.1}, "equations": {"next_sea": "sea + 5 * (0.5 * temperature_atmosphere - sea) / 150"}}
    settings = {"calibration": "dice2013r", "custom": sea, "limits.sea": 0.8}
    simulation = simulate(solve(load_scenario(settings | {"noise.investment": 0.001})), paths=200)
    exact = solve(load_scenario(settings)).risk_free
    assert simulation.paths["sea"].max() <= 0.8 * 1.002
    assert relative(simulation.statistics[COST]["mean"][:4], exact[COST][:4]) < 0.01


def test_a_limit_holds_under_growth_risk_and_a_pulse_finds_its_price():
    risks = "calibration=dice2013r", "noise.productivity=0.03", "parameters.risk_aversion=5"
    solution = solved("deterministic", *risks, "limits.temperature_atmosphere=2.5")
    peaks = simulate(solution, paths=4000).paths["temperature_atmosphere"].max(axis=1)
    assert np.mean(peaks <= 2.505) >= 0.999
    assert np.median(peaks) > 2.49
    (parts,) = scc(solution, planner=True)
    assert parts["limits"] > 0.15 * parts["solver"]
    assert parts["mean"] == pytest.approx(parts["solver"], abs=4 * parts["mean_error"] + 0.002 * parts["solver"])


def test_a_probability_is_reached_and_its_price_is_no_part_of_welfare():
    solution = solved(
        "deterministic",
        "calibration=dice2013r",
        "noise.temperature_atmosphere=0.05",
        "limits.temperature_atmosphere=2.5",
        "limits.probability=60%",
        "simulation.last_year=2305",
    )
    simulation = simulate(solution, paths=4096, seed=3)
    assert 0.6 <= solution.limit_probability < 0.62
    assert 1 - simulation.limits_broken["temperature_atmosphere"] == pytest.approx(0.605, abs=0.02)
    per_head = simulation.paths["consumption_per_head"]
    population = simulation.paths["consumption"][0] / per_head[0]
    weights = population * 1.015 ** -(simulation.year - 2010.0)
    welfare = np.average((per_head**-0.45).mean(axis=0), weights=weights) ** (-1 / 0.45)
    assert solution.welfare == pytest.approx(welfare, rel=5e-5)  # the planner pays 3e-4


def test_a_share_that_no_policy_reaches_is_refused_before_any_pass(monkeypatch):
    monkeypatch.delattr("stochdice_cli.methods.fitted.under_limits.Narrowing")
    scenario = load_scenario({"noise.temperature_atmosphere": 0.1, "limits.temperature_atmosphere": 2.5})
    with pytest.raises(DiceError, match=r"cannot be held on 99.9% of paths.* at most [1-9]\d(\.\d)?%"):
        solve(scenario)


@pytest.mark.parametrize(
    ("setting", "words"),
    [("limits.mitigation_rise=0.05", "trends.mitigation_limit"), ("solver.method=lsmc", "no limits under risk")],
)
def test_what_cannot_be_limited_under_risk_is_refused(setting, words):
    with pytest.raises(DiceError, match=words):
        load_scenario("B", overrides=["limits.temperature_atmosphere=3", setting])


def test_a_budget_under_risk_is_a_state_of_the_policy():
    solution = solved("deterministic", FAINT, "calibration=dice2013r", "limits.cumulative_emissions=1800")
    spent = solution.risk_free["cumulative_emissions"][4]
    usual = solution.policy(2030)
    assert usual.mitigation_rate == pytest.approx(solution.risk_free["mitigation_rate"][4], rel=0.01)
    assert solution.policy(2030, cumulative_emissions=spent + 10).mitigation_rate > usual.mitigation_rate


def test_the_commands_work_on_a_stored_limit_with_a_probability():
    limits = "limits: {temperature_atmosphere: 2.6, probability: 80%}"
    write("likely.yaml", f"calibration: dice2013r\nnoise: {{temperature_atmosphere: 0.05}}\n{limits}\n")
    dice("solve", "likely.yaml")
    assert "where 80% was asked" in dice("simulate", "likely").stdout
    assert "Shadow prices of the limits" in dice("scc", "likely", "--planner").stdout


def test_a_premium_holds_the_limit_for_sure_where_there_is_no_risk():
    scenario = load_scenario("B", overrides=["limits.temperature_atmosphere=3", "limits.probability=80%"])
    without, with_risk = (load_scenario(row) for row in sweep_of_risks(scenario)["grid"]["scenario"])
    assert without.limits.given == with_risk.limits.given
    assert (without.limits.probability, with_risk.limits.probability) == (None, 0.8)


def test_a_limit_that_binds_long_after_the_reported_years_still_counts():
    settings = "parameters.time_preference=0.03", "limits.temperature_atmosphere=3.5", "simulation.last_year=2030"
    found = simulate(solved("deterministic", FAINT, *settings), paths=100).statistics[COST]["mean"]
    assert relative(found, solved("deterministic", *settings).risk_free[COST][:4]) < 0.01


@pytest.mark.parametrize("formula", ["temperature_atmosphere + 0.1 * weather", "year / 1000"])
def test_a_limit_that_the_planner_cannot_steer_is_refused(formula):
    custom = {"noise": ["weather"], "equations": {"heat": formula, "next_capital": "usual * exp(0.01 * weather)"}}
    with pytest.raises(DiceError, match=r"limits\.heat: under risk"):
        solve(load_scenario({"custom": custom, "limits.heat": 3.5}))


def test_paths_rest_on_a_limit_on_emissions_though_the_richest_meet_it_again_centuries_later():
    solution = solved("deterministic", "noise.productivity=0.03", "noise.emissions=0.05", "limits.emissions=42")
    emissions = simulate(solution, paths=1000).paths["emissions"]
    assert solution.estimated_error_of_means < 0.003
    assert emissions.max() <= 42 * 1.002
    assert np.quantile(emissions[:, 6], 0.8) == pytest.approx(42, rel=0.003)


def test_a_limit_that_can_barely_be_held_is_narrowed_although_each_pass_moves_far():
    model = "calibration=dice2023", "parameters.climate_sensitivity=4.2", "parameters.damage_coefficient=0.0062"
    settings = *model, "limits.temperature_atmosphere=2.32"
    found = simulate(solved("deterministic", FAINT, *settings), paths=100).statistics[COST]["mean"]
    right = solved("deterministic", *settings).risk_free[COST]
    assert relative(found[15:], right[15 : len(found)]) < 0.03
