"""Prices a pulse of emissions as the planner does, along simulated paths and with no fitted slope.

The paths keep their controls, since at the optimum a change in those is worth nothing. Only a rule answers the pulse.
With the discount factor M and the consumption X that the pulse costs, the social cost of carbon is

    Σ E[M X]  +  Σ E[M · what the change in the odds of the regimes costs]  +  Σ shadow price · strain on a limit

Only the levels of v come from the solution, and under expected utility they cancel except in those odds.

Risk aversion soon puts all of M on a few paths. So the paths are then drawn again: a third by their probabilities, a
third by what their wealth is worth, and a third by what a safe dollar is. Each carries the odds that make up for that.

Half of the groups of paths emit the pulse, and half remove it. Where the plan rests on a kink the two differ, and the
social cost can be anywhere between them. Four standard errors then span that range.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Progress
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.limits import measure
from stochdice_cli.model.preferences import inverse_utility, marginal_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.discounting import certainty_equivalent, log_price
from stochdice_cli.paths.draws import Draws, stratified_draws
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.step import advance
from stochdice_cli.simulation.pulse import PULSE, consumption_lost

_GROUPS = 16  # of paths. They are independent, so their spread gives the sampling error
# A smaller group could not tell its own m. Larger ones are walked in several rounds, which bounds the memory.
_SMALLEST_GROUP, _LARGEST_GROUP = 64, 1024


class Means(NamedTuple):
    """Means over paths, as (period, group). Money is in USD for a ton of the pulse, and c is consumption per head."""

    discount_factor: Array
    present_value: Array
    hazard: Array
    limits: Array
    damage: Array
    log_c: Array
    log_c_squared: Array
    damage_times_log_c: Array
    solvers_social_cost: Array


class _Paths(NamedTuple):
    """The paths as they enter a period."""

    states: Array
    disturbed: Array  # the same, after the pulse
    regimes: Array
    decisions: Decisions
    odds: Array  # they are 1 until the paths are drawn again
    surprises: Array
    log_price_at_pulse: Array

    def part(self, some: Array) -> "_Paths":
        return _Paths._make(one.part(some) if isinstance(one, Decisions) else one[..., some] for one in self)


def paths_walked(problem: Problem, paths: int) -> int:
    """Rounds the number of paths that was asked for up to whole groups."""
    return int(np.prod(_layout(problem, paths))) if problem.scenario.has_chance else 1


def pulse_means(
    planner: Planner, start: int, paths: int, seed: int, progress: Progress, limit_prices: Mapping[str, Array]
) -> Means:
    """Walks the paths after a pulse in period `start`, and gives their means. `limit_prices` are as in `Plan`."""
    (rounds, groups, size), horizon = _layout(planner.problem, paths), planner.problem.horizon
    random, total = np.random.default_rng([seed, 10]), np.zeros((len(Means._fields), horizon, groups))
    for number in range(rounds):
        walk = _Walk(planner, start, (groups, size), random, limit_prices)
        for t in range(horizon):
            total[:, t] += walk.step(t)
            progress("Carrying a pulse along paths", number * horizon + t + 1, rounds * horizon)
    return Means(*total / rounds)


def with_error(figures: Callable[..., dict[str, Array]], *samples: Means) -> tuple[dict[str, Array], dict[str, Array]]:
    """Functions of some means over all paths, and their standard errors by the jackknife over the groups."""
    groups = samples[0].damage.shape[1]
    odds = np.column_stack([np.full(groups, 1 / groups), (1 - np.eye(groups)) / (groups - 1)])
    with np.errstate(all="ignore"):
        found = figures(*(Means(*np.array(sample) @ odds) for sample in samples))
        errors = {name: values[..., 1:].std(axis=-1) * np.sqrt(groups - 1) for name, values in found.items()}
    return {name: values[..., 0] for name, values in found.items()}, errors


def _layout(problem: Problem, paths: int) -> tuple[int, int, int]:
    """The rounds, the groups, and the paths of a group in one round."""
    if not problem.scenario.has_chance:
        return 1, 2, 1
    rounds = -(-paths // (_GROUPS * _LARGEST_GROUP))
    return rounds, _GROUPS, max(-(-paths // (_GROUPS * rounds)), _SMALLEST_GROUP)


class _Walk:
    def __init__(
        self,
        planner: Planner,
        start: int,
        shape: tuple[int, int],
        random: np.random.Generator,
        limit_prices: Mapping[str, Array],
    ) -> None:
        self._planner, self._problem, self._start = planner, planner.problem, start
        self._shape, self._random, self._limit_prices = shape, random, limit_prices
        self._pulse = np.repeat(PULSE * (-1) ** np.arange(shape[0]), shape[1])
        zeros = np.zeros(len(self._pulse))
        states, regimes = self._problem.initial_state[:, None] + zeros, zeros.astype(np.int64)
        decisions = planner.rule(0, states, regimes, self._problem.first_guess)
        self._paths = _Paths(states, states, regimes, decisions, zeros + 1, zeros, zeros)
        self._memories = {name: np.zeros((2, len(zeros))) for name in limit_prices}

    def step(self, t: int) -> Means:
        """The means of period t, by group. The paths then move on."""
        problem, paths, elasticity = self._problem, self._paths, self._problem.p.consumption_elasticity
        draw, weight = stratified_draws(problem.scenario, self._shape, self._random), problem.periods.welfare_weight[t]
        choices = paths.regimes, paths.decisions.controls, draw.epsilon
        outcome = advance(problem, t, paths.states, *choices)
        pulsed = advance(problem, t, paths.disturbed, *choices, self._pulse * (t == self._start))
        price = log_price(problem.scenario, np.array(t), outcome.variables, paths.surprises)
        if t <= self._start:
            paths = paths._replace(log_price_at_pulse=price)
        discount, damage = np.exp(price - paths.log_price_at_pulse), consumption_lost(outcome, pulsed, self._pulse)
        # What a unit of v is worth, in consumption at the date of the pulse.
        wealth = discount * outcome.variables["consumption"] / weight
        wealth *= np.exp((1 - elasticity) * (paths.decisions.value - outcome.log_consumption))
        if t == 0:
            self._first_wealth = wealth * np.exp(price)
        strain = self._strain_on_limits(t, outcome.variables, pulsed.variables)
        limits = strain * self._first_wealth / np.exp(paths.log_price_at_pulse) if self._limit_prices else strain

        hazard = np.zeros(len(damage))
        if t + 1 < problem.horizon:
            future = certainty_equivalent(problem, t, paths.decisions.value, outcome.log_consumption)
            stake = wealth * (1 - weight) * np.exp((1 - elasticity) * (future - paths.decisions.value))
            moved = paths._replace(states=outcome.following, disturbed=pulsed.following)
            hazard = self._move_on(t, moved, draw, outcome.chances, pulsed.chances, future, stake)

        log_c, odds = np.log(outcome.variables["consumption_per_head"]), paths.odds.reshape(self._shape)
        priced = discount, discount * damage, *(PRICE_SCALE / self._pulse * cost for cost in (hazard, limits))
        plain = damage, log_c, log_c**2, damage * log_c, paths.decisions.social_cost
        return Means(
            *((odds * values.reshape(self._shape)).mean(axis=1) for values in priced),
            *((odds * values.reshape(self._shape)).sum(axis=1) / odds.sum(axis=1) for values in plain),
        )

    def _strain_on_limits(self, t: int, *variables: Mapping[str, Array]) -> Array:
        """Gives what the pulse costs through period t's limits, in the first period's v.

        They bind only without risk.
        """
        cost = np.zeros(len(self._pulse))
        for name, prices in self._limit_prices.items():
            pairs = zip(variables, self._memories[name], strict=True)
            levels, memories = zip(*(measure(name, self._problem.p, *pair) for pair in pairs), strict=True)
            cost, self._memories[name] = cost + prices[t] * (levels[1] - levels[0]), np.array(memories)
        return cost

    def _move_on(
        self, t: int, paths: _Paths, draw: Draws, chances: Array, pulsed_chances: Array, future: Array, stake: Array
    ) -> Array:
        """Draws the next regimes, and gives the cost of the change in their odds. `stake` is a unit of m's worth."""
        problem, aversion, hazard = self._problem, self._problem.scenario.risk_aversion, np.zeros(len(stake))
        regimes = problem.regimes.following(t, paths.regimes, chances, draw.uniform, draw.option)
        landed = paths._replace(
            regimes=regimes, decisions=self._planner.rule(t + 1, paths.states, regimes, paths.decisions.controls)
        )
        if t < self._start:
            self._paths = landed
            return hazard
        # After the reported years, one freak path that collapses must not cost all the others.
        counts = np.isfinite(landed.decisions.value) | (t < problem.scenario.reported_periods)
        surprise, odds = np.where(counts, landed.decisions.value - future, 0), paths.odds * counts
        # m is what makes u_R(v' − m) average zero. It is mended to do so on these paths, which lowers the variance.
        gains = np.average(utility(surprise, aversion).reshape(self._shape), 1, (odds * stake).reshape(self._shape))
        mending = np.repeat(inverse_utility(gains, aversion), self._shape[1])
        surprise, future = surprise - mending, future + mending
        stake = stake * np.exp((1 - problem.p.consumption_elasticity) * mending)
        for k in np.flatnonzero(problem.regimes.endogenous).tolist():
            if (likelier := pulsed_chances[k] - chances[k]).any():
                worth = _worth_of_moving(self._planner, t, k, paths.regimes, landed, future)
                hazard -= np.where(counts, stake * likelier * worth, 0)
        of_wealth = stake * marginal_utility(utility(surprise, aversion), aversion)
        weights = np.array([np.ones(len(odds)), of_wealth, of_wealth * np.exp(-future - surprise)])
        odds, kept = _drawn_again(odds.reshape(self._shape), weights.reshape(-1, *self._shape), self._random)
        self._paths = landed._replace(surprises=paths.surprises + surprise).part(kept)._replace(odds=odds)
        return hazard


