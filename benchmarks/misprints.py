"""Prints what each of the paper's misprints would do, by replaying the risk-free optimum's controls through it."""

import warnings
from types import SimpleNamespace

import numpy as np
from measure import print_table

from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.model.climates.forcing import radiative_forcing
from stochdice_cli.model.periods import Controls, free_periods
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import named
from stochdice_cli.paths.step import advance

SCENARIO = load_scenario({"solver": {"method": "direct"}})
OPTIMUM = solve(SCENARIO).risk_free
REPORTED = slice(41)


def replay(misprint: str) -> SimpleNamespace:
    periods = free_periods(SCENARIO, 100)
    if misprint == "growth":
        periods.productivity_gain[:-1] = periods.productivity_gain[1:]
    problem = Problem.of(SCENARIO, periods)
    p, names, states = problem.p, problem.structure.state, [problem.initial_state]
    for t, period in enumerate(periods[:40]):
        controls = Controls(OPTIMUM["mitigation_rate"][t], OPTIMUM["savings_rate"][t])
        after = advance(problem, t, states[-1][:, None], np.zeros(1, int), controls).following[:, 0]
        forcing = radiative_forcing(p, named(names, after).carbon_atmosphere, period.next_other_forcing)
        misread = {
            "timing": radiative_forcing(p, named(names, states[-1]).carbon_atmosphere, period.other_forcing),
            "step": 5 * forcing,
        }
        after[names.index("temperature_atmosphere")] += p.warming_speed * (misread.get(misprint, forcing) - forcing)
        states.append(after)
    return named(names, np.array(states).T)


def horizon_error(periods: int) -> float:
    with warnings.catch_warnings(action="ignore"):  # of the short horizon, which is the point
        paths = simulate(solve(SCENARIO.with_solver(horizon=periods)), paths=1).paths
    return float(np.abs(paths["mitigation_rate"][0] / OPTIMUM["mitigation_rate"][REPORTED] - 1).max())


if __name__ == "__main__":
    warming = OPTIMUM["temperature_atmosphere"][REPORTED]
    lag = np.abs(replay("timing").temperature_atmosphere - warming).max()
    rows = [
        ["Δ multiplies forcing", f"{replay('step').temperature_atmosphere.max():.0f} °C, not {warming.max():.2f} °C"],
        ["This period's forcing", f"temperature off by up to {lag:.2f} °C"],
        [
            "Growth one period late",
            f"capital of {replay('growth').capital[-1]:,.0f}, not {OPTIMUM['capital'][40]:,.0f}",
        ],
        ["50 or 80 periods", f"mitigation off by up to {horizon_error(50):.1%} or {horizon_error(80):.1%}"],
    ]
    print_table("Misprints", ["Reading", "Effect to 2215"], rows)
