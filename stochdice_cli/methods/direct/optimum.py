"""The best risk-free plan, by differential dynamic programming: Newton steps backward, feedback forward."""

import math
from typing import Protocol, TypeVar

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.limits import Limited
from stochdice_cli.methods.direct.programme import Programme
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Decisions, Planner, Rule, following_plan, keeping_to_plan, replanning
from stochdice_cli.results import Plan

Path = TypeVar("Path")
# While the multipliers are far off, an exact climb would be wasted.
_ROUGH_TOLERANCE, _FAR_OFF = 1e-3, 1e4
_MOST_ROUNDS = 40


class Climber(Protocol[Path]):
    """A programme, or several that share some controls."""

    tolerance: float

    def climbed(self, path: Path, tolerance: float, /) -> Path: ...

    def gap(self, path: Path, /) -> float: ...

    def tighten(self, path: Path, /) -> Path: ...

    def unsettled(self, path: Path, /) -> SolveError: ...


def optimal_plan(problem: Problem, guess: Plan | None = None) -> Plan:
    """The best controls within the periods' bounds and the limits, if none of the scenario's risks ever struck."""
    programme = programme_of(problem)
    plan = programme.plan(settle(programme, programme.start(guess)))
    if (share := model_of(problem.scenario).first_social_cost_share) is not None:
        plan.social_cost_of_carbon[0] = share * plan.social_cost_of_carbon[1]
    return plan


def exact_planner(problem: Problem, plan: Plan) -> Planner:
    """Without risk: it keeps to the plan, and plans afresh at any other state."""
    rule = replanning(lambda t, state, regime: plan_from_state(problem, plan, t, state))
    return keeping_to_plan(Planner(problem, rule), plan)


def plan_from_state(problem: Problem, plan: Plan, t: int, state: Array) -> Plan:
    """The best risk-free plan for the periods from t on. `plan` is the first guess, and stands for the past."""
    programme = programme_of(problem).since(t, state, plan)
    return programme.plan(settle(programme, programme.start(plan.since(t))))


def feedback_rule(problem: Problem, plan: Plan) -> Rule:
    """The plan's controls, corrected to first order for a state that is off it."""
    programme, on_plan = Programme(problem), following_plan(problem, plan).rule
    gains = programme.newton_step(programme.start(plan), 0).step.gains
    in_logs = np.array(problem.form.in_logs)

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        planned, decisions = plan.states[:, t, None], on_plan(t, states, regimes, guess)
        away = states - planned
        away[in_logs] = planned[in_logs] * np.log(states[in_logs] / planned[in_logs])
        changes = gains[t] @ away
        for control, change, bounds in zip(decisions.controls, changes, problem.bounds[t].reshape(-1, 2), strict=True):
            control[:] = (control + change).clip(*bounds)
        return decisions

    return rule


def programme_of(problem: Problem) -> Programme:
    return Limited(problem) if problem.scenario.binding_limits else Programme(problem)


def settle(climber: Climber[Path], path: Path) -> Path:
    """The method of multipliers: climb, move the multipliers, and climb again."""
    rough, earlier = climber.gap(path) > _FAR_OFF, math.inf
    for _ in range(_MOST_ROUNDS):
        path = climber.climbed(path, _ROUGH_TOLERANCE if rough else climber.tolerance)
        if (gap := climber.gap(path)) <= 1 and not rough:
            return path
        # Once rough climbs no longer close the gap, they would only mislead the multipliers.
        rough, earlier, path = rough and _FAR_OFF < gap < earlier / 2, gap, climber.tighten(path)
    raise climber.unsettled(path)
