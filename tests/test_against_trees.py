"""The whole solver against small scenario trees solved directly."""

import numpy as np
import pytest
from tree import Tree

from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.accuracy.estimate import estimate_error, finer_solution
from stochdice_cli.methods.base import Resources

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
    first_savings = None if "savings" in given else calm_answers[((0, 0, 0),)]["savings_rate"]
    welfare, answers = Tree(scenario, first_savings, **given).solve()
    return 100 * (1 - np.exp(welfare - calm_welfare)), answers


def largest_errors(solution, answers):
    paths, errors, met = simulate(solution, paths=1500).paths, {}, set()
    histories = np.dstack([paths["shock_state"], paths["tipping_stage"], paths["tipping_loss"].round(9)])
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


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("solver", [{"degree": 2}, {"degree": 3}, {"method": "grid"}])
def test_the_error_estimate_is_near_the_true_error(solver):
    scenario = short_scenario({"shock": SHOCK, "solver": solver})
    solution = solve(scenario)
    true, estimate = largest_errors(solution, tree_answers(scenario)[1]), estimate_error(solution, Resources())
    for name, error in estimate.errors.items():
        assert true[name] / 3 < error.size < 30 * true[name]
    if "degree" in solver:
        assert max(true.values()) / 3 < solution.estimated_error < 30 * max(true.values())


@pytest.mark.parametrize("name", ["abrupt tipping", "tipping of uncertain size"])
def test_solving_every_history_gives_the_tree(name):
    scenario = short_scenario(CASES[name])
    solution = finer_solution(solve(scenario), Resources())
    assert solution.degree == 0
    assert max(largest_errors(solution, tree_answers(scenario)[1]).values()) < 2e-5
