"""Seeks the price of overshoot at which enough paths keep the limits.

Where the planner can steer each path, any high price gives the same policy, so the first one stands. Otherwise the
price is the root of one quantile of the paths' worst overshoot. That moves smoothly with it, where a share would jump.
"""

import numpy as np

from stochdice_cli.methods.fitted import overshoot
from stochdice_cli.methods.fitted.stages import Stage, Stages, change_between
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.limits import SURELY
from stochdice_cli.paths.measuring.distance import ErrorsByYear
from stochdice_cli.scenario.schema import Scenario


class PriceSearch:
    def __init__(self, scenario: Scenario, stages: Stages) -> None:
        self._stages = stages
        self._required = overshoot.required_share(scenario)
        # A share of 99.9% in one sample would too often be less in the next.
        self._least_share = self._required if self._required < SURELY else (1 + SURELY) / 2
        self._most_share = self._least_share + min(TUNING.spare_share, 0.7 * (1 - self._least_share))

    def factor_for_narrowing(self, stage: Stage) -> float:
        """Gives the factor on the price in a pass that also narrows the rounding."""
        return 1.0 if stage.steering.holds_each_path else self._next_factor([stage])

    def roughly_priced(self, stage: Stage) -> Stage:
        """Moves the price until it is right to about the width of the rounding."""
        near = max(stage.steering.narrowness, TUNING.surely_measured_rounding)
        tried = [stage]
        for passes in range(TUNING.most_price_passes):
            last = tried[-1]
            is_right = self._needs_no_price(last) if last.steering.holds_each_path else abs(self._miss(last)) <= near
            factor = 1.0 if is_right else self._next_factor(tried)
            failures = passes + 1 - len(tried)
            if factor == 1 or failures > TUNING.most_failures:
                break
            if following := self._stages.again(last, stage.resolution, factor):
                tried.append(following)
        return tried[-1]

    def holding_limits(self, stage: Stage) -> Stage:
        """Gives the cheapest stage on which enough of many paths keep the limits, or else the one on which most do."""
        tried = [self._stages.with_many_paths(stage)]
        for _ in range(TUNING.most_price_passes):
            last = tried[-1]
            is_right = self._needs_no_price(last) or self._least_share <= last.kept_share <= self._most_share
            factor = 1.0 if is_right else self._next_factor(tried)
            if last.kept_share >= self._least_share and (factor == 1 or last.steering.holds_each_path):
                break
            if following := self._stages.again(last, stage.resolution, factor):
                tried.append(self._stages.with_many_paths(following))
        return max(tried, key=lambda one: (min(one.kept_share, self._least_share), -one.steering.price_factor))

    def with_price_error(self, stage: Stage) -> Stage:
        """Adds what would change if the price reached the share exactly, and not only on a sample of paths."""
        is_slack = stage.steering.price_factor * TUNING.range_of_prices < np.exp(TUNING.price_step)
        if stage.steering.holds_each_path or is_slack:
            return stage
        beyond = overshoot.widths_beyond(stage.steering, stage.while_priced)
        sampling = np.sqrt(self._required * (1 - self._required) / len(beyond))
        miss = np.abs(np.quantile(beyond, np.clip(self._required + np.array([-sampling, sampling]), 0, 1))).max()
        for factor in TUNING.probes:
            if probe := self._stages.again(stage, stage.resolution, factor):
                own, moved = (overshoot.widths_beyond(one.steering, one.paths.excesses) for one in (stage, probe))
                shift = abs(np.quantile(moved, self._required) - np.quantile(own, self._required))
                in_probes = min(miss / (shift + 1e-100), TUNING.most_price_error / abs(np.log(factor)))
                return stage._replace(price_error=ErrorsByYear(*in_probes * np.array(change_between(stage, probe))))
        return stage._replace(price_error=ErrorsByYear.unknown(stage.steering.problem.scenario))

    def _needs_no_price(self, stage: Stage) -> bool:
        """Whether the first price is enough, so that the offsets alone can hold the paths."""
        underpriced = overshoot.underpriced_share(stage.steering, stage.while_priced)
        return stage.steering.holds_each_path and underpriced <= 1 - self._least_share

    def _miss(self, stage: Stage) -> float:
        """Gives the quantile of the paths' worst overshoot, in first widths. The right price makes it zero."""
        beyond = overshoot.widths_beyond(stage.steering, stage.while_priced)
        aim = (self._least_share + self._most_share) / 2
        return float(np.quantile(beyond, aim, method="higher")) * stage.steering.narrowness

    def _next_factor(self, tried: list[Stage]) -> float:
        """Gives the factor on the last stage's price, by the secant method. It is 1 at the end of the prices' range."""
        trials = [(float(np.log(stage.steering.price_factor)), self._miss(stage)) for stage in tried]
        log_price, miss = trials[-1]
        narrowness = tried[-1].steering.narrowness
        slope = min(TUNING.least_slope_in_price + 2 * (abs(miss) + narrowness), TUNING.most_slope_in_price)
        falling = [(other, its_miss) for other, its_miss in trials if (other - log_price) * (its_miss - miss) < 0]
        if falling:  # one on the other side of the root keeps the step between the two
            other, its_miss = min(falling, key=lambda trial: (trial[1] * miss > 0, abs(trial[1])))
            slope = (miss - its_miss) / (other - log_price)
        step = np.clip(miss / slope, -TUNING.price_step, TUNING.price_step)
        return float(np.exp(step)) if abs(log_price + step) < np.log(TUNING.range_of_prices) else 1.0
