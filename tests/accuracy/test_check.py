"""`dice check` exposes what is off, and passes what is sound."""

from dataclasses import replace

import pytest
from support import coarse, may_warn, solved

from stochdice_cli import check, load_scenario, scc, solve
from stochdice_cli.accuracy.estimate import residuals
from stochdice_cli.accuracy.verdict import assess
from stochdice_cli.methods.base import Resources


@coarse
def test_check_exposes_a_short_horizon():
    with pytest.warns(RuntimeWarning, match="Ending after 50 periods"):
        solution = solve(load_scenario("deterministic", overrides=["solver.horizon=50"]))
    report = assess(solution, Resources())
    assert report["estimated_error"]["mitigation_rate"] == pytest.approx(0.06, abs=0.01)
    assert "solver.horizon to 100" in report["verdict"]
    assert not report["accurate"]


@coarse
@may_warn("is cut")
def test_a_coarse_quadrature_is_exposed_or_refined():
    noisy = "noise.investment=0.4", "parameters.risk_aversion=30", "solver.noise_points=2"
    fixed = solved("rising-carbon-tax", *noisy, "solver.resolution=4")
    assert "solver.noise_points to 3" in assess(fixed, Resources(2))["verdict"]
    refined = solved("rising-carbon-tax", *noisy)
    assert refined.solved_periods[5]["noise_points"][0] > 2
    assert refined.estimated_error < fixed.estimated_error / 3


@coarse
def test_residuals_fall_with_the_degree():
    rough, fine = (
        assess(solved("A2", f"solver.resolution={resolution}"), Resources(2))["residuals"] for resolution in (2, 4)
    )
    for control in ("mitigation_rate", "savings_rate"):
        assert 0 < fine[control]["mean"] < rough[control]["mean"] / 5


@coarse
def test_the_residuals_of_a_sound_solution_are_small_where_a_kink_cuts_the_noise():
    """The points of the quadrature then move with the controls, and with them states that have no shadow price."""
    solution = solved("growth-risk", "custom.equations.climate_damage=usual + 1e-6 * max(0, gross_output - 600)")
    assert max(gaps.max() for gaps in residuals(solution, 1).values()) < 1e-3


@coarse
@may_warn("already stands in for growth risk")
@pytest.mark.parametrize(
    "mix",
    [
        ("tipping", "noise.temperature_atmosphere=0.1", "parameters.risk_aversion=8"),
        ("B-2023", "noise.productivity=0.02", "parameters.risk_aversion=5"),
    ],
)
def test_a_pulse_along_paths_confirms_todays_social_cost(mix):
    short = "parameters={periods: 25, closing_periods: 4}", "simulation.last_year=2080", "solver.resolution=4"
    today = check(solved(*mix, *short))["todays_social_cost"]
    assert today["standard_error"] < 0.002 * today["solved"]
    assert abs(today["along_paths"] - today["solved"]) < 4 * today["standard_error"] + 3e-4 * today["solved"]


@coarse
def test_the_pulse_spans_both_sides_of_a_plan_that_rests_on_the_threshold():
    """A ton more makes tipping likelier, and a ton less does not make it rarer. The social cost lies between."""
    parameters = {"climate_sensitivity": 4.1, "damage_coefficient": 0.0066, "time_preference": 0.0076}
    settings = {
        "calibration": "dice2013r",
        "parameters": parameters | {"consumption_elasticity": 1.6, "periods": 45},
        "simulation": {"last_year": 2100},
        "tipping": {"hazard": 0.0054, "damage": 0.13, "threshold": 2, "transition_years": 5},
        "custom": {"equations": {"climate_damage": "usual + 0.0091 * max(0, temperature_atmosphere - 1.5)"}},
    }
    solution = solve(load_scenario(settings))
    (pulse,) = scc(solution, 2010, planner=True)
    assert solution.policy(2010).social_cost_of_carbon == pytest.approx(pulse["mean"], abs=4 * pulse["mean_error"])
    assert pulse["mean_error"] < 0.01 * pulse["mean"]


RARE = (
    "uncertainty={learn_year: 2030, worlds: [{probability: 0.999, parameters: {climate_sensitivity: 3.1}}, "
    "{probability: 0.001, parameters: {climate_sensitivity: 10, damage_exponent: 3}}]}"
)


@pytest.mark.parametrize("question", ["limits.temperature_atmosphere=2.5", "limits.cumulative_emissions=3000", RARE])
def test_limits_and_hedges_are_checked_against_their_optimality_conditions(question):
    solution = solved("deterministic", question)
    report = check(solution)
    assert report["accurate"]
    assert "optimality conditions" in report["verdict"]
    savings = solution.arrays["plan/savings_rate"].copy()
    savings[..., 2] += 0.01
    assert not check(replace(solution, arrays=solution.arrays | {"plan/savings_rate": savings}))["accurate"]
