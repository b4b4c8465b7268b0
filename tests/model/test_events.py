"""A scenario's own events, against closed forms and against the built-in risks that they can restate."""

import csv
import math
from itertools import product

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import QUICK, coarse, dice, may_warn, solved, write

from stochdice_cli import (
    InputError,
    SolveError,
    check,
    compare,
    load_scenario,
    open_run,
    plot,
    simulate,
    solve,
    sweep,
)
from stochdice_cli.model import regimes
from stochdice_cli.model.discrete.variable import DiscreteVariable, Losses, Moves
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.model.variables import Variable
from stochdice_cli.reading.checks.setting_warnings import setting_warnings

# Most of these solves are of the lowest resolution, which is quick and says that it is rough.
pytestmark = [coarse, may_warn("makes a step out of")]
KINDS = {"ice": 0.01, "storm": {"hazard": 0.03, "repeats": True}, "revolt": {"hazard": 0.02, "recovery": 0.05}}
LOSS = {"gross_output": "usual * (1 - 0.03 * (ice + storm + revolt))"}
WARMING = "0.002 * max(0, temperature_atmosphere - 0.5)"


def with_events(events, equations=LOSS, **others):
    return load_scenario({"custom": {"events": events, "equations": equations}, **others})


def rough(events=KINDS, equations=LOSS, **others):
    return solve(with_events(events, equations, solver={"resolution": 2}, **others))


def assert_frequencies(run, right):
    for name, odds in right.items():
        assert np.abs(run.statistics[name]["mean"] - odds).max() < 4 * 0.5 / run.path_count**0.5, name


@pytest.mark.parametrize("calibration", ["dice2016r", "dice2023", "cdice"])
def test_each_kind_of_event_is_on_as_often_as_its_chain_says(calibration):
    parameters, last_year = {"periods": 30, "closing_periods": 5}, 2035 if calibration == "cdice" else 2100
    solution = rough(calibration=calibration, parameters=parameters, simulation={"last_year": last_year})
    run = simulate(solution, paths=10_000)
    step, t = run.scenario.period_years, np.arange(len(run.year))
    starts, ends = 1 - np.exp(-0.02 * step), 1 - np.exp(-0.05 * step)
    right = {
        "ice": 1 - np.exp(-0.01 * step * t),
        "storm": (1 - np.exp(-0.03 * step)) * (t > 0),
        "revolt": starts / (starts + ends) * (1 - (1 - starts - ends) ** t),
    }
    assert_frequencies(run, right)
    assert abs(np.corrcoef(run.paths["ice"][:, -1], run.paths["revolt"][:, -1])[0, 1]) < 0.04
    assert not any(run.statistics[name]["risk_free"].any() for name in right)


@given(st.lists(st.sampled_from(list(KINDS.values())), min_size=1, max_size=4), st.data())
def test_the_branches_of_a_regime_are_the_product_of_its_events_odds(kinds, data):
    events = {f"event_{i}": kind for i, kind in enumerate(kinds)}
    table = Regimes(with_events(events, {}, shock={"annual_probability": 0.1}))
    chances = np.array([0, 0, *data.draw(st.lists(st.floats(0, 1), min_size=len(kinds), max_size=len(kinds)))])
    regime = data.draw(st.integers(0, table.count - 1))
    leaving, _ = table.branches[0].leaving(np.array([regime]))
    found = np.zeros(table.count)
    found[table.branches[0].successor[leaving]] = table.branches[0].probabilities(leaving, chances[:, None])
    odds = [(1 - 0.9**5) * (1 - regime % 2)]
    odds += [1 if kind == 0.01 and regime >> (1 + i) & 1 else chances[2 + i] for i, kind in enumerate(kinds)]
    right = [math.prod(each) for each in product(*((1 - q, q) for q in reversed(odds)))]
    np.testing.assert_allclose(found, right, atol=1e-14)


def test_an_event_keeps_its_draws_beside_others():
    alone = simulate(rough({"storm": KINDS["storm"]}, {"gross_output": "usual * (1 - 0.1 * storm)"}), paths=200)
    mixed = simulate(rough(shock={"annual_probability": 0.01, "output_loss": 0.1}), paths=300)
    assert alone.paths["storm"].any()
    np.testing.assert_array_equal(alone.paths["storm"], mixed.paths["storm"][:200])


def test_tipping_restated_as_an_event_has_the_same_policy():
    damage = {"damage_fraction": "1 - (1 - usual) * (1 - 0.1 * collapse)"}
    own = solve(with_events({"collapse": "0.0035 * (temperature_atmosphere - 1)"}, damage))
    built_in = solved("tipping")
    assert own.welfare_loss == pytest.approx(built_in.welfare_loss, rel=1e-4)
    assert own.policy(2020) == pytest.approx(built_in.policy(2020), rel=1e-4)
    with pytest.warns(RuntimeWarning, match="States that are not given"):
        assert own.policy(2060, collapse=True) == pytest.approx(built_in.policy(2060, tipping_stage=1), rel=5e-4)


