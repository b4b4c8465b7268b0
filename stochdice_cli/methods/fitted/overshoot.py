"""How far the paths of a pass go beyond the limits."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.steering import Excesses, Steering
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.limits import SURELY
from stochdice_cli.scenario.schema import Scenario


def required_share(scenario: Scenario) -> float:
    asked = scenario.limits.probability
    return SURELY if asked is None else min(asked, SURELY)


def widths_beyond(steering: Steering, excesses: Excesses) -> Array:
    """Gives, for each path, the most by which it breaks a limit, in widths. That is negative if it keeps them all."""
    worst = np.array(-np.inf)
    for kink in steering.limit_kinks():
        worst = np.maximum(worst, _beyond(steering, excesses, kink).max(axis=0) / steering.width(kink))
    return worst


def underpriced_share(steering: Steering, excesses: Excesses) -> float:
    """Gives the share of paths that break a limit although they pay nearly the whole price at the margin."""
    breaks = np.array(False)
    for kink in steering.limit_kinks():
        pays_all = steering.logits(kink, excesses) > TUNING.saturated_logit
        breaks = breaks | (pays_all & (_beyond(steering, excesses, kink) > 0)).any(axis=0)
    return float(breaks.mean())


def _beyond(steering: Steering, excesses: Excesses, kink: str) -> Array:
    return np.array(excesses[kink] - steering.allowance(kink)[: len(excesses[kink]), None])


def noise_in_widths(steering: Steering, excesses: Excesses) -> float:
    """Gives how far noise moves a limited variable in one period, in widths. No policy can steer closer than that."""
    largest = 0.0
    for kink in steering.limit_kinks():
        t = int(np.clip(excesses[kink].mean(axis=1).argmax(), 1, len(excesses[kink]) - 2))
        bends = np.diff(excesses[kink][t - 1 : t + 2], n=2, axis=0)
        largest = max(largest, float(bends.std() / np.sqrt(2)) / steering.width(kink))
    return largest
