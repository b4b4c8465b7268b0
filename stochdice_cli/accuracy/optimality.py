"""Checks plans under limits, and hedges, against their first-order conditions. No other method solves those.

Each control of each reported period is nudged, and the model is run forward again. That gives the slope of

    Σ_worlds weight · (welfare − Σ_limits shadow price · excess over the limit)

with none of the solver's own derivatives. At the optimum it is zero, or points out of the control's bounds. A control
that is chosen before the world is learnt has one condition for all worlds.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.plans import planned_worlds
from stochdice_cli.methods.direct.worlds import welfare_weights
from stochdice_cli.model.limits import measure_paths
from stochdice_cli.model.periods import FIRST_CUSTOM, Controls, control_variables
from stochdice_cli.model.preferences import utility, welfare_shares
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.measuring.lookahead import LEAST_COST, residual
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan, Solution

_NUDGE = 1e-5


def plan_residuals(solution: Solution) -> dict[str, Array]:
    """Gives, for each control, the shares by which its marginal benefit misses its marginal cost."""
    scenario, worlds = solution.scenario, list(planned_worlds(solution))
    periods = scenario.reported_periods
    values = np.array([plan.value[0] for _, plan in worlds])
    weights = welfare_weights(scenario, [problem for problem, _ in worlds])
    weights *= np.exp((1 - scenario.parameters.consumption_elasticity) * (values - values[0]))
    # All are (world, period, control).
    below, above, costs = np.array([_slopes(*world, periods) for world in worlds]).swapaxes(0, 1)
    levels = np.array([plan.control_table.clip(*problem.bounds)[:periods] for problem, plan in worlds])
    low, high = np.array([problem.bounds.of(slice(periods)) for problem, _ in worlds]).swapaxes(0, 1)
    can_fall, can_rise = levels > low + _NUDGE, levels < high - _NUDGE
    shared = slice(scenario.shared_periods)
    for part in (below, above, costs):
        part[:, shared] = np.tensordot(weights, part[:, shared], 1)
    for part in (can_fall, can_rise):
        part[:, shared] = part[:, shared].all(axis=0)
    misses = residual(np.where(can_fall, below, np.nan) / costs, np.where(can_rise, above, np.nan) / costs, _NUDGE)
    free, names = can_fall | can_rise, control_variables(scenario)
    return {name: misses[..., j][free[..., j]] for j, name in enumerate(names) if free[..., j].any()}


def _slopes(problem: Problem, plan: Plan, periods: int) -> Array:
    """Gives the slopes of one world's Lagrangian below and above each control, and that of the period's consumption.

    Each is (period, control).
    """
    controls, limits = plan.control_table, problem.scenario.binding_limits
    count, width = controls[:periods].size, controls.shape[1]
    # Path i has control i nudged down, path count + i keeps to the plan, and path 2·count + i has it nudged up.
    nudges = np.zeros((problem.horizon * width, 3 * count))
    nudges[:count] = _NUDGE * np.kron([-1, 0, 1], np.eye(count))
    nudged = np.maximum(controls[..., None] + nudges.reshape(problem.horizon, width, -1), 0)
    nudged[:, FIRST_CUSTOM:] = np.minimum(nudged[:, FIRST_CUSTOM:], 1)
    states = np.repeat(problem.initial_state[:, None], 3 * count, axis=1)
    first_regime = np.zeros(3 * count, int)
    flows = []
    needed = {"log_consumption", "emissions", "mitigation_rate", *limits}
    for t in range(problem.horizon):
        outcome = advance(problem, t, states, first_regime, Controls(*nudged[t]))
        known = outcome.variables | {"log_consumption": outcome.log_consumption}
        states = outcome.following
        flows.append({name: known[name].copy() for name in needed & known.keys()})
    paths = {name: np.array([flow[name] for flow in flows]) for name in flows[0]}

    def slope(levels: Array) -> Array:
        return np.array((levels[:, count:] - levels[:, :-count]) / _NUDGE)

    shares = welfare_shares(problem.periods.welfare_weight)
    relative, aversion = paths["log_consumption"] - plan.value[0], problem.p.consumption_elasticity
    by_period = shares[:, None] * slope(utility(relative, aversion))
    total = by_period.sum(axis=0)
    for name, prices in zip(limits, () if plan.limit_prices is None else plan.limit_prices, strict=False):
        total -= prices @ slope(measure_paths(name, problem.p, paths))
    own = np.arange(count) // width
    least = LEAST_COST * shares[own] * np.exp((1 - aversion) * relative[own, count])
    cost = np.abs(by_period.reshape(-1, 2, count).mean(axis=1)[own, np.arange(count)])
    return np.append(total, np.maximum(cost, least)).reshape(3, -1, width)
