"""The annual models, and the risks that came with them."""

import numpy as np
import pytest
from support import solved

from stochdice_cli import InputError, load_scenario, simulate, solve
from stochdice_cli.presentation.headlines import headline_results
from stochdice_cli.presentation.tables.overview import overview

SHORT = "calibration=cdice", "parameters={periods: 60, closing_periods: 10}", "simulation.last_year=2060"


@pytest.mark.parametrize(("elasticity", "published"), [(0.5, 37), (1.5, 94), (2, 111)])
def test_dsice_gives_cai_and_lontzeks_risk_free_figures(elasticity, published):
    """In USD per ton of carbon, from rtol/metascc."""
    settings = "calibration=dsice", "solver.method=direct", f"parameters.consumption_elasticity={1 / elasticity}"
    simulation = simulate(solution := solved("deterministic", *settings))
    assert 3.666 * headline_results(solution, simulation)["social_cost_of_carbon_2005"] == pytest.approx(
        published, abs=0.6
    )
    assert overview(simulation)[1][1] == "2005"


def test_their_benchmark_comes_out():
    paths = simulate(solved("cai-lontzek", "solver.resolution=3"), paths=300).paths
    assert 3.666 * paths["social_cost_of_carbon"][0, 0] == pytest.approx(188, rel=0.01)
    final = np.unique(paths["tipping_loss"][paths["tipping_stage"] == 5])
    np.testing.assert_allclose(final, 0.05 * (1 + np.sqrt(0.3) * np.array([-1, 0, 1])))
    stage, later = paths["tipping_stage"][:, :-1], paths["tipping_stage"][:, 1:]
    assert (later > stage)[(stage > 0) & (stage < 5)].mean() == pytest.approx(1 - np.exp(-4 / 50), abs=0.01)


def test_cdice_is_near_its_authors_run():
    """A neural network's solution, from ClimateChangeEcon/Climate_in_Climate_Economics."""
    optimum = solved("deterministic", "calibration=cdice", "solver.method=direct").risk_free
    found = [optimum[name][85] for name in ("capital", "carbon_atmosphere", "temperature_atmosphere")]
    np.testing.assert_allclose(found, [1512.01, 1222.90, 2.92017], rtol=0.002)


def test_a_shock_means_the_same_in_annual_steps():
    paths = simulate(solved("B", *SHORT, "solver.resolution=2"), paths=1000).paths
    trend = solved("deterministic", *SHORT, "solver.method=direct").risk_free["productivity"]
    assert paths["shock_state"][0, 4:11].tolist()[1:] == [1, 2, 3, 4, 5, 0]
    first_only = ~paths["shock_state"][:, :5].any(axis=1)
    np.testing.assert_allclose(paths["productivity"][first_only, 10], 0.95 * trend[10])
    assert paths["shock_state"][:, 11:][paths["shock_state"][:, 10:-1] == 0].mean() == pytest.approx(0.01, abs=0.002)


def test_growth_risk_has_its_closed_form():
    """With log utility and full depreciation, v is linear in ln K, ln A and z, and noise costs (R − 1)·variance/2."""
    parameters = {"consumption_elasticity": 1, "depreciation": 1, "damage_coefficient": 0, "population_convergence": 0}
    noise = {"productivity": 0.04, "growth": 0.01, "growth_persistence": 0.6}
    settings = {"parameters": parameters | {"risk_aversion": 8}, "noise": noise, "policy.mitigation": 0}
    settings["solver.noise_points"] = 5  # at this aversion, the sparse rule alone is off by 4e-4
    solution = solve(load_scenario(settings))
    by_capital = by_productivity = by_growth = cost = remaining = 0.0
    for _ in range(100):
        remaining = 1 + remaining / 1.015**5
        later = 1 - 1 / remaining
        cost = later * (cost + 7 * ((0.04 * by_productivity) ** 2 + (0.01 * by_growth) ** 2) / 2)
        by_output = 1 - later + later * by_capital
        by_growth = later * (by_productivity + 0.6 * by_growth)
        by_capital, by_productivity = 0.3 * by_output, by_output + later * by_productivity
    assert solution.welfare_loss == pytest.approx(100 * (1 - np.exp(-cost)), rel=1e-4)
    paths = simulate(solution, paths=1500).paths
    np.testing.assert_allclose(paths["savings_rate"], 0.3 / 1.015**5, rtol=1e-5)
    variance = 3 * 0.04**2 + 0.01**2 * (1 + 1.6**2)
    assert np.log(paths["productivity"][:, 3]).std() == pytest.approx(np.sqrt(variance), rel=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["tipping={hazard: 0.01, damage: 0.6, damage_variance: 0.6}"], "largest of the three losses"),
        (["calibration=dsice", "parameters.reference_output=100"], "dsice, has no such parameter"),
        (["calibration=cdice", "solver.method=grid"], "grid cannot take the model cdice"),
        (["parameters.productivity_damage_share=5%", "solver.method=grid"], "damages on productivity"),
    ],
)
def test_what_cannot_be_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario({}, overrides=settings)
