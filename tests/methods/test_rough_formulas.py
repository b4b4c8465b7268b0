"""Formulas with kinks, steps, rare draws and several optima: the answer is right, or the solver says that it is not."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr, ndtri
from support import coarse, may_warn, solved

from stochdice_cli import SolveError, check, load_scenario, open_run, save_run, simulate, solve
from stochdice_cli.engine.normal import normal_cdf, normal_quantile
from stochdice_cli.methods import solving
from stochdice_cli.methods.bellman import objective
from stochdice_cli.methods.fitted import refinement
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model import pieces
from stochdice_cli.model.dependence import reading_of
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import product_rule
from stochdice_cli.paths import noise
from stochdice_cli.paths.measuring.distance import sampled_errors
from stochdice_cli.paths.step import advance

pytestmark = coarse
SHORT = {"parameters": {"periods": 40, "closing_periods": 4}, "simulation": {"last_year": 2100}}
SHOCKS = {"shock": {"annual_probability": 0.02, "output_loss": 0.05}}
COST = "social_cost_of_carbon"
RARE = {
    "noise": ["z"],
    "equations": {"next_productivity": "usual * exp(-0.1 * temperature_atmosphere * max(0, z - 2.5))"},
}


def short(custom, **more):
    return solve(load_scenario(SHORT | {"custom": custom} | more))


@given(st.floats(-6, 6))
def test_the_normal_distribution_on_a_tape_is_scipys(z):
    assert normal_cdf(-abs(z)) == pytest.approx(ndtr(-abs(z)), rel=1e-7)
    assert normal_cdf(z) == pytest.approx(ndtr(z), abs=1e-8)
    assert normal_quantile(ndtr(z)) == pytest.approx(ndtri(ndtr(z)), abs=1e-8)


@given(
    st.sampled_from(
        [
            ("max(0, z - edge)", lambda z, edge: max(0, z - edge)),
            ("abs(z - edge)", lambda z, edge: abs(z - edge)),
            ("min(1, max(0, z - edge))", lambda z, edge: min(1, max(0, z - edge))),
            ("max(0, z^2 - edge^2)", lambda z, edge: max(0, z**2 - edge**2)),
            ("(1 + tanh(1e5 * (z - edge))) / 2", lambda z, edge: z > edge),
            ("1 / (1 + exp(min(50, 1e5 * (edge - z))))", lambda z, edge: z > edge),
        ]
    ),
    st.floats(-4, 4).filter(lambda edge: abs(edge) > 0.5),
)
@settings(max_examples=30)
def test_a_formula_of_noise_has_the_mean_that_adaptive_quadrature_finds(formula, edge):
    text, function = formula
    equations = {"next_hit": text, "felt_share": "exp(-hit / 100)"}
    custom = {"parameters": {"edge": edge}, "states": {"hit": 0}, "noise": ["z"], "equations": equations}
    scenario = load_scenario(SHORT | {"custom": custom})
    problem, reading = Problem.under_policy(scenario, solved("deterministic").risk_free_controls), reading_of(scenario)
    pieces = objective.objective_of(problem.structure, scenario.deviations, reading).pieces
    rule, state = product_rule(scenario.deviations, (16,) * len(pieces), tuple(pieces)), problem.initial_state[:, None]
    draws, (weights,) = noise.noise_at(problem, rule, 1, state, np.zeros(1, int), problem.first_guess)
    at = np.repeat(state, len(weights), axis=1), np.zeros(len(weights), int)
    hits = advance(problem, 1, *at, problem.first_guess, draws[:, 0]).following[problem.structure.state.index("hit")]
    right = quad(lambda z: function(z, edge) * math.exp(-(z**2) / 2), -12, 12, points=[edge, -edge, edge + 1])[0]
    assert weights @ hits == pytest.approx(right / math.sqrt(2 * math.pi), rel=1e-3)


@pytest.fixture
def blind_quadrature(monkeypatch):
    """No noise is cut at its kinks, so three points never reach a rare draw."""

    def as_without_noise(trace, outcome, deviations, reading):
        return pieces.cut_noise(trace, outcome, [0] * len(deviations), reading)

    for module in (objective, noise):
        monkeypatch.setattr(module, "cut_noise", as_without_noise)
    caches = objective.objective_of, noise._traced
    for cache in caches:
        cache.cache_clear()
    yield {"solver": {"noise_points": 3, "resolution": 4}}
    for cache in caches:
        cache.cache_clear()


@pytest.fixture(scope="module")
def rare():
    return short(RARE)


def test_a_pulse_confirms_the_social_cost_of_a_rare_draw(rare):
    today = check(rare)["todays_social_cost"]
    assert abs(today["along_paths"] - today["solved"]) < 4 * today["standard_error"] < 0.03 * today["solved"]


def test_the_stated_error_covers_what_a_quadrature_never_sees(rare, blind_quadrature):
    blind = short(RARE, **blind_quadrature)
    found, right = (simulate(one, paths=300).statistics[COST]["mean"] for one in (blind, rare))
    missed = np.abs(found / right - 1).max()
    assert missed > 0.05
    assert missed / 2 < blind.estimated_error_of_means < 2 * missed
    assert "may be off by" in blind.warnings[-1]


def test_a_far_pulse_fails_the_verdict_though_a_finer_solution_agrees(blind_quadrature, monkeypatch):
    blind = short(RARE, **blind_quadrature)
    monkeypatch.setattr("stochdice_cli.accuracy.estimate.finer_solution", lambda *_: blind)
    report = check(blind)
    assert max(report["estimated_error"].values()) < 1e-5
    assert not report["accurate"]
    assert "standard errors away. The quadrature misses something that the formulas do with z" in report["verdict"]


def test_a_large_residual_fails_the_verdict_though_a_finer_solution_agrees(monkeypatch):
    rough = solved("A2", "solver={method: grid, carbon_points: 3, productivity_points: 3}")
    monkeypatch.setattr("stochdice_cli.accuracy.estimate.finer_solution", lambda *_: rough)
    monkeypatch.setattr("stochdice_cli.accuracy.verdict._todays_social_cost", lambda *_: None)
    assert "misses its marginal cost" in check(rough)["verdict"]


@may_warn("several local optima")
@pytest.mark.parametrize("risk", [{}, SHOCKS, {"noise.investment": 0.1}])
@pytest.mark.parametrize(
    ("loss", "best"),
    [
        ("exp(-a^2) + 0.1 * a^2", math.sqrt(math.log(10))),  # no slope at the lower bound
        ("a - 2 * sqrt(a)", 1),  # an infinite one
        ("abs(a - 1.7) + 0.1 * a", 1.7),
        ("max(a - 3, 2 * (3 - a))", 3),
        ("min(a^2, (a - 4)^2 - 0.5)", 4),  # the worse optimum is where the search starts
    ],
)
def test_the_search_finds_a_known_optimum(loss, best, risk):
    solution = short({"controls": {"a": [0, 5]}, "equations": {"felt_share": f"exp(-({loss}) / 100)"}}, **risk)
    np.testing.assert_allclose(simulate(solution, paths=20).paths["a"], best, rtol=1e-3)
    assert any("several local optima" in text for text in solution.warnings) == loss.startswith("min")


@pytest.mark.parametrize("risk", [{}, SHOCKS])
def test_the_search_follows_a_kink_between_two_controls(risk):
    """Along a = b, the loss (a − 1)² + (b − 2)² is least at 1.5."""
    loss = "3 * abs(a - b) + (a - 1)^2 + (b - 2)^2"
    custom = {"controls": {"a": [0, 5], "b": [0, 5]}, "equations": {"felt_share": f"exp(-({loss}) / 100)"}}
    solution = short(custom, **risk)
    paths = simulate(solution, paths=20).paths
    assert np.abs(np.array([paths["a"], paths["b"]]) / 1.5 - 1).max() < 1e-3
    assert solution.estimated_error < 2e-3


@may_warn("several local optima")
def test_the_best_optimum_can_differ_from_path_to_path():
    loss = "min(a^2 + 0.5 - shocked, (a - 4)^2)"
    custom = {"controls": {"a": [0, 5]}, "equations": {"felt_share": f"exp(-({loss}) / 100)"}}
    paths = simulate(short(custom, **SHOCKS), paths=100).paths
    np.testing.assert_allclose(paths["a"], np.where(paths["shock_state"], 0, 4), atol=4e-3)


@may_warn("several local optima")
def test_a_second_optimum_that_cannot_be_solved_is_reported(monkeypatch):
    way_to_solve = solving.way_to_solve
    guesses = []

    def only_the_first(start, problem, plan, resources):
        guesses.append(plan)
        if len(guesses) > 1:
            raise SolveError("No luck.")
        return way_to_solve(problem, resources)(start, problem, plan, resources)

    monkeypatch.setattr(solving, "way_to_solve", lambda *_: only_the_first)
    custom = {"controls": {"a": [0, 5]}, "equations": {"felt_share": "exp(-min(a^2 + 0.5, (a - 4)^2) / 100)"}}
    with pytest.warns(RuntimeWarning, match="second optimum may be the better one.*No luck"):
        short(custom, **SHOCKS)


@may_warn("several local optima")
def test_staying_below_a_step_in_damages_is_found_and_beats_a_limit_that_enforces_it():
    custom = {"equations": {"climate_damage": "usual + 0.05 * (1 + tanh(100 * (temperature_atmosphere - 2.5)))"}}
    free = solve(load_scenario({"custom": custom}))
    limited = solve(load_scenario({"custom": custom, "limits.temperature_atmosphere": 2.46}))
    assert free.welfare >= limited.welfare * (1 - 1e-9)
    assert free.risk_free["temperature_atmosphere"][:41].max() < 2.5
    assert "several local optima" in free.warnings[-1]


def test_a_plan_that_rests_on_a_kink_cannot_be_bettered_and_passes_its_check():
    equations = {"next_last": "mitigation_rate", "abatement_fraction": "usual + 0.01 * abs(mitigation_rate - last)"}
    solution = short({"states": {"last": 0.03}, "equations": equations})
    plan = solution.risk_free["mitigation_rate"]
    assert (np.abs(np.diff(plan[:30])) < 1e-7).any()
    assert check(solution)["accurate"]
    for first, length, change in product((2, 10, 25), (1, 8), (-1e-3, 1e-3)):
        moved = np.clip(plan + change * (np.abs(np.arange(40) - first - (length - 1) / 2) < length / 2), 0, 1.2)
        policy = {"mitigation": dict(zip(range(2020, 2215, 5), moved[1:].tolist(), strict=True))}
        assert (
            short({"states": {"last": 0.03}, "equations": equations}, policy=policy).welfare < solution.welfare + 1e-9
        )


def test_a_hedge_over_equal_worlds_keeps_the_plan_on_a_kink():
    custom = {"equations": {"climate_damage": "usual + 0.05 * max(0, temperature_atmosphere - 2.6)"}}
    worlds = [{"parameters": {"climate_sensitivity": 3.1 + tiny}} for tiny in (0, 1e-9)]
    alone, hedged = short(custom), short(custom, uncertainty={"learn_year": 2050, "worlds": worlds})
    assert hedged.welfare == pytest.approx(alone.welfare, rel=1e-8)
    assert hedged.policy(2030, world=0).mitigation_rate == pytest.approx(alone.policy(2030).mitigation_rate, rel=1e-5)


def test_the_built_in_hazard_restated_as_a_formula_gives_the_same_annual_solution():
    base = {"calibration": "cdice", "parameters.periods": 220, "tipping": {"damage": 0.05, "transition_years": 1}}
    formula = "1 - exp(-period_years * 0.05 * max(0, temperature_atmosphere - 2))"
    restated, usual = (
        solve(load_scenario(base | more | {"solver.resolution": 4}))
        for more in (
            {"custom.equations.tipping_probability": formula},
            {"tipping.hazard": 0.05, "tipping.threshold": 2},
        )
    )
    assert restated.policy(2015)[:3] == pytest.approx(usual.policy(2015)[:3], rel=1e-4)


def test_a_state_that_runs_away_is_named():
    with pytest.raises(SolveError, match=r"temperature_atmosphere runs away.*feedback is 1\.") as failure:
        solved("learning-feedback", "custom.states.feedback_variance=0.04")
    assert "solver." not in str(failure.value)


@may_warn("no effect")
def test_a_state_that_nothing_reads_gets_no_axis_and_changes_nothing():
    custom = {"states": {"total": 0}, "equations": {"next_total": "total + exp(emissions / 10)"}}
    watched, plain = short(custom, **SHOCKS), solve(load_scenario(SHORT | SHOCKS))
    assert watched.arrays["exponents"].shape == plain.arrays["exponents"].shape
    assert watched.policy(2015)[:3] == pytest.approx(plain.policy(2015)[:3], rel=1e-4)


def test_a_failed_pass_is_recorded_and_tried_again_with_other_pilots(monkeypatch):
    solve_pass, failures = refinement.solve_pass, [4]

    def failing_once(problem, settings, *others):
        if settings.resolution in failures:
            raise SolveError(f"No luck at resolution {failures.pop()}.")
        return solve_pass(problem, settings, *others)

    right = solve(load_scenario(SHORT | SHOCKS))
    monkeypatch.setattr(refinement, "solve_pass", failing_once)
    stored = open_run(save_run(load_scenario(SHORT | SHOCKS), paths=2).folder).solution
    assert [(one.resolution, one.failure) for one in stored.attempts[:3]] == [
        (2, ""),
        (4, "No luck at resolution 4."),
        (4, ""),
    ]
    assert stored.attempts[2].spread != stored.attempts[1].spread
    assert stored.attempts[-1].error == stored.estimated_error
    assert stored.policy(2015)[:3] == pytest.approx(right.policy(2015)[:3], rel=3e-4)

    failures[:] = [2] * 10
    assert solve(load_scenario(SHORT | SHOCKS)).policy(2015)[:3] == pytest.approx(right.policy(2015)[:3], rel=3e-4)

    failures[:] = [2, 3, 4, *[5] * 20]
    with pytest.raises(SolveError, match="No luck at resolution 5"):
        solve(load_scenario(SHORT | SHOCKS))


@may_warn("Could not meet solver.tolerance")
def test_a_failed_refinement_keeps_the_pass_before_it(monkeypatch):
    solve_pass = refinement.solve_pass

    def failing_from_5(problem, settings, *others):
        if settings.resolution >= 5:
            raise SolveError("No luck.")
        return solve_pass(problem, settings, *others)

    monkeypatch.setattr(refinement, "solve_pass", failing_from_5)
    solution = solve(load_scenario("B", overrides=["solver.tolerance=1e-5"]))
    assert (solution.resolution, solution.attempts[-1].failure) == (4, "No luck.")
    assert "Could not meet solver.tolerance" in solution.warnings[-1]


@pytest.mark.parametrize("side", [slice(None, 26), slice(25, 50), slice(950, 975), slice(974, 1000)])
def test_an_error_on_one_side_of_a_band_counts_in_full(side):
    found = np.tile(np.linspace(1, 1.001, 1000), (1, 3, 1))
    right = found.copy()
    right[..., side] *= 1.01
    problem = Problem.under_policy(load_scenario("B"), solved("B").risk_free_controls)
    assert sampled_errors(problem, found, right).bands[0] == pytest.approx(0.01, rel=0.02)


def test_stressed_paths_that_run_away_do_not_count_in_the_error_of_means(monkeypatch):
    measure, ordinary = refinement.measured_errors, []

    def also_without_stress(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr("stochdice_cli.methods.fitted.residuals.TUNING", TUNING._replace(stressed_share=0))
            ordinary.append(measure(*arguments).means.max())
        return measure(*arguments)

    monkeypatch.setattr(refinement, "measured_errors", also_without_stress)
    stated = solve(load_scenario("learning-feedback", overrides=["solver.resolution=5"])).estimated_error_of_means
    assert stated < 3 * ordinary[-1]


def test_a_control_that_does_nothing_in_a_regime_rests_at_zero_there():
    """A small fee for it makes zero strictly the best, and changes nothing else."""

    def with_fee(fee):
        equations = {
            "emissions": "usual + ban * mitigation_rate * carbon_intensity * gross_output",
            "abatement_fraction": f"usual * (1 - ban) + {fee} * ban * mitigation_rate",
        }
        return short({"events": {"ban": {"hazard": 0.02, "recovery": 0.05}}, "equations": equations})

    idle, costly = with_fee(0), with_fee(0.001)
    found, right = (simulate(solution, paths=100).statistics["mitigation_rate"] for solution in (idle, costly))
    assert idle.estimated_error_of_means < 1e-3
    assert found["q2.5"][-1] == 0
    assert found["mean"] == pytest.approx(right["mean"], rel=1e-3)


@may_warn("several local optima")
def test_a_switch_that_pays_only_beyond_a_step_is_still_found():
    switch = {
        "controls": {"wall": [0, 1]},
        "equations": {"climate_damage": "usual * (1 - min(0.5, max(0, 1000 * (wall - 0.7))))"},
    }
    found = simulate(short(switch, **SHOCKS), paths=20).statistics[COST]["mean"]
    right = simulate(short({"equations": {"climate_damage": "usual / 2"}}, **SHOCKS), paths=20).statistics[COST]["mean"]
    assert found == pytest.approx(right, rel=1e-3)
