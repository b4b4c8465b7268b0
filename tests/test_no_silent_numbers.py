"""Inputs that could give a wrong or a misleading number. Each gets the right one, or a word."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import coarse, dice, may_warn, solved, write

from stochdice_cli import (
    InputError,
    SolveError,
    check,
    compare,
    load_scenario,
    plot,
    save_run,
    scc,
    simulate,
    solve,
    sweep,
)
from stochdice_cli.report.headlines import headline_results, limit_lines, welfare_line

RARE = (
    "uncertainty={learn_year: 2030, worlds: [{probability: 0.999, parameters: {climate_sensitivity: 3.1}}, "
    "{probability: 0.001, parameters: {climate_sensitivity: 10, damage_exponent: 3}}]}"
)
COST = "social_cost_of_carbon"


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


def test_a_hedge_weighs_its_rare_worlds_exactly():
    solution = solved("deterministic", RARE)
    simulation = simulate(solution, paths=3)
    own = [solution.policy(2050, world=world).social_cost_of_carbon for world in (0, 1)]
    assert own[1] > 30 * own[0]
    assert simulation.statistics[COST]["mean"][7] == pytest.approx(0.999 * own[0] + 0.001 * own[1])
    assert simulation.statistics[COST]["q97.5"][7] == pytest.approx(own[0])
    peaks = simulation.worlds["temperature_atmosphere"].max(axis=1)
    assert headline_results(solution, simulation)["peak_temperature"] == pytest.approx(peaks @ [0.999, 0.001])
    assert "scenario's own parameters" in welfare_line(simulation)
    # After learning, Ramsey's rule with the planner's own preferences gives each world's social cost.
    assert scc(solution, 2050, 0.015, 1.45, paths=3)[0]["mean"] == pytest.approx(np.dot(own, [0.999, 0.001]), rel=1e-3)
    with pytest.raises(InputError, match="Give world"):
        solution.policy(2060)


def test_worlds_are_named_in_mistakes_and_impossible_ones_are_dropped():
    worlds = [{"probability": p, "parameters": {"climate_sensitivity": s}} for p, s in ((0.5, 2), (0, 3), (0.5, 4))]
    assert [w.parameters[0][1] for w in load_scenario({"uncertainty.worlds": worlds}).uncertainty.worlds] == [2, 4]
    worlds[2]["parameters"]["climate_sensitivity"] = 400
    with pytest.raises(InputError, match=r"world 2 \(entry 3"):
        load_scenario({"uncertainty.worlds": worlds})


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


@may_warn("runs failed")
def test_a_sweep_names_its_dollars_its_steps_and_its_failures():
    grid = {"calibration": ["dice2023", "dsice"]}
    with pytest.raises(InputError, match="productivity_growth counts per period"):
        sweep({"set": {"parameters.productivity_growth": 0.01}, "grid": grid}, jobs=1)
    with pytest.warns(RuntimeWarning, match="dollars of 2005 and 2019"):
        table = sweep({"set": {"solver.method": "direct"}, "grid": grid}, jobs=1)
    assert table["dollar_year"].tolist() == [2019, 2005]
    keys = {"limits.temperature_atmosphere": {"distribution": "uniform", "low": 1, "high": 4}}
    table = sweep({"name": "half", "sample": {"draws": 8, "keys": keys}}, jobs=1)
    with pytest.warns(RuntimeWarning, match="runs failed.*biased"):
        table.quantiles()
    assert "failed" in plot(table, title=False).get_suptitle()


@may_warn("do not share their draws")
def test_a_difference_has_the_sampling_error_of_its_paired_paths():
    solution = solved("B", "simulation.sampling=independent")
    few, many, other = (simulate(solution, paths=n, seed=seed) for n, seed in ((200, 0), (2000, 0), (2000, 1)))
    table = compare([many, few, other], years=2100, variables=COST)
    spread = many.paths[COST][:, 17].std()
    expected = [0, spread * np.sqrt(1 / 200 - 1 / 2000), spread * np.sqrt(2 / 2000)]
    np.testing.assert_allclose(table["standard_error_of_difference"], expected, rtol=0.15)


def test_a_limits_effect_is_drawn_against_the_optimum_without_it():
    limited = simulate(solved("deterministic", "limits.temperature_atmosphere=2.5"), paths=1)
    figure, free = plot(limited, kind="climate-difference"), simulate(solved("deterministic"), paths=1)
    assert "without limits" in figure.get_suptitle()
    assert "difference" in figure.axes[0].get_ylabel()
    warming = (run.paths["temperature_atmosphere"][0] for run in (limited, free))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), np.subtract(*warming), atol=1e-6)


@may_warn("is cut", "that period is history")
def test_a_watched_limit_names_its_years_and_its_breach():
    given = "limits.temperature_atmosphere=4.5", "policy.mitigation=0.1"
    (early,) = limit_lines(simulate(solved("deterministic", *given, "simulation.last_year=2100"), paths=1))
    assert "from 2020 to 2100. Years after 2100 were not" in early
    run = simulate(solved("deterministic", *given), paths=1)
    warming = run.paths["temperature_atmosphere"][0]
    assert (
        f"first in {run.year[(warming > 4.5).argmax()]}, and by up to {warming.max() - 4.5:.3g}" in limit_lines(run)[0]
    )
    assert simulate(solved("baseline-2023", "limits.temperature_atmosphere=1.5"), paths=1).limits_broken


@pytest.mark.parametrize("question", ["limits.temperature_atmosphere=2.5", "limits.cumulative_emissions=3000", RARE])
def test_limits_and_hedges_are_checked_against_their_optimality_conditions(question):
    solution = solved("deterministic", question)
    report = check(solution)
    assert report["accurate"]
    assert "optimality conditions" in report["verdict"]
    savings = solution.arrays["plan/savings_rate"].copy()
    savings[..., 2] += 0.01
    assert not check(replace(solution, arrays=solution.arrays | {"plan/savings_rate": savings}))["accurate"]


def test_a_sum_that_the_horizon_cuts_off_and_a_state_off_the_untipped_path_say_so():
    with pytest.warns(RuntimeWarning, match="At 0%, the horizon cuts the sum off"):
        scc(solved("deterministic"), rates=0)
    with pytest.warns(RuntimeWarning, match="untipped path"):
        solved("tipping").policy(2100)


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


def test_a_limit_out_of_reach_names_the_cap_and_a_year_that_helps():
    with pytest.raises(SolveError, match=r"cap on mitigation is 1 in 2050.*\{2160: 0\}"):
        solve(load_scenario({"limits.emissions": {2050: 0}}))
    assert simulate(solved("deterministic", "limits.emissions={2160: 0}"), paths=1).paths["emissions"][0, 29] < 1e-6


def test_no_repeated_flag_is_dropped():
    dice("solve", "baseline")
    rates = json.loads(dice("scc", "--year", 2020, "--year", 2050, "--rate", "3%", "--json").stdout)["rates"]
    assert [one["year"] for one in rates] == [2020, 2050]
    assert [one["mean"] for one in rates] == scc("baseline", [2020, 2050], [0.03])["mean"].tolist()
    assert "--paths takes one value" in dice("simulate", "--paths", 5, "--paths=6", status=2).stderr


def test_a_file_of_another_kind_is_told_for_what_it_is():
    with pytest.raises(InputError, match="is a GAMS program"):
        load_scenario(write("dice.gms", "$title DICE\nset t /1*100/;\n* note: this: that\n"))


PRICED = {"policy.carbon_price": {2020: 30, 2060: 75}}


@coarse
@pytest.mark.parametrize("risk", [{}, {"extends": "A1", "solver.resolution": 3}])
def test_a_given_price_holds_in_the_truth(risk):
    paths = simulate(solve(load_scenario(PRICED | risk | {"truth.parameters.backstop_price": 1100})), paths=3).paths
    np.testing.assert_allclose(paths["carbon_price"][:, 5], 52.5)
    np.testing.assert_allclose(paths["mitigation_rate"][:, 5], (52.5 / (1100 * 0.975**5)) ** (1 / 1.6))


def test_a_given_price_holds_in_every_world_of_a_hedge():
    worlds = [{"probability": 0.5, "parameters": {"backstop_price": cost}} for cost in (550, 1100)]
    found = simulate(solve(load_scenario(PRICED | {"uncertainty": {"learn_year": 2060, "worlds": worlds}}))).worlds
    np.testing.assert_allclose(found["carbon_price"][:, 5], 52.5)
    np.testing.assert_allclose(found["mitigation_rate"][:, 5], (52.5 / (np.array([550, 1100]) * 0.975**5)) ** (1 / 1.6))


@pytest.mark.parametrize("scenario", ["baseline", "deterministic"])
def test_ramseys_rule_gives_the_models_own_cost_when_only_a_share_is_felt(scenario):
    solution = solved(scenario, "custom.equations.felt_share=1 / (1 + 0.01 * temperature_atmosphere^2)")
    own = solution.policy(2015).social_cost_of_carbon
    assert scc(solution, 2015, 0.015, 1.45)[0]["mean"] == pytest.approx(own, rel=1e-3)


def test_extra_forcing_is_reported_when_it_warms():
    def found(**settings):
        scenario = load_scenario({"policy": {"mitigation": 0.5, "savings": 0.25}, **settings})
        return simulate(solve(scenario)).paths

    flat = {"trends.other_forcing": {2015: 0.5}}
    extra = found(**flat, custom={"equations": {"extra_forcing": "min(max(year - 2050, 0), 1)"}})
    trend = found(**{"trends.other_forcing": {2015: 0.5, 2055: 0.5, 2060: 1.5}})
    for name in ("forcing", "temperature_atmosphere"):
        np.testing.assert_allclose(extra[name], trend[name], rtol=1e-10)


def test_a_comparison_states_the_error_of_the_means_that_it_shows():
    solution = solved("B")
    runs = {"B": simulate(solution, paths=50), "plain": simulate(solved("deterministic"), paths=50)}
    early, late = (compare(runs, years=year)["estimated_error_of_mean"][0] for year in (2020, 2200))
    assert early < late <= solution.estimated_error_of_means < solution.estimated_error


@may_warn("Nothing reads emissions", "no effect", "own risk-free optimum")
def test_a_climate_that_reads_no_emissions_has_no_social_cost():
    own = {"next_heat": "heat + 0.15 * (1 - mitigation_rate)", "climate_damage": "0.00236 * heat^2"}
    run = save_run(load_scenario({"custom": {"states": {"heat": 0.85}, "equations": own}}), out="own", paths=2)
    assert "Nothing reads emissions" in run.solution.warnings[0]
    assert np.isnan(run.simulation.paths["social_cost_of_carbon"]).all()
    assert run.simulation.paths["carbon_price"][0, 1] > 10
    with pytest.raises(InputError, match="Nothing reads emissions"):
        scc(run)
    harmless = save_run(load_scenario({"custom.equations.climate_damage": 0}), out="harmless", paths=2)
    assert (harmless.simulation.paths["social_cost_of_carbon"] == 0).all()
    shown = [
        Path("own/summary.csv").read_text(),
        dice("export", "own").stdout,
        dice("compare", "own", "harmless").stdout,
    ]
    assert not any("nan" in text for text in shown)


def test_pledges_count_as_policy_and_each_loss_names_its_reference():
    pledged = simulate(solved("paris-2023"), paths=1)
    optimal = simulate(solved("optimal-2023"), paths=1)
    assert pledged.welfare_loss == pytest.approx(100 * (1 - pledged.welfare / optimal.welfare), abs=1e-6)
    assert pledged.welfare_loss == pytest.approx(0.674, abs=5e-4)
    assert "without the lower caps" in welfare_line(pledged)


@may_warn("own risk-free optimum")
def test_welfare_is_not_compared_between_populations():
    usual = simulate(solved("deterministic"), paths=1)
    for change in ("parameters.population_limit=9", "trends.population=8"):
        table = compare({"usual": usual, "other": simulate(solved("deterministic", change), paths=1)}, years=2050)
        assert np.isnan(table["welfare_change"][table["run"] == "other"]).all()


def test_a_sweep_converts_its_dollars_and_interpolates_every_column_alike():
    report = ["capital_2095", "capital_2100", "capital_2105"]
    settings = {"calibration": "dice2007", "solver.method": "direct"}
    definition = {"set": settings, "grid": {"parameters.climate_sensitivity": [3]}, "report": report}
    dice("sweep", write("s.yaml", str(definition)), "--dollars", 2020, "--jobs", 1)
    (own,) = csv.DictReader(Path("outputs/s/results.csv").read_text().splitlines())
    (converted,) = csv.DictReader(Path("outputs/s/results-usd-2020.csv").read_text().splitlines())
    assert (own["dollar_year"], converted["dollar_year"]) == ("2005", "2020")
    before, between, after = (float(own[name]) for name in report)
    assert between == pytest.approx((before + after) / 2)
    assert float(converted["capital_2100"]) == pytest.approx(between * 105.377 / 81.556)
    assert all(own[name] for name in own if name.endswith("_2100"))
