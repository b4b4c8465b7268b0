"""Least-squares Monte Carlo."""

from pathlib import Path

import numpy as np
import pytest
from support import coarse, solved

from stochdice_cli import check, simulate
from stochdice_cli.methods import solving
from stochdice_cli.methods.base import Resources
from stochdice_cli.store import checkpoints
from stochdice_cli.store.run import Run

pytestmark = coarse
LSMC = "solver.method=lsmc"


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
