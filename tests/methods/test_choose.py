"""Each scenario gets its kind of solution, which comes back from its file and is what every command follows."""

import numpy as np
import pytest
from support import coarse, may_warn, solved

from stochdice_cli import load_scenario, save_run, scc, simulate, solve
from stochdice_cli.accuracy.estimate import checked_paths
from stochdice_cli.model.state import stocks_of

SHORT = {"parameters": {"periods": 20, "closing_periods": 2}, "simulation": {"last_year": 2080, "paths": 64}}
WORLDS = [{"probability": 0.5, "parameters": {"climate_sensitivity": level}} for level in (2, 4)]
CHOICES = [
    ("plan", {}),
    ("plan", {"limits.temperature_atmosphere": 3}),
    ("hedge", {"uncertainty": {"learn_year": 2040, "worlds": WORLDS}}),
    ("tree", {"extends": "tipping", "solver.tolerance": 2e-6}),
    ("tipped fit", {"extends": "tipping", "solver.resolution": 3}),
    ("tipped fit", {"extends": "tipping", "solver.method": "lsmc"}),
    ("fit", {"extends": "B"}),
    ("fit", {"extends": "B", "shock.last_year": 2035, "solver.resolution": 4}),
    ("fit then plans", {"extends": "B", "shock.last_year": 2035}),
    ("fit then plans", {"extends": "B", "shock.annual_probability": 0}),
    ("grid", {"extends": "A1", "solver": {"method": "grid", "carbon_points": 2}}),
]


@coarse
@may_warn("Sampling does not explain")
@pytest.mark.parametrize(("kind", "settings"), CHOICES)
def test_a_stored_solution_has_its_kind_and_one_planner(kind, settings):
    run = save_run(load_scenario(SHORT | settings))
    assert run.solution.kind == kind
    paths = run.simulation.worlds or run.simulation.paths
    np.testing.assert_array_equal(simulate(run.solution).paths["capital"], run.simulation.paths["capital"])
    for name, checked in checked_paths(run.solution, 1).values.items():
        count = min(checked.shape[1], len(paths[name]))
        np.testing.assert_allclose(checked.T[:count], paths[name][:count], rtol=1e-12)
    if run.scenario.risks:
        priced = scc(run, years=[2070], planner=True)["solver"][0]
        rtol = 0.02 if run.scenario.has_chance else 1e-9  # it weighs its paths in its own way
        assert priced == pytest.approx(paths["social_cost_of_carbon"][:, 11].mean(), rel=rtol)


def test_after_the_last_shock_each_history_has_the_optimum_from_its_own_state():
    solution = solve(load_scenario("B", overrides={"shock": {"last_year": 2035, "annual_probability": 0.05}}))
    paths = simulate(solution, paths=50).paths
    np.testing.assert_array_equal(simulate(solution, paths=5).paths["emissions"], paths["emissions"][:5])
    poorest = paths["productivity"][:, -1].argmin()
    state = {name: paths[name][poorest, 15] for name in stocks_of(solution.scenario)}
    right = solved("deterministic").policy(2090, **state)
    assert solution.policy(2090, **state) == pytest.approx(right, rel=1e-8)
    assert paths["mitigation_rate"][poorest, 15] == pytest.approx(right.mitigation_rate, rel=1e-8)
    assert solution.arrays["error_by_year"][15] < solution.arrays["error_by_year"][1]


def test_under_a_truth_the_fit_decides_after_the_last_shock_too_and_states_its_own_error():
    solution = solve(load_scenario(SHORT | {"extends": "B", "shock.last_year": 2035}))
    believed = simulate(solution)
    true = simulate(solution, truth={"parameters": {"climate_sensitivity": 3.1 + 1e-9}})
    apart = np.abs(true.paths["social_cost_of_carbon"] / believed.paths["social_cost_of_carbon"] - 1)
    assert 1e-8 < apart.max() < 2 * (true.estimated_error + believed.estimated_error)
