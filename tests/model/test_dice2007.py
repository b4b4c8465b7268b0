"""DICE-2007 against its GAMS run, against its equations stated again, and under each kind of risk."""

import numpy as np
import pytest
from support import dice, may_warn, solved

from stochdice_cli import InputError, check, compare, load_scenario, simulate, solve

DECADAL = "calibration=dice2007"


def test_the_optimum_is_the_gams_run():
    """Mitigation is from mpbutler/CDICE2007."""
    optimum = solved("deterministic", DECADAL).risk_free
    np.testing.assert_allclose(
        optimum["mitigation_rate"][[0, 1, 5, 10, 19, 20]], [0.005, 0.15945, 0.26914, 0.44294, 0.93063, 1], atol=6e-6
    )
    assert 3.666 * optimum["social_cost_of_carbon"][0] == pytest.approx(27.27, abs=0.006)


def replayed(paths, surprise=0.0, extra_forcing=0.0):
    """In GAMS's own units, under a path's controls. `surprise` is added to the warming that is carried on."""
    K, M, U, deep, T, Tlo, A, sigma = 137, 808.9, 1255, 18365, 0.7307, 0.0068, 0.02722, 0.13418
    b21, b32, rows = 0.189288 * 587.473 / 1143.894, 0.05 * 1143.894 / 18340, []
    for t, (mu, s, warmer) in enumerate(np.broadcast(paths["mitigation_rate"], paths["savings_rate"], surprise)):
        Y = A * K**0.3 * (8600 + (6514 - 8600) * np.exp(-0.35 * t)) ** 0.7
        later = 0.810712 * M + b21 * U + 10 * sigma * (1 - mu) * Y + 11 * 0.9**t
        F = 3.8 * np.log2((M + later) / 2 / 596.4) - 0.06 + 0.036 * min(t, 10) + extra_forcing
        if t:
            T, Tlo = T + 0.22 * (F - 3.8 / 3 * T - 0.3 * (T - Tlo)), Tlo + 0.05 * (T - Tlo)
        cost = 1.17 * sigma / 2.8 * (1 + np.exp(-0.05 * t)) / 2 * mu**2.8 * (1 if t else 0.25372**-1.8)
        Q = Y * (1 - cost) / (1 + 0.0028388 * T**2)
        rows.append((K, Q, M, F, T, Tlo))
        K, A, T = 0.9**10 * K + 10 * s * Q, A / (1 - 0.092 * np.exp(-0.01 * t)), T + warmer
        M, U, deep = later, 0.189288 * M + (0.95 - b21) * U + b32 * deep, 0.05 * U + (1 - b32) * deep
        sigma /= 1 + 0.073 * np.exp(-0.03 * (t + 1))
    names = "capital", "net_output", "carbon_atmosphere", "forcing", "temperature_atmosphere", "temperature_ocean"
    return dict(zip(names, np.transpose(rows), strict=True))


@pytest.mark.parametrize("extra", [0, -0.5])
def test_all_sixty_periods_follow_its_equations(extra):
    optimum = solved("deterministic", DECADAL, *[f"custom.equations.extra_forcing={extra}"] * bool(extra)).risk_free
    for name, right in replayed(optimum, extra_forcing=extra).items():
        np.testing.assert_allclose(optimum[name], right, rtol=1e-9, err_msg=name)
    assert optimum["savings_rate"][-6:].tolist().count(0.22) == 5


@may_warn("no effect")
def test_noise_on_warming_changes_what_is_carried_on():
    custom = {"noise": ["z"], "states": {"draw": 0}, "equations": {"next_draw": "0.1 * z"}}
    custom["equations"]["next_temperature_at_start"] = "usual + next_draw"
    own, built_in = (
        solve(load_scenario({"calibration": "dice2007"} | risk))
        for risk in ({"custom": custom}, {"noise.temperature_atmosphere": 0.1})
    )
    path = {name: values[0] for name, values in simulate(own, paths=1).paths.items()}
    for name, right in replayed(path, np.append(path["draw"][1:], 0)).items():
        np.testing.assert_allclose(path[name], right, rtol=1e-9, err_msg=name)
    assert own.welfare_loss == pytest.approx(built_in.welfare_loss, abs=2e-4)


@pytest.mark.parametrize(
    "settings",
    [
        ("tipping", "tipping.transition_years=10"),
        ("A1", "shock.duration_years=10", "shock.forced_years=2025"),
        ("warming-disasters",),
        ("permafrost", "noise.emissions=0.1"),
    ],
)
def test_risks_on_it_pass_the_check(settings):
    report = check(solved(*settings, DECADAL))
    assert report["accurate"], report["verdict"]


def test_what_is_shorter_than_its_period_gets_a_message():
    for risk, key in (
        ("shock.annual_probability", "shock.duration_years"),
        ("tipping.hazard", "tipping.transition_years"),
    ):
        with pytest.raises(InputError, match=f"fewer than 10, the years in a period.* Set {key} to 10"):
            load_scenario({"calibration": "dice2007", risk: 0.01})
    with pytest.raises(InputError, match="over 23 years on average"):  # 2 · 10/(1 − exp(−2))
        load_scenario("tipping", overrides=[DECADAL, "tipping.stages=3", "tipping.transition_years=10"])


@may_warn("own risk-free optimum")
def test_its_runs_are_compared_and_drawn_on_its_own_calendar():
    runs = [simulate(solved(name, DECADAL)) for name in ("deterministic", "stern")]
    assert sorted(set(compare(runs)["year"])) == [2015, 2045, 2095]
    dice("solve", "deterministic", "--set", DECADAL)
    assert "policy-temperature_at_start-2055" in dice("plot", "--state", "temperature_at_start", "--year", 2055).stdout
