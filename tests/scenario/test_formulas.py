"""Formulas against plain Python, and custom models against equivalent built-in ones or known answers."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import may_warn, solved

from stochdice_cli import (
    InputError,
    SolveError,
    check,
    compare,
    load_scenario,
    open_run,
    plot,
    save_run,
    simulate,
    solve,
    sweep,
)
from stochdice_cli.engine.calculus import slopes
from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.symbols import Graph
from stochdice_cli.engine.tape import record_tape
from stochdice_cli.methods.direct.box_step import BoxProblem, best_step
from stochdice_cli.model.formulas import value_of
from stochdice_cli.presentation.tables.overview import overview
from stochdice_cli.scenario.formulas import parse

COST = "social_cost_of_carbon"
# Each is a text and the same in Python.
LEAVES = st.sampled_from(
    [("x", lambda x, y: x), ("Y", lambda x, y: y), ("0.5", lambda x, y: 0.5), ("2e0", lambda x, y: 2)]
)
SHAPES = {
    "({} + {})": lambda a, b: a + b,
    "({} - 2*{})": lambda a, b: a - 2 * b,
    "({} / (3 + {}^2))": lambda a, b: a / (3 + b**2),
    "(-{}**3 * {})": lambda a, b: -(a**3) * b,
    "exp(tanh({}) - abs({}))": lambda a, b: math.exp(math.tanh(a) - abs(b)),
    "log(1 + {}^2)^sqrt(1 + tanh({})^2)": lambda a, b: math.log(1 + a**2) ** math.sqrt(1 + math.tanh(b) ** 2),
    "max({}, min({}, 0.77))": lambda a, b: max(a, min(b, 0.77)),
}


def joined(parts):
    shape, (first, f), (second, g) = parts
    return f"({shape.format(first, second)})", lambda x, y: SHAPES[shape](f(x, y), g(x, y))


FORMULAS = st.recursive(
    LEAVES, lambda inner: st.tuples(st.sampled_from(list(SHAPES)), inner, inner).map(joined), max_leaves=6
)


def traced(formula, x, y):
    inputs = Graph().inputs(2)
    value = value_of(formula, dict(zip("xy", inputs, strict=True)).get)
    tape = record_tape([[], inputs], [value, *slopes([value], {inputs[0]: 1.0})])
    return evaluate(tape, np.empty(0), np.array([[x], [y]], float))[:, 0]


def means(scenario, name=COST):
    return simulate(solve(load_scenario(scenario)), paths=20).statistics[name]["mean"]


@given(FORMULAS, st.sampled_from([-1.31, -0.43, 0.29, 1.73]), st.sampled_from([-0.91, 0.61]))
@settings(max_examples=200)
def test_a_formulas_value_and_slope_are_pythons(formula, x, y):
    text, function = formula
    assume(abs(function(x, y)) < 1e4)
    slope = (function(x + 1e-6, y) - function(x - 1e-6, y)) / 2e-6
    assert traced(text, x, y) == pytest.approx([function(x, y), slope], rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("formula", "value"),
    [("-x^2", -4), ("2^3^2", 512), ("8/4/2", 1), ("2^-1", 0.5), ("x^y", -8), ("x^(y+1)", 16), ("x^(y/2)", np.nan)],
)
def test_powers_bind_as_in_arithmetic(formula, value):
    assert traced(formula, -2, 3)[0] == pytest.approx(value, nan_ok=True)


@given(
    st.text() | st.lists(st.sampled_from([*"x1.e+-*/^(),_ '[:", "min", "exp", "1e999", "²"]), max_size=25).map("".join)
)
@settings(max_examples=500)
def test_any_text_is_a_formula_or_is_refused_with_its_place(text):
    try:
        parse(text)
    except ValueError as error:
        assert str(error).startswith("at character")
    else:
        assert isinstance(value_of(text, lambda name: 2.0), float)


@pytest.mark.parametrize(
    ("custom", "words"),
    [
        ({"equations": {"emissions": "usual * (1 +"}}, "custom.equations.emissions: at character 13"),
        ({"equations": {"emissions": "__import__('os')"}}, "is no function"),
        ({"equations": {"emissions": "usual * capitol"}}, "character 9.*Did you mean capital"),
        ({"equations": {"a": "emissions", "emissions": "a"}}, "emissions → a → emissions"),
        ({"states": {"x": 0}}, "custom.states.x: this state has no next value"),
        ({"noise": ["e"], "equations": {"a": "e", "felt_share": "exp(a)"}}, "felt_share.*depends on a noise"),
        ({"parameters": {"capital": 1}}, "capital is taken by the model"),
        ({"parameters": {"a": 1}, "equations": {"a": "2"}}, "taken by custom.parameters.a"),
        ({"equations": {"a": "(" * 50 + "1" + ")" * 50}}, "limit of 40"),
        ({"equations": {"a": "1+" * 1000 + "1"}}, "limit of 2,000"),
        ({"controls": {f"c{i}": [0, 1] for i in range(7)}}, "limit of 6"),
    ],
)
def test_a_bad_formula_gets_one_message(custom, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_scenario({"custom": custom})
    assert "mistakes" not in str(refusal.value)


@may_warn("no effect")
def test_a_value_that_is_not_finite_and_an_unused_name_are_named():
    with pytest.raises(SolveError, match=r"equations.x.*in 2050.*temperature_atmosphere = 2.03"):
        solve(load_scenario({"custom.equations.x": "log(2 - temperature_atmosphere)"}))
    idle = "custom={parameters: {a: 1}, equations: {climate_damage: 0.01}}", "parameters.damage_exponent=3"
    assert sorted(text.split()[0] for text in solved("deterministic", *idle).warnings) == [
        "custom.parameters.a",
        "parameters.damage_exponent",
    ]


@pytest.mark.parametrize("calibration", ["dice2016r", "dice2023", "dsice"])
def test_a_formula_does_what_the_parameter_that_it_restates_does(calibration):
    base = {"calibration": calibration, "parameters.damage_form": "direct"}
    own = load_scenario(base).parameters
    formulas = {"climate_damage": "2 * usual", "abatement_fraction": "usual / 2", "extra_forcing": "0.3"}
    changed = {"damage_coefficient": 2 * own.damage_coefficient, "backstop_price": own.backstop_price / 2}
    changed |= {name: getattr(own, name) + 0.3 for name in ("initial_other_forcing", "final_other_forcing")}
    for name in (COST, "carbon_price"):
        found = means(base | {"custom.equations": formulas}, name)
        np.testing.assert_allclose(found, means(base | {"parameters": changed}, name), rtol=1e-5)


def test_a_custom_state_noise_and_hazard_do_what_the_built_in_ones_do():
    risks = {"tipping.damage": 0.05, "parameters": {"periods": 40, "closing_periods": 4}, "simulation.last_year": 2100}
    formulas = {
        "next_echo": "next_temperature_atmosphere",
        "next_temperature_atmosphere": "usual + 0.1 * weather",
        "climate_damage": "damage_coefficient * echo^2",
        "tipping_probability": "1 - exp(-5 * 0.003 * (temperature_atmosphere + 1))",
    }
    custom = solve(
        load_scenario(risks | {"custom": {"states": {"echo": 0.85}, "noise": "weather", "equations": formulas}})
    )
    usual = solve(
        load_scenario(risks | {"tipping": {"hazard": 0.003, "threshold": -1}, "noise.temperature_atmosphere": 0.1})
    )
    assert custom.welfare == pytest.approx(usual.welfare, rel=1e-5)
    assert custom.policy(2015).social_cost_of_carbon == pytest.approx(
        usual.policy(2015).social_cost_of_carbon, rel=1e-3
    )


@pytest.mark.parametrize("settings", [{}, {"extends": "B", "solver.method": "lsmc"}, {"extends": "tipping"}])
def test_custom_controls_find_a_known_optimum(settings):
    """With u = a − year/2000, the loss u² + (u − b)² + (b + c − 1)² is least where c is on its bound."""
    loss = "(a - year/2000)^2 + (a - year/2000 - b)^2 + (b + c - 1)^2"
    custom = {
        "controls": {"a": [-3, 4], "b": [-1, 1], "c": [0, 0.4]},
        "equations": {"felt_share": f"exp(-({loss})/50)"},
    }
    run = simulate(solve(load_scenario(settings | {"custom": custom})), paths=20)
    for name, best in {"a": 0.2 + run.year / 2000, "b": 0.4, "c": 0.4}.items():
        np.testing.assert_allclose(run.paths[name], np.broadcast_to(best, run.paths[name].shape), rtol=2e-4)


@given(st.integers(0, 10_000), st.integers(1, 6))
@settings(max_examples=100)
def test_the_step_in_a_box_meets_the_conditions_of_a_peak(seed, count):
    random, box, step = np.random.default_rng(seed), BoxProblem.empty(count), np.empty(count)
    root = random.normal(size=(count + 2, count))
    box.gradient[:], box.hessian[:] = random.normal(size=count), -root.T @ root
    box.low[:], box.high[:] = -random.uniform(0, 0.25, count), random.uniform(0, 0.25, count)
    best_step(box, step)
    np.testing.assert_allclose(np.clip(step + box.gradient + box.hessian @ step, box.low, box.high), step, atol=1e-9)


def test_taconet_guivarch_and_pottiers_figures_come_out():
    found = [solved("unknown-threshold", f"tipping.damage={loss}").policy(2015)[2] for loss in (0, 0.05)]
    assert found == pytest.approx([74.88, 147.56], rel=5e-4)


def test_a_given_price_holds_under_formulas_or_is_refused():
    dearer = {"custom.equations.abatement_fraction": "2 * usual", "policy.carbon_price": 50}
    np.testing.assert_allclose(means(dearer, "mitigation_rate")[1], (50 / (2 * 550 * 0.975)) ** (1 / 1.6))
    with pytest.raises(InputError, match="does not fix the mitigation rate"):
        load_scenario("inertia", overrides={"policy.carbon_price": 50})


def test_custom_variables_are_stored_limited_hedged_swept_and_shown():
    worlds = [{"custom": {"parameters": {"side_effect": effect}}} for effect in (0.001, 0.004)]
    scenario = load_scenario(
        "geoengineering", overrides={"limits.aerosols": 0.2, "uncertainty": {"learn_year": 2050, "worlds": worlds}}
    )
    run = open_run(save_run(scenario, paths=5).folder)
    assert load_scenario(run.scenario.standalone_settings()) == scenario
    assert run.simulation.worlds["aerosols"].max(axis=1) == pytest.approx([0.2, 0.2], abs=1e-5)
    assert run.solution.policy(2050, world=0).aerosols > run.solution.policy(2050, world=1).aerosols
    assert check(run.solution)["accurate"]
    assert "Cooling by aerosols" in plot(run, kind="custom").axes[0].get_ylabel()
    assert "aerosols" in compare([run, simulate(solved("geoengineering"))])["variable"]
    grid = {"custom.parameters.side_effect": [0.001, 0.1]}
    table = sweep({"scenario": "geoengineering", "grid": grid, "report": ["aerosols_2100"]}, jobs=1)
    assert table["aerosols_2100"][0] > 0.2 > table["aerosols_2100"][1] == 0
    assert plot(table, variables="aerosols").axes[0].lines


@pytest.mark.parametrize(("level", "shown"), [(0.25, "0.2500"), (12345.6, "12,346"), (0, "0.000"), (2e-9, "2.000e-09")])
def test_a_custom_variable_is_printed_to_four_digits(level, shown):
    custom = {"states": {"stock": level}, "equations": {"next_stock": "stock", "felt_share": "1 + 1e-9 * stock"}}
    assert overview(simulate(solve(load_scenario({"custom": custom})), paths=1))[-1][2:] == [shown] * 4
