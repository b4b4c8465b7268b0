"""The best plan without risk: `programme.py` states the problem, and `multipliers.py` adds any limits to it."""

import math
from typing import Protocol, TypeVar

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.multipliers import Limited
from stochdice_cli.methods.direct.programme import Programme
from stochdice_cli.methods.direct.starts import SAME_WELFARE, best_in_each_period, started_at
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.convexity import may_have_several_optima
from stochdice_cli.model.periods import Controls, other_starts
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Decisions, Rule, following_plan
from stochdice_cli.results import Plan

Found = TypeVar("Found")
# While the multipliers are far off, an exact maximisation would be wasted.
ROUGH_TOLERANCE, _FAR_OFF = 1e-3, 1e4
_MOST_ROUNDS = 40
_NOTABLE_GAP = 0.01  # between the controls of two optima


class Maximisable(Protocol[Found]):
    """A programme, or several that share some controls."""

    tolerance: float

    def maximise(self, path: Found, tolerance: float, /) -> Found: ...

    def multiplier_error(self, path: Found, /) -> float: ...

    def update_multipliers(self, path: Found, /) -> Found: ...

    def multiplier_failure(self, path: Found, /) -> SolveError: ...


def optimal_plan(problem: Problem, guess: Plan | None = None) -> Plan:
    """The best controls within the periods' bounds and the limits, if none of the scenario's risks ever struck."""
    return local_optima(problem, guess)[0]


def local_optima(problem: Problem, guess: Plan | None = None) -> list[Plan]:
    """Gives the plans that different starts lead to, with the best first.

    The others differ from it in the reported years. Only formulas can call for more than one start.
    """
    programme, reported = programme_of(problem), problem.scenario.reported_periods
    first = programme.start(guess.control_table if guess else None).controls
    looks_further = may_have_several_optima(problem.scenario)
    starts = [first]
    if looks_further:
        starts += [started_at(problem, start, first) for start in other_starts(first.shape[1])]
    plans, failures = list[Plan](), list[SolveError]()
    for controls in starts:
        programme = programme_of(problem) if plans or failures else programme
        if not programme.without_feedback(controls).feasible:
            continue
        try:
            path = method_of_multipliers(programme, programme.start(controls))
        except SolveError as failure:
            failures.append(failure)
            continue
        is_best = not plans or path.value[0] > plans[0].value[0] + SAME_WELFARE
        plans.insert(0 if is_best else len(plans), programme.plan(path))
        if is_best and looks_further and (better := best_in_each_period(problem, path)) is not None:
            starts.append(better)
    if not plans:
        raise failures[0]
    distinct = plans[:1]
    for plan in sorted(plans[1:], key=lambda plan: -plan.value[0]):
        is_worse = plan.value[0] < distinct[-1].value[0] - SAME_WELFARE
        if is_worse and np.abs(plan.control_table - plans[0].control_table)[:reported].max() > _NOTABLE_GAP:
            distinct.append(plan)
    for plan in distinct if (share := model_of(problem.scenario).first_social_cost_share) is not None else ():
        plan.social_cost_of_carbon[0] = share * plan.social_cost_of_carbon[1]
    return distinct


def plan_from_state(problem: Problem, plan: Plan, t: int, state: Array) -> Plan:
    """The best risk-free plan for the periods from t on. `plan` is the first guess, and stands for the past."""
    programme = programme_of(problem).since(t, state, plan)
    return programme.plan(method_of_multipliers(programme, programme.start(plan.control_table[t:])))


def feedback_rule(problem: Problem, plan: Plan) -> Rule:
    """The plan's controls, corrected to first order for a state that is off it."""
    programme, on_plan = Programme(problem), following_plan(problem, plan).rule
    gains = programme.newton_step(programme.start(plan.control_table), 0).gains
    in_logs = np.array(problem.structure.in_logs)

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        planned, decisions = plan.states[:, t, None], on_plan(t, states, regimes, guess)
        away = states - planned
        away[in_logs] = planned[in_logs] * np.log(states[in_logs] / planned[in_logs])
        changes = gains[t] @ away
        for control, change, low, high in zip(decisions.controls, changes, *problem.bounds.of(t), strict=True):
            control[:] = (control + change).clip(low, high)
        return decisions

    return rule


def programme_of(problem: Problem) -> Programme:
    return Limited(problem) if problem.scenario.binding_limits else Programme(problem)


def method_of_multipliers(programme: Maximisable[Found], path: Found) -> Found:
    """Maximises, updates the multipliers, and maximises again, until they are right."""
    rough, earlier = programme.multiplier_error(path) > _FAR_OFF, math.inf
    for _ in range(_MOST_ROUNDS):
        path = programme.maximise(path, ROUGH_TOLERANCE if rough else programme.tolerance)
        if (error := programme.multiplier_error(path)) <= 1 and not rough:
            return path
        # Once rough maximisations no longer lower the error, they would only mislead the multipliers.
        rough, earlier = rough and _FAR_OFF < error < earlier / 2, error
        path = programme.update_multipliers(path)
    raise programme.multiplier_failure(path)
