"""Solutions without risk: one plan, or in a hedge one for each world."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.optimum import plan_from_state
from stochdice_cli.methods.strategy import Strategy
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.stacks import stacks_of, world_problem
from stochdice_cli.paths.planner import Planner, keeping_to_plan, replanning
from stochdice_cli.results import Plan, Solution, SolutionKind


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
        scenario = solution.scenario
        if not scenario.uncertainty.worlds:
            return "direct"
        return f"{'a Monte Carlo' if scenario.leaves_no_choice else 'a hedge'} over {scenario.world_count:,} worlds"


def planned_worlds(solution: Solution, worlds: Iterable[int] | None = None) -> Iterator[tuple[Problem, Plan]]:
    """Gives the problem and the plan of some worlds, by default all. A single plan is the world 0."""
    scenario = solution.scenario
    for world in range(scenario.world_count) if worlds is None else worlds:
        own = scenario.without_limits() if world in (solution.let_off or ()) else scenario
        yield world_problem(own, solution.risk_free_controls, world), plan_in_world(solution, world)


def planned_stacks(solution: Solution) -> Iterator[tuple[Problem, Plan]]:
    """Gives the same for all worlds, in stacks. They serve to follow the plans, and know nothing of limits."""
    if solution.kind is not SolutionKind.HEDGE:
        yield from planned_worlds(solution)
        return
    for stack in stacks_of(solution.scenario, solution.risk_free_controls):
        yield stack, plan_in_world(solution, stack.world)


def plan_in_world(solution: Solution, world: int | Array) -> Plan:
    """Gives the plan of a world, or of a stack. A hedge stores those of its worlds along a further, first axis."""
    plan = Plan.read(solution.arrays)
    if solution.kind is SolutionKind.HEDGE:
        return Plan.read({name: np.moveaxis(values, 0, -1)[..., world] for name, values in plan.arrays().items()})
    return plan
