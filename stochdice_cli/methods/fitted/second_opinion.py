"""Keeps a freak state from spoiling a mean.

One path in many thousands goes where few nodes did, and the fit can then be wrong a thousandfold. That shows as a
social cost far beyond any at the nodes. Such a state gets a plan of its own, as if no risk were left. Where the two
differ by more than risk could explain, the plan decides.
"""

from collections.abc import Callable

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.optimum import method_of_multipliers
from stochdice_cli.methods.direct.programme import Programme
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Decisions, Rule

_LEAST_SOCIAL_COST = 1.0  # USD


def plausible_range(social_costs: Array) -> Array:
    """Gives the least and the most that a social cost is believed to be, from those at a period's nodes."""
    ranked = np.sort(social_costs, axis=None)
    extreme = int(TUNING.freak_nodes * len(ranked))
    ends = ranked[[extreme, -1 - extreme]]
    return np.array(
        ends + (TUNING.plausible_beyond_nodes * np.abs(ends).max() + _LEAST_SOCIAL_COST) * np.array([-1, 1])
    )


def with_second_opinion(problem: Problem, rule: Rule, plausible: Callable[[int], Array]) -> Rule:
    """Gives a rule that doubts any social cost outside its period's `plausible` range."""

    def decide(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        decisions = rule(t, states, regimes, guess)
        low, high = plausible(t)
        for path in np.flatnonzero((decisions.social_cost < low) | (decisions.social_cost > high)).tolist():
            try:
                _overrule(decisions, path, _plan_without_risk(problem, t, states[:, path], regimes[path]))
            except SolveError:  # the doubt stays, and a simulation warns of it
                decisions.converged[path] = False
        return decisions

    return decide


def _plan_without_risk(problem: Problem, t: int, state: Array, regime: int) -> Decisions:
    conditions = problem.regimes.conditions[problem.regimes.quiet_history(t, regime)]
    programme = Programme(problem.remainder(t, state.copy()), conditions=conditions)
    plan = programme.plan(method_of_multipliers(programme, programme.start()))
    return Decisions.from_rows(plan.rows[:, :1])


def _overrule(decisions: Decisions, path: int, planned: Decisions) -> None:
    """The value stays the fit's, since the plan's leaves out the risk."""
    fitted_cost = decisions.social_cost[path]
    planned_cost = planned.social_cost[0]
    if (
        fitted_cost * planned_cost > 0
        and 1 / TUNING.what_risk_explains < fitted_cost / planned_cost < TUNING.what_risk_explains
    ):
        return
    decisions.social_cost[path] = planned_cost
    for control, level in zip(decisions.controls, planned.controls, strict=True):
        control[path] = level[0]
