"""How the kinks are rounded and overshoot is priced in one pass, and how that follows from the paths of the last.

`model/rounding.py` has the rounded kink. Its slope is the logistic function of ℓ = z/width + offset. The offsets follow
the method of multipliers: each period's becomes the mean ℓ of the paths on the kink, so that they keep their slope at
z = 0. A limit's offset is raised further, until all paths keep the limit. Where some may break it, the price is
sought instead.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.limits import allowance_under_risk
from stochdice_cli.model.periods import LIMIT, NO_LIMIT, OVERSHOOT_PRICE, when_priced
from stochdice_cli.model.preferences import welfare_shares
from stochdice_cli.model.problem import NEAR_KINK, OPEN_COST, Problem
from stochdice_cli.model.rounding import OFFSET, WIDTH, quantity_of
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan

Excesses = Mapping[str, Array]  # by kink, as (period, path). They may end before the horizon
_SATURATED = 40.0  # an ℓ at which the slope is 0 or 1 to all digits


class Steering(NamedTuple):
    problem: Problem  # with sharp kinks and no prices
    first_widths: Mapping[str, float]  # by kink
    offsets: Mapping[str, Array]  # by kink and period
    first_prices: Mapping[str, float]  # by limit: the share of a period's consumption for a unit of overshoot
    narrowness: float = 1.0  # the factor on all widths
    price_factor: float = 1.0
    last_near: int = -1  # the last period in which paths are on a kink
    last_priced: int = -1
    open_costs: Array | float = 0.0  # by period

    def steered_problem(self) -> Problem:
        periods = np.arange(self.problem.horizon)
        every_period = np.ones(len(periods))
        trends: dict[str, Array] = {WIDTH + kink: self.width(kink) * every_period for kink in self.offsets}
        trends |= {OFFSET + kink: offsets for kink, offsets in self.offsets.items()}
        for name, price in self.first_prices.items():
            trends[OVERSHOOT_PRICE + name] = self.price_factor * price * (periods <= self.last_priced)
        trends[NEAR_KINK] = every_period * (periods <= self.last_near)
        trends[OPEN_COST] = every_period * self.open_costs
        return self.problem.steered(trends)

    def width(self, kink: str) -> float:
        return self.narrowness * self.first_widths[kink]

    def logits(self, kink: str, excesses: Excesses) -> Array:
        """Gives ℓ as (period, path)."""
        own = excesses[kink]
        return np.array(own / self.width(kink) + self.offsets[kink][: len(own), None]).clip(-_SATURATED, _SATURATED)

    @property
    def holds_each_path(self) -> bool:
        """Whether the offsets hold every path within the limits. If not, the price decides how many keep them."""
        has_probability = self.first_prices and self.problem.scenario.limits.probability is not None
        return not has_probability and self.price_factor == 1

    def allowance(self, kink: str) -> Array:
        """Gives the excess by which a path may pass a limit's kink in each period."""
        return allowance_under_risk(limit_of(kink), self.problem.periods[quantity_of(kink)])

    def limit_kinks(self) -> list[str]:
        return [kink for kink in self.offsets if limit_of(kink)]

    def following(self, excesses: Excesses, mitigation: Array, narrower: float, dearer: float) -> Self:
        """Gives the next pass's steering from this one's paths. The factors are on the widths and on the prices."""
        changed = self._replace(narrowness=self.narrowness * narrower, price_factor=self.price_factor * dearer)
        offsets = {}
        last_near = 0
        for kink in self.offsets:
            logits = self.logits(kink, excesses)
            nearness = _nearness(logits).mean(axis=1)
            last_near = max(last_near, np.flatnonzero(nearness >= TUNING.least_nearness * nearness.max())[-1])
            if narrower < 1:  # a narrowing leaves the paths beyond the kink by about as many widths as the last did
                nearest = nearness.argmax()
                logits += np.clip(_centred(logits)[nearest] - self.offsets[kink][nearest], 0, TUNING.most_lag)
            if limit_of(kink) and changed.holds_each_path:
                own = changed._offsets_of_limit(kink, logits)
            elif limit_of(kink):  # they fade, so that they do not fight the price
                own = self.offsets[kink][: len(logits)] * narrower
            else:  # a higher offset would lift the whole branch above the kink
                own = _centred(logits).clip(TUNING.least_offset, 0)
            offsets[kink] = np.pad(own, (0, self.problem.horizon - len(own)))
        open_costs = self._open(excesses, mitigation)
        changed = changed._replace(offsets=offsets, last_near=int(last_near), open_costs=open_costs)
        return changed.priced_while_near(excesses)

    def priced_while_near(self, excesses: Excesses) -> Self:
        """Ends the prices once all paths have left the limits far behind. Later they could only upset the fit."""
        last = max(self.last_priced, self.problem.scenario.reported_periods - 1)
        for kink in self.limit_kinks():
            is_near = excesses[kink].max(axis=1) > -self.first_widths[kink]
            last = self.problem.horizon if is_near[-1] else np.flatnonzero(is_near).max(initial=last)
        return self._replace(last_priced=int(last))

    def _offsets_of_limit(self, kink: str, logits: Array) -> Array:
        offsets = _centred(logits)
        # Where only rare paths meet the limit, the sample must not leave it without a price.
        offsets = np.maximum(offsets, offsets[_nearness(logits).mean(axis=1).argmax()] - TUNING.range_of_offsets)
        allowed = self.allowance(kink)[: len(logits)] / self.width(kink)
        highest = np.minimum(logits.max(axis=1), TUNING.saturated_logit)
        offsets = np.maximum(offsets, highest - TUNING.share_of_allowance * allowed + TUNING.margin_in_widths)
        return np.array(offsets.clip(TUNING.least_offset, TUNING.saturated_logit + TUNING.margin_in_widths))

    def _open(self, excesses: Excesses, mitigation: Array) -> Array:
        """Says of each period whether paths have mitigation on its cap from then until a limit binds."""
        if not self.holds_each_path:  # the price is then the limit's worth, on the cap too
            return np.zeros(self.problem.horizon)
        is_on_cap = self.problem.is_on_cap(mitigation)
        binds = np.zeros(mitigation.shape, bool)
        for kink in self.limit_kinks():
            binds |= np.abs(excesses[kink]) < TUNING.binding_widths * self.width(kink)
        is_open = np.zeros(self.problem.horizon)
        binds_later = np.zeros(mitigation.shape[1], bool)
        for t in reversed(range(len(mitigation))):
            binds_later = is_on_cap[t] & (binds_later | binds[t])
            is_open[t] = binds_later.mean() > TUNING.least_nearness
        return is_open


