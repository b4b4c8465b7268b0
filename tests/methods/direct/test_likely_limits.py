"""Limits that hold with a probability, and limits that end."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.tree import Tree
from scipy.optimize import minimize
from support import dice, solved, write

from stochdice_cli import InputError, SolveError, check, load_scenario, open_run, plot, simulate, solve, sweep
from stochdice_cli.methods.direct.knapsack import Knapsack


def hedge(worlds, learn_year, calibration="dice2007", **limits):
    """From pairs of a probability and a climate sensitivity."""
    listed = [{"probability": odds, "parameters": {"climate_sensitivity": warming}} for odds, warming in worlds]
    return {"calibration": calibration, "limits": limits, "uncertainty": {"learn_year": learn_year, "worlds": listed}}


def best_of_one_programme(trees, odds, held, limit, shared):
    """v, and the first world's mitigation, of a hedge in which the `held` worlds keep to the limit."""
    size = len(trees[0].low)
    own = [np.r_[:shared, shared + k * (size - shared) + np.arange(size - shared)] for k in range(len(trees))]

    def loss(x):
        total, gradient = 0, np.zeros(len(x))
        for probability, tree, index in zip(odds, trees, own, strict=True):
            value, slope, _ = tree.differentiate(x[index])
            total += probability * np.exp(-0.45 * value) / 0.45
            gradient[index] -= probability * np.exp(-0.45 * value) * slope
        return 1e3 * total, 1e3 * gradient

    def room(k):
        def warming(x):
            return np.array(
                [node["temperature_atmosphere"] for _, node in sorted(trees[k].differentiate(x[own[k]])[2].items())[1:]]
            )

        return {
            "type": "ineq",
            "fun": lambda x: limit - warming(x)[:, 0].real,
            "jac": lambda x: -1e30 * warming(x).imag @ np.eye(len(x))[own[k]],
        }

    bounds = np.empty((own[-1].max() + 1, 2))
    for tree, index in zip(trees, own, strict=True):
        bounds[index] = np.column_stack([tree.low, tree.high])
    limits = [room(k) for k in np.flatnonzero(held)]
    best = minimize(
        loss,
        np.clip(0.4, *bounds.T),
        jac=True,
        bounds=bounds,
        constraints=limits,
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert all(one["fun"](best.x).min() > -1e-7 for one in limits)
    return np.log(0.45e-3 * best.fun) / -0.45, best.x[own[0]][::2]


@pytest.mark.parametrize("learn_year", [2015, 2030])
def test_the_worlds_let_off_are_the_best_of_all_choices_and_need_not_be_the_most_sensitive(learn_year):
    odds, short = np.array([0.45, 0.35, 0.2]), {"periods": 9, "closing_periods": 2}
    settings = hedge(
        zip(odds, (2.5, 3.4, 3.41), strict=True), learn_year, "dice2016r", temperature_atmosphere=2.1, probability=0.6
    )
    solution = solve(load_scenario(settings | {"parameters": short, "simulation.last_year": 2050}))
    trees = [Tree(world, solution.risk_free["savings_rate"][0]) for world in solution.scenario.in_worlds()]
    choices = [held for held in product((True, False), repeat=3) if odds @ held >= 0.6]
    found = {held: best_of_one_programme(trees, odds, held, 2.1, 2 * (learn_year - 2015) // 5) for held in choices}
    best = max(found, key=lambda held: found[held][0])
    assert best == (True, False, True)
    assert (solution.let_off, solution.limit_probability) == ((1,), 0.65)
    assert solution.log_welfare == pytest.approx(found[best][0], abs=1e-8)
    np.testing.assert_allclose(solution.arrays["plan/mitigation_rate"][0, :7], found[best][1][:7], atol=1e-3)
    assert (solution.value_of_learning > 1e-6) == (learn_year > 2015)


@pytest.mark.parametrize("learn_year", [2045, "never"])
def test_of_many_worlds_that_differ_only_in_sensitivity_the_most_sensitive_are_let_off(learn_year):
    warming = np.random.default_rng(0).permutation(np.linspace(2, 4.5, 20))
    settings = hedge(
        [(0.05, one) for one in warming.tolist()], learn_year, temperature_atmosphere=2.2, probability="67%"
    )
    solution = solve(load_scenario(settings))
    assert solution.let_off == tuple(sorted(warming.argsort()[-6:]))
    assert solution.limit_probability == 0.7
    assert check(solution)["accurate"]


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 9), st.floats(0, 1)), min_size=1, max_size=7), st.integers(0, 20))
def test_the_knapsack_lets_off_the_most_that_the_probability_allows(worlds, twentieths):
    weights, gains = np.array(worlds).T
    allowed = [
        off for off in product((0, 1), repeat=len(worlds)) if 20 * weights @ off <= (20 - twentieths) * weights.sum()
    ]
    let_off = Knapsack(weights / weights.sum(), twentieths / 20, np.zeros(len(worlds), bool)).best(gains)
    assert tuple(let_off) in allowed
    assert gains @ let_off == pytest.approx(max(gains @ off for off in allowed), abs=1e-7)


