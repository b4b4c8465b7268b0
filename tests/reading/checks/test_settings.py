"""Settings that do not do what they seem to get a warning, or are refused."""

import pytest
from support import QUICK, dice, may_warn, solved, write

from stochdice_cli import (
    InputError,
    load_scenario,
    simulate,
    solve,
)
from stochdice_cli.methods import solving
from stochdice_cli.reading.checks.setting_warnings import setting_warnings
from stochdice_cli.scenario.bundled import bundled

RARE = (
    "uncertainty={learn_year: 2030, worlds: [{probability: 0.999, parameters: {climate_sensitivity: 3.1}}, "
    "{probability: 0.001, parameters: {climate_sensitivity: 10, damage_exponent: 3}}]}"
)


def warnings_of(*overrides, name="deterministic"):
    return " ".join(solved(name, *overrides).warnings)


@may_warn("falls between periods", "is cut", "no effect", "that period is history")
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (
            ("calibration=dice2023", "policy.carbon_price={2025: 100, 2100: 600}"),
            "2025, from 100 to 16.6, by the calib",
        ),
        (("trends.mitigation_limit=0.5", "policy.mitigation=0.6"), "from 0.6 to 0.5, by trends.mitigation_limit"),
        (("policy.carbon_price={2015: 50, 2100: 200}",), "50 in 2015, but that period is history"),
        (("policy.savings=0.2", "parameters.periods=45"), "policy.savings is cut"),
        ((RARE, "uncertainty.learn_year=2052"), "acts as 2055"),
        (("policy={mitigation: 0, until: 2052}",), "acts as 2050"),
        ((RARE, "parameters.climate_sensitivity=2"), "climate_sensitivity has no effect: every world"),
        (("trends.population=8", "parameters.population_limit=9"), "population_limit has no effect: trends.population"),
    ],
)
def test_a_setting_that_does_not_act_as_given_is_named(overrides, words):
    assert words in warnings_of(*overrides)


@pytest.mark.parametrize(
    "text",
    [
        "parameters: {productivity_growth: 0.08}",
        "noise: {productivity: 0.02}",
        "uncertainty: {worlds: [{parameters: {productivity_growth: 0.05}}, {parameters: {productivity_growth: 0.08}}]}",
        "uncertainty: {sample: {draws: 4, keys: "
        "{parameters.productivity_growth: {distribution: uniform, low: 0, high: 0.1}}}}",
    ],
)
def test_a_value_per_period_is_refused_when_it_crosses_to_another_step(text, recwarn):
    write("base.yaml", text)
    load_scenario({"extends": "base.yaml", "calibration": "dice2013r"})
    assert not recwarn
    with pytest.raises(InputError, match=r"counts per period.*5 years.*one year"):
        load_scenario({"extends": "base.yaml", "calibration": "cdice"})


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ("shock.output_loss=20%", "shock.output_loss has no effect: no shock can start"),
        ("shock.annual_probability=1%", "a shock costs nothing"),
        ("tipping.hazard=0.0035", "tipping costs nothing"),
        ("tipping={damage: 0.1, threshold: 2}", "tipping.threshold and tipping.damage have no effect"),
        ("parameters.risk_aversion=10", "has no risk"),
        ("solver.capital_points=20", "solver.method is fitted"),
    ],
)
def test_a_setting_that_does_not_do_what_it_seems_to(setting, warning):
    (found,) = setting_warnings(load_scenario({}, overrides=[setting]))
    assert warning in found


def test_doubts_reach_the_results():
    with pytest.warns(RuntimeWarning, match="no effect"):
        assert simulate(solve(load_scenario({"shock.output_loss": 0.2, "solver.method": "direct"}))).warnings
    with pytest.warns(RuntimeWarning, match="first in 2025, from 0.95 to 0.1"):
        solve(load_scenario("optimal-2023", overrides=["policy.mitigation=0.95", "solver.method=direct"]))


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_no_bundled_scenario_warns_of_its_own_file(name, monkeypatch):
    """All such warnings come before the method starts."""

    class Started(Exception):
        pass

    def start(solution, *others):
        raise Started(*solution.warnings)

    scenario = load_scenario(name)
    monkeypatch.setattr(solving, "_best_solution", start)
    with pytest.raises(Started) as started:
        solve(scenario)
    assert started.value.args == ()


def test_no_bundled_policy_warns_in_its_simulation():
    given = [name for name in bundled("scenarios") if not load_scenario(name).policy.optimal]
    assert {"golosov", "baseline-2023", "rising-carbon-tax"} < {*given}
    for name in given:
        assert not simulate(solved(name), paths=50).warnings


def test_a_warning_of_the_input_comes_before_the_solve():
    lines = dice("solve", "A1", *QUICK, "--set", "tipping.damage=0.1").stderr.splitlines()
    assert "no effect" in lines[0]
    assert sum("no effect" in line for line in lines) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters.dollar_year": 2020}, "converts nothing"),
        ({"parameters.first_year": 2020}, "only renames the periods"),
        ({"trends.baseline_emissions": {2020: 10, 2100: 20}}, "starts at 0.2.* times the calibration's"),
        ({"trends.productivity": {2020: 50, 2100: 200}}, "it is 50 in 2020, where the calibration has 5.5"),
        ({"custom.equations.climate_damages": "0.01"}, "Did you mean climate_damage"),
        ({"custom.events.x": -0.01}, "hazard: -0.01 is negative"),
        ({"custom.events.x": {"hazard": 0.01, "recovery": "0 - 1"}}, "recovery: -1 is negative"),
        ({"custom": {"parameters": {"h": -0.01}, "events": {"x": "2 * h"}}}, "hazard: -0.02 is negative"),
        ({"custom.events.x": 0.01, "truth.custom.events.x": -0.01}, "truth.*negative"),
        ({"custom.equations.tipping_probability": 1.5, "tipping.damage": 0.1}, "1.5 is no probability"),
        (
            {
                "calibration": "dsice",
                "tipping": {"hazard": 0.01, "damage": 0.1, "transition_years": 500},
                "shock": {"annual_probability": 0.01, "duration_years": 50},
                "custom.events": dict.fromkeys("abcdef", 0.01),
            },
            r"the risks make [\d,]+ regimes",
        ),
    ],
)
def test_a_setting_that_would_pass_for_another_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(settings)


def test_a_stable_climate_that_overshoots_is_solved_and_a_diverging_one_is_refused():
    fast = {"warming_speed": 0.685, "ocean_heat_uptake": 0.73, "forcing_per_doubling": 3.45}
    assert solve(load_scenario({"parameters": fast, "solver.method": "direct"})).welfare > 0
    with pytest.raises(InputError, match="swing ever more widely"):
        load_scenario({"parameters": fast | {"climate_sensitivity": 1.2}})
