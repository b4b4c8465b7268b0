"""The social cost of methane and nitrous oxide, and the table that agencies publish."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from support import dice, may_warn, solved

from stochdice_cli import InputError, load_scenario, plot, scc, simulate, solve
from stochdice_cli.model.gases import GASES

# The lifetime in years, and the potential in W yr/m² for a kg, of the IPCC's table 7.SM.7.
PHYSICS = {"CH4": (11.8, 2.49e-12), "N2O": (109, 2.45e-11)}
ALL = ["CO2", *PHYSICS]
KILOGRAMS = 2e9
RAMSEY = {"rates": "0.2%", "elasticity": 1.24, "last_year": 2300}
pytestmark = may_warn("horizon cuts the sum off", "sinks are saturated", "between periods", "never warm", "is cut")


def with_pulse(settings, gas, start, kilograms):
    """The scenario in which a pulse of the gas is written out by year, as `extra_forcing`."""
    scenario = load_scenario(settings)
    lifetime, potential = PHYSICS[gas]
    step = scenario.period_years
    since = step * (np.arange(scenario.horizon) - start)
    mean = (np.exp(-since / lifetime) - np.exp(-(since + step) / lifetime)) / step
    forcing = kilograms * potential * mean / (1 - np.exp(-100 / lifetime)) * (since >= 0)
    own = settings.get("custom.equations.extra_forcing", 0)
    table = dict(zip(scenario.years(scenario.horizon), forcing, strict=True))
    return load_scenario(
        settings | {"custom.parameters.pulse": table, "custom.equations.extra_forcing": f"{own} + pulse"}
    )


def test_every_gas_has_its_physics_in_these_tests():
    assert [gas.formula for gas in GASES] == ALL


@may_warn("response of policy")
@pytest.mark.parametrize("gas", PHYSICS)
@pytest.mark.parametrize(
    "more",
    [
        *({"calibration": name} for name in ("dice2007", "dice2013r", "dice2016r", "dice2023", "cdice", "dsice")),
        {"custom.equations.extra_forcing": "0.1 * temperature_atmosphere"},
        {"policy.mitigation": "0.1 * temperature_atmosphere"},
    ],
    ids=str,
)
def test_a_gas_costs_what_finite_differences_of_extra_forcing_give(gas, more):
    calendar = load_scenario(more)
    step = calendar.period_years
    settings = {
        "policy.mitigation": 0.4,
        "policy.savings": 0.24,
        "parameters": {"periods": 25, "closing_periods": 0},
        "simulation.last_year": calendar.year(24),
        **more,
    }
    higher, lower = (
        simulate(solve(with_pulse(settings, gas, 2, sign * KILOGRAMS)), paths=1).paths["consumption"][0, 2:]
        for sign in (1, -1)
    )
    dollars = 1e12 * step * (lower - higher) @ 1.03 ** (-step * np.arange(23))
    (found,) = scc(solve(load_scenario(settings)), calendar.year(2), 0.03, gases=gas)
    assert found["mean"] == pytest.approx(dollars / (2 * KILOGRAMS / 1000), rel=2e-5)
    assert found["unit"].endswith(f"/t {gas}")


@pytest.mark.parametrize("gas", PHYSICS)
def test_under_a_limit_the_planner_prices_a_gas_at_the_slope_of_the_best_welfare(gas):
    settings = {"limits.temperature_atmosphere": 3, "parameters.periods": 45}
    kilograms = 20 * KILOGRAMS
    more, less = (solve(with_pulse(settings, gas, 3, sign * kilograms)).log_welfare for sign in (1, -1))
    gift = {"custom.equations.felt_share": "1 + gift"}
    richer, poorer = (
        solve(load_scenario(settings | gift | {"custom.parameters.gift": {2025: 0, 2030: size, 2035: 0}})).log_welfare
        for size in (1e-4, -1e-4)
    )
    solution = solve(load_scenario(settings))
    per_dollar = (richer - poorer) / (2e-4 * 5 * 1e12 * solution.risk_free["consumption"][3])
    (found,) = scc(solution, 2030, gases=gas, planner=True)
    assert found["limits"] > 0.01 * found["mean"]
    assert found["mean"] == pytest.approx((less - more) / (2 * kilograms / 1000) / per_dollar, rel=1e-3)
    assert np.isnan(found["solver"])


# Exact figures: the planner's, at 3%, and at 0.2% with an elasticity of 1.24 to 2300.
@pytest.mark.parametrize(
    ("name", "year", "gas", "exact"),
    [
        ("deterministic", 2020, "CO2", (36.718, 88.324, 204.86)),
        ("deterministic", 2020, "CH4", (1188.2, 2239.1, 2816.2)),
        ("deterministic", 2020, "N2O", (9968.6, 23567, 43938)),
        ("optimal-2023", 2030, "CO2", (69.492, 114.92, 186.21)),
        ("optimal-2023", 2030, "CH4", (2589.9, 3385.9, 4047.6)),
        ("tipping", 2020, "CO2", (69.181, 159.72, 411.52)),
        ("tipping", 2020, "CH4", (2749.8, 5529.1, 9797.0)),
    ],
)
def test_the_known_social_costs_are_met(name, year, gas, exact):
    for asked, right in zip(({"planner": True}, {"rates": "3%"}, RAMSEY), exact, strict=True):
        (found,) = scc(solved(name), year, gases=gas, **asked)
        error = found.get("standard_error", found.get("mean_error"))
        assert error < 0.003 * right
        assert found["mean"] == pytest.approx(right, abs=1e-4 * right + 3 * error)


@pytest.mark.parametrize("name", ["B", "tipping"])
def test_at_the_planners_preferences_the_certainty_equivalent_weighs_paths_as_the_planner_does(name):
    solution = solved(name)
    (today,) = scc(solution, 2015, 0.015, 1.45, gases="CH4")
    (planners,) = scc(solution, 2015, gases="CH4", planner=True)
    sampling = np.hypot(today["standard_error"], planners["mean_error"])
    assert today["certainty_equivalent"] == pytest.approx(today["mean"], rel=1e-12)
    assert today["mean"] == pytest.approx(planners["mean"], abs=4 * sampling)

    (later,) = scc(solution, 2060, 0.015, 1.45, paths=4096)
    paths = simulate(solution, paths=4096).paths
    marginal = paths["consumption_per_head"][:, 9] ** -1.45
    right = np.average(paths["social_cost_of_carbon"][:, 9], weights=marginal)
    assert later["certainty_equivalent"] == pytest.approx(
        right, abs=1e-3 * right + 4 * later["certainty_equivalent_error"]
    )


def test_the_certainty_equivalent_of_two_worlds_of_growth_is_far_below_their_mean():
    worlds = "uncertainty.worlds=[{parameters: {productivity_growth: 0.02}}, {parameters: {productivity_growth: 0.08}}]"
    solution = solved("baseline-2023", worlds)
    (found,) = scc(solution, 2080, **RAMSEY)
    assert (found["mean"], found["certainty_equivalent"]) == pytest.approx((676, 552), rel=1e-3)
    marginal = simulate(solution).worlds["consumption_per_head"][:, 12] ** -1.24
    assert found["certainty_equivalent"] == pytest.approx(np.average([found["q5"], found["q95"]], weights=marginal))


@pytest.mark.parametrize(
    ("rate", "continuous", "elasticity"),
    [("1.5%", 0.000091496, 1.016010261), (0.02, 0.001972641, 1.244459020), ("2.5 %", 0.004618785, 1.421158057)],
)
def test_a_near_term_rate_discounts_each_year_continuously(rate, continuous, elasticity):
    solution = solved("deterministic")
    dice("solve", "deterministic")
    damages = json.loads(dice("scc", "--gas", "N2O", "--year", 2030, "--json").stdout)["marginal_damages"]
    per_head = solution.risk_free["consumption_per_head"][3:]
    factors = np.exp(-continuous * 5 * np.arange(97)) * (per_head / per_head[0]) ** -elasticity
    (found,) = scc(solution, 2030, gases="N2O", near_term_rates=rate)
    assert found["mean"] == pytest.approx(factors @ [row["mean"] for row in damages], rel=1e-7)


def numbers(row):
    return {name: cell for name, cell in row.items() if not isinstance(cell, str)}


def test_a_figure_does_not_depend_on_what_else_is_asked():
    solution = solved("tipping")
    table = scc(solution, "2020-2030", "3%", gases=ALL, near_term_rates="2%", paths=64, dollars=2020)
    assert len(table) == 3 * 11 * 2
    (alone,) = scc(solution, 2027, gases="CH4", near_term_rates="2%", paths=64, dollars=2020)
    (among,) = (row for row in table if (row["gas"], row["year"], row["rate"]) == ("CH4", 2027, 0.02))
    assert numbers(among) == pytest.approx(numbers(alone), rel=1e-9)
    parts = scc(solution, range(2020, 2026), gases=["CH4", "CO2"], planner=True)
    assert numbers(parts[2]) == pytest.approx(numbers(scc(solution, 2022, gases="CH4", planner=True)[0]), nan_ok=True)


def test_only_carbon_is_priced_by_the_ton_of_carbon():
    usual, other = (scc(solved("deterministic"), rates="3%", gases=ALL, per_carbon=flag) for flag in (False, True))
    assert other["mean"] / usual["mean"] == pytest.approx([3.666, 1, 1])
    assert other["unit"].tolist() == ["USD_2010/t C", "USD_2010/t CH4", "USD_2010/t N2O"]


def test_gases_and_years_are_read_as_people_type_them():
    table = scc(solved("deterministic"), ["2020 – 2021", "2030,2020"], "3%", gases=["methane", "n₂o, ch4"])
    assert list(zip(table["gas"], table["year"], strict=True)) == [
        (gas, year) for gas in PHYSICS for year in (2020, 2021, 2030)
    ]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"gases": "NO2"}, r"gas: 'NO2' is unknown\..*N2O \(nitrous oxide\)"),
        ({"gases": "methan", "planner": True}, "Did you mean methane"),
        ({"years": "2020-2600"}, "2600 is not in this run. Allowed: 2015 to 2510"),
        ({"years": "2080-2020"}, "Write 2020-2080"),
        ({"years": "2020-80"}, "80 is out of range"),
        ({"near_term_rates": "3%"}, "Allowed: 1.5%, 2%, 2.5%"),
        ({"near_term_rates": 2}, "write 2%"),
        ({"near_term_rates": "2%", "elasticity": 1}, "an elasticity of its own"),
        ({"near_term_rates": "2%", "planner": True}, "its own preferences"),
    ],
)
def test_a_bad_question_gets_one_clear_error(asked, message):
    with pytest.raises(InputError, match=message):
        scc(solved("deterministic"), **asked)


@may_warn("no effect")
@pytest.mark.parametrize("planner", [False, True])
def test_a_climate_that_reads_no_forcing_gives_no_price_to_other_gases(planner):
    solution = solved(
        "deterministic", "custom.equations.next_temperature_atmosphere=temperature_atmosphere+emissions/400"
    )
    assert scc(solution, planner=planner)["mean"][0] > 1
    with pytest.raises(InputError, match="nothing reads the forcing"):
        scc(solution, gases="CH4", planner=planner)


def test_the_first_decade_of_dice_2007_is_said_to_miss_a_gas():
    with pytest.warns(RuntimeWarning, match="other than CO2 are too low"):
        scc(solved("deterministic", "calibration=dice2007"), 2010, "5%", gases="CH4")


def test_the_agencys_table_takes_one_command_and_draws_two_figures():
    dice(
        "solve",
        "nordhaus-hedge",
        "--set",
        "uncertainty.sample.draws=40",
        "--set",
        "policy={mitigation: 1, savings: 0.25}",
    )
    asked = [
        "--gas",
        "CO2",
        "--gas",
        "CH4",
        "--year",
        "2020-2080",
        "--near-term-rate",
        "2%",
        "--near-term-rate",
        "2.5%",
    ]
    done = dice("scc", *asked)
    assert len(done.stderr) < 1500
    assert sorted(file.name for file in Path("outputs/nordhaus-hedge/figures").glob("*.png")) == [
        "scc-2020-2080-co2-ch4.png",
        "scc-distribution-2020-co2-ch4.png",
    ]
    table = scc("nordhaus-hedge", range(2020, 2081), gases=["CO2", "CH4"], near_term_rates=[0.02, 0.025])
    rows = list(csv.DictReader(dice("scc", *asked, "--csv").stdout.splitlines()))
    assert [float(row["certainty_equivalent"]) for row in rows] == table["certainty_equivalent"].tolist()
    printed = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("2080")]
    right = [
        [row[name] for name in ("mean", "certainty_equivalent", "q5", "q95")] for row in table if row["year"] == 2080
    ]
    shown = [float(cell.replace(",", "")) for cells in printed for cell in cells]
    errors = np.repeat([max(row["standard_error"], row["percentile_error"]) for row in table if row["year"] == 2080], 4)
    assert (np.abs(shown - np.ravel(right)) <= errors).all()

    lines = plot(table).axes[1].lines
    assert lines[0].get_ydata().tolist() == table["mean"][(table["gas"] == "CH4") & (table["rate"] == 0.02)].tolist()
    means = [line.get_xdata()[0] for line in plot(table, kind="distribution").axes[0].lines]
    assert means == table["mean"][:2].tolist()
