"""Looks one period ahead without the fitted value function, by deciding afresh at every successor x' of a state:

    m = u_R⁻¹(Σ probability · u_R(v(t + 1, x')))

An exact solution would give the same value, and the same best controls, either way. What differs is a residual.
"""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.dependence import read_by_formulas
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.periods import Controls, control_variables
from stochdice_cli.model.preferences import inverse_utility, utility, welfare
from stochdice_cli.paths.draws.base import UneventfulDraws, independent_draws
from stochdice_cli.paths.draws.sampling import sampled_draws
from stochdice_cli.paths.noise import noise_at
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import PathStep, walk

_WELFARE_PATHS = 300
_NUDGE = 5e-4  # more than the search leaves at a kink
LEAST_COST = 1e-3  # of a period's consumption. Some controls cost next to nothing at the margin


class Successors(NamedTuple):
    """All that can follow some states, with one entry for each successor."""

    origin: Array  # the index of the state that it follows
    probability: Array
    states: Array
    regimes: Array
    decisions: Decisions

    def mean(self, values: Array) -> Array:
        return np.bincount(self.origin, self.probability * values)


def successors_of(planner: Planner, t: int, states: Array, regimes: Array, controls: Controls) -> Successors:
    problem, branches = planner.problem, planner.problem.regimes.branches[t]
    noise, weights = (planner.noise or partial(noise_at, problem, problem.quadrature))(t, states, regimes, controls)
    origin, point = np.indices(weights.shape).reshape(2, -1)
    chosen = Controls(*(control[origin] for control in controls))
    landed = advance(problem, t, states[:, origin], regimes[origin], chosen, noise[:, origin, point])
    branch, landing = branches.leaving(regimes[origin])
    odds = branches.probabilities(branch, landed.chances[:, landing]) * weights.ravel()[landing]
    following, successors = landed.following[:, landing], branches.successor[branch]
    decisions = planner.rule(t + 1, following, successors, Controls(*(control[landing] for control in chosen)))
    return Successors(origin[landing], odds, following, successors, decisions)


