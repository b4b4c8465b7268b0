"""A planner whose model is wrong: it decides as that model advises, in a world that follows other equations."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.methods.solving import planner_of, solve
from stochdice_cli.model.preferences import inverse_utility, marginal_utility, utility, welfare_loss, welfare_shares
from stochdice_cli.model.problem import Problem, unconstrained
from stochdice_cli.paths.draws.base import StressedDraws
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import Solution, SolutionKind
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.sampling_error import mean_over

_TRIAL_PATHS = 128


class Welfare(NamedTuple):
    level: float
    loss: float  # in percent
    loss_error: float = 0.0  # from sampling


def covering_truth(solution: Solution, resources: Resources) -> Solution:
    """Fits the same planner again where the true paths go, if they leave the region that was fitted."""
    is_fit = solution.kind in (SolutionKind.FIT, SolutionKind.TIPPED_FIT)
    # Plans that follow a fit would have to be made anew for each true history in each period.
    if solution.kind is SolutionKind.FIT_THEN_PLANS or (is_fit and _leaves_region(solution, resources.jobs)):
        return solve(solution.scenario, Resources(resources.jobs, resources.progress), covers_truth=True)
    return solution


def _leaves_region(solution: Solution, jobs: int) -> bool:
    scenario = solution.scenario
    planner = planner_in_truth(solution, jobs)
    count = _TRIAL_PATHS if scenario.has_chance else 1
    steps = walk(planner, StressedDraws(scenario, 0, count - count // 2, count // 2), count, scenario.reported_periods)
    return any(planner.outside(step.t, step.states, step.regimes).any() for step in steps)


def planner_in_truth(solution: Solution, jobs: int) -> Planner:
    planner = planner_of(solution, jobs)
    return planner._replace(problem=planner.problem.in_truth(solution.scenario))


def welfare_by_path(problem: Problem, log_consumption: Array) -> Array:
    """Returns v by path, from (period, path) consumption, as if each path had been certain."""
    aversion, weights = problem.p.consumption_elasticity, (problem.truth or problem).periods.welfare_weight
    gain = welfare_shares(weights) @ utility(log_consumption - log_consumption[0], aversion)
    return np.asarray(log_consumption[0] + inverse_utility(gain, aversion))


def realised_welfare(scenario: Scenario, values: Array) -> Welfare:
    """Gives welfare from each path's v, against the risk-free optimum of a planner who knew the truth.

    Epstein-Zin welfare is no mean over paths, so it is left out.
    """
    aversion = scenario.parameters.consumption_elasticity
    if scenario.has_chance and scenario.risk_aversion != aversion:
        return Welfare(np.nan, np.nan)
    best = float(optimal_plan(Problem.risk_free(unconstrained(scenario.in_truth()), scenario.horizon)).value[0])
    gain = mean_over(utility(values - best, aversion), is_even=scenario.simulation.is_even)
    log_welfare = best + float(inverse_utility(gain.mean, aversion))
    error = gain.error / marginal_utility(gain.mean, aversion)
    return Welfare(float(np.exp(log_welfare)), welfare_loss(log_welfare, best), float(100 * error))
