"""The direct method. Its solutions store one plan."""

from collections.abc import Iterator
from dataclasses import replace

from stochdice_cli.methods.base import USE_DEFAULT, Method, Resources, Size
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict


class Direct(Method):
    decides_anywhere = False

    def refusals(self, scenario: Scenario) -> Iterator[Conflict]:
        yield from super().refusals(scenario)
        if risks := " and ".join(scenario.risks):
            yield Conflict(("solver.method",), f"direct takes risk-free scenarios, and this has {risks}. {USE_DEFAULT}")

    def size(self, scenario: Scenario) -> Size:
        return Size(scenario.horizon, 128 * scenario.horizon, 0)

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        return replace(start, arrays=plan.arrays())

    def planner(self, solution: Solution, problem: Problem, jobs: int) -> Planner:
        plan = Plan.stored(solution)
        assert plan is not None
        return following_plan(problem, plan)

    def describe(self, solution: Solution) -> str:
        return "direct"

    def finer(self, solution: Solution) -> str:
        return "The two methods disagree: compare with solver.method chebyshev."
