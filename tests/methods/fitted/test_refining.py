"""What the passes aim for, what they may spend, and the shortcuts that they take."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import solved

from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.accuracy.estimate import checked_paths
from stochdice_cli.methods.fitted import period_solver
from stochdice_cli.methods.fitted.anchors import anchors_of
from stochdice_cli.methods.fitted.schedule import next_attempt
from stochdice_cli.methods.fitted.second_opinion import with_second_opinion
from stochdice_cli.model.convexity import may_have_several_optima
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.measuring.distance import errors_between, sampled_errors
from stochdice_cli.paths.planner import Decisions
from stochdice_cli.results import Attempt
from stochdice_cli.scenario.numerics import Solver


def after(work, paths, means, bands, **solver):
    """Gives the resolution that follows a pass at resolution 5, if any does."""
    attempts = [
        Attempt(2, 1.0, 1e7),
        Attempt(4, 1.0, 1e8, 1.0, 1.0),
        Attempt(5, 1.0, work, paths, means, error_of_bands=bands),
    ]
    following = next_attempt(Solver(**solver), attempts, lambda resolution: "")
    return following and following.resolution


def test_refining_stops_once_all_three_errors_are_within_their_aims():
    assert after(1e9, 0.019, 0.0009, 0.0049) is None
    assert after(1e9, 0.021, 0.0009, 0.0049) == 6
    assert after(1e9, 0.019, 0.0011, 0.0049) == 6
    assert after(1e9, 0.019, 0.0009, 0.0051) == 6
    assert after(1e9, 0.0011, 0.0009, 0.0009, tolerance=0.001) == 6
    assert after(1e9, 0.009, 0.009, 0.009, tolerance=0.01) is None


@pytest.mark.parametrize(
    ("error", "work", "resolution"),
    [
        (9e-4, 1e9, None),  # good enough
        (2e-3, 1e9, 5),
        (2e-2, 1e9, 4),  # the pilots have not settled
        (2e-2, 1e11, 5),  # but a dear pass is not repeated
        (0.5, 3e11, 4),  # unless it is far astray
    ],
)
def test_the_first_measured_pass_is_repeated_only_while_that_is_worth_it(error, work, resolution):
    attempts = [Attempt(2, 1.0), Attempt(4, 1.0, work, error, error, error_of_bands=error)]
    following = next_attempt(Solver(), attempts, lambda resolution: "")
    assert (following and following.resolution) == resolution


def test_a_resolution_that_could_not_be_enough_is_left_out():
    assert after(1e9, 0.01, 0.008, 0.01) == 7
    assert after(1e11, 0.01, 0.008, 0.01) == 6  # the one after it would be dear
    too_curved = [Attempt(2, 1.0, work=1e9, misfit=0.05)]
    assert next_attempt(Solver(), too_curved, lambda resolution: "").resolution == 5
    assert next_attempt(Solver(refine=False), too_curved, lambda resolution: "").resolution == 4


def test_work_that_single_paths_do_not_get_goes_to_wrong_means():
    assert after(1e11, 0.5, 0.0009, 0.0049) is None
    assert after(1e11, 0.01, 0.003, 0.0049) == 6
    assert after(4e11, 0.01, 0.003, 0.0049) is None
    assert after(4e11, 0.01, 0.006, 0.0049) == 6


def errors_where(wrong_paths, factor):
    found = np.tile(np.linspace(1, 2, 400), (1, 3, 1))
    right = 1.0001 * found
    right[..., wrong_paths] *= factor
    problem = Problem.under_policy(load_scenario("B"), solved("B").risk_free_controls)
    return np.ravel(sampled_errors(problem, found, right))


@pytest.mark.parametrize("factor", [3000, np.inf])
def test_one_freak_path_is_in_none_of_the_stated_errors(factor):
    np.testing.assert_allclose(errors_where([200], factor), 1e-4, rtol=0.02)


def test_an_error_on_two_paths_in_a_hundred_counts_in_full():
    on_paths, of_means, _ = errors_where(slice(196, 204), 1.1)
    assert on_paths == pytest.approx(1 - 1 / 1.1, rel=0.01)
    assert of_means == pytest.approx(0.02 * 0.1 + 1e-4, rel=0.01)


def test_a_wild_social_cost_is_overruled_by_the_best_plan_from_that_state():
    solution = solved("deterministic")
    problem = Problem.under_policy(solution.scenario, solution.risk_free_controls)
    right = solution.risk_free["social_cost_of_carbon"][10]

    def fitted(t, states, regimes, guess):
        return Decisions.from_rows(np.array([[0.9] * 3, [0.3] * 3, [1.0] * 3, right * np.array([1.1, 2.5, 3000])]))

    rule = with_second_opinion(problem, fitted, lambda t: np.array([0, 2 * right]))
    states = np.repeat(solution.arrays["plan/states"][:, 10, None], 3, axis=1)
    decided = rule(10, states, np.zeros(3, int), problem.first_guess)
    np.testing.assert_allclose(decided.social_cost / right, [1.1, 2.5, 1], rtol=1e-5)
    np.testing.assert_allclose(decided.mitigation, [0.9, 0.9, solution.risk_free["mitigation_rate"][10]], rtol=1e-5)


def test_a_wild_social_cost_that_no_plan_can_check_is_marked():
    problem = Problem.risk_free(load_scenario({}))

    def fitted(t, states, regimes, guess):
        return Decisions.from_rows(np.array([[0.9] * 2, [0.3] * 2, [1.0] * 2, [50.0, 5e4]]))

    burnt = np.repeat(problem.initial_state[:, None], 2, axis=1)
    burnt[problem.structure.state.index("temperature_atmosphere")] = 100
    rule = with_second_opinion(problem, fitted, lambda t: np.array([0, 100]))
    assert rule(10, burnt, np.zeros(2, int), problem.first_guess).converged.tolist() == [True, False]


def test_a_fit_that_is_wrong_a_thousandfold_does_not_reach_a_simulations_mean():
    solution = solved("A2")
    fit = dict(solution.solved_periods[40])
    for name in ("coefficients", "plane", "band", "extremes"):
        fit[name] = fit[name].copy()
        fit[name][:, 1:-1] *= 1000  # the shadow prices of the climate
    spoilt = replace(solution, solved_periods=dict(solution.solved_periods) | {40: fit})
    found, right = (simulate(one, paths=5).statistics["social_cost_of_carbon"]["mean"] for one in (spoilt, solution))
    assert found[39] != right[39]
    assert found[39] == pytest.approx(right[39], rel=0.01)


@settings(max_examples=25)
@given(rank=st.integers(1, 5), regimes=st.integers(8, 20), seed=st.integers(0, 1000))
def test_anchors_give_back_regimes_that_are_mixes_of_a_few(rank, regimes, seed):
    random = np.random.default_rng(seed)
    outputs = random.normal(size=(3, regimes, rank)) @ random.normal(size=(3, rank, 200))
    outputs += random.normal(size=(3, regimes, 1))
    anchors = anchors_of(outputs[..., :64], np.full(3, 1e-6))
    assert len(anchors.regimes) == rank
    np.testing.assert_allclose(anchors.in_all_regimes(outputs[:, anchors.regimes]), outputs, atol=1e-6)


def test_regimes_that_are_not_alike_get_no_anchors():
    assert anchors_of(np.random.default_rng(0).normal(size=(3, 8, 64)), np.full(3, 1e-3)) is None


def test_anchors_leave_a_solution_as_it_is_without_them(monkeypatch):
    settings = {
        "extends": "tipping",
        "tipping": {"stages": 3, "transition_years": 30, "damage_variance": 0.2, "threshold": 0},
        "noise": {"productivity": 0.02},
        "parameters": {"periods": 30, "closing_periods": 3, "late_mitigation_limit": 1},
        "simulation": {"last_year": 2100},
    }
    with_anchors = solve(load_scenario(settings))
    monkeypatch.setattr(period_solver, "trial_nodes", lambda regimes, nodes: nodes)
    without = solve(load_scenario(settings))
    errors = errors_between(checked_paths(with_anchors, 1), checked_paths(without, 1))
    assert np.max(list(errors.values())) < 5e-4
    assert with_anchors.attempts[-1].work < 0.9 * without.attempts[-1].work


def test_a_later_pass_keeps_the_far_future_and_still_meets_the_tolerance():
    first = solved("growth-risk", "solver.resolution=4")
    tolerance = first.estimated_error / 1.2
    refined = solved("growth-risk", f"solver.tolerance={tolerance}")
    assert [attempt.resolution for attempt in refined.attempts] == [2, 4, 5]
    np.testing.assert_array_equal(refined.solved_periods[90]["plane"], first.solved_periods[90]["plane"])
    errors = errors_between(checked_paths(refined, 1), checked_paths(solved("growth-risk", "solver.resolution=6"), 1))
    assert np.max(list(errors.values())) < tolerance


@pytest.mark.parametrize(
    ("name", "formula", "may"),
    [
        ("climate_damage", "damage_coefficient * temperature_atmosphere^2", False),
        ("climate_damage", "usual + (temperature_atmosphere / 6.081)^6.754", False),
        ("climate_damage", "0.01 * temperature_atmosphere^0.5", True),
        ("climate_damage", "usual - 0.001 * temperature_atmosphere", True),
        ("climate_damage", "usual / (1 + usual)", True),
        ("climate_damage", "usual * tanh(temperature_atmosphere)", True),
        ("climate_damage", "min(usual, 0.05)", True),
        ("climate_damage", "usual * mitigation_rate", True),
        ("abatement_fraction", "usual * temperature_atmosphere", True),
    ],
)
def test_only_damages_that_are_surely_convex_get_a_single_start(name, formula, may):
    assert may_have_several_optima(load_scenario({"custom": {"equations": {name: formula}}})) == may


def test_failed_passes_lead_to_a_finer_one_only_while_there_is_no_solution_to_keep():
    def after_failures(resolution, *earlier, **solver):
        failed = [Attempt(resolution, spread, failure="unstable") for spread in (1.0, 4.0, 0.05)]
        following = next_attempt(Solver(**solver), [Attempt(2, 1.0), *earlier, *failed], lambda resolution: "")
        return following and following.resolution

    assert after_failures(4) == 5
    assert after_failures(5) is None
    assert after_failures(4, refine=False) is None
    assert after_failures(4, Attempt(4, 1.0, 1e8, 0.1, 0.1, error_of_bands=0.1)) is None
