"""The whole solver against small scenario trees solved directly."""

import numpy as np
import pytest
from oracles.cases import (
    CASES,
    DENSITY,
    EVENTS,
    NORMAL,
    SHOCK,
    TAIL,
    Z,
    gauss_rule,
    largest_errors,
    short_scenario,
    tree_answers,
)
from oracles.tree import Events, Tree
from scipy.special import ndtr
from support import coarse, may_warn

from stochdice_cli import solve
from stochdice_cli.accuracy.estimate import estimate_error, finer_solution
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import planner_of


@pytest.mark.parametrize("name", CASES)
def test_every_history_matches_the_tree(name):
    scenario = short_scenario(CASES[name])
    (loss, answers), solution = tree_answers(scenario), solve(scenario)
    assert max(largest_errors(solution, answers).values()) < 3e-4
    assert solution.welfare_loss == pytest.approx(loss, abs=1e-4)

    # Some of these histories are few enough to be solved directly, so the fit is then made to decide them all.
    fitted = solve(scenario.with_solver(resolution=6, refine=False))
    assert fitted.resolution == 6
    assert max(largest_errors(fitted, answers).values()) < 3e-4


@pytest.mark.parametrize("name", EVENTS)
def test_every_history_of_events_matches_the_tree(name):
    events, equations, others, *by_hand = EVENTS[name]
    scenario = short_scenario(others | {"custom": {"events": events, "equations": equations}})
    (loss, answers), solution = tree_answers(scenario, events=Events(len(events), *by_hand)), solve(scenario)
    assert max(largest_errors(solution, answers).values()) < 3e-4
    assert solution.welfare_loss == pytest.approx(loss, abs=1e-4)


BOTH_HIGH = gauss_rule(np.outer(Z.clip(0), Z.clip(0)), np.outer(DENSITY, DENSITY))
SUM_HIGH = gauss_rule(np.maximum(np.add.outer(Z, Z) - 2.505, 0), np.outer(DENSITY, DENSITY))


def loss_of_productivity(formula):
    equations = {"next_productivity": f"usual * ({formula})"}
    return {"custom": {"noise": [name for name in "yz" if name in formula], "equations": equations}}


NOISES = {
    "growth": ({"noise.productivity": 0.05}, lambda T: [(q, np.exp(0.05 * x), 0) for x, q in NORMAL]),
    "weather": ({"noise.temperature_atmosphere": 0.15}, lambda T: [(q, 1, 0.15 * x) for x, q in NORMAL]),
    "a rare draw": (
        loss_of_productivity("exp(-0.1 * temperature_atmosphere * max(0, z - 2.005))"),
        lambda T: [(q, np.exp(-0.1 * T * x), 0) for x, q in TAIL],
    ),
    "a product of draws": (
        loss_of_productivity("exp(-0.02 * temperature_atmosphere * max(0, z) * max(0, y))"),
        lambda T: [(q, np.exp(-0.02 * T * x), 0) for x, q in BOTH_HIGH],
    ),
    "a sum of draws": (
        loss_of_productivity("exp(-0.05 * temperature_atmosphere * max(0, z + y - 2.505))"),
        lambda T: [(q, np.exp(-0.05 * T * x), 0) for x, q in SUM_HIGH],
    ),
    "a steep step": (
        loss_of_productivity("1 - 0.05 * (1 + tanh(10000 * (z - 2 + 0.5 * temperature_atmosphere)))"),
        lambda T: [(ndtr(2 - 0.5 * T), 1, 0), (ndtr(0.5 * T - 2), 0.9, 0)],
    ),
}


