"""The stated error, and the tolerance that it is refined to."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import coarse, dice, solved, write

from stochdice_cli import load_scenario, solve
from stochdice_cli.accuracy.estimate import checked_paths, finer_solution
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.measuring.distance import gaps, sampled_errors
from stochdice_cli.results import STATED_ERRORS

pytestmark = coarse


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


@pytest.mark.parametrize("resolution", [2, 3])
def test_the_stated_error_is_about_the_distance_from_every_history_solved_exactly(resolution):
    short = "parameters={periods: 40, closing_periods: 4}", "simulation.last_year=2150"
    fitted = solved("tipping", *short, f"solver.resolution={resolution}")
    exact = finer_solution(fitted, Resources())
    assert exact.resolution == 0
    error = max(gap.max() for gap in gaps(checked_paths(fitted, 1), checked_paths(exact, 1)).values())
    assert 0.7 * error < fitted.estimated_error < 3 * error


def test_a_pass_that_has_run_away_has_an_infinite_error_and_gives_no_warning_of_numpys():
    found, right = np.ones((2, 1, 3, 200))
    right[0, 2, :2] = np.inf, -np.inf
    errors = sampled_errors(Problem.risk_free(load_scenario({})), found, right)
    assert errors.paths[0] == errors.means[0] == np.inf
