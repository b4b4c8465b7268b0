"""Solutions without risk: one plan, or in a hedge one for each world."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.chance import best_likely_hedge
from stochdice_cli.methods.direct.hedge import best_hedge
from stochdice_cli.methods.direct.optimum import plan_from_state
from stochdice_cli.methods.strategy import Strategy
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.limits import PRECISION, excesses
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.planner import Planner, keeping_to_plan, replanning
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan, Solution, SolutionKind, world_probabilities
from stochdice_cli.scenario.schema import Scenario


@dataclass(frozen=True)
class OnePlan(Strategy):
    problem: Problem
    plan: Plan

    kind = SolutionKind.PLAN

    @classmethod
    def read(cls, solution: Solution, problem: Problem) -> Self:
        return cls(problem, Plan.read(solution.arrays))

    def written_into(self, solution: Solution) -> Solution:
        return replace(solution, kind=self.kind, arrays=self.plan.arrays())

    def planner(self, jobs: int) -> Planner:
        """Keeps to the plan, and plans afresh at any other state."""
        afresh = replanning(lambda t, state, regime: plan_from_state(self.problem, self.plan, t, state))
        return keeping_to_plan(Planner(self.problem, afresh), self.plan)

    @staticmethod
    def describe(solution: Solution) -> str:
        worlds = solution.scenario.uncertainty.worlds
        return f"a hedge over {len(worlds):,} worlds" if worlds else "direct"


def planned_worlds(solution: Solution, worlds: Iterable[int] | None = None) -> Iterator[tuple[Problem, Plan]]:
    """Gives the problem and the plan of some worlds, by default all. A single plan is the world 0."""
    scenarios = solution.scenario.in_worlds()
    for world in solution.let_off or ():
        scenarios[world] = scenarios[world].without_limits()
    for world in range(len(scenarios)) if worlds is None else worlds:
        yield Problem.under_policy(scenarios[world], solution.risk_free_controls), plan_in_world(solution, world)


def plan_in_world(solution: Solution, world: int) -> Plan:
    """A hedge stores the plans of its worlds along a further, first axis."""
    plan = Plan.read(solution.arrays)
    if solution.kind is SolutionKind.HEDGE:
        return Plan.read({name: values[world] for name, values in plan.arrays().items()})
    return plan


def solve_hedge(start: Solution, problem: Problem, guess: Plan, resources: Resources) -> Solution:
    problems = problem.worlds
    scenario, shared = start.scenario, start.scenario.shared_periods
    odds = world_probabilities(scenario)
    assert odds is not None
    best = best_likely_hedge if scenario.lets_worlds_off else best_hedge
    plans, log_welfare, informed, is_proven = best(problems, odds, shared, guess, resources.progress)
    outcomes = [along_plan(*pair) for pair in zip(problems, plans, strict=True)]
    if limits := len(scenario.binding_limits):  # they have no price in a world that is let off
        no_prices = np.zeros((limits, scenario.horizon))
        plans = [plan._replace(limit_prices=no_prices) if plan.limit_prices is None else plan for plan in plans]
    arrays = {name: np.array([plan.arrays()[name] for plan in plans]) for name in plans[0].arrays()}

    # Before learning there is one social cost: each world's counts by its probability and its marginal utility.
    costs, aversion = arrays["plan/social_cost_of_carbon"], scenario.parameters.consumption_elasticity
    marginal = np.array(
        [np.exp((1 - aversion) * one.log_consumption) / one.variables["consumption"] for one in outcomes]
    )
    common = np.average(costs[:, :shared], 0, odds[:, None] * marginal[:, :shared])
    # What each world brings to it. Their mean is that cost, and their spread gives its sampling error.
    terms = costs.copy()
    terms[:, :shared] = common + (costs[:, :shared] - common) * (marginal / (odds @ marginal))[:, :shared]
    costs[:, :shared] = common
    if (share := model_of(scenario).first_social_cost_share) is not None:
        costs[:, 0] = share * (odds @ costs[:, 1] if shared else costs[:, 1])
        terms[:, 0] = share * terms[:, 1]
    if scenario.uncertainty.drawn_by:
        arrays["social_cost_by_world"] = terms
    if scenario.limits.given and scenario.limits.probability is not None:
        arrays |= {"let_off": _break_limits(scenario, outcomes), "let_off_is_proven": np.array(is_proven)}
    arrays["informed_log_welfare"] = np.array(informed)
    return replace(start, kind=SolutionKind.HEDGE, log_welfare=log_welfare, arrays=arrays)


def _break_limits(scenario: Scenario, outcomes: list[Outcome]) -> Array:
    """Says of each world whether it breaks a limit in any period. One that meets them by chance counts as held."""
    paths = {name: np.column_stack([one.variables[name] for one in outcomes]) for name in outcomes[0].variables}
    broken = [(excess > PRECISION).any(axis=0) for excess in excesses(scenario, paths).values()]
    return np.array(np.any(broken, axis=0))