def _worth_of_moving(planner: Planner, t: int, k: int, regimes: Array, landed: _Paths, future: Array) -> Array:
    """One sample of the slope of m in the chance of variable k. The other variables keep their draws."""
    worth = np.zeros(len(regimes))
    for others, slope in planner.problem.regimes.alternatives(t, k, regimes, landed.regimes):
        value = landed.decisions.value.copy()
        if len(some := np.flatnonzero((others != landed.regimes) & (slope != 0))):
            guess = landed.decisions.part(some).controls
            value[some] = planner.rule(t + 1, landed.states[:, some], others[some], guess).value
        worth += slope * utility(value - future, planner.problem.scenario.risk_aversion)
    return worth


def _drawn_again(odds: Array, weights: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Resamples each group whose paths count too unevenly, and gives the new odds and which path each now is."""
    odds, kept, size = odds.copy(), np.arange(odds.size).reshape(odds.shape), odds.shape[1]
    shares = (odds * weights / (odds * weights).mean(axis=2, keepdims=True)).mean(axis=0)  # they average 1
    for own, share, paths in zip(odds, shares, kept, strict=True):
        if share @ share > 1.25 * size or not share.all():
            chosen = np.searchsorted(share.cumsum(), np.arange(size) + random.random()).clip(max=size - 1)
            paths[:], own[:] = paths[chosen], own[chosen] / share[chosen]
    return odds.ravel(), kept.ravel()