def test_the_shock_restated_as_an_event_has_the_same_policy_under_noise_and_risk_aversion():
    others = {"noise": {"temperature_atmosphere": 0.1}, "parameters": {"risk_aversion": 6}}
    shock = {"annual_probability": 0.02, "output_loss": 0.1, "productivity_loss": 0.04}
    losses = {"gross_output": "usual * (1 - 0.1 * crisis)", "next_productivity": "usual * (1 - 0.04 * crisis)"}
    own = solve(with_events({"crisis": {"hazard": "-log(0.98)", "recovery": 100}}, losses, **others))
    built_in = solve(load_scenario(others | {"shock": shock}))
    assert own.welfare_loss == pytest.approx(built_in.welfare_loss, rel=5e-4)
    assert own.policy(2020, crisis=1) == pytest.approx(built_in.policy(2020, shock_state=1), rel=5e-4)


def test_the_pulse_of_check_counts_the_hazards():
    """Nothing else makes carbon costly here, so without them the pulse would give nothing."""
    events = {"ice": WARMING, "storm": {"hazard": WARMING, "repeats": True}, "revolt": f"ice * {WARMING}"}
    settings = {"parameters": {"damage_coefficient": 0, "risk_aversion": 4, "periods": 40}}
    report = check(solve(with_events(events, simulation={"last_year": 2100}, **settings)))
    today = report["todays_social_cost"]
    assert today["solved"] > 5
    assert abs(today["along_paths"] - today["solved"]) < 4 * today["standard_error"] < 0.02 * today["solved"]
    assert report["accurate"]


def test_six_events_with_a_state_and_a_control_have_the_welfare_of_their_closed_form():
    """With logarithmic utility, a share of consumption that is not felt takes its expected log from v."""
    rates = dict(zip("abcdef", [0.002, 0.004, 0.006, 0.008, 0.01, 0.012], strict=True))
    custom = {"states": {"scar": 0}, "controls": {"care": [0, 1]}}
    felt = f"exp(-0.01 * ({' + '.join(rates)} + scar) - (care - 0.3 - 0.2 * b)^2)"
    custom |= {"events": rates, "equations": {"next_scar": "a", "felt_share": felt}}
    parameters = {"consumption_elasticity": 1, "periods": 12, "closing_periods": 3}
    solution = solve(load_scenario({"custom": custom, "parameters": parameters, "simulation.last_year": 2060}))
    t = np.arange(12)
    on = sum(1 - np.exp(-5 * rate * t) for rate in rates.values()) + 1 - np.exp(-5 * rates["a"] * (t - 1).clip(0))
    lost = 0.01 * np.average(on, weights=solution.risk_free["population"] * 1.015 ** (-5 * t))
    assert solution.welfare_loss == pytest.approx(100 * (1 - np.exp(-lost)), rel=1e-3)
    assert solution.policy(2020, b=1, f=1).care == pytest.approx(0.5, abs=1e-4)


def test_the_truth_replaces_an_events_rates():
    solution = rough(KINDS | {"ice": 0})
    run = simulate(solution, paths=3000, truth={"custom": {"events": {"ice": 0.02, "revolt": {"recovery": 0}}}})
    elapsed = run.year - run.year[0]
    assert_frequencies(run, dict.fromkeys(["ice", "revolt"], 1 - np.exp(-0.02 * elapsed)))
    assert not simulate(solution, paths=100).paths["ice"].any()


def test_a_further_built_in_risk_is_one_class(monkeypatch):
    """It strikes in one period of ten, and takes 5% of output."""

    class Drought(DiscreteVariable):
        name, stream = "drought", 50

        def __init__(self, scenario):
            self.horizon, self.levels = scenario.horizon, 1 + (scenario.name == "dry" and bool(scenario.risks))

        def moves(self):
            never = np.zeros(self.levels, int)
            return [Moves(never, never[:, None] + self.levels - 1, never + 0.1, 0.0 * never)] * self.horizon

        def indices(self):
            return {"drought": self.each_level}

        def flags(self):
            return {}

        def losses(self):
            return Losses(output=0.05 * self.each_level)

        def label(self, level):
            return "drought" * level

        def reported(self):
            return {"drought": Variable("Drought", "1")} if self.levels > 1 else {}

    shock = {"annual_probability": 0.01, "output_loss": 0.1}
    event = {"drought": {"hazard": "-log(0.9) / 5", "repeats": True}}
    restated = solve(with_events(event, {"gross_output": "usual * (1 - 0.05 * drought)"}, shock=shock))
    policy = restated.policy(2020, drought=1, shock_state=1)
    monkeypatch.setattr(regimes, "BUILT_IN", [*regimes.BUILT_IN, Drought])
    built_in = solve(load_scenario({"name": "dry", "shock": shock}))
    assert built_in.welfare_loss == pytest.approx(restated.welfare_loss, rel=1e-3)
    assert built_in.policy(2020, drought=1, shock_state=1) == pytest.approx(policy, rel=1e-3)
    droughts = simulate(built_in, paths=500).statistics["drought"]
    assert (droughts["risk_free"].max(), droughts["mean"][1:].mean()) == (0, pytest.approx(0.1, abs=0.01))


