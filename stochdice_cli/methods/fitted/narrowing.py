"""The loop of passes where paths rest on a kink. A limit under risk is such a kink, with a price on overshoot.

The kink is rounded, and each pass halves the rounding or moves the price. A narrower rounding has a smaller error of
its own, but is harder to fit. So whichever error weighs more is worked on next, until their sum is within the aims or
falls no more. Last, the price and the offsets are moved until enough of many paths keep the limits.
"""

from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.fitted import overshoot
from stochdice_cli.methods.fitted.price_search import PriceSearch
from stochdice_cli.methods.fitted.schedule import lack_of_memory
from stochdice_cli.methods.fitted.stages import Stage, Stages
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.limits import SURELY
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan
from stochdice_cli.scenario.numerics import MAX_RESOLUTION


class Narrowing:
    def __init__(self, problem: Problem, plan: Plan, resources: Resources) -> None:
        self._scenario = problem.scenario
        self._solver = problem.scenario.solver
        self._stages = Stages(problem, plan, resources)
        self._prices = PriceSearch(problem.scenario, self._stages)
        self.attempts = self._stages.attempts

    def solve(self, resting: Mapping[str, float]) -> Stage:
        """Gives the stage to keep, with its errors. `resting` has the first widths of the kinks that are no limits."""
        stage = self._roughly_narrowed(self._stages.first(resting))
        stage = self._prices.roughly_priced(stage)
        stage = self._refined(self._stages.measured(stage))
        for resolution in range(stage.resolution + 1, self._solver.resolution + 1):
            stage = self._stages.again(stage, resolution) or stage
        if self._scenario.priced_limits:
            stage = self._prices.with_price_error(self._prices.holding_limits(stage))
        return self._stages.measured(stage)

    def _roughly_narrowed(self, stage: Stage) -> Stage:
        """Narrows for as long as the rounding's error is so large that the fit's need not be measured."""
        failures = 0
        while stage.steering.narrowness > TUNING.surely_measured_rounding and failures <= TUNING.most_failures:
            is_wide = stage.steering.narrowness > TUNING.widest_final_rounding
            is_rough = is_wide or stage.rounding_error.means.max() > TUNING.unmeasured_rounding
            if not is_rough or not (is_wide or self._can_narrow(stage)):
                break
            stage = self._prices.roughly_priced(stage)
            following = self._narrower(stage, stage.resolution + (failures == TUNING.most_failures))
            failures += following is None  # another try has other nodes
            stage = following or stage
        return stage

    def _refined(self, best: Stage) -> Stage:
        """After a pass that gains nothing, the next has a higher resolution. The one after that narrows no more."""
        resolution = best.resolution
        stalls = 0
        while self._excess(best) > 1 and stalls <= TUNING.most_stalls:
            assert best.fit_error
            is_too_round = best.rounding_error.means.max() > TUNING.fit_emphasis * best.fit_error.means.max()
            narrows = is_too_round and self._can_narrow(best) and stalls < TUNING.most_stalls
            excess_of_fit = best.fit_error.excess(self._solver.aims).max()
            fit_matters = excess_of_fit > TUNING.least_share_of_fit * self._excess(best)
            if not (narrows or fit_matters):
                break
            resolution += stalls == 1 or not (narrows or stalls)
            if not self._can_afford(best, resolution):
                break
            if narrows:
                stage = self._narrower(self._prices.roughly_priced(best), resolution)
            else:
                stage = self._stages.again(best, resolution)
            stage = self._stages.measured(stage or best)
            stalls = 0 if _is_better(stage, best) else stalls + 1
            best = best if stalls else stage
        return best

    def _narrower(self, stage: Stage, resolution: int) -> Stage | None:
        return self._stages.narrower(stage, resolution, self._prices.factor_for_narrowing(stage))

    def _excess(self, stage: Stage) -> float:
        return float(stage.errors.excess(self._solver.aims).max())

    def _can_narrow(self, stage: Stage) -> bool:
        """Where only the rarest draws may break a limit, a rounding narrower than the noise cannot be fitted."""
        steering = stage.steering
        is_in_the_tail = overshoot.required_share(self._scenario) == SURELY and not steering.holds_each_path
        if is_in_the_tail and overshoot.noise_in_widths(steering, stage.paths.excesses) > 1:
            return False
        return steering.narrowness > TUNING.narrowest_rounding

    def _can_afford(self, best: Stage, resolution: int) -> bool:
        steps_up = resolution - best.resolution
        is_allowed = resolution <= (MAX_RESOLUTION if self._solver.refine else self._solver.resolution)
        if steps_up and (not is_allowed or lack_of_memory(self._scenario, resolution)):
            return False
        if self._solver.tolerance:
            budget = TUNING.budget_for_a_tolerance
        elif best.errors.means.max() > TUNING.wrong_steered_mean or self._solver.resolution > TUNING.steered_resolution:
            budget = TUNING.budget
        elif resolution == TUNING.steered_resolution:
            budget = TUNING.budget_for_narrowing
        else:
            budget = TUNING.steered_budget
        expected = self.attempts[best.number].work * TUNING.work_growth**steps_up
        return sum(attempt.work for attempt in self.attempts) + expected <= budget


def _is_better(stage: Stage, other: Stage) -> bool:
    """Compares a geometric mean of the errors, in which that of the means counts as much as the other two.

    A narrower stage that is fitted well is better anyway, even if it has shown the rounding's error to be larger.
    """
    assert stage.fit_error
    fit, rounding = (np.max(errors, axis=1) for errors in (stage.fit_error, stage.rounding_error))
    if stage.steering.narrowness < other.steering.narrowness and (TUNING.fit_emphasis**2 * fit < rounding).all():
        return True
    own, others = (np.max(_emphasised(one), axis=1) ** [0.25, 0.5, 0.25] for one in (stage, other))
    return bool(own.prod() < others.prod() * (TUNING.least_gain if stage.resolution == other.resolution else 1))


def _emphasised(stage: Stage) -> Array:
    """Gives a stage's errors, with that of its fit counted several times."""
    extra = (TUNING.fit_emphasis - 1) * np.array(stage.fit_error)
    return np.array(np.add(stage.errors, extra))