def test_of_many_equally_likely_worlds_the_knapsack_takes_the_largest_gains_and_then_the_next():
    gains = np.random.default_rng(0).permutation(200) + 1.0
    knapsack = Knapsack(np.full(200, 1 / 200), 0.67, gains <= 6)
    first = knapsack.best(gains)
    assert sorted(gains[first]) == [*range(1, 7), *range(141, 201)]
    knapsack.require(~first, 1)
    assert sorted(gains[knapsack.best(gains)]) == [*range(1, 7), 140, *range(142, 201)]
    assert not knapsack.is_empty


def test_certainty_is_the_plain_hedge_and_no_probability_is_no_limit():
    worlds = (0.5, 2.5), (0.5, 3.5)
    plain, certain, none = (
        solve(load_scenario(hedge(worlds, 2055, temperature_atmosphere=2.2, probability=p))) for p in (None, 1, 0)
    )
    assert (plain.let_off, certain.let_off, none.let_off) == (None, (), (0, 1))
    assert certain.log_welfare == pytest.approx(plain.log_welfare, abs=1e-10)
    free = solve(load_scenario(hedge(worlds, 2055)))
    np.testing.assert_allclose(none.arrays["plan/mitigation_rate"], free.arrays["plan/mitigation_rate"], atol=1e-3)


def test_a_probability_out_of_reach_is_refused_with_the_highest_within_it():
    """The scenario's own sensitivity of 3.1 is out of reach too."""
    worlds = (1 / 3, 2), (1 / 3, 4.5), (1 / 3, 2.3)
    with pytest.raises(SolveError, match=r"0\.9 cannot be reached\. The highest that can is 0\.6666, .* In world 1"):
        solve(load_scenario(hedge(worlds, 2050, "dice2016r", temperature_atmosphere=2.2, probability=0.9)))
    solution = solve(load_scenario(hedge(worlds, 2050, "dice2016r", temperature_atmosphere=2.2, probability=0.6666)))
    assert solution.let_off == (1,)
    # A world that is let off plans without the limit from any state.
    assert solution.policy(2100, world=1, carbon_atmosphere=1200).mitigation_rate > 0.5


def test_a_delay_that_puts_the_scenarios_own_parameters_out_of_reach_leaves_other_worlds_held():
    settings = hedge([(0.5, 2), (0.5, 4.5)], 2060, "dice2016r", temperature_atmosphere=2.6, probability=0.5)
    assert solve(load_scenario(settings | {"policy": {"mitigation": 0.1, "until": 2045}})).let_off == (1,)


def test_a_hedge_settles_under_a_limit_that_can_only_just_be_met():
    worlds = [(0.2, one) for one in np.linspace(2, 3.55, 5).tolist()]
    solution = solve(load_scenario(hedge(worlds, 2050, "dice2023", temperature_atmosphere=2)))
    assert simulate(solution).worlds["temperature_atmosphere"].max() == pytest.approx(2, abs=1e-6)
    assert solution.arrays["plan/savings_rate"].min() == 0  # only a smaller economy emits less than the caps allow
    assert check(solution)["accurate"]


