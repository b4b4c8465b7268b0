"""Growth risk, its bound, the floor under the atmosphere, and several risks at once."""

from contextlib import nullcontext
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import coarse, may_warn, solved

from stochdice_cli import InputError, SolveError, check, load_scenario, scc, simulate, solve
from stochdice_cli.engine import workers
from stochdice_cli.methods.fitted.gradient_fit import TermsAtNodes, fit_levels_and_slopes
from stochdice_cli.methods.fitted.monomials import monomials_at, monomials_of
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.paths.step import advance

pytestmark = coarse
GROWTH = "noise={productivity: 0.04, growth: 0.01, growth_persistence: 0.5}"


def test_productivity_is_cut_back_to_so_many_of_its_unbounded_deviations():
    paths = simulate(solved("growth-risk", "noise.productivity_bound=1.5", "solver.resolution=2"), paths=600)
    strayed = np.log(paths.paths["productivity"] / paths.statistics["productivity"]["risk_free"])
    # The covariance of ln A and z, carried forward.
    step, covariance, deviations = np.array([[1, 1], [0, 0.5]]), np.zeros((2, 2)), []
    for _ in paths.year:
        deviations.append(np.sqrt(covariance[0, 0]))
        covariance = step @ covariance @ step.T + np.diag([0.04, 0.01]) ** 2
    np.testing.assert_allclose([strayed.max(axis=0), -strayed.min(axis=0)], [1.5 * np.array(deviations)] * 2, atol=1e-9)


@pytest.mark.parametrize("other", ["shock.productivity_loss=0.05", "parameters.productivity_damage_share=0.1"])
def test_the_bound_is_refused_beside_anything_else_that_moves_productivity(other):
    with pytest.raises(InputError, match=f"noise.productivity_bound.*{other.partition('=')[0]}"):
        load_scenario("A1", overrides=[GROWTH, "noise.productivity_bound=3", other])


def test_growth_risk_solves_with_negative_emissions_allowed():
    solution = solved("deterministic", "noise.productivity=0.02")
    assert solution.estimated_error_of_means <= solution.estimated_error < 0.01
    assert not solution.warnings
    assert simulate(solution, paths=200).paths["mitigation_rate"].max() == 1.2


def test_no_planner_takes_the_atmosphere_below_its_floor():
    given = "policy.mitigation={2200: 0.5, 2205: 1.2, 2215: 1.2, 2220: 1}"
    planner = planner_of(solved("deterministic", "noise.productivity=0.01", given, "solver.resolution=2"), 1)
    rich, regimes = np.array([[600], [700], [1800], [1.5], [900], [3], [1e6]]), np.zeros(1, int)
    controls = planner.rule(39, rich, regimes, Controls(0.5, 0.25)).controls
    assert 1 < controls.mitigation[0] < 1.2
    assert advance(planner.problem, 39, rich, regimes, controls).following[4, 0] == pytest.approx(10)


@pytest.mark.parametrize("aversion", [1, 10])
def test_growth_risk_has_its_closed_form_under_log_utility(aversion):
    """With full depreciation and no damages, a disturbance to ln A adds b times itself to v."""
    parameters = {"consumption_elasticity": 1, "depreciation": 1, "damage_coefficient": 0, "population_convergence": 0}
    scenario = load_scenario({"parameters": parameters | {"risk_aversion": aversion}, "noise.productivity": 0.03})
    by_productivity = by_capital = cost = remaining = 0.0
    for _ in range(100):
        remaining = 1 + remaining / 1.015**5
        later = 1 - 1 / remaining
        cost = later * (cost + (aversion - 1) * (by_productivity * 0.03) ** 2 / 2)
        by_output = 1 / remaining + later * by_capital
        by_productivity, by_capital = by_output + later * by_productivity, 0.3 * by_output
    assert solve(scenario).welfare_loss == pytest.approx(100 * (1 - np.exp(-cost)), rel=1e-3, abs=1e-5)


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


def test_ridges_and_measured_quadrature_give_the_same_digits_on_any_number_of_threads():
    mix = (
        GROWTH,
        "noise.temperature_atmosphere=0.1",
        "parameters={periods: 45, closing_periods: 4}",
        "solver.resolution=5",
    )
    one, three = (solve(load_scenario("tipping", overrides=mix), jobs=jobs) for jobs in (1, 3))
    assert one.solved_periods[8]["ridge_count"] > 0
    assert one.solved_periods[8]["node_count"] >= 2 * workers._LEAST_IN_A_PART  # so the fits were shared too
    np.testing.assert_array_equal(one.solved_periods[1]["coefficients"], three.solved_periods[1]["coefficients"])
    assert one.attempts == three.attempts


