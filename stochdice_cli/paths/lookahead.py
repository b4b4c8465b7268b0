"""Looks one period ahead without the fitted value function, by deciding afresh at every successor x' of a state:

    m = u_R⁻¹(Σ probability · u_R(v(t + 1, x')))

An exact solution would give the same value, and the same best controls, either way. What differs is a residual.
"""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import inverse_utility, utility, welfare
from stochdice_cli.model.risks import branch_probability
from stochdice_cli.paths.draws import seeded_draws, uneventful_draws
from stochdice_cli.paths.noise import noise_at
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import PathStep, walk

_WELFARE_PATHS = 300
_NUDGE = 1e-4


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
    problem, risks = planner.problem, planner.problem.risks[t]
    noise, weights = (planner.noise or partial(noise_at, problem, None, problem.quadrature))(
        t, states, regimes, controls
    )
    origin, point = np.indices(weights.shape).reshape(2, -1)
    chosen = Controls(*(control[origin] for control in controls))
    landed = advance(problem, t, states[:, origin], regimes[origin], chosen, noise[:, origin, point])
    odds = branch_probability(risks.odds[regimes[origin]].T, landed.tipping_probability) * weights[origin, point]
    branch, landing = np.nonzero(risks.odds[regimes[origin]].any(axis=2).T)
    following, successors = landed.following[:, landing], risks.successor[regimes[origin[landing]], branch]
    decisions = planner.rule(t + 1, following, successors, Controls(*(control[landing] for control in chosen)))
    return Successors(origin[landing], odds[branch, landing], following, successors, decisions)


def as_reported(planner: Planner) -> Planner:
    """With the first period's social cost as its model's convention has it, if there is one."""
    if (share := model_of(planner.problem.scenario).first_social_cost_share) is None:
        return planner

    def by_convention(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        decisions = planner.rule(t, states, regimes, guess)
        if t == 0:
            later = successors_of(planner, t, states, regimes, decisions.controls)
            decisions.social_cost[:] = share * later.mean(later.decisions.social_cost)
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
    """The rule's own estimate."""
    return float(next(walk(planner, uneventful_draws(planner.problem.scenario), 1, 1)).decisions.value[0])


def debiased_log_welfare(planner: Planner) -> float:
    """The rule's own estimate of expected utility, plus each period's expected surprise, which sum to the truth.

    Once a path has left the solved region its surprises say nothing about the interpolation, and stop counting.
    """
    problem = planner.problem
    alpha, scenario = problem.p.consumption_elasticity, problem.scenario
    paths = _WELFARE_PATHS if scenario.risks else 1
    total, weight = 0.0, np.ones(paths)
    for step in walk(planner, seeded_draws(scenario, 0, paths), paths, problem.horizon - 1):
        period = problem.periods[step.t]
        believed = utility(step.decisions.value, alpha) if step.t else 0.0
        found = welfare(problem.p, period, *look_ahead(planner, step, step.decisions.controls))
        weight[planner.outside(step.t, step.states, step.regimes) & (step.t > 0)] = 0
        total += (weight * (utility(found, alpha) - believed)).mean()
        weight *= 1 - period.welfare_weight
    return float(inverse_utility(total, alpha))


def path_residuals(planner: Planner, paths: int, later_planner: Planner, only_tipped: bool) -> dict[str, Array]:
    """By control, the residuals of a planner's choices in the reported years, if `later_planner` goes on from them."""
    scenario, found = planner.problem.scenario, defaultdict(list)
    draws = seeded_draws(scenario, scenario.simulation.seed, paths)
    for step in walk(planner, draws, paths, min(scenario.reported_periods, planner.problem.horizon - 1)):
        if only_tipped:  # the untipped path is a plan, which is exact
            step = step.part(np.flatnonzero(~planner.problem.risks[0].can_tip[step.regimes]))
        for name, gaps in _residuals(later_planner, step).items() if len(step.regimes) else ():
            found[name].append(gaps)
    return {name: np.concatenate(gaps) for name, gaps in found.items()}


def _residuals(planner: Planner, step: PathStep) -> dict[str, Array]:
    """On each path, by what share a control's marginal benefit misses its marginal cost, where it is free to move."""
    p, period, chosen = planner.problem.p, planner.problem.periods[step.t], step.decisions.controls
    # The costs are in units of ln c. A price of 1 USD stands in where abatement is nearly free.
    flows = step.outcome.variables
    abatable = period.abatement_scope * period.carbon_intensity * flows["gross_output"]
    abatement = abatable * np.maximum(flows["carbon_price"], 1) / PRICE_SCALE
    costs = {"mitigation": abatement / flows["consumption"], "savings": 1 / (1 - chosen.savings)}
    residuals = {}
    for index, (name, level) in enumerate(zip(costs, chosen, strict=False)):
        low, high = period[f"{name}_low"], period[f"{name}_high"]
        if low == high:
            continue
        # Both stay off the bounds, so that neither lands on a plan's own path, where its value has another source.
        less, more = np.maximum(level - _NUDGE, low + _NUDGE / 100), np.minimum(level + _NUDGE, high - _NUDGE / 100)
        below, above = _on_either_side(planner, step, *(chosen.replaced(index, nudged) for nudged in (less, more)))
        welfare_below = welfare(p, period, *below)
        per_log_consumption = (welfare(p, period, below[0] + _NUDGE, below[1]) - welfare_below) / _NUDGE
        gap = (welfare(p, period, *above) - welfare_below) / (more - less) / (per_log_consumption * costs[name])
        residuals[name] = np.abs(gap) * np.where(gap > 0, level + _NUDGE < high, level - _NUDGE > low)
    return residuals


def _on_either_side(planner: Planner, step: PathStep, less: Controls, more: Controls) -> list[tuple[Array, Array]]:
    below, above = (successors_of(planner, step.t, step.states, step.regimes, controls) for controls in (less, more))
    if planner.shadow_prices:
        prices = planner.shadow_prices(step.t + 1, below.states, below.regimes, below.decisions.controls)
        prices += planner.shadow_prices(step.t + 1, above.states, above.regimes, above.decisions.controls)
        moved = planner.problem.coordinates(above.states) - planner.problem.coordinates(below.states)
        above.decisions.value[:] = below.decisions.value + (prices * moved).sum(axis=0) / 2
    return [look_ahead(planner, step, less, below), look_ahead(planner, step, more, above)]
