"""The paper's grid beyond its ranges, its search, and cubic splines on it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib.parallel import ThreadingBackend
from oracles.one_period import next_states
from scipy.interpolate import RegularGridInterpolator
from support import coarse, may_warn, solved

from stochdice_cli import load_scenario, simulate
from stochdice_cli.methods import solving
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.grid.continuation import Axis, locate
from stochdice_cli.methods.grid.cubic import _basis
from stochdice_cli.methods.grid.linear import Multilinear
from stochdice_cli.methods.grid.region import Region
from stochdice_cli.methods.grid.spline import ORDER, _weigh
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import utility
from stochdice_cli.paths.planner import Decisions


@coarse
def test_no_path_stops_saving_beyond_the_grid():
    """With the paper's ranges. Fewer points on the climate leave the fault as it was, and save time."""
    coarse = "solver={method: grid, horizon: 80, carbon_points: 2, temperature_points: 3}"
    simulation = simulate(solved("B", coarse), paths=2000)
    assert simulation.outside_share > 0
    assert simulation.paths["savings_rate"].min() > 0.2


@coarse
def test_the_extended_value_is_concave():
    axis, levels = Axis(6.0, 1.0, 9, True), np.linspace(0.5, 30, 500)
    at_knots = -1 / np.arange(6.0, 15)
    values = [
        at_knots[cell] + at * (at_knots[cell + 1] - at_knots[cell]) for cell, at in (locate(axis, x) for x in levels)
    ]
    assert (np.diff(values) > 0).all()
    assert (np.diff(values, 2) < 1e-12).all()
    assert (np.diff(values, 2)[levels[2:] < 6] < -1e-6).all()


@coarse
@given(st.integers(2, 9), st.floats(0.5, 12), st.booleans())
def test_splines_repeat_polynomials(points, level, in_logs):
    basis, solver = _basis(Axis(2.0, 1.0, points, True), in_logs)
    scale, degree = np.log if in_logs else np.asarray, min(points - 1, 3 if 2 <= level < points + 1 else 2)
    polynomial, weights = np.polynomial.Polynomial([0.3, -1, 0.5, 0.2][: degree + 1]), np.zeros((3, ORDER))
    first, coefficients = _weigh(basis, scale(level), weights), solver @ polynomial(scale(2.0 + np.arange(points)))
    found = weights[:, : basis.width] @ coefficients[first : first + basis.width]
    np.testing.assert_allclose(found, [polynomial.deriv(n)(scale(level)) for n in range(3)], atol=1e-7)


def grid_objective(grid, t, values, state, regime, mitigation, savings):
    """The Bellman objective with SciPy's interpolation."""
    problem, weight = grid.problem, grid.problem.periods[t].welfare_weight
    outcome, branches = next_states(problem, t, state, regime, Controls(mitigation.ravel(), savings.ravel()))
    expected = sum(chance[0] * values[successor] for successor, chance in branches)
    axes = list(map(np.linspace, grid.region.low[t + 1, 0], grid.region.high[t + 1, 0], grid.points))
    interpolate = RegularGridInterpolator(axes, expected.reshape(grid.points), bounds_error=False, fill_value=None)
    now = utility(outcome.log_consumption, problem.p.consumption_elasticity)
    following = outcome.following.copy()
    for level, knots in ((following[axis], axes[axis]) for axis in (0, -1)):
        # Beyond the grid, productivity and capital count by their logarithms.
        for beyond, (edge, inner) in ((level < knots[0], knots[:2]), (level > knots[-1], knots[:-3:-1])):
            level[beyond] = edge + (inner - edge) * np.log(level[beyond] / edge) / np.log(inner / edge)
    return weight * now + (1 - weight) * interpolate(following.T)


@may_warn("Ending after")
@pytest.mark.parametrize(("policy", "roughness"), [("optimal", 0), ("optimal", 2e-4), (0.25, 0)])
def test_the_grid_search_is_never_beaten_by_a_dense_search(policy, roughness):
    """Roughness gives the objective many peaks."""
    small = "solver={method: grid, horizon: 45, productivity_points: 3, carbon_points: 4}"
    solution = solved("B", small, "tipping={hazard: 0.005, damage: 0.1}", f"policy.savings={policy}")
    points, rng = tuple(solution.arrays["grid_points"].tolist()), np.random.default_rng(0)
    grid = Multilinear(
        planner_of(solution, 1).problem, Region(solution.arrays["region_low"], solution.arrays["region_high"]), points
    )
    for t, regime, node in zip(
        *(rng.integers(*span, 60) for span in ((3, 40), (0, 4), (0, grid.node_count))), strict=True
    ):
        values = solution.solved_periods[t + 1]["value"] + roughness * rng.normal(size=(4, grid.node_count))
        regimes = regime[None]
        state = grid.node_states(t, regimes, slice(node, node + 1))
        found = Decisions.starting_from(Controls(0.5, 0.2), 1)
        grid.search(t, values, state, regimes, 1e-7, found)
        setting, period = (grid, t, values, state, regime), grid.problem.periods[t]
        dense = np.meshgrid(
            np.linspace(0, period.mitigation_high, 61),
            np.linspace(period.savings_low, min(0.6, period.savings_high), 101),
        )
        assert found.converged[0]
        assert found.value[0] == pytest.approx(grid_objective(*setting, found.mitigation, found.savings)[0], abs=1e-12)
        assert found.value[0] >= grid_objective(*setting, *dense).max() - 1e-10


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_joblib_shares_out_the_nodes_and_changes_no_digit(interpolation, monkeypatch):
    solver = {"method": "grid", "interpolation": interpolation, "horizon": 4}
    scenario = load_scenario({"extends": "A1", "solver": solver, "simulation.last_year": 2020})
    submit = ThreadingBackend.submit
    shared = []
    monkeypatch.setattr(ThreadingBackend, "submit", lambda *task, **more: shared.append(1) or submit(*task, **more))
    alone, together = (solving.solve(scenario, Resources(jobs)) for jobs in (1, 3))
    assert len(shared) >= 3 * scenario.horizon
    np.testing.assert_array_equal(alone.solved_periods[0]["value"], together.solved_periods[0]["value"])


def test_a_failure_at_some_nodes_reaches_the_caller(monkeypatch):
    def fail(*arguments):
        raise MemoryError

    monkeypatch.setattr(Multilinear, "search", fail)
    with pytest.raises(MemoryError):
        solving.solve(load_scenario("A1", config="paper"), Resources(2))
