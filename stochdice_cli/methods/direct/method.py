"""The direct method. Its solutions store one plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import USE_DEFAULT, Method, Resources, Size
from stochdice_cli.methods.direct.chance import best_likely_hedge
from stochdice_cli.methods.direct.hedge import best_hedge
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.limits import PRECISION, excesses
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan, Solution, world_probabilities
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict


class Direct(Method):
    decides_anywhere = False

    def refusals(self, scenario: Scenario) -> Iterator[Conflict]:
        yield from super().refusals(scenario)
        if risks := " and ".join(scenario.risks):
            yield Conflict(("solver.method",), f"direct takes risk-free scenarios, and this has {risks}. {USE_DEFAULT}")

    def size(self, scenario: Scenario) -> Size:
        nodes = scenario.horizon * len(scenario.uncertainty.worlds or [1])
        return Size(nodes, 128 * nodes, 2500 * nodes)

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        if problem.worlds:
            return _hedged(start, list(problem.worlds), plan, resources)
        return replace(start, arrays=plan.arrays())

    def describe(self, solution: Solution) -> str:
        return f"a hedge over {len(worlds):,} worlds" if (worlds := solution.scenario.uncertainty.worlds) else "direct"

    def finer(self, solution: Solution) -> str:
        return "The two methods disagree: compare with solver.method fitted."


def _hedged(start: Solution, problems: list[Problem], guess: Plan, resources: Resources) -> Solution:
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
    return replace(start, log_welfare=log_welfare, arrays=arrays | {"informed_log_welfare": np.array(informed)})


def _break_limits(scenario: Scenario, outcomes: list[Outcome]) -> Array:
    """Says of each world whether it breaks a limit in any period. One that meets them by chance counts as held."""
    paths = {name: np.column_stack([one.variables[name] for one in outcomes]) for name in outcomes[0].variables}
    broken = [(excess > PRECISION).any(axis=0) for excess in excesses(scenario, paths).values()]
    return np.array(np.any(broken, axis=0))
