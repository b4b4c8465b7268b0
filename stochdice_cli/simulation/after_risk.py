"""Once the last shock is over, each history faces a risk-free problem. Where histories are few, it is solved exactly.

That matters where a small error in mitigation is a large one in emissions, as it is near full abatement.
"""

from functools import cache

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.optimum import optimal_plan, plan_from_state
from stochdice_cli.model.periods import Controls
from stochdice_cli.paths.planner import Decisions, Planner

_MOST_CHANCES = 8  # periods in which a shock may or may not start


def exact_after_risk(planner: Planner) -> Planner:
    """For one walk after another, each of whose paths keep their order."""
    problem, scenario = planner.problem, planner.problem.scenario
    odds = np.array([risks.shock_probability[0] for risks in problem.risks])
    if scenario.risks != ["shock"] or not odds.any() or np.count_nonzero(odds % 1) > _MOST_CHANCES:
        return planner
    calm_from, decided = int(np.flatnonzero(odds)[-1]) + scenario.shock_states, list[Array]()
    start = cache(lambda: optimal_plan(problem))

    @cache
    def future(*state: float) -> Array:
        plan = plan_from_state(problem, start(), calm_from, np.array(state))
        return np.array([*plan.controls, plan.value, plan.social_cost_of_carbon])

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        if t == calm_from:
            distinct, history = np.unique(states.T, axis=0, return_inverse=True)
            try:
                decided[:] = np.array([future(*state) for state in distinct]), history.ravel()
            except SolveError:  # the fits still hold
                decided.clear()
        if t < calm_from or not decided:
            return planner.rule(t, states, regimes, guess)
        rows = decided[0][decided[1], :, t - calm_from].T
        return Decisions.of(rows[:-2], rows[-2], rows[-1])

    return planner._replace(rule=rule)
