"""DICE-2023 against runs of Barrage and Nordhaus's GAMS program DICE2023-b-4-3-10, from Mo-in-ul/PyDICE-2023."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import QUICK, coarse, dice, may_warn, solved, write

from stochdice_cli import (
    InputError,
    load_scenario,
    simulate,
    solve,
)

VARIABLES = (
    *("mitigation_rate", "savings_rate", "capital", "temperature_atmosphere", "carbon_atmosphere"),
    *("carbon_emitted", "gas_forcing", "carbon_box_medium", "temperature_box_slow"),
)
GAMS_OPTIMUM = {
    2025: (0.1, 0.25373313, 346.16408, 1.4248441, 915.71855, 692.06683, 0.5363601, 44.756203, 0.16507479),
    2050: (0.39194427, 0.247041, 676.42341, 1.9244085, 1039.0032, 958.50742, 0.54536617, 63.926038, 0.26343531),
    2075: (0.58954338, 0.24802802, 1184.7775, 2.3240014, 1151.4652, 1201.1686, 0.49953035, 81.358148, 0.37518824),
    2100: (0.84003677, 0.25360651, 1969.2764, 2.5805427, 1212.4866, 1381.8874, 0.39317499, 84.711851, 0.49013234),
    2150: (1.1, 0.26673952, 5053.0701, 2.2890249, 1060.5962, 1323.1333, 0.043444975, 12.413162, 0.65775553),
    2215: (1.05, 0.28, 15667.627, 1.602724, 809.64697, 933.2296, -0.07129254, -52.470568, 0.70661377),
}
SHARES, LIFETIMES = np.array([0.2173, 0.224, 0.2824, 0.2763]), np.array([1e6, 394.4, 36.53, 4.304])


def test_the_optimum_is_the_gams_run():
    paths = simulate(solved("optimal-2023"), paths=1).paths
    for year, right in GAMS_OPTIMUM.items():
        np.testing.assert_allclose([paths[name][0, (year - 2020) // 5] for name in VARIABLES], right, rtol=1e-6)
    # GAMS adds 0.00001 to the denominator.
    np.testing.assert_allclose(paths["social_cost_of_carbon"][0, :2], [50.2066, 59.0665], rtol=1e-5)


@may_warn("is cut", "that period is history")
def test_the_baseline_is_the_gams_run():
    paths = simulate(solved("baseline-2023", "solver.method=direct"), paths=1).paths
    # GAMS chooses the savings of 2020 for the baseline itself, whose trace has faded by 2100.
    found = paths["temperature_atmosphere"][0, 16], paths["social_cost_of_carbon"][0, 16], paths["capital"][0, 39]
    np.testing.assert_allclose(found, [3.554915, 644.8396, 13469.19], rtol=2e-4)


@coarse
def test_the_social_cost_in_2020_is_a_share_of_the_expected_one_in_2025():
    risk = "shock={annual_probability: 0.1, output_loss: 0.2, forced_years: []}"
    paths = simulate(solved("B-2023", risk, "solver.resolution=3"), paths=50).paths
    calm, struck = (paths["social_cost_of_carbon"][paths["shock_state"][:, 1] == state, 1][0] for state in (0, 1))
    assert paths["social_cost_of_carbon"][0, 0] == pytest.approx(0.85 * (0.9**5 * calm + (1 - 0.9**5) * struck))


@may_warn("is cut")
@given(st.floats(1.5, 4), st.floats(0.9, 1))
@settings(max_examples=15)
def test_the_lifetime_factor_solves_its_equation(sensitivity, mitigation):
    given = {"parameters.climate_sensitivity": sensitivity, "policy.mitigation": mitigation, "solver.method": "direct"}
    given["policy.until"] = 2250  # for ever, even a tenth of the emissions would saturate the sinks
    paths = simulate(solve(load_scenario("optimal-2023", overrides=given)), paths=1).paths
    lifetimes = paths["lifetime_factor"].T * LIFETIMES
    in_sinks = paths["carbon_emitted"] - (paths["carbon_atmosphere"] - 588)
    required = 32.4 + 0.019 * in_sinks + 4.165 * paths["temperature_atmosphere"]
    np.testing.assert_allclose(-lifetimes * np.expm1(-100 / lifetimes) @ SHARES, required[0], rtol=1e-9)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["parameters.warming_speed=0.1"], "dice2023, has no such parameter; it belongs to dice2016r"),
        (["solver.method=grid"], "grid cannot take the model dice2023"),
        (["parameters.carbon_share_slow=0.5"], "add up to 1"),
        (["parameters={consumption_elasticity: 10, consumption_variance: 0.005}"], "no discount factor"),
    ],
)
def test_what_does_not_fit_the_model_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("optimal-2023", overrides=settings)


def test_every_command_takes_it():
    dice("solve", "B-2023", *QUICK)
    dice("simulate", "--paths", 20)
    assert "carbon_box_fast" in dice("export").stdout.partition("\n")[0]
    assert "USD_2019" in dice("export", "--format", "iamc").stdout
    assert "up to date" in dice("solve", write("shown.yaml", dice("show", "outputs/B-2023").stdout)).stdout
    dice("solve", "A1", *QUICK)
    dice("simulate", "--paths", 20)
    write("matplotlibrc", "svg.fonttype: none")
    dice("plot", "A1", "B-2023", "--overlay", "--format", "svg", "--out", "drawn", fresh=True)
    drawn = Path("drawn/economy-overlay.svg").read_text()
    assert "2010 USD" in drawn
    assert "2019 USD" not in drawn
    dice("sweep", write("s.yaml", "set: {solver.method: direct}\ngrid: {calibration: [dice2016r, dice2023]}"))


def test_permafrost_runs_on_dice2023_and_feedback_says_why_it_cannot():
    warmer, plain = (
        simulate(solve(load_scenario(name, overrides=["calibration=dice2023"]))).paths["social_cost_of_carbon"][0, 0]
        for name in ("permafrost", "deterministic")
    )
    assert warmer > plain
    with pytest.raises(InputError, match="dice2023 does not carry temperature_atmosphere, which these models do"):
        load_scenario("learning-feedback", overrides=["calibration=dice2023"])


@may_warn("is cut", "sinks are saturated", "that period is history")
@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("optimal-2023", "policy.carbon_price=100"),
        ("optimal-2023", "policy.carbon_price=0"),
        ("optimal-2023", "policy.mitigation=0.5"),
        ("baseline-2023", "parameters.climate_sensitivity=5"),
    ],
)
def test_dice_2023_runs_in_a_hot_world(name, setting):
    solution = solved(name, setting, "simulation.last_year=2400")
    paths, p = simulate(solution, paths=1).paths, solution.scenario.parameters
    years = 0
    for box in ("permanent", "slow", "medium", "fast"):
        lifetime = paths["lifetime_factor"][0] * getattr(p, f"carbon_lifetime_{box}")
        years += getattr(p, f"carbon_share_{box}") * lifetime * -np.expm1(-100 / lifetime)
    assert years.max() == pytest.approx(97)
    assert f"saturated from {2020 + 5 * (years > 97 - 1e-6).argmax()} on" in " ".join(solution.warnings)
