"""`dice calibrate` finds values that were hidden, and says when it cannot."""

import csv
import json
from pathlib import Path

import pytest
from support import dice, may_warn, solved, write

from stochdice_cli import InputError, SolveError, calibrate, load_scenario, rates, simulate, solve
from stochdice_cli.batch.calibrating.goal import load_goal

PATIENCE = "parameters.time_preference"
AVERSION = "parameters.risk_aversion"
DAMAGE = "parameters.damage_coefficient"
COST = "social_cost_of_carbon_2020"
RISK_FREE = {"scenario": "deterministic", "set": {"solver.method": "direct"}}


def remarks(found):
    return {row["name"]: row["remark"] for row in found}


def test_hidden_preferences_are_recovered_from_two_rates_in_few_solves():
    hidden = {PATIENCE: 0.027, AVERSION: 4.0}
    by_year = rates(solve(load_scenario("growth-risk", overrides=hidden)), year=2015)
    (row,) = (row for row in by_year if row["year"] == 2050)
    targets = {f"{name}_2050": row[name] for name in ("safe_rate", "consumption_rate")}
    vary = {PATIENCE: [0, 0.05], AVERSION: [1, 20]}
    found = calibrate({"scenario": "growth-risk", "vary": vary, "targets": targets}, jobs=1)
    assert found.values == pytest.approx(hidden, rel=0.02)
    assert found.trials <= 25
    assert found.scenario.parameters.risk_aversion == found.values[AVERSION]


def test_the_best_first_step_is_the_optimum_s_own():
    given = RISK_FREE["set"] | {"policy.until": 2020}
    goal = {"set": given, "vary": {"policy.mitigation": [0, 0.8]}, "minimise": "welfare_loss"}
    best = solved("deterministic").risk_free["mitigation_rate"][1]
    assert calibrate(RISK_FREE | goal, jobs=1).values["policy.mitigation"] == pytest.approx(best, rel=2e-3)


def test_the_command_writes_a_scenario_that_meets_the_target_and_resumes():
    text = "Scenario: deterministic\nvary:\n  parameters:\n    damage_coefficient: [0.1%, 2%]\n"
    write("dear.yaml", text + f"targets: {{{COST}: 100}}\n")
    first = json.loads(dice("calibrate", "dear", "--format", "json", "--dollars", "2020").stdout)
    stored = Path("outputs/dear/calibrated.yaml")
    scenario = load_scenario(stored)
    assert scenario.parameters.damage_coefficient == first["values"][DAMAGE]
    assert simulate(solve(scenario), paths=1).statistics["social_cost_of_carbon"]["mean"][1] == pytest.approx(100, 1e-3)
    assert first["rows"][0]["target"] == pytest.approx(100 * 105.377 / 89.632)

    trials = sorted(Path("outputs/dear/.trials/.rows").iterdir())
    trials[0].unlink()
    assert f"{len(trials)} trials, of which {len(trials) - 1} were up to date" in dice("calibrate", "dear").stdout
    assert not Path("outputs/dear/replaced").exists()

    earlier = stored.read_text()
    write("dear.yaml", text + f"targets: {{{COST}: 50}}\n")
    dice("calibrate", "dear")
    assert Path("outputs/dear/replaced/calibration-1/calibrated.yaml").read_text() == earlier != stored.read_text()
    assert "holds a calibration" in dice("plot", "dear", status=2).stderr
    assert "dice calibrate" in dice("run", "dear.yaml", status=2).stderr


def test_a_target_out_of_reach_and_a_key_on_its_bound_are_named():
    with pytest.warns(RuntimeWarning) as given:
        found = calibrate(RISK_FREE | {"vary": {PATIENCE: [0.01, 0.05]}, "targets": {COST: 500}}, jobs=1)
    assert remarks(found) == {COST: "out of reach", PATIENCE: "on its lower bound"}
    assert [str(warning.message) for warning in given] == found.warnings
    assert found.values == {PATIENCE: 0.01}