@may_warn("do not share their draws")
def test_events_are_stored_exported_compared_and_drawn():
    dice("run", "warming-disasters", *QUICK, "--paths", 500, "--out", "run")
    with h5py.File("run/simulation.h5") as paths, h5py.File("run/solution.h5") as solution:
        probability = paths["disaster"][()].mean(axis=0)
        assert solution["regimes/disaster"][()].tolist() == [0, 1]
    run = open_run("run")
    assert run.solution.scenario.custom == load_scenario("warming-disasters").custom
    assert 0.05 < probability[-1] < 0.2
    rows = [
        row for row in csv.reader(dice("export", "run", "--format", "iamc").stdout.splitlines()) if "disaster" in row[3]
    ]
    assert [row[3] for row in rows] == ["Custom|disaster"]
    np.testing.assert_allclose(np.array(rows[0][5:], float), probability, rtol=1e-5)
    table = compare([run.simulation, simulate(run.solution, paths=400, seed=3)], years=[2100])
    assert next(row["mean"] for row in table if row["variable"] == "disaster") == probability[17]
    (panel,) = plot(run.simulation, kind="events").axes
    np.testing.assert_allclose(panel.lines[0].get_ydata(), probability)


def test_the_policys_figure_has_a_line_for_each_event():
    solution = rough(KINDS | {"sea_ice": 0.01}, LOSS | {"felt_share": "1 - 0.01 * sea_ice"})
    (legend,) = plot(solution, state="capital", year=2050).legends
    assert [text.get_text() for text in legend.get_texts()] == ["No event", "Ice", "Storm", "Revolt", "Sea ice"]
    with pytest.raises(InputError, match="ice: no history has 1 in 2015"):
        solution.policy(2015, ice=1)


def test_a_sweep_varies_a_hazard_and_reports_a_probability():
    write("ice.yaml", "custom: {events: {ice: 0.01}, equations: {gross_output: usual * (1 - 0.1 * ice)}}")
    write("s.yaml", "scenario: ice.yaml\ngrid: {custom.events.ice.hazard: [0.002, 0.01]}\nreport: [ice_2100]")
    np.testing.assert_allclose(sweep("s.yaml", jobs=1)["ice_2100"], 1 - np.exp([-0.17, -0.85]), atol=0.04)
    write("s.yaml", "scenario: ice.yaml\nsample: {draws: 4, keys: {custom.events.ice.hazard: {uniform: [0, 1]}}}")
    with pytest.raises(InputError, match="cannot be drawn"):
        sweep("s.yaml")


def test_later_layers_change_an_event_part_by_part():
    write("a.yaml", "custom: {events: {ice: 0.01, storm: {hazard: 0.03, repeats: yes}, war: {hazard: 1, recovery: 2}}}")
    changes = ["ice.recovery=0.1", "storm=0.04", "war.recovery=null"]
    scenario = load_scenario("a.yaml", overrides=[f"custom.events.{change}" for change in changes])
    right = {"ice": {"hazard": "0.01", "recovery": "0.1"}, "storm": {"hazard": "0.04", "repeats": True}, "war": "1"}
    assert scenario.settings()["custom"]["events"] == right
    assert load_scenario(write("b.yaml", scenario.to_yaml())).same_as(scenario)


