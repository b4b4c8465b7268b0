"""Prices a pulse of a gas as the planner does, along simulated paths and with no fitted slope.

The paths keep their controls, since at the optimum a change in those is worth nothing. Only a rule answers the pulse.
With the discount factor M and the consumption X that the pulse costs, the social cost is

    Σ E[M X]  +  Σ E[M · what the change in the odds of the regimes costs]  +  Σ shadow price · strain on a limit

Only the levels of v come from the solution, and under expected utility they cancel except in those odds.

The paths take the simulation's own draws. From the pulse on they are walked three times: as they are, tilted by what
their wealth is worth, and tilted by what a safe dollar is. Each mean comes from the walk that suits it.

Half of the groups of paths emit the pulse, and half remove it. Where the plan rests on a kink the two differ, and the
social cost can be anywhere between them. Four standard errors then span that range.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.methods.base import Progress
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.gases import Gas
from stochdice_cli.model.limits import measure
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.discounting import certainty_equivalent, log_price
from stochdice_cli.paths.draws.base import Draws
from stochdice_cli.paths.draws.sampling import sample_of
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.step import advance
from stochdice_cli.simulation.pulse import consumption_lost
from stochdice_cli.simulation.sampling_error import TYPICAL_CORRECTION, group_size
from stochdice_cli.simulation.tilting import Tilt, can_be_tilted

_LEAST_PATHS = 1024  # in fewer, a group could not tell its own m
_LARGEST_BUNCH = 1024  # a larger group is walked in several bunches
_BUNCHES_AT_ONCE = 16  # which bounds the memory


class Means(NamedTuple):
    """Means over paths, as (period, group). Money is in USD for a ton of the pulse, and c is consumption per head."""

    discount_factor: Array
    present_value: Array
    hazard: Array
    limits: Array
    value_of_consumption: Array  # this and the next are of all consumption, and not of what the pulse costs
    consumption: Array
    damage: Array
    log_c: Array
    log_c_squared: Array
    damage_times_log_c: Array
    solvers_social_cost: Array


class PulseQuestion(NamedTuple):
    start: int  # the period of the pulse
    gas: Gas
    paths: int
    seed: int
    limit_prices: Mapping[str, Array]  # as in `Plan`
    only_total: bool = False  # only the sum of the parts is wanted, for which one walk is enough
    periods: int | None = None  # that are walked; unset, all


class _Paths(NamedTuple):
    """The paths as they enter a period."""

    states: Array
    disturbed: Array  # the same, after the pulse
    regimes: Array
    decisions: Decisions
    odds: Array  # the likelihood ratio of the tilts so far
    surprises: Array
    log_price_at_pulse: Array

    def part(self, some: Array) -> "_Paths":
        return _Paths._make(one.part(some) if isinstance(one, Decisions) else one[..., some] for one in self)


def paths_walked(problem: Problem, paths: int) -> int:
    """Rounds the number of paths that was asked for up to whole groups."""
    groups, size = _groups(problem, paths)
    return groups * size if problem.scenario.has_chance else 1


def pulse_means(planner: Planner, question: PulseQuestion, progress: Progress) -> Means:
    """Walks the paths after a pulse, and gives their means."""
    problem = planner.problem
    horizon = question.periods or problem.horizon
    groups, size = _groups(problem, question.paths)
    bunch = min(size, _LARGEST_BUNCH)
    group_of_bunch = np.repeat(np.arange(groups), size // bunch)
    powers = _powers(problem, question)
    samples = [sample_of(problem.scenario, question.seed) for _ in powers]
    found = np.zeros((len(powers), len(Means._fields), horizon, groups))
    rounds = blocks(len(group_of_bunch), _BUNCHES_AT_ONCE)
    for number, some in enumerate(rounds):
        signs = np.repeat((-1.0) ** group_of_bunch[some, None], bunch, axis=1)
        share_in_group = np.eye(groups)[group_of_bunch[some]] * bunch / size
        mendings = dict[int, Array]()
        walks = [
            _Walk(planner, question, signs, sample.take(signs.size), power, mendings)
            for sample, power in zip(samples, powers, strict=True)
        ]
        for t in range(horizon):
            found[:, :, t] += np.array([walk.step(t) for walk in walks]) @ share_in_group
            progress("Carrying a pulse along paths", number * horizon + t + 1, len(rounds) * horizon)
    by_wealth, *others = (Means(*own) for own in found)
    if not others:
        return by_wealth
    by_safe_dollar, untilted = others
    return untilted._replace(
        discount_factor=by_safe_dollar.discount_factor,
        present_value=by_wealth.present_value,
        hazard=by_wealth.hazard,
        value_of_consumption=by_wealth.value_of_consumption,
    )


def with_error(
    figures: Callable[..., dict[str, Array]], samples: list[Means], *, is_even: bool
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Functions of some means over all paths, and their standard errors by the jackknife over the groups."""
    groups = samples[0].damage.shape[1]
    odds = np.column_stack([np.full(groups, 1 / groups), (1 - np.eye(groups)) / (groups - 1)])
    correction = TYPICAL_CORRECTION if is_even else 1.0

    def error(left_out: Array) -> Array:
        by_sign = left_out.reshape(*left_out.shape[:-1], -1, 2)
        from_sampling = correction**2 * by_sign.var(axis=-2).mean(axis=-1)
        from_kink = by_sign.mean(axis=-2).var(axis=-1)
        return np.array(np.sqrt((groups - 1) * (from_sampling + from_kink)))

    with np.errstate(all="ignore"):
        found = figures(*(Means(*np.array(sample) @ odds) for sample in samples))
        errors = {name: error(values[..., 1:]) for name, values in found.items()}
    return {name: values[..., 0] for name, values in found.items()}, errors