@may_warn("makes a step out of")
@pytest.mark.parametrize("name", NOISES)
def test_the_fit_under_noise_matches_the_tree(name):
    """At the states of all but the rarest histories."""
    settings, noise = NOISES[name]
    scenario = short_scenario(settings | {"parameters": {"periods": 5, "closing_periods": 1, "risk_aversion": 4}})
    solution, tree = solve(scenario), Tree(scenario, noise=noise)
    tree.low[1] = tree.high[1] = solution.risk_free["savings_rate"][0]
    planner, (welfare, answers), errors = planner_of(solution, 1), tree.solve(), []
    for history, right in answers.items():
        if len(history) <= 3 and np.prod([noise(1.0)[step[3]][0] for step in history[1:]]) > 1e-3:
            state = np.array(tree.states[history])[:, None]
            found = planner.rule(len(history) - 1, state, np.zeros(1, int), planner.problem.first_guess)
            errors += [
                found.savings / right["savings_rate"] - 1,
                found.social_cost / right["social_cost_of_carbon"] - 1,
            ]
    assert len(errors) > 10
    assert np.abs(errors).max() < min(1e-3, 3 * solution.estimated_error)
    assert solution.log_welfare == pytest.approx(welfare, abs=5e-5)


@may_warn("is cut")
@pytest.mark.parametrize(
    ("policy", "given"),
    [
        ({"savings": 0.3}, {"savings": [0.3] * 12}),
        ({"mitigation": {2025: 0.1, 2045: 0.5}}, {"mitigation": [0.1, 0.1, 0.1, 0.2, 0.3, 0.4] + [0.5] * 6}),
        (
            {"carbon_price": 50, "savings": {2015: 0.2, 2070: 0.31}},
            {"mitigation": (50 / (550 * 0.975 ** np.arange(12))) ** (1 / 1.6), "savings": 0.2 + 0.01 * np.arange(12)},
        ),
    ],
)
@pytest.mark.parametrize("risk", [{"shock": SHOCK}, {"solver": {"method": "direct"}}])
def test_given_policies_have_the_trees_value_and_social_cost(policy, given, risk):
    scenario = short_scenario({"policy": policy} | risk)
    (loss, answers), solution = tree_answers(scenario, **given), solve(scenario)
    assert max(largest_errors(solution, answers).values()) < 1e-4
    assert solution.welfare_loss == pytest.approx(loss, abs=1e-4)


@coarse
@pytest.mark.parametrize("solver", [{"resolution": 2}, {"resolution": 3}, {"method": "grid"}])
def test_the_error_estimate_is_near_the_true_error(solver):
    scenario = short_scenario({"shock": SHOCK, "solver": solver})
    solution = solve(scenario)
    true, estimate = largest_errors(solution, tree_answers(scenario)[1]), estimate_error(solution, Resources())
    for name, error in estimate.errors.items():
        assert true[name] / 2 < error.paths.max() < 2.5 * true[name]  # between two fits it is doubled
    if "resolution" in solver:
        assert max(true.values()) / 2 < solution.estimated_error < 2 * max(true.values())


@pytest.mark.parametrize("name", ["abrupt tipping", "tipping of uncertain size"])
def test_solving_every_history_gives_the_tree(name):
    scenario = short_scenario(CASES[name])
    solution = finer_solution(solve(scenario), Resources())
    assert solution.resolution == 0
    assert max(largest_errors(solution, tree_answers(scenario)[1]).values()) < 2e-5


@pytest.mark.parametrize("method", ["fitted", "lsmc", "direct"])
def test_without_risk_every_method_gives_the_trees_one_history(method):
    harsh = {"climate_sensitivity": 4.5, "damage_coefficient": 0.03}
    scenario = short_scenario({"parameters": harsh, "solver": {"method": method}})
    solution = solve(scenario)
    assert solution.kind == "plan"
    assert max(largest_errors(solution, tree_answers(scenario)[1]).values()) < 2e-5


@coarse
@pytest.mark.parametrize(
    ("name", "solver", "tolerance"),
    [
        ("shocks", {"method": "grid", "interpolation": "cubic"}, 5e-3),
        ("shocks", {"method": "lsmc"}, 1e-3),
        ("gradual tipping, a shock and Epstein-Zin", {"method": "lsmc"}, 1e-2),
    ],
)
def test_each_matches_the_tree(name, solver, tolerance):
    scenario = short_scenario(CASES[name] | {"solver": solver})
    (loss, answers), solution = tree_answers(scenario), solve(scenario)
    assert max(largest_errors(solution, answers).values()) < tolerance
    assert solution.welfare_loss == pytest.approx(loss, abs=5e-3)
