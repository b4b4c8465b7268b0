"""Once all risk is over, each history faces a risk-free problem. Where the histories are few, each gets its own plan.

That matters near full abatement, where a small error in mitigation is a large one in emissions.
"""

from functools import cache

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.optimum import optimal_plan, plan_from_state
from stochdice_cli.methods.fitted.presets import may_be_exact
from stochdice_cli.methods.fitted.refinement import refine
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.paths.known_histories import KnownHistories
from stochdice_cli.paths.measuring.distance import ErrorsByYear
from stochdice_cli.paths.planner import Decisions, Planner, Rule, either, replanning
from stochdice_cli.results import Plan, Solution, SolutionKind
from stochdice_cli.scenario.schema import Scenario

_MOST_CHANCES = 8  # periods in which something may or may not happen


class FitThenPlans(Fit):
    """The fit decides while there is risk, and then the best plan from each state does."""

    kind = SolutionKind.FIT_THEN_PLANS

    def planner(self, jobs: int) -> Planner:
        fitted = super().planner(jobs)
        first_safe = first_safe_period(self.problem.regimes)

        def is_safe(t: int, states: Array, regimes: Array) -> Array:
            return np.full(len(regimes), t >= first_safe)

        def outside(t: int, states: Array, regimes: Array) -> Array:
            return np.array(fitted.outside(t, states, regimes) & (t < first_safe))

        rule = either(is_safe, _planning_from(self.problem.unsteered, first_safe), fitted.rule)
        return fitted._replace(rule=rule, outside=outside, is_exact=is_safe)


def first_safe_period(regimes: Regimes) -> int:
    """Gives the period from which nothing has happened on any history, nor can happen any more."""
    return 1 + max((t for t, reachable in enumerate(regimes.reachable) if reachable.any()), default=-1)


def risk_ends_early(scenario: Scenario, regimes: Regimes, *, as_reference: bool = False) -> bool:
    """A truth takes the paths off every plan, so a solve that covers one leaves it all to the fit."""
    if any(scenario.deviations) or scenario.truth or not may_be_exact(scenario, as_reference):
        return False
    chances = sum(branches.first[1] > 1 for branches in regimes.branches)
    return bool(chances <= _MOST_CHANCES) and 0 < first_safe_period(regimes) < scenario.horizon


def solve_until_risk_ends(start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
    refined = refine(Fit, problem, plan, resources)
    fit = refined.solved.fit
    is_safe = np.arange(problem.scenario.reported_periods) >= first_safe_period(problem.regimes)
    return refined._replace(
        solved=refined.solved._replace(fit=FitThenPlans(fit.value_function, fit.solved_periods)),
        errors=ErrorsByYear(*np.where(is_safe, ErrorsByYear.negligible(problem.scenario), refined.errors)),
    ).solution(start, plan, resources.jobs)


def _planning_from(problem: Problem, first: int) -> Rule:
    """Gives the rule that plans afresh at any state. Paths keep to the plans that were made in the first period."""
    guess = cache(lambda: optimal_plan(problem))
    afresh = replanning(lambda t, state, regime: plan_from_state(problem, guess(), t, state))
    plans: dict[tuple[float, ...], Plan] = {}
    known: KnownHistories | None = None

    def rule(t: int, states: Array, regimes: Array, controls: Controls) -> Decisions:
        nonlocal known
        if t == first:
            for state in map(tuple, np.unique(states.T, axis=0).tolist()):
                if state not in plans:
                    plans[state] = plan_from_state(problem, guess(), t, np.array(state))
            calm = [np.zeros(problem.horizon - first)] * len(plans)
            known = KnownHistories.of(list(plans.values()), calm, problem.horizon)
        decide = afresh if known is None else either(known.holds, known.look_up, afresh)
        return decide(t, states, regimes, controls)

    return rule
