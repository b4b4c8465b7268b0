"""Published figures, closed forms and limits.

The GAMS figures are from Tim DuBois's runs of Nordhaus's DICE2016R-091916ap, in Libbum/DICE.jl-notebooks.
"""

import numpy as np
import pytest
from support import coarse, may_warn, solved

from stochdice_cli import (
    InputError,
    SolveError,
    load_scenario,
    simulate,
    solve,
)

GAMS_OPTIMUM = {
    ("savings_rate", 2015): 0.2605918636,
    ("mitigation_rate", 2020): 0.1871510076,
    ("mitigation_rate", 2050): 0.3629914827,
    ("savings_rate", 2050): 0.2461721042,
    ("capital", 2050): 663.7681126102,
    ("net_output", 2050): 292.5525745434,
    ("consumption", 2050): 220.5342916833,
    ("emissions", 2050): 40.2450220943,
    ("carbon_price", 2050): 91.0393807584,
    ("damage_fraction", 2050): 0.0097557307,
    ("temperature_atmosphere", 2050): 2.0331709740,
    ("carbon_upper_ocean", 2045): 551.5097909912,
    ("carbon_lower_ocean", 2045): 1745.4526496731,
    ("social_cost_of_carbon", 2020): 1000 * 0.1434267179 / 3.9062072649,
    ("capital", 2215): 8060.958,
    ("savings_rate", 2215): 0.2472013,
    ("carbon_atmosphere", 2215): 1116.063,
    ("temperature_atmosphere", 2215): 3.842222,
    ("social_cost_of_carbon", 2215): 1260.967,
}


def at(simulation, variable, year):
    return simulation.paths[variable][0, list(simulation.year).index(year)]


def test_the_risk_free_optimum_is_the_gams_run():
    simulation = simulate(solved("deterministic"))
    for (variable, year), right in GAMS_OPTIMUM.items():
        assert at(simulation, variable, year) == pytest.approx(right, rel=1e-6), (variable, year)
    assert simulation.welfare_loss == pytest.approx(0, abs=1e-6)


def test_the_papers_grid_stays_near_the_optimum():
    solution = solve(load_scenario("deterministic", config="paper"))
    paths = simulate(solution).paths
    for variable, limit in (("mitigation_rate", 0.015), ("temperature_atmosphere", 0.02)):
        assert np.abs(paths[variable][0] - solution.risk_free[variable][:41]).max() < limit
    # Interpolation alone would show a loss of 0.2%.
    assert solution.welfare_loss == pytest.approx(0, abs=0.005)


def test_the_baseline_is_nordhauss():
    simulation = simulate(solved("baseline"))
    for variable, year, right in [
        ("social_cost_of_carbon", 2020, 37.2541),
        ("mitigation_rate", 2100, 0.112),
        ("temperature_atmosphere", 2100, 4.1041),
        ("capital", 2215, 7168.8207),
    ]:
        assert at(simulation, variable, year) == pytest.approx(right, rel=0.005)
    assert simulation.welfare_loss > 0.5


def test_dice2013r_gives_its_published_figures():
    simulation = simulate(solved("deterministic", "calibration=dice2013r"))
    assert at(simulation, "social_cost_of_carbon", 2010) == pytest.approx(14.7429, abs=1e-4)
    assert at(simulation, "mitigation_rate", 2015) == pytest.approx(0.19530, abs=1e-5)


@pytest.mark.parametrize(
    "risk", [{}, {"shock": {"annual_probability": 0.03, "output_loss": 0.2}}, {"noise": {"investment": 0.2}}]
)
def test_log_utility_with_full_depreciation_saves_a_fixed_share(risk):
    """Brock and Mirman: s = γβ, whatever the multiplicative risks."""
    parameters = {"consumption_elasticity": 1, "depreciation": 1, "damage_coefficient": 0, "population_convergence": 0}
    paths = simulate(solve(load_scenario({"parameters": parameters} | risk)), paths=50).paths
    assert np.abs(paths["savings_rate"] - 0.3 / 1.015**5).max() < 1e-6
    assert np.abs(paths["social_cost_of_carbon"]).max() < 1e-3


def test_investment_noise_has_its_closed_form_cost_under_epstein_zin():
    """There, v is linear in ln K with slope b, so noise lowers each certainty equivalent by (R − 1)·b²·σ²/2."""
    parameters = {"consumption_elasticity": 1, "depreciation": 1, "damage_coefficient": 0, "population_convergence": 0}
    scenario = load_scenario({"parameters": parameters | {"risk_aversion": 20}, "noise": {"investment": 0.2}})
    slope = cost = remaining = 0.0
    for _ in range(100):
        remaining = 1 + remaining / 1.015**5
        cost = (1 - 1 / remaining) * (cost + 19 * (slope * 0.2) ** 2 / 2)
        slope = 0.3 * (1 / remaining + (1 - 1 / remaining) * slope)
    assert solve(scenario).welfare_loss == pytest.approx(100 * (1 - np.exp(-cost)), rel=1e-4)


@coarse
@may_warn("no effect")
@pytest.mark.parametrize(
    "limit",
    [
        ("tipping.hazard=0", "tipping.damage=0.2"),
        ("tipping.hazard=1e-12", "tipping.damage=0.2", "tipping.threshold=-1"),
        ("tipping.hazard=0.01", "tipping.damage=0"),
        ("noise={investment: 1e-9, emissions: 1e-9, temperature_atmosphere: 1e-9, temperature_ocean: 1e-9}",),
        ("parameters.risk_aversion=1.45",),
        ("parameters.risk_aversion=1.450000001",),
    ],
)
def test_a_risk_that_vanishes_gives_the_plain_solution(limit):
    # A further risk leads the fit to other ridges, so both fits must be finer than the comparison.
    plain, found = (simulate(solved("A2", "solver.resolution=5", *overrides), paths=100) for overrides in ((), limit))
    for variable in ("mitigation_rate", "savings_rate", "social_cost_of_carbon"):
        np.testing.assert_allclose(found.paths[variable], plain.paths[variable], rtol=1e-4)
    assert found.welfare_loss == pytest.approx(plain.welfare_loss, abs=1e-5)


