"""Further starts for the direct method. A scenario's formulas can give the planner's problem several local optima."""

from collections.abc import Sequence

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.programme import Trajectory
from stochdice_cli.model.periods import Controls, control_variables, other_starts
from stochdice_cli.model.preferences import welfare
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.step import along_periods
from stochdice_cli.results import Plan

SAME_WELFARE = 1e-8  # in v
_LEVELS = np.linspace(0, 1, 33)


def started_at(problem: Problem, start: Array, controls: Array) -> Array:
    """A (period, control) table, with the levels of one of the `other_starts` throughout."""
    return np.where(np.isnan(start), controls, start).clip(*problem.bounds)


def best_in_each_period(problem: Problem, trajectory: Trajectory) -> Array | None:
    """The controls that a scan finds best at the trajectory's shadow prices, unless they are its own.

    This is Pontryagin's condition. It finds the optima that switch a control on or off at another date.
    """
    count, periods = len(problem.structure.state), problem.periods
    later, prices = np.append(trajectory.value[1:], 0), trajectory.shadow_prices[1:, :count]

    def values(controls: Array) -> Array:
        outcome = along_periods(problem, trajectory.states.T[:count], Controls(*controls.T))
        gain = np.append((prices * (outcome.following.T[:-1] - trajectory.states[1:, :count])).sum(axis=1), 0)
        with np.errstate(all="ignore"):
            return np.array(np.nan_to_num(welfare(problem.p, periods, outcome.log_consumption, later + gain), nan=-1e9))

    best, highest = trajectory.controls, values(trajectory.controls) + SAME_WELFARE
    for start in other_starts(best.shape[1])[::3]:
        for level in _LEVELS:
            trial = started_at(problem, start + level, best)
            found = values(trial)
            best, highest = np.where((found > highest)[:, None], trial, best), np.maximum(found, highest)
    return None if np.array_equal(best, trajectory.controls) else best


def several_optima(problem: Problem, plans: Sequence[Plan]) -> list[str]:
    """Warns if there is more than one plan. The first of them is the one that is kept."""
    if len(plans) < 2:
        return []
    scenario = problem.scenario
    kept, other = (along_periods(problem, plan.states, plan.controls).variables for plan in plans[:2])
    gaps = np.abs(np.subtract(plans[0].controls, plans[1].controls))[:, : scenario.reported_periods]
    j, t = np.unravel_index(gaps.argmax(), gaps.shape)
    name, loss = control_variables(problem.scenario)[j], -np.expm1(plans[1].value[0] - plans[0].value[0])
    return [
        f"The formulas give the planner several local optima, and the best of the {len(plans)} found is kept. Without "
        f"risk it has {name} at {kept[name][t]:.3g} in {scenario.year(int(t))}. The next has {other[name][t]:.3g}, and "
        f"is {'worse' if loss > 0 else 'better'} by {100 * abs(loss):.2g}% of consumption. There may be others."
    ]
