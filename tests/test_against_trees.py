"""The whole solver against small scenario trees solved directly."""

import numpy as np
import pytest
from oracles.tree import Events, Tree
from scipy.linalg import hankel
from scipy.special import ndtr
from support import coarse, may_warn

from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.accuracy.estimate import estimate_error, finer_solution
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import planner_of

SHORT = {"periods": 12, "closing_periods": 3, "damage_coefficient": 0.01}
SHORTER = {"periods": 8, "closing_periods": 2, "risk_aversion": 5}  # for trees with many branches
SHOCK = {"annual_probability": 0.05, "output_loss": 0.15, "productivity_loss": 0.1, "last_year": 2035}
TIPPING = {"hazard": 0.03, "threshold": 1.1, "damage": 0.1}
WEITZMAN = {"damage_form": "reciprocal", "catastrophe_coefficient": 1e-4, "climate_sensitivity": 4.5}
CASES = {
    "shocks": {"shock": SHOCK},
    "long and forced shocks": {"shock": SHOCK | {"duration_years": 10, "forced_years": [2020, 2045]}},
    "log utility": {"shock": SHOCK, "parameters": {"consumption_elasticity": 1, "time_preference": 0.001}},
    "risk aversion 1": {"shock": SHOCK, "parameters": {"risk_aversion": 1}},
    "risk aversion 50": {"shock": SHOCK, "parameters": {"risk_aversion": 50, "consumption_elasticity": 1}},
    "catastrophic damages": {"shock": SHOCK, "parameters": WEITZMAN},
    "abrupt tipping": {"tipping": TIPPING},
    "damages on productivity": {"shock": SHOCK, "parameters": {"productivity_damage_share": 0.3}},
    "tipping of uncertain size": {"tipping": TIPPING | {"damage_variance": 0.4}, "parameters": SHORTER},
    "tipping of uncertain speed": {"tipping": TIPPING | {"stages": 2, "transition_years": 12}, "parameters": SHORTER},
    "gradual tipping, a shock and Epstein-Zin": {
        "tipping": TIPPING | {"transition_years": 15},
        "shock": SHOCK | {"last_year": 2020},
        "parameters": {"risk_aversion": 10, "consumption_elasticity": 0.7},
    },
}


def short_scenario(case):
    parameters = SHORT | case.get("parameters", {})
    return load_scenario(case | {"parameters": parameters, "simulation.last_year": 2000 + 5 * parameters["periods"]})


def tree_answers(scenario, **given):
    calm = load_scenario({name: scenario.settings()[name] for name in ("parameters", "simulation")})
    calm_welfare, calm_answers = Tree(calm).solve()
    first_savings = None if scenario.policy.savings != "optimal" else calm_answers[((0, 0, 0),)]["savings_rate"]
    welfare, answers = Tree(scenario, first_savings, **given).solve()
    return 100 * (1 - np.exp(welfare - calm_welfare)), answers


def largest_errors(solution, answers):
    paths, errors, met = simulate(solution, paths=1500).paths, {}, set()
    events = (paths[name] for name, _ in solution.scenario.custom.events)
    histories = np.dstack([paths["shock_state"], paths["tipping_stage"], paths["tipping_loss"].round(9), *events])
    for path, regimes in enumerate(histories.tolist()):
        for t in range(len(regimes)):
            if (history := tuple(map(tuple, regimes[: t + 1]))) not in met:
                met.add(history)
                for name, right in answers[history].items():
                    errors[name] = max(errors.get(name, 0), abs(paths[name][path, t] / right - 1))
    return errors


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


def within_a_period(rate):
    return 1 - np.exp(-5 * rate)


EVENTS = {
    "dominoes": (
        {"ice": "0.02 * max(0, temperature_atmosphere - 0.5) * (1 - sea / 2)", "sea": "0.01 * (1 + 3 * ice)"},
        {"gross_output": "usual * (1 - 0.05 * ice) * (1 - 0.1 * sea)"},
        {"parameters": {"periods": 6, "closing_periods": 1, "risk_aversion": 5}},
        lambda T, mu, ice, sea: [
            ice or within_a_period(0.02 * (T - 0.5) * (1 - sea / 2)),
            sea or within_a_period(0.01 * (1 + 3 * ice)),
        ],
        lambda ice, sea: ((1 - 0.05 * ice) * (1 - 0.1 * sea), 1, 1),
    ),
    "disasters that rise with warming": (
        {"storm": {"hazard": "0.004 + 0.02 * temperature_atmosphere", "repeats": True}},
        {"gross_output": "usual * (1 - 0.1 * storm)", "next_productivity": "usual * (1 - 0.08 * storm)"},
        {"parameters": {"periods": 6, "closing_periods": 1, "risk_aversion": 5, "consumption_elasticity": 0.8}},
        lambda T, mu, storm: [within_a_period(0.004 + 0.02 * T)],
        lambda storm: (1 - 0.1 * storm, 1, 1 - 0.08 * storm),
    ),
    "a backlash beside tipping": (
        {"revolt": {"hazard": "0.01 + 0.3 * mitigation_rate^2", "recovery": "0.1 * temperature_atmosphere"}},
        {"abatement_fraction": "usual * (1 + revolt)", "gross_output": "usual * (1 - 0.01 * revolt)"},
        {"parameters": {"periods": 5, "closing_periods": 1}, "tipping": TIPPING},
        lambda T, mu, revolt: [1 - within_a_period(0.1 * T) if revolt else within_a_period(0.01 + 0.3 * mu**2)],
        lambda revolt: (1 - 0.01 * revolt, 1 + revolt, 1),
    ),
    "one element and a forced shock": (
        {"ice": "0.03 * (temperature_atmosphere - 1.1)"},
        {"gross_output": "usual * (1 - 0.1 * ice)"},
        {"shock": {"output_loss": 0.1, "forced_years": [2035]}},
        lambda T, mu, ice: [ice or within_a_period(0.03 * (T - 1.1) * (np.real(T) > 1.1))],
        lambda ice: (1 - 0.1 * ice, 1, 1),
    ),
}


@pytest.mark.parametrize("name", EVENTS)
def test_every_history_of_events_matches_the_tree(name):
    events, equations, others, *by_hand = EVENTS[name]
    scenario = short_scenario(others | {"custom": {"events": events, "equations": equations}})
    (loss, answers), solution = tree_answers(scenario, events=Events(len(events), *by_hand)), solve(scenario)
    assert max(largest_errors(solution, answers).values()) < 3e-4
    assert solution.welfare_loss == pytest.approx(loss, abs=1e-4)


def gauss_rule(values, density, count=3):
    """Nodes and weights with the first 2·count moments of a quantity, which is given on a fine grid of normal draws."""
    moments = np.array([np.average(values**power, weights=density) for power in range(2 * count)])
    nodes = np.roots([1, *np.linalg.solve(hankel(moments[:count], moments[count - 1 : -1]), -moments[count:])[::-1]])
    return list(zip(nodes, np.linalg.solve(np.vander(nodes, increasing=True).T, moments[:count]), strict=True))


Z = np.linspace(-9, 9, 1801)
DENSITY = np.exp(-(Z**2) / 2)
NORMAL, TAIL = gauss_rule(Z, DENSITY), gauss_rule(np.maximum(Z - 2.005, 0), DENSITY)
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
