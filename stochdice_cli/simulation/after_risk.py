"""Once all risk is over, each history faces a risk-free problem. Where histories are few, it is solved exactly.

That matters where a small error in mitigation is a large one in emissions, as it is near full abatement.
"""

from functools import cache

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.optimum import optimal_plan, plan_from_state
from stochdice_cli.model.periods import Controls
from stochdice_cli.paths.planner import Decisions, Planner

_MOST_CHANCES = 8  # periods in which something may or may not happen


def exact_after_risk(planner: Planner) -> Planner:
    """Gives a planner who replans exactly once all risk is over. Within a walk, the paths must keep their order."""
    problem, regimes = planner.problem, planner.problem.regimes
    eventful = np.flatnonzero([some.any() for some in regimes.reachable])
    chances = sum(branches.first[1] > 1 for branches in regimes.branches)
    if any(problem.scenario.deviations) or not len(eventful) or chances > _MOST_CHANCES:
        return planner
    risk_free_from, decided = int(eventful[-1]) + 1, list[Array]()
    start = cache(lambda: optimal_plan(problem))

    @cache
    def future(*state: float) -> Array:
        return plan_from_state(problem, start(), risk_free_from, np.array(state)).rows

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        if t == risk_free_from:
            distinct, history = np.unique(states.T, axis=0, return_inverse=True)
            try:
                decided[:] = np.array([future(*state) for state in distinct]), history.ravel()
            except SolveError:  # the fits still hold
                decided.clear()
        if t < risk_free_from or not decided:
            return planner.rule(t, states, regimes, guess)
        futures, history = decided
        return Decisions.from_rows(futures[history, :, t - risk_free_from].T)

    return planner._replace(rule=rule)