@pytest.mark.parametrize("change", ["dust=[0, 2]", "dust.bounds=[0, 2]", "dust={low: 0, high: 2}"])
@pytest.mark.parametrize("bounds", [[0, 5], {"low": 0, "high": 5}, {"bounds": [0, 5]}])
def test_later_bounds_win_however_either_is_written(bounds, change):
    scenario = load_scenario({"custom.controls.dust": bounds}, overrides=[f"custom.controls.{change}"])
    assert dict(scenario.custom.controls)["dust"].bounds == (0, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("custom: {events: {tipped: 0.1}}", "custom.events.tipped: the name tipped is taken by the model"),
        ("custom: {events: {x: 0.1}, parameters: {x: 1}}", "events.x: the name x is taken by custom.parameters.x"),
        ("custom: {events: {self: 0.1}}", "taken by an argument of `policy`"),
        ("custom: {events: {x: 0.1 * z}, noise: z}", r"custom.events.x: hazard: at character 7 .* depends on a noise"),
        ("custom: {events: {x: next_capital}}\nnoise: {investment: 0.1}", "next_capital depends on a noise"),
        ("custom: {events: {x: {hazard: 1, recovery: y}}}", "custom.events.x: recovery: .* y is an unknown name"),
        ("custom: {events: {x: {hazard: 1, recovery: 1, repeats: yes}}}", "custom.events.x: .* has no recovery"),
        ("custom: {events: {x: {recovery: 1}}}", "custom.events.x: needs `hazard`"),
        ("custom: {events: {x: {hazard: 1, repeat: yes}}}", "Did you mean repeats"),
        ("custom: {events: {x: {hazard: 1, repeats: often}}}", "repeats: .* yes or no"),
        ("custom: {events: {x: {hazard: max(0, year)}}}", "in quotes"),
        ("custom: {events: {a: 1, b: 1, c: 1, d: 1, e: 1, f: 1, g: 1}}", "more events than the limit of 6"),
        ("custom: {events: {x: 1}}\nsolver: {method: grid}", "the grid cannot take"),
        ("custom: {events: {x: 1}}\nuncertainty: {worlds: [{}, {}]}", "no other risk, and this has events"),
        ("custom: {events: {x: 1}}\ntruth: {custom: {events: {y: 1}}}", "events.y: the planner has no such event"),
        ("custom: {events: {x: 1}}\ntruth: {custom: {events: {x: {recovery: 1}}}}", "Give it a recovery of 0"),
        ("custom: {events: {x: 1}}\ntruth: {custom: {events: {x: {repeats: yes}}}}", "not whether it repeats"),
        ("custom: {events: {x: 1}}\ntruth: {custom: {events: {x: y}}}", "truth.custom.events.x: hazard: .* unknown"),
    ],
)
def test_a_mistake_gets_one_clear_error(text, message):
    with pytest.raises(InputError, match=f"bad.yaml.*{message}") as raised:
        load_scenario(write("bad.yaml", text))
    assert str(raised.value).count("bad.yaml") == 1


@pytest.mark.parametrize("hazard", ["0.01 * log(temperature_atmosphere - 1)", "0.01 * sqrt(0.5 - storm)"])
def test_a_hazard_that_is_not_finite_is_named(hazard):
    """The second is so only in a regime that the risk-free path never meets."""
    with pytest.raises(SolveError, match=r"custom.events.ice.hazard: `0.01 \* .*` is not finite in"):
        rough(KINDS | {"ice": hazard})


def test_only_an_event_that_nothing_reads_gets_a_warning():
    events = {"trigger": 0.01, "ice": "0.01 * trigger", "idle": 0.01}
    (warning,) = setting_warnings(with_events(events, {"gross_output": "usual * (1 - 0.1 * ice)"}))
    assert warning.startswith("custom.events.idle has no effect")


@pytest.mark.parametrize(
    ("formula", "is_step"),
    [
        ("(1 + tanh(20 * (z - 2))) / 2", True),
        ("1 / (1 + exp(-30 * (z - 1.9)))", True),
        ("min(1, max(0, 1000 * (z - 2.1))) + 0.01 * z", True),
        ("max(0, z - 2)", False),
        ("tanh(z)", False),
    ],
)
def test_a_step_made_of_a_noise_is_pointed_to_events(formula, is_step):
    custom = {"noise": ["z"], "equations": {"next_productivity": f"usual * (1 - 0.02 * ({formula}))"}}
    solution = solve(load_scenario({"custom": custom, "solver.resolution": 2}))
    assert any("custom.events" in warning for warning in solution.warnings) == is_step


def test_a_disaster_strikes_in_the_period_in_which_it_is_seen():
    solution = solved("warming-disasters", "parameters.periods=30", "simulation.last_year=2100")
    paths = simulate(solution, paths=400).paths
    is_first = (paths["disaster"][:, :-1].sum(axis=1) == 0) & (paths["disaster"][:, -1] == 1)
    is_calm = paths["disaster"].sum(axis=1) == 0
    output, consumption = (
        paths[name][is_first, -1][0] / paths[name][is_calm, -1][0] for name in ("gross_output", "consumption")
    )
    assert output == pytest.approx(0.95 * 0.98 * 0.85**0.3)
    assert consumption < 0.95
