"""Finds the formulas that make a step out of a noise, where an event would be exact and far quicker."""

import math
from collections.abc import Iterator

import numpy as np

from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.variables import NEXT
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan
from stochdice_cli.scenario.risks import NOISES

_DRAWS = np.arange(-5, 5.1, 0.25)  # standard deviations
_ABRUPT = 20  # times the change on either side


def steps_in_noise(problem: Problem, plan: Plan) -> Iterator[str]:
    """Warns of each such formula, as seen from the plan's states in a few of the reported years."""
    periods = range(0, problem.scenario.reported_periods, math.ceil(20 / problem.scenario.period_years))
    regimes = np.zeros(len(_DRAWS), int)
    for axis, noise in list(enumerate(problem.structure.noises))[len(NOISES) :]:
        draws, stepped = np.outer(np.arange(len(problem.structure.noises)) == axis, _DRAWS), False
        for t in periods:
            state = plan.states[:, t, None]
            following = advance(problem, t, state, regimes, Controls(*plan.control_table[t]), draws).following
            change = np.abs(np.diff(following))
            beside = np.maximum(change[:, :-4], change[:, 4:]) + 1e-9 * (1 + np.abs(state))
            stepped |= (change[:, 2:-2] > _ABRUPT * beside).any(axis=1)
        for name in np.array(problem.structure.state)[stepped][:1]:
            yield (
                f"{NEXT}{name} makes a step out of the noise {noise}. If that stands for something that happens or "
                "does not, state it under custom.events, which is exact and far quicker: see docs/custom.md#events."
            )