def test_utility_is_continuous_at_log():
    at_one, near_one = (solved("A2", f"parameters.consumption_elasticity={alpha}") for alpha in (1, 1 + 1e-9))
    assert near_one.welfare == pytest.approx(at_one.welfare, rel=1e-7)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"parameters.damage_coefficient": 0.9}, r"2025 \(period 2\).*damages exceed all output"),
        ({"parameters.damage_coefficient": 0.05, "policy.mitigation": 0}, r"\(period \d+\).*damages exceed all output"),
        ({"parameters.backstop_price": 1e5, "policy.mitigation": 1}, r"2020 \(period 1\).*given mitigation"),
        ({"parameters.late_mitigation_limit": 2, "policy.mitigation": 2}, r"\(period \d+\).*no carbon"),
        ({"parameters.depreciation": 1, "policy.savings": 0}, r"\(period \d+\).*no capital"),
        (
            {"tipping": {"hazard": 0.01, "damage": 0.99}, "policy.mitigation": 1},
            r"\(period \d+\).*no consumption is feasible",
        ),
    ],
)
def test_a_collapse_names_its_period_and_cause(settings, cause):
    with pytest.raises(SolveError, match=cause):
        solve(load_scenario({}, overrides=settings))


def test_full_depreciation_and_log_utility_give_brock_and_mirmans_savings():
    """Whatever the noise, s = γ B'/(1 + γ B'), where B' = β (1 + γ B'') and there is none after the last period."""
    parameters = {"depreciation": 1, "closing_periods": 0, "consumption_elasticity": 1, "damage_coefficient": 0}
    settings = {"noise.productivity": 0.05, "trends.population": 7.4, "parameters.periods": 8}
    solution = solve(load_scenario(settings | {"parameters": parameters, "simulation.last_year": 2050}))
    weights = [0.0]
    for _ in range(7):
        weights.insert(0, 1.015**-5 * (1 + 0.3 * weights[0]))
    savings = [0.3 * weight / (1 + 0.3 * weight) for weight in weights]
    found = simulate(solution, paths=8).paths["savings_rate"]
    assert solution.estimated_error < 1e-3
    np.testing.assert_allclose(found, [savings] * 8, rtol=solution.estimated_error, atol=1e-9)


def test_extra_forcing_is_reported_when_it_warms():
    def found(**settings):
        scenario = load_scenario({"policy": {"mitigation": 0.5, "savings": 0.25}, **settings})
        return simulate(solve(scenario)).paths

    flat = {"trends.other_forcing": {2015: 0.5}}
    extra = found(**flat, custom={"equations": {"extra_forcing": "min(max(year - 2050, 0), 1)"}})
    trend = found(**{"trends.other_forcing": {2015: 0.5, 2055: 0.5, 2060: 1.5}})
    for name in ("forcing", "temperature_atmosphere"):
        np.testing.assert_allclose(extra[name], trend[name], rtol=1e-10)


DIRECT = "solver.method=direct"


def test_a_trend_by_table_starts_and_ends_as_stated():
    trends = {"productivity": {2030: 7, 2040: 8}, "population": {2015: 7, 2025: 8}}
    given, usual = solve(load_scenario({"trends": trends, "solver.method": "direct"})), solved("deterministic", DIRECT)
    ours, theirs = given.risk_free["productivity"], usual.risk_free["productivity"]
    np.testing.assert_allclose(ours[:7], [*theirs[:3], 7, 7.5, 8, 8 * theirs[6] / theirs[5]])
    np.testing.assert_allclose(given.risk_free["population"][:4], [7, 7.5, 8, 8])
    assert solve(load_scenario({"trends.productivity": {2015: 6}})).risk_free["productivity"][0] == 6


def test_the_variables_that_people_look_for_are_gamss():
    """In 2020, from Tim DuBois's run."""
    paths = simulate(solved("deterministic", DIRECT)).paths
    right = {
        "carbon_concentration": 418.4656574,
        "consumption_per_head": 11.8246994,
        "forcing": 2.7387311,
        "damages": 0.30575265,
        "abatement_cost": 0.10762941,
        "interest_rate": 0.04979879,
        "cumulative_emissions": 3.666 * 52.29185,
    }
    np.testing.assert_allclose([paths[name][0, 1] for name in right], list(right.values()), rtol=2e-6)


def test_an_economy_without_damages_or_abatement_follows_its_projections():
    parameters = {"damage_coefficient": 0, "initial_mitigation": 0}
    trends = {"gross_output": {2010: 50, 2100: 500}, "baseline_emissions": {2020: 40, 2100: 80}}
    saving = load_scenario({}).parameters.closing_savings
    run = simulate(
        solve(
            load_scenario({"parameters": parameters, "trends": trends, "policy": {"mitigation": 0, "savings": saving}})
        )
    )
    output, land = run.paths["gross_output"][0], 2.6 * 0.885 ** np.arange(18)
    np.testing.assert_allclose(output[:18] / output[0], (50 + 5 * (run.year[:18] - 2010)) / 75)
    np.testing.assert_allclose(run.paths["emissions"][0, 1:18] - land[1:], 40 + (run.year[1:18] - 2020) / 2)
    with pytest.raises(InputError, match=r"sets trends\.productivity"):
        load_scenario({"trends": trends | {"productivity": 5}})
