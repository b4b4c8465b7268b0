"""Each scenario gets its kind of solution, which comes back from its file and is what every command follows."""

import numpy as np
import pytest
from support import coarse, may_warn

from stochdice_cli import load_scenario, save_run, scc, simulate
from stochdice_cli.accuracy.estimate import checked_paths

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
    ("fit", {"extends": "B", "shock.last_year": 2035}),
    ("fit", {"extends": "B", "shock.annual_probability": 0}),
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
