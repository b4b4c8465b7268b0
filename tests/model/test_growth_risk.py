"""Growth risk, its bound, and the floor under the atmosphere."""

import numpy as np
import pytest
from support import coarse, solved

from stochdice_cli import InputError, load_scenario, simulate, solve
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