def limit_of(kink: str) -> str:
    """Names the limit that a kink belongs to, if any."""
    return quantity_of(kink).removeprefix(LIMIT) if kink.startswith(LIMIT) else ""


def first_steering(problem: Problem, plan: Plan, on_plan: Excesses, resting: Mapping[str, float]) -> Steering:
    """Rounds all limits, and the `resting` kinks, which come with their widths.

    A limit starts with the plan's shadow price, so that the first pass stays near that plan. Another kink starts weak.
    """
    widths = dict(resting)
    offsets = {kink: np.full(problem.horizon, TUNING.first_offset) for kink in resting}
    prices = {}
    elasticity = problem.p.consumption_elasticity
    consumption = along_plan(problem, plan).log_consumption - plan.value[0]
    worth = welfare_shares(problem.periods.welfare_weight) * np.exp((1 - elasticity) * consumption)
    for kink, excess in on_plan.items():
        if not (name := limit_of(kink)):
            continue
        assert plan.limit_prices is not None
        by_period = plan.limit_prices[list(problem.scenario.priced_limits).index(name)]
        in_first_value = when_priced(name, by_period, 0.0)[: len(excess)]
        own_worth = worth[: len(excess)]
        widths[kink] = first_width(excess, problem)
        headroom = TUNING.price_headroom if problem.scenario.limits.probability is None else 1.0
        prices[name] = max(headroom * (in_first_value / own_worth).max(), TUNING.least_price / widths[kink])
        if_no_offset = prices[name] * own_worth @ np.exp(np.minimum(excess[:, 0] / widths[kink], 0))
        offset = np.log(in_first_value.sum() / if_no_offset) if in_first_value.any() else TUNING.first_offset
        offsets[kink] = np.full(problem.horizon, np.clip(offset, TUNING.least_offset, 0))
    return Steering(problem, widths, offsets, prices).priced_while_near(on_plan)


def first_width(excess: Array, problem: Problem) -> float:
    """Gives about how far an excess moves in ten years, where it moves fast."""
    holds = (excess > -NO_LIMIT / 2).all(axis=1)
    held = excess[holds]
    moves = np.abs(np.diff(held, axis=0)).mean(axis=1) * 10 / problem.scenario.period_years
    level = np.abs(held).mean() if len(held) else 0.0
    return float(max(np.quantile(moves, 0.9) if len(moves) else 0.0, 0.01 * level) or 1.0)


def resting_kinks(excesses: Excesses, problem: Problem) -> dict[str, float]:
    """Gives the first width of each kink at which many paths turn back, since they may be held there."""
    widths = {}
    for kink, excess in excesses.items():
        width = first_width(excess, problem)
        turns = np.zeros(excess.shape[1], bool)
        for side in (excess, -excess):
            has_risen = side.max(axis=0) > side[0] + width
            turns |= has_risen & (np.abs(side.max(axis=0)) < TUNING.resting_widths * width)
        if turns.mean() > TUNING.least_resting_share:
            widths[kink] = width
    return widths


def _nearness(logits: Array) -> Array:
    """Gives the rounded kink's curvature, which is largest on the kink."""
    return np.array(0.25 / np.square(np.cosh(logits / 2)))


def _centred(logits: Array) -> Array:
    """Gives each period's mean ℓ of the paths on the kink. Without any, it is zero."""
    nearness = _nearness(logits)
    return np.array((nearness * logits).mean(axis=1) / (nearness.mean(axis=1) + 1e-7))
