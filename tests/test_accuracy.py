"""The stated error, refinement, and `dice check`."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import coarse, dice, may_warn, solved, write

from stochdice_cli import SolveError, load_scenario, simulate, solve
from stochdice_cli.accuracy.estimate import checked_paths, finer_solution, residuals
from stochdice_cli.accuracy.verdict import assess
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.single_hazard import fit_or_tree
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.measuring.distance import gaps, sampled_errors
from stochdice_cli.results import STATED_ERRORS

pytestmark = coarse
# Warming passes the threshold, and negative emissions bring it back, to rest there for a period and then fall below.
CROSSING = (
    "tipping={hazard: 0.012, threshold: 2, damage: 0.14}",
    "parameters={late_mitigation_period: 8, damage_coefficient: 0.007}",
)


def test_the_error_is_printed_stored_and_tabulated():
    assert "estimated error 0.0" in dice("solve", "A1", "--set", "simulation.sampling=independent").stdout
    printed = dice("simulate", "--paths", 400).stdout
    assert "±" in printed
    with h5py.File("outputs/A1/solution.h5") as solution, h5py.File("outputs/A1/simulation.h5") as paths:
        stored = {name: solution.attrs[name] for name in STATED_ERRORS}
        capital = paths["capital"][()]
        assert paths["summary/band_error/capital"][-1] > paths["summary/standard_error/capital"][-1]
        np.testing.assert_allclose(paths["summary/standard_error/capital"], capital.std(axis=0, ddof=1) / 20, atol=1e-9)
    dice("sweep", write("s.yaml", "scenario: A1\ngrid: {shock.output_loss: [0.05]}"))
    with Path("outputs/s/results.csv").open() as table:
        (row,) = csv.DictReader(table)
    assert {name: float(row[name]) for name in STATED_ERRORS} == stored


def test_a_fixed_degree_is_kept_and_its_error_announced():
    solution = solved("B", "shock={annual_probability: 0.03, productivity_loss: 0.2}", "solver.resolution=2")
    assert solution.resolution == 2
    assert "results may be off by" in solution.warnings[-1]
    assert "from 20" in solution.warnings[-1]


def test_a_tolerance_is_met_or_its_obstacle_named():
    met = solved("A2", "solver.resolution=2", "solver.tolerance=3e-4")
    assert met.resolution > 2
    assert met.estimated_error <= 3e-4
    assert not met.warnings
    with pytest.warns(RuntimeWarning, match="Could not meet solver.tolerance.*solver.horizon"):
        solve(load_scenario("deterministic", overrides=["solver.tolerance=1e-4", "solver.horizon=80"]))


def test_where_warming_crosses_the_threshold_every_history_is_solved():
    solution, rough = (
        solved("deterministic", *CROSSING, f"solver.{key}") for key in ("tolerance=3e-4", "resolution=5")
    )
    assert (solution.resolution, solution.warnings) == (0, ())
    assert max(attempt.resolution for attempt in solution.attempts) <= 5
    exact, fitted = (simulate(one, paths=300).paths for one in (solution, rough))
    untipped = exact["temperature_atmosphere"][exact["tipped"][:, -1].argmin()]
    assert untipped.max() > 2 > untipped[-1]
    assert np.abs(untipped - 2).min() < 1e-6
    # The two methods agree where the polynomials are good, and elsewhere those know that they are not.
    apart = np.abs(fitted["social_cost_of_carbon"] / exact["social_cost_of_carbon"] - 1)
    assert np.median(apart) < 1e-4
    assert apart.max() / 2 < rough.estimated_error < 2 * apart.max()


def test_where_the_histories_cannot_be_solved_the_fits_get_their_whole_budget(monkeypatch):
    def fail(*arguments):
        raise SolveError("No tree.")

    monkeypatch.setattr(fit_or_tree, "solve_tree", fail)
    monkeypatch.setattr(fit_or_tree, "_TREE_WORK", 0)
    solution = solve(load_scenario("tipping", overrides=["solver.resolution=2", "solver.tolerance=2e-4"]))
    assert solution.resolution > 2
    assert solution.estimated_error <= 2e-4
    assert [attempt.failure for attempt in solution.attempts if attempt.resolution == 0] == ["No tree."]


def test_where_no_fit_is_found_the_tree_is_solved_and_the_failure_kept(monkeypatch):
    def fail(*arguments):
        raise SolveError("No fit.")

    monkeypatch.setattr(fit_or_tree, "refine", fail)
    short = "parameters={periods: 12, closing_periods: 2}", "simulation.last_year=2050"
    solution = solve(load_scenario("tipping", overrides=short))
    assert (solution.kind, [attempt.failure for attempt in solution.attempts]) == ("tree", ["No fit."])


def test_check_exposes_a_short_horizon():
    with pytest.warns(RuntimeWarning, match="Ending after 50 periods"):
        solution = solve(load_scenario("deterministic", overrides=["solver.horizon=50"]))
    report = assess(solution, Resources())
    assert report["estimated_error"]["mitigation_rate"] == pytest.approx(0.06, abs=0.01)
    assert "solver.horizon to 100" in report["verdict"]
    assert not report["accurate"]


@may_warn("is cut")
def test_a_coarse_quadrature_is_exposed_or_refined():
    noisy = "noise.investment=0.4", "parameters.risk_aversion=30", "solver.noise_points=2"
    fixed = solved("rising-carbon-tax", *noisy, "solver.resolution=4")
    assert "solver.noise_points to 3" in assess(fixed, Resources(2))["verdict"]
    refined = solved("rising-carbon-tax", *noisy)
    assert refined.solved_periods[5]["noise_points"][0] > 2
    assert refined.estimated_error < fixed.estimated_error / 3


def test_residuals_fall_with_the_degree():
    rough, fine = (
        assess(solved("A2", f"solver.resolution={resolution}"), Resources(2))["residuals"] for resolution in (2, 4)
    )
    for control in ("mitigation_rate", "savings_rate"):
        assert 0 < fine[control]["mean"] < rough[control]["mean"] / 5


@pytest.mark.parametrize("resolution", [2, 3])
def test_the_stated_error_is_about_the_distance_from_every_history_solved_exactly(resolution):
    short = "parameters={periods: 40, closing_periods: 4}", "simulation.last_year=2150"
    fitted = solved("tipping", *short, f"solver.resolution={resolution}")
    exact = finer_solution(fitted, Resources())
    assert exact.resolution == 0
    error = max(gap.max() for gap in gaps(checked_paths(fitted, 1), checked_paths(exact, 1)).values())
    assert 0.7 * error < fitted.estimated_error < 3 * error


def test_the_residuals_of_a_sound_solution_are_small_where_a_kink_cuts_the_noise():
    """The points of the quadrature then move with the controls, and with them states that have no shadow price."""
    solution = solved("growth-risk", "custom.equations.climate_damage=usual + 1e-6 * max(0, gross_output - 600)")
    assert max(gaps.max() for gaps in residuals(solution, 1).values()) < 1e-3


def test_a_pass_that_has_run_away_has_an_infinite_error_and_gives_no_warning_of_numpys():
    found, right = np.ones((2, 1, 3, 200))
    right[0, 2, :2] = np.inf, -np.inf
    errors = sampled_errors(Problem.risk_free(load_scenario({})), found, right)
    assert errors.paths[0] == errors.means[0] == np.inf
