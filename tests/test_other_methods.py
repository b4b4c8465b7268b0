"""The paper's grid beyond its ranges, cubic splines on it, and least-squares Monte Carlo."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import coarse, solved
from test_against_trees import CASES, largest_errors, short_scenario, tree_answers

from stochdice_cli import check, simulate, solve
from stochdice_cli.methods import solving
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.grid.continuation import Axis, locate
from stochdice_cli.methods.grid.cubic import _basis
from stochdice_cli.methods.grid.spline import ORDER, _weigh
from stochdice_cli.store import checkpoints
from stochdice_cli.store.run import Run

pytestmark = coarse
LSMC = "solver.method=lsmc"


def test_no_path_stops_saving_beyond_the_grid():
    """With the paper's ranges. Fewer points on the climate leave the fault as it was, and save time."""
    coarse = "solver={method: grid, horizon: 80, carbon_points: 2, temperature_points: 3}"
    simulation = simulate(solved("B", coarse), paths=2000)
    assert simulation.outside_share > 0
    assert simulation.paths["savings_rate"].min() > 0.2


def test_the_extended_value_is_concave():
    axis, levels = Axis(6.0, 1.0, 9, True), np.linspace(0.5, 30, 500)
    at_knots = -1 / np.arange(6.0, 15)
    values = [
        at_knots[cell] + at * (at_knots[cell + 1] - at_knots[cell]) for cell, at in (locate(axis, x) for x in levels)
    ]
    assert (np.diff(values) > 0).all()
    assert (np.diff(values, 2) < 1e-12).all()
    assert (np.diff(values, 2)[levels[2:] < 6] < -1e-6).all()


@given(st.integers(2, 9), st.floats(0.5, 12), st.booleans())
def test_splines_repeat_polynomials(points, level, in_logs):
    basis, solver = _basis(Axis(2.0, 1.0, points, True), in_logs)
    scale, degree = np.log if in_logs else np.asarray, min(points - 1, 3 if 2 <= level < points + 1 else 2)
    polynomial, weights = np.polynomial.Polynomial([0.3, -1, 0.5, 0.2][: degree + 1]), np.zeros((3, ORDER))
    first, coefficients = _weigh(basis, scale(level), weights), solver @ polynomial(scale(2.0 + np.arange(points)))
    found = weights[:, : basis.width] @ coefficients[first : first + basis.width]
    np.testing.assert_allclose(found, [polynomial.deriv(n)(scale(level)) for n in range(3)], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "solver", "tolerance"),
    [
        ("shocks", {"method": "grid", "interpolation": "cubic"}, 5e-3),
        ("shocks", {"method": "lsmc"}, 1e-3),
        ("gradual tipping, a shock and Epstein-Zin", {"method": "lsmc"}, 1e-2),
    ],
)
def test_each_matches_the_tree(name, solver, tolerance):
    scenario = short_scenario(CASES[name] | {"solver": solver})
    (loss, answers), solution = tree_answers(scenario), solve(scenario)
    assert max(largest_errors(solution, answers).values()) < tolerance
    assert solution.welfare_loss == pytest.approx(loss, abs=5e-3)


@pytest.mark.parametrize("name", ["B-2023", "noise", "covid-annual"])
def test_regression_agrees_with_the_boxes(name):
    found, right = (simulate(solved(name, "solver.resolution=3", *more), paths=50).paths for more in ([LSMC], []))
    np.testing.assert_allclose(found["social_cost_of_carbon"], right["social_cost_of_carbon"], rtol=0.01)


def test_regression_is_seeded_resumes_and_is_checked(monkeypatch):
    unbroken, written = solved("A2", LSMC, "solver.resolution=3"), []
    monkeypatch.setattr(checkpoints.Checkpoints, "due", lambda self: written.append(self) or True)

    def stop_midway(label, done, total):
        if "resolution 3, backward" in label and done == 40:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solving.solve(unbroken.scenario, Resources(1, stop_midway, Run(Path()).checkpoints("x").archive))
    written.clear()
    resumed = solving.solve(unbroken.scenario, Resources(2, archive=Run(Path()).checkpoints("x").archive))
    assert len(written) == 60
    np.testing.assert_array_equal(resumed.solved_periods[1]["coefficients"], unbroken.solved_periods[1]["coefficients"])
    assert solved("A2", LSMC, "solver.resolution=3", "solver.seed=1").log_welfare != unbroken.log_welfare
    checked = max(check(unbroken)["estimated_error"].values())
    assert checked / 10 < unbroken.estimated_error < 0.01