@may_warn("cannot tell")
@pytest.mark.parametrize(
    ("targets", "remark"),
    [
        ({COST: 60}, "not identified"),
        ({COST: 60, "carbon_price_2020": 60}, "not identified"),
        ({COST: 60, "safe_rate_2050": "4.5%"}, ""),
    ],
)
def test_keys_that_the_targets_cannot_tell_apart_are_named(targets, remark):
    found = calibrate(RISK_FREE | {"vary": {PATIENCE: [0, 0.05], DAMAGE: [0, 0.02]}, "targets": targets}, jobs=1)
    assert remarks(found) == dict.fromkeys(targets, "met") | dict.fromkeys([PATIENCE, DAMAGE], remark)
    assert bool(found.warnings) == bool(remark)


@may_warn("has no effect")
def test_a_key_without_effect_is_named():
    vary = {DAMAGE: [0, 0.02], "shock.output_loss": [0, 0.5]}
    found = calibrate(RISK_FREE | {"vary": vary, "targets": {COST: 60}}, jobs=1)
    assert remarks(found) == {COST: "met", DAMAGE: "", "shock.output_loss": "no effect"}


@may_warn("trials failed")
def test_the_search_goes_on_past_trials_that_fail():
    own = {"custom.parameters.share": 0.1, "custom.equations.climate_damage": "share^2"}
    goal = {"set": RISK_FREE["set"] | own, "vary": {"custom.parameters.share": [0, 3]}}
    found = calibrate(RISK_FREE | goal | {"targets": {"damage_fraction_2050": "36%"}}, jobs=1)
    assert found.values["custom.parameters.share"] == pytest.approx(0.6, rel=1e-3)
    with Path("outputs/calibration/trials.csv").open() as stream:
        assert any(row["reason"] for row in csv.DictReader(stream))
    with pytest.raises(SolveError, match="No trial could be solved"):
        calibrate(RISK_FREE | goal | {"vary": {"custom.parameters.share": [2, 3]}, "minimise": "welfare_loss"}, jobs=1)


@may_warn("trials failed")
def test_a_range_may_reach_values_that_the_model_refuses():
    goal = {"vary": {PATIENCE: {"low": 0, "high": 0.05}}, "targets": {COST: 65}}
    found = calibrate(goal | {"scenario": "optimal-2023"}, jobs=1)
    assert solve(found.scenario).risk_free["social_cost_of_carbon"][0] == pytest.approx(65, rel=1e-3)


def test_a_range_is_judged_by_the_model_s_own_limits():
    goal = {"vary": {"parameters.intensity_growth_decline": [-0.004, 0.01]}, "minimise": "welfare_loss"}
    assert load_goal(goal | {"set": {"calibration": "dsice"}}).middle == pytest.approx([0.003])
    with pytest.raises(InputError, match="out of range"):
        load_goal(goal)


SEVEN = {f"custom.parameters.k{number}": [0, 1] for number in range(7)}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vary": {}}, "names no key"),
        ({"vary": SEVEN}, "past the limit of 6"),
        ({"vary": {PATIENCE: [0.05, 0]}}, "lower number first"),
        ({"vary": {PATIENCE: 0.05}}, "two ends"),
        ({"vary": {PATIENCE: [0, 5]}}, "If you mean percent"),
        ({"vary": {AVERSION: ["1%", "20%"]}}, "takes a plain number"),
        ({"vary": {"parameters.time_preferense": [0, 0.05]}}, "Did you mean"),
        ({"vary": {"parameters.periods": [50, 100]}}, "whole numbers"),
        ({"targets": {}}, "nothing is aimed at"),
        ({"targets": {"safe_rate_2050": 2}}, "If you mean percent"),
        ({"targets": {"safe_rate_2015": 0.02}}, "to a later year"),
        ({"targets": {"save_rate_2050": 0.02}}, "Did you mean safe_rate"),
        ({"targets": {"safe_rate": 0.02}}, "a variable and a year"),
        ({"targets": {COST: "5%"}}, "takes a plain number"),
        ({"targets": {COST: None}}, "has no value"),
        ({"minimise": "welfare_loss"}, "Keep one"),
        ({"scenario": "nordhaus-hedge", "targets": {"safe_rate_2050": 0.02}}, "a hedge has no rates"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(keys, words):
    with pytest.raises(InputError, match=words):
        calibrate({"scenario": "deterministic", "vary": {PATIENCE: [0, 0.05]}, "targets": {COST: 60}} | keys)
    assert not Path("outputs").exists()