@given(st.integers(1, 5000), st.integers(2, 5))
@settings(max_examples=20)
def test_a_sum_over_threads_has_each_term_once_and_the_same_digits(count, jobs):
    numbers = np.random.default_rng(count).normal(size=count)
    alone, shared = (
        workers.summed(lambda some: (numbers[some].sum(), np.arange(count)[some].sum()), count, n) for n in (1, jobs)
    )
    assert tuple(shared) == tuple(alone)
    assert shared[1] == count * (count - 1) // 2


def test_slopes_settle_a_fit_that_has_fewer_nodes_than_terms():
    """1 + 2y + 3xy − y² + tanh(x − y)/2 has seven terms to choose from, and four nodes."""
    x, y = np.random.default_rng(0).normal(size=(2, 4))
    affine, monomials, ridges = np.array([np.ones(4), x, y]), monomials_of(2, 2), np.array([[0.0, 1, -1]])
    step, steepness = np.tanh(x - y) / 2, 0.5 / np.cosh(x - y) ** 2
    no_kinks = np.zeros((0, 4)), np.zeros((2, 0, 4))
    basis = TermsAtNodes(monomials, monomials_at(monomials, affine), ridges, np.tanh(ridges @ affine), *no_kinks)
    levels, slopes = 1 + 2 * y + 3 * x * y - y**2 + step, [3 * y + steepness, 2 + 3 * x - 2 * y - steepness]
    found = fit_levels_and_slopes(basis, levels[None], np.array([slopes]), np.ones(4), np.full(7, 1e-14), jobs=1)
    np.testing.assert_allclose(found[0], [1, 0, 2, 0, 3, -1, 0.5], atol=1e-7)


@may_warn("never warm this model")
def test_a_planner_who_cools_dice_2023_to_zero_stays_near_the_cap():
    """There the social cost changes sign, and a fit that had seen only the cap let mitigation jump to 0."""
    tipping = {"hazard": 0.0017, "damage": 0.063, "threshold": 1.5, "transition_years": 50, "stages": 3}
    parameters = {"climate_sensitivity": 4.5, "damage_coefficient": 0.002, "risk_aversion": 6.3}
    settings = {"calibration": "dice2023", "parameters": parameters, "tipping": tipping | {"damage_variance": 0.2}}
    solution = solve(load_scenario(settings | {"solver.resolution": 4}))
    assert not any(attempt.failure for attempt in solution.attempts)
    (pulse,) = scc(solution, 2020, planner=True, paths=6144)
    assert solution.policy(2020).social_cost_of_carbon == pytest.approx(pulse["mean"], abs=4 * pulse["mean_error"])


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


@pytest.mark.parametrize(("year", "survives"), [(2300, True), (2100, False)])
def test_one_path_that_collapses_after_the_reported_years_does_not_cost_the_solve(year, survives, monkeypatch):
    """The richest paths of DICE-2023 can empty the atmosphere centuries later, while the error is being measured."""

    def with_a_freak(problem, t, *arguments):
        outcome = advance(problem, t, *arguments)
        if problem.scenario.year(t) == year and len(outcome.log_consumption) > 1:
            outcome.log_consumption[-1] = np.nan
        return outcome

    scenario = load_scenario("B", overrides=["solver.resolution=4"])
    usual = solve(scenario)
    monkeypatch.setattr("stochdice_cli.paths.walk.advance", with_a_freak)
    with nullcontext() if survives else pytest.raises(SolveError, match="at 1 of 512 paths"):
        assert solve(scenario).estimated_error_of_means == pytest.approx(usual.estimated_error_of_means, rel=0.1)


def test_pilots_cover_the_rich_paths_on_which_mitigation_leaves_its_cap():
    """Rounding alone moves one solve's error severalfold, so three of five that differ by no more must pass."""
    damage = "usual * (1 - 0.5 * adapting) + 0.024 * adapting^2"
    settings = {
        "parameters": {"damage_coefficient": 0.0042, "time_preference": 0.0088, "consumption_elasticity": 1.2},
        "noise": {"productivity": 0.031, "growth": 0.0021, "growth_persistence": 0.5},
        "custom": {"controls": {"adapting": [0, 1]}, "equations": {"climate_damage": damage}},
        "solver.resolution": 5,
    }
    twins = (load_scenario(settings | {"parameters.climate_sensitivity": 4.1 + k * 1e-12}) for k in range(5))
    accurate = (twin for twin in twins if solve(twin).estimated_error_of_means < 1e-3)
    assert len(list(islice(accurate, 3))) == 3