def _groups(problem: Problem, paths: int) -> tuple[int, int]:
    """Gives the number of groups, which is even, and the paths in each."""
    if not problem.scenario.has_chance:
        return 2, 1
    paths = max(paths, _LEAST_PATHS)
    size = group_size(paths)
    return 2 * -(-paths // (2 * size)), size


def _powers(problem: Problem, question: PulseQuestion) -> list[float]:
    """Gives each walk's tilt: by wealth, by a safe dollar, and none."""
    if not can_be_tilted(problem):
        return [0.0]
    aversion = problem.scenario.risk_aversion
    return [1 - aversion] if question.only_total else [1 - aversion, -aversion, 0.0]


class _Walk:
    """Some bunches of paths under one tilt. The `signs` of their pulses are (bunch, path).

    The first walk through a period finds the `mendings` of its m, and the cost of the change in its odds.
    """

    def __init__(
        self,
        planner: Planner,
        question: PulseQuestion,
        signs: Array,
        draws: Draws,
        power: float,
        mendings: dict[int, Array],
    ) -> None:
        self._planner = planner
        self._problem = planner.problem
        self._start = question.start
        self._limit_prices = question.limit_prices
        self._gas = question.gas
        self._shape = signs.shape
        self._signs = signs.ravel()
        self._pulse = question.gas.pulse_size * self._signs
        self._draws = draws
        self._power = power
        self._mendings = mendings
        zeros = np.zeros(signs.size)
        states = self._problem.initial_state[:, None] + zeros
        regimes = zeros.astype(np.int64)
        decisions = planner.rule(0, states, regimes, self._problem.first_guess)
        self._paths = _Paths(states, states, regimes, decisions, zeros + 1, zeros, zeros)
        self._memories = {name: np.zeros((2, signs.size)) for name in self._limit_prices}

    def step(self, t: int) -> Means:
        """The means of period t, by bunch. The paths then move on."""
        problem = self._problem
        paths = self._paths
        elasticity = problem.p.consumption_elasticity
        weight = problem.periods.welfare_weight[t]
        power = self._power if t >= self._start else 0.0
        tilt = Tilt(self._planner, self._draws, power, t, paths.states, paths.regimes, paths.decisions.controls)
        choices = paths.regimes, paths.decisions.controls, tilt.noise()
        outcome = advance(problem, t, paths.states, *choices)
        pulse = np.outer(self._gas.pulse(t - self._start, problem.scenario.period_years), self._signs)
        pulsed = advance(problem, t, paths.disturbed, *choices, pulse)
        price = log_price(problem.scenario, np.array(t), outcome.variables, paths.surprises)
        price -= (1 - elasticity) * outcome.paid_for_overshoot
        if t <= self._start:
            paths = paths._replace(log_price_at_pulse=price)
        discount = np.exp(price - paths.log_price_at_pulse)
        damage = consumption_lost(outcome, pulsed, self._pulse)
        # What a unit of v is worth, in consumption at the date of the pulse.
        wealth = discount * outcome.variables["consumption"] / weight
        wealth *= np.exp((1 - elasticity) * (paths.decisions.value - outcome.log_consumption))
        if t == 0:
            self._first_wealth = wealth * np.exp(price)
        strain = self._strain_on_limits(t, outcome.variables, pulsed.variables)
        limits = strain * self._first_wealth / np.exp(paths.log_price_at_pulse) if self._limit_prices else strain
        limits += discount * outcome.variables["consumption"] * (pulsed.paid_for_overshoot - outcome.paid_for_overshoot)

        hazard = np.zeros(len(damage))
        if t + 1 < problem.horizon:
            future = certainty_equivalent(problem, t, paths.decisions.value, outcome.log_consumption)
            stake = wealth * (1 - weight) * np.exp((1 - elasticity) * (future - paths.decisions.value))
            hazard = self._move_on(t, paths, tilt, outcome, pulsed, future, stake)

        log_c = np.log(outcome.variables["consumption_per_head"])
        odds = paths.odds.reshape(self._shape)
        consumption = outcome.variables["consumption"]
        by_the_ton = (PRICE_SCALE / self._pulse * cost for cost in (hazard, limits))
        priced = discount, discount * damage, *by_the_ton, discount * consumption
        plain = consumption, damage, log_c, log_c**2, damage * log_c, paths.decisions.social_cost
        return Means(
            *((odds * values.reshape(self._shape)).mean(axis=1) for values in priced),
            *((odds * values.reshape(self._shape)).sum(axis=1) / odds.sum(axis=1) for values in plain),
        )

    def _strain_on_limits(self, t: int, *variables: Mapping[str, Array]) -> Array:
        """Gives what the pulse costs through period t's limits, in the first period's v.

        That is without risk. Under risk, the cost is in what the planner pays for overshoot.
        """
        cost = np.zeros(len(self._pulse))
        for name, prices in self._limit_prices.items():
            pairs = zip(variables, self._memories[name], strict=True)
            levels, memories = zip(*(measure(name, self._problem.p, *pair) for pair in pairs), strict=True)
            cost += prices[t] * (levels[1] - levels[0])
            self._memories[name] = np.array(memories)
        return cost

    def _move_on(
        self, t: int, paths: _Paths, tilt: Tilt, outcome: Outcome, pulsed: Outcome, future: Array, stake: Array
    ) -> Array:
        """Draws the next regimes, and gives the cost of the change in their odds. `stake` is a unit of m's worth."""
        problem = self._problem
        regimes = tilt.next_regimes(outcome.following, outcome.chances)
        decisions = self._planner.rule(t + 1, outcome.following, regimes, paths.decisions.controls)
        landed = paths._replace(
            states=outcome.following, disturbed=pulsed.following, regimes=regimes, decisions=decisions
        )
        hazard = np.zeros(len(stake))
        if t < self._start:
            self._paths = landed
            return hazard
        # After the reported years, one freak path that collapses must not cost all the others.
        counts = np.isfinite(decisions.value) | (t < problem.scenario.reported_periods)
        surprise = np.where(counts, decisions.value - future, 0)
        weights = paths.odds * counts * stake
        log_ratio = tilt.log_ratio
        if self._power:
            beyond_wealth = self._power - (1 - problem.scenario.risk_aversion)
            log_ratio -= np.log(self._by_bunch(tilt.luck, weights * np.exp(beyond_wealth * future)))
        ratio = np.exp(log_ratio) * counts
        if t not in self._mendings:
            mending = self._mending(surprise, log_ratio, weights)
            stake = stake * np.exp((1 - problem.p.consumption_elasticity) * mending)
            for k in np.flatnonzero(problem.regimes.endogenous).tolist():
                likelier = pulsed.chances[k] - outcome.chances[k]
                if likelier.any():
                    worth = _worth_of_moving(self._planner, t, k, paths.regimes, landed, future + mending)
                    hazard -= np.where(counts, ratio * stake * likelier * worth, 0)
            self._mendings.clear()
            self._mendings[t] = mending
        landed = landed._replace(surprises=paths.surprises + surprise - self._mendings[t])
        kept = np.where(counts, np.arange(len(counts)), counts.argmax())
        self._paths = landed.part(kept)._replace(odds=paths.odds * ratio)
        return hazard

    def _mending(self, surprise: Array, log_ratio: Array, weights: Array) -> Array:
        """Gives what m lacks to make u_R(v' − m) average zero in each bunch, as it should. That lowers the variance."""
        aversion = self._problem.scenario.risk_aversion
        if self._power:
            surprise = surprise + log_ratio / self._power
        return np.asarray(inverse_utility(self._by_bunch(utility(surprise, aversion), weights), aversion))

    def _by_bunch(self, values: Array, weights: Array) -> Array:
        """Gives each path the weighted mean of its bunch."""
        means = np.average(values.reshape(self._shape), axis=1, weights=weights.reshape(self._shape))
        return np.repeat(means, self._shape[1])


def _worth_of_moving(planner: Planner, t: int, k: int, regimes: Array, landed: _Paths, future: Array) -> Array:
    """One sample of the slope of m in the chance of variable k. The other variables keep their draws."""
    worth = np.zeros(len(regimes))
    for others, slope in planner.problem.regimes.alternatives(t, k, regimes, landed.regimes):
        value = landed.decisions.value.copy()
        some = np.flatnonzero((others != landed.regimes) & (slope != 0))
        if len(some):
            guess = landed.decisions.part(some).controls
            value[some] = planner.rule(t + 1, landed.states[:, some], others[some], guess).value
        worth += slope * utility(value - future, planner.problem.scenario.risk_aversion)
    return worth
