"""Prints what each of the paper's misprints would do, by replaying the risk-free optimum's controls through it."""

import warnings

import numpy as np
from measure import print_table

from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.model.climates.reservoirs import next_temperature_atmosphere
from stochdice_cli.model.economy import produce
from stochdice_cli.model.periods import each_period, free_periods
from stochdice_cli.model.state import State, constants_of, initial_state
from stochdice_cli.model.transition import CALM, flows_under, next_state

SCENARIO = load_scenario({"solver": {"method": "direct"}})
OPTIMUM = solve(SCENARIO).risk_free
REPORTED = slice(41)


def replay(misprint: str) -> State:
    constants, periods = constants_of(SCENARIO), each_period(free_periods(SCENARIO, 100))
    states = [initial_state(SCENARIO)]
    for t, period in enumerate(periods[:40]):
        state, controls = states[-1], (OPTIMUM["mitigation_rate"][t], OPTIMUM["savings_rate"][t])
        if misprint == "growth":
            period = period._replace(productivity_growth=periods[t + 1].productivity_growth)
        flows = flows_under(constants, period, produce(constants, period, state, 0, 0), *controls)
        after = next_state(constants, period, state, flows, 0, CALM)
        temperature = after.temperature_atmosphere
        if misprint == "timing":
            other = periods[t - 1].next_other_forcing if t else SCENARIO.parameters.initial_other_forcing
            early = period._replace(next_other_forcing=other)
            temperature = next_temperature_atmosphere(constants, early, state, state.carbon_atmosphere)
        if misprint == "step":
            unforced = period._replace(next_other_forcing=0)
            cooling = next_temperature_atmosphere(constants, unforced, state, constants.equilibrium_carbon_atmosphere)
            temperature = cooling + 5 * (temperature - cooling)
        states.append(after._replace(temperature_atmosphere=temperature))
    return State(*np.array(states).T)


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
