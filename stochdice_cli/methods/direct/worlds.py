"""From a scenario's worlds to its solution: their problems, their hedge, and the social cost that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.lanes import LANES
from stochdice_cli.methods.base import Progress, Resources
from stochdice_cli.methods.direct.chance import best_likely_hedge
from stochdice_cli.methods.direct.hedge import Doubt, Hedged, best_hedge
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.limits import PRECISION, excesses
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.stacks import by_world, stacks_of, world_problem
from stochdice_cli.paths.discounting import log_marginal_utility
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan, Solution, SolutionKind, world_probabilities
from stochdice_cli.scenario.schema import Scenario

_FEWEST_TO_STACK = 8  # fewer worlds are as quick singly


def world_problems(scenario: Scenario, risk_free: Controls, progress: Progress) -> tuple[Problem, ...]:
    """Gives the problems of a scenario's worlds, if it has any. Under limits, each has multipliers of its own."""
    count = len(scenario.uncertainty.worlds or ())
    if scenario.binding_limits or count < _FEWEST_TO_STACK:
        return tuple(world_problem(scenario, risk_free, world) for world in range(count))
    stacks = []
    done = 0
    # A stack iterates until its slowest world is done, so it is kept small where there is anything to find.
    for stack in stacks_of(scenario, risk_free, None if scenario.leaves_no_choice else LANES):
        stacks.append(stack)
        done += np.size(stack.world)
        progress("Setting up the worlds", done, count)
    return tuple(stacks)


def welfare_weights(scenario: Scenario, problems: Sequence[Problem]) -> Array:
    """Gives each world's share in expected welfare, which counts its people as well as its probability."""
    odds = world_probabilities(scenario)
    people = by_world(problems, (problem.discounted_population for problem in problems))
    weights = people if odds is None else odds * people
    return np.array(weights / weights.sum())


def solve_hedge(start: Solution, problem: Problem, guess: Plan, resources: Resources) -> Solution:
    scenario = start.scenario
    doubt = Doubt(scenario, welfare_weights(scenario, problem.worlds))
    best = best_likely_hedge if scenario.lets_worlds_off else best_hedge
    hedge = best(problem.worlds, doubt, guess, resources)
    arrays = _plan_arrays(scenario, hedge)
    terms = _share_social_cost(scenario, hedge, arrays["plan/social_cost_of_carbon"])
    if scenario.uncertainty.drawn_by:
        arrays["social_cost_by_world"] = terms
    if scenario.limits.given and scenario.limits.probability is not None:
        arrays["let_off"] = by_world(hedge.problems, (_breaks_limits(scenario, *pair) for pair in _planned(hedge)))
        arrays["let_off_is_proven"] = np.array(hedge.is_proven)
    arrays["informed_log_welfare"] = np.array(hedge.informed_log_welfare)
    return replace(start, kind=SolutionKind.HEDGE, log_welfare=hedge.log_welfare, arrays=arrays)


def _planned(hedge: Hedged) -> Iterable[tuple[Problem, Plan]]:
    return zip(hedge.problems, hedge.plans, strict=True)


def _plan_arrays(scenario: Scenario, hedge: Hedged) -> dict[str, Array]:
    """Joins the worlds' plans along a first axis."""
    plans = hedge.plans
    if scenario.binding_limits:  # they have no price in a world that is let off
        no_prices = np.zeros((len(scenario.binding_limits), scenario.horizon))
        plans = [plan._replace(limit_prices=no_prices) if plan.limit_prices is None else plan for plan in plans]
    parts = [plan.arrays() for plan in plans]
    return {name: np.moveaxis(by_world(hedge.problems, (own[name] for own in parts)), -1, 0) for name in parts[0]}


def _share_social_cost(scenario: Scenario, hedge: Hedged, costs: Array) -> Array:
    """Puts into (world, period) `costs` the one social cost that there is before the learning.

    Each world's counts by its probability and its marginal utility. Gives what each world brings to it: the mean of
    those terms is that cost, and their spread gives its sampling error.
    """
    odds = world_probabilities(scenario)
    assert odds is not None
    shared = slice(scenario.shared_periods)
    elasticity = scenario.parameters.consumption_elasticity
    logs = (log_marginal_utility(along_plan(*pair).variables, elasticity)[shared] for pair in _planned(hedge))
    marginal = np.exp(by_world(hedge.problems, logs).T)
    marginal /= odds @ marginal
    common = odds @ (marginal * costs[:, shared])
    terms = costs.copy()
    terms[:, shared] = common + (costs[:, shared] - common) * marginal
    costs[:, shared] = common
    share = model_of(scenario).first_social_cost_share
    if share is not None:
        costs[:, 0] = share * (odds @ costs[:, 1] if scenario.shared_periods else costs[:, 1])
        terms[:, 0] = share * terms[:, 1]
    return terms


def _breaks_limits(scenario: Scenario, problem: Problem, plan: Plan) -> Array:
    """Says of each world whether it breaks a limit in any period. One that meets them by chance counts as held."""
    paths = {name: levels.reshape(len(levels), -1) for name, levels in along_plan(problem, plan).variables.items()}
    broken = [(excess > PRECISION).any(axis=0) for excess in excesses(scenario, paths).values()]
    return np.asarray(np.any(broken, axis=0)).reshape(np.shape(problem.world))
