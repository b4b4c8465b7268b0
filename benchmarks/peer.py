"""The fastest peer: DICE-2016R's optimum as one sparse programme, through CasADi and IPOPT.

It prints the seconds for setting up and for solving, and how far its mitigation is from ours. Needs the extra `bench`.
"""

import json
import time

import casadi
import numpy as np

from stochdice_cli import load_scenario, solve
from stochdice_cli.methods.direct.programme import Programme
from stochdice_cli.model import economy
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import named
from stochdice_cli.scenario.risks import NOISES


def programme(problem: Problem) -> casadi.Function:
    """Each period's controls and state are variables, and the laws of motion are constraints."""
    p, names = problem.p, problem.structure.state[1:]
    rows = casadi.SX.sym("x", 2 + len(names), problem.horizon)
    welfare, motion, weight = 0, [], 1.0
    for t, period in enumerate(problem.periods):
        mitigation, savings, *stocks = casadi.vertsplit(rows[:, t])
        state = named(["productivity", *names], [period.productivity, *stocks])
        gross = economy.gross_output(p, period, state, 0.0)
        emissions = economy.total_emissions(p, period, gross, mitigation)
        climate = problem.structure.model.respond(p, period, state, emissions, mitigation, named(NOISES, [0.0] * 6))
        damage = p.damage_coefficient * state.temperature_atmosphere**2
        cost = economy.abatement_fraction(p, period, mitigation, economy.carbon_price(p, period, mitigation))
        output = economy.net_output(p, gross, damage, cost)
        per_head = (1 - savings) * output / period.population
        welfare += weight * period.welfare_weight * per_head ** (1 - p.consumption_elasticity)
        weight *= 1 - period.welfare_weight
        following = climate.following | {"capital": economy.next_capital(p, state, savings * output)}
        if t + 1 < problem.horizon:
            motion.append(rows[2:, t + 1] - casadi.vertcat(*(following[name] for name in names)))
    # Utility falls as this sum rises. The factor makes the last centuries visible to IPOPT's tolerances.
    task = {"x": casadi.vec(rows), "f": 1e4 * welfare, "g": casadi.vertcat(*motion)}
    ipopt = {"print_level": 0, "sb": "yes", "max_iter": 200, "bound_relax_factor": 0}
    return casadi.nlpsol("dice", "ipopt", task, {"print_time": False, "error_on_fail": True, "ipopt": ipopt})


def main() -> None:
    scenario = load_scenario("deterministic", overrides=["solver.method=direct"])
    problem = Problem.free(scenario)
    guess = Programme(problem).start()  # the same simple policy that ours starts from
    start = np.hstack([guess.controls, guess.states[:, 1:]])
    low, high = np.full(start.shape, 1e-3), np.full(start.shape, np.inf)
    low[:, :2], high[:, :2] = problem.bounds
    low[0, 2:] = high[0, 2:] = start[0, 2:]

    started = time.perf_counter()
    solver = programme(problem)
    setting_up, timings = time.perf_counter() - started, []
    for _ in range(3):
        started = time.perf_counter()
        found = solver(x0=start.ravel(), lbx=low.ravel(), ubx=high.ravel(), lbg=0, ubg=0)
        timings.append(time.perf_counter() - started)
    theirs, ours = np.reshape(found["x"], start.shape)[:, 0], solve(scenario).risk_free["mitigation_rate"]
    gap = np.abs(theirs / ours.clip(1e-3) - 1)[: scenario.reported_periods].max()
    print(json.dumps({"setting_up": setting_up, "solving": min(timings), "gap": gap}))


if __name__ == "__main__":
    main()
