"""Scenarios that are short enough for `tree.py`, and a solution's distance from its answers."""

import numpy as np
from oracles.tree import Tree
from scipy.linalg import hankel

from stochdice_cli import load_scenario, simulate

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


def gauss_rule(values, density, count=3):
    """Nodes and weights with the first 2·count moments of a quantity, which is given on a fine grid of normal draws."""
    moments = np.array([np.average(values**power, weights=density) for power in range(2 * count)])
    nodes = np.roots([1, *np.linalg.solve(hankel(moments[:count], moments[count - 1 : -1]), -moments[count:])[::-1]])
    return list(zip(nodes, np.linalg.solve(np.vander(nodes, increasing=True).T, moments[:count]), strict=True))


Z = np.linspace(-9, 9, 1801)
DENSITY = np.exp(-(Z**2) / 2)
NORMAL, TAIL = gauss_rule(Z, DENSITY), gauss_rule(np.maximum(Z - 2.005, 0), DENSITY)
