"""A climate that is added from outside the package, as docs/architecture.md tells, against a closed form."""

import re

import numpy as np
import pytest
from support import ROOT, write

from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.model.catalogue import MODELS

BETA, SURVIVAL, WARMING, DAMAGE = 1.015**-5, 0.9, 0.002, 1e-7


@pytest.fixture
def calibration(monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    monkeypatch.setitem(MODELS, "one_box", None)  # so that it is removed again
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    known = load_scenario({}).settings()["parameters"]
    economy = {key: value for key, value in known.items() if key in MODELS["one_box"].model_fields}
    climate = {"initial_carbon": 500, "carbon_survival": SURVIVAL, "warming_per_carbon": WARMING}
    return str(write("one-box.yaml", str({"model": "one_box", "parameters": economy | climate})))


@pytest.mark.parametrize(
    "setting", [{"solver": {"method": "direct"}}, {}, {"shock": {"annual_probability": 0.03, "output_loss": 0.2}}]
)
def test_a_toy_climate_gives_the_social_cost_of_golosov_et_al(calibration, setting):
    """With log utility, full depreciation and small linear damages, it is a fixed multiple of output."""
    parameters = {"consumption_elasticity": 1, "depreciation": 1, "population_convergence": 0}
    parameters |= {"damage_coefficient": DAMAGE, "damage_exponent": 1}
    scenario = load_scenario({"calibration": calibration, "parameters": parameters} | setting)
    paths = simulate(solve(scenario), paths=30).paths
    multiple = 1000 * DAMAGE * WARMING * 5 / 3.666 * BETA / (1 - BETA * SURVIVAL)
    np.testing.assert_allclose(paths["social_cost_of_carbon"], multiple * paths["net_output"], rtol=1e-4)
    np.testing.assert_allclose(paths["savings_rate"], 0.3 * BETA, rtol=1e-5)
    emitted = 5 / 3.666 * paths["emissions"][:, :-1]
    np.testing.assert_allclose(
        paths["carbon_atmosphere"][:, 1:] - 588, SURVIVAL * (paths["carbon_atmosphere"][:, :-1] - 588) + emitted
    )