def as_reported(planner: Planner) -> Planner:
    """Makes a planner report the first period's social cost by its model's own convention, if there is one."""
    if (share := model_of(planner.problem.scenario).first_social_cost_share) is None:
        return planner

    def by_convention(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        decisions = planner.rule(t, states, regimes, guess)
        if t == 0:
            # All paths start alike, and each state has many successors.
            _, first, alike = np.unique(np.vstack([states, regimes]), return_index=True, return_inverse=True, axis=1)
            later = successors_of(planner, t, states[:, first], regimes[first], decisions.part(first).controls)
            decisions.social_cost[:] = share * later.mean(later.decisions.social_cost)[alike.ravel()]
        return decisions

    return planner._replace(rule=by_convention)


def look_ahead(
    planner: Planner, step: PathStep, controls: Controls, later: Successors | None = None
) -> tuple[Array, Array]:
    """ln c and m under these controls, if the planner's rule follows them."""
    aversion, anchor = planner.problem.p.risk_aversion, step.decisions.value
    later = later or successors_of(planner, step.t, step.states, step.regimes, controls)
    gain = later.mean(utility(later.decisions.value - anchor[later.origin], aversion))
    now = advance(planner.problem, step.t, step.states, step.regimes, controls)
    return now.log_consumption, anchor + inverse_utility(gain, aversion)


def first_log_welfare(planner: Planner) -> float:
    """Gives the first period's v, as the planner's own rule estimates it."""
    return float(next(walk(planner, UneventfulDraws(planner.problem.scenario), 1, 1)).decisions.value[0])


def debiased_log_welfare(planner: Planner) -> float:
    """The rule's own estimate of expected utility, plus each period's expected surprise, which sum to the truth.

    Once a path has left the solved region its surprises say nothing about the interpolation, and stop counting.
    """
    problem = planner.problem
    alpha, scenario = problem.p.consumption_elasticity, problem.scenario
    paths = _WELFARE_PATHS if scenario.risks else 1
    total, weight = 0.0, np.ones(paths)
    for step in walk(planner, independent_draws(scenario, 0, paths), paths, problem.horizon - 1):
        period = problem.periods[step.t]
        believed = utility(step.decisions.value, alpha) if step.t else 0.0
        found = welfare(problem.p, period, *look_ahead(planner, step, step.decisions.controls))
        weight[planner.outside(step.t, step.states, step.regimes) & (step.t > 0)] = 0
        total += (weight * (utility(found, alpha) - believed)).mean()
        weight *= 1 - period.welfare_weight
    return float(inverse_utility(total, alpha))


def path_residuals(planner: Planner, paths: int) -> dict[str, Array]:
    """By control, the residuals of a planner's choices in the reported years, where those are not exact."""
    scenario, found = planner.problem.scenario, defaultdict(list)
    draws = sampled_draws(scenario, scenario.simulation.seed, paths)
    for step in walk(planner, draws, paths, min(scenario.reported_periods, planner.problem.horizon - 1)):
        step = step.part(np.flatnonzero(~planner.is_exact(step.t, step.states, step.regimes)))
        for name, gaps in _residuals(planner, step).items() if len(step.regimes) else ():
            found[name].append(gaps)
    return {name: np.concatenate(gaps) for name, gaps in found.items()}


def residual(below: Array, above: Array, nudge: float) -> Array:
    """From the relative slopes of welfare just below and above a control's level. NaN stands for a bound.

    Slopes that point at each other enclose a maximum. If they are steep it is on a kink, and their mean says nothing.
    """
    mean = np.where(
        np.isnan(below), above.clip(min=0), np.where(np.isnan(above), below.clip(max=0), (below + above) / 2)
    )
    return np.array(np.minimum(np.abs(np.nan_to_num(mean)), np.where((below > 0) & (above < 0), 10 * nudge, np.inf)))


def _residuals(planner: Planner, step: PathStep) -> dict[str, Array]:
    """On each path, by what share a control's marginal benefit misses its marginal cost, where it is free to move."""
    problem, chosen, flows = planner.problem, step.decisions.controls, step.outcome.variables
    p, period, (lows, highs) = problem.p, problem.periods[step.t], problem.bounds.of(step.t)
    # The costs are in units of ln c. A price of 1 USD stands in where abatement is nearly free.
    abatable = period.abatement_scope * period.carbon_intensity * flows["gross_output"]
    abatement = abatable * np.maximum(flows["carbon_price"], 1) / PRICE_SCALE
    costs, residuals = [abatement / flows["consumption"], 1 / (1 - chosen.savings)], {}
    for j, name in enumerate(control_variables(problem.scenario)):
        if lows[j] == highs[j]:
            continue
        # All stay off the chosen level, so that none lands on a plan's own path, where its value has another source.
        levels = (chosen[j] + _NUDGE * np.array([[-1], [1e-3], [1]])).clip(
            lows[j] + _NUDGE / 1e3, highs[j] - _NUDGE / 1e3
        )
        log_consumption, future = _ahead_of_each(planner, step, [chosen.replaced(j, level) for level in levels])
        values, distances = welfare(p, period, log_consumption, future), np.diff(levels, axis=0)
        distances[distances < _NUDGE / 2] = np.nan
        own = np.abs(log_consumption[2] - log_consumption[0]) / (levels[2] - levels[0] + 1e-300)
        cost = costs[j] if j < len(costs) else np.maximum(own, LEAST_COST)
        per_log_consumption = (welfare(p, period, log_consumption[1] + _NUDGE, future[1]) - values[1]) / _NUDGE
        below, above = np.diff(values, axis=0) / distances / (per_log_consumption * cost)
        residuals[name] = residual(below, above, _NUDGE)
    return residuals


def _ahead_of_each(planner: Planner, step: PathStep, nearby: list[Controls]) -> Array:
    """Gives ln c and then m under each of some nearby controls, as (controls, path).

    Their next states are so close that the values there differ as the shadow prices say.
    """
    # Only a step in a formula needs points that move with the controls. Others would move states that have no price.
    if (noise := planner.noise) and not read_by_formulas(planner.problem.scenario)[1].any():
        planner = planner._replace(noise=lambda t, states, regimes, _: noise(t, states, regimes, nearby[0]))
    later = [successors_of(planner, step.t, step.states, step.regimes, controls) for controls in nearby]
    if planner.shadow_prices:
        prices = [planner.shadow_prices(step.t + 1, one.states, one.regimes, one.decisions.controls) for one in later]
        for (first, second), (one, other) in zip(pairwise(later), pairwise(prices), strict=True):
            moved = planner.problem.coordinates(second.states) - planner.problem.coordinates(first.states)
            second.decisions.value[:] = first.decisions.value + ((one + other) * moved).sum(axis=0) / 2
    return np.array([look_ahead(planner, step, *pair) for pair in zip(nearby, later, strict=True)]).swapaxes(0, 1)