def test_the_probability_and_the_worlds_are_reported_stored_and_drawn():
    settings = hedge([(0.3, 2), (0.4, 3), (0.3, 4.5)], 2055, temperature_atmosphere=2.2, probability=0.67)
    printed = dice("run", write("likely.yaml", str(settings))).stdout
    assert "probability of 70%, where 67% was asked.\nLet off: world 2. No other choice is better." in printed
    assert Path("outputs/likely/figures/worlds.png").exists()
    run = open_run("likely")
    assert run.solution.let_off == run.simulation.let_off == (2,)
    legend = [text.get_text() for text in plot(run.simulation, variables=["emissions"]).legends[0].get_texts()]
    assert [text.startswith("World 2") for text in legend] == ["let off" in text for text in legend]
    table = sweep({"scenario": "likely.yaml", "grid": {"limits.probability": [0.2, 0.5, 0.9]}}, jobs=1)
    assert table["limit_probability"].tolist() == [0.3, 0.7, 1]


def test_a_limit_that_ends_is_a_table_that_goes_out_of_reach():
    ended, table = (
        solved("deterministic", *limits)
        for limits in (
            ("limits={temperature_atmosphere: 2.5, until: 2100}",),
            ("limits.temperature_atmosphere={2020: 2.5, 2100: 2.5, 2105: 20}",),
        )
    )
    warming = ended.risk_free["temperature_atmosphere"]
    assert warming[17] == pytest.approx(2.5, abs=1e-6)
    assert warming[18] > 2.5
    assert ended.log_welfare == pytest.approx(table.log_welfare, abs=1e-10)
    assert simulate(ended).limits_broken == {"temperature_atmosphere": 0}


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"temperature_atmosphere": 2, "probability": 0.67}, "nothing here is left to chance.* uncertainty.worlds"),
        ({"temperature_atmosphere": 2, "probability": 67}, "write 67%"),
        ({"temperature_atmosphere": {2100: 2}, "until": 2050}, "starts only in 2100"),
        ({"temperature_atmosphere": 2, "until": {2100: 1}}, "limits.until"),
    ],
)
def test_terms_that_cannot_be_are_explained(limits, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"limits": limits})


@pytest.mark.parametrize("name", ["probability", "until"])
@pytest.mark.parametrize("level", ["3", "{2020: 3}", "level.csv"])
def test_a_custom_variable_of_such_a_name_can_still_be_limited(name, level):
    write("level.csv", "year,level\n2020,3\n")
    scenario = load_scenario({"custom.equations": {name: "temperature_atmosphere"}}, overrides=f"limits.{name}={level}")
    assert solve(scenario).risk_free["temperature_atmosphere"].max() == pytest.approx(3, abs=1e-6)
    assert load_scenario(write("shown.yaml", scenario.to_yaml())).limits == scenario.limits


def test_a_looser_limit_never_costs_more_and_leaves_the_first_period_alone():
    worlds = (0.5, 2.3), (0.5, 4)
    loose, tight = (
        solve(load_scenario(hedge(worlds, 2050, "dice2023", temperature_atmosphere=limit, probability=0.5, until=2150)))
        for limit in (1.7, 1.6)
    )
    assert loose.welfare_loss == pytest.approx(0.34, abs=0.005)
    assert loose.welfare_loss < tight.welfare_loss
    first_savings = simulate(loose, paths=1).paths["savings_rate"][0, 0]
    assert first_savings == pytest.approx(solved("optimal-2023").risk_free["savings_rate"][0], rel=1e-6)


def test_a_hedge_needs_its_limit_met_only_in_its_worlds():
    """The scenario's own sensitivity of 3.1 cannot stay below it."""
    solution = solve(load_scenario(hedge([(0.5, 1.8), (0.5, 2)], 2050, "dice2016r", temperature_atmosphere=2.2)))
    assert simulate(solution).worlds["temperature_atmosphere"].max() == pytest.approx(2.2, abs=1e-5)
