"""What each risk adds to next period's value v', to first order in the risk-free plan's shadow prices."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.programme import Programme
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan


class Exposures(NamedTuple):
    to_noises: Array  # for one standard deviation of each
    to_moves: Array  # for one period in which a discrete variable is on its first level above 0


def exposures_of(problem: Problem, plan: Plan) -> Exposures:
    """Gives the exposures in the middle of the reported years."""
    t = min(problem.scenario.reported_periods // 2, problem.horizon - 2)
    shadow_prices = Programme(problem).without_feedback(plan.control_table).shadow_prices[t + 1]

    def worth(regimes: Array, noise: Array | float) -> Array:
        states = np.repeat(plan.states[:, [t]], len(regimes), axis=1)
        outcome = advance(problem, t, states, regimes, Controls(*plan.control_table[t]), noise)
        return np.array(shadow_prices @ outcome.following)

    deviations = problem.scenario.deviations
    without_risk = worth(np.zeros(1, int), 0.0)
    with_noises = worth(np.zeros(len(deviations), int), np.diag(deviations))
    with_moves = worth((problem.regimes.levels == 1).argmax(axis=1), 0.0)
    return Exposures(np.nan_to_num(with_noises - without_risk), np.nan_to_num(with_moves - without_risk))
