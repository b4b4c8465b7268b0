"""Backward induction: v(t, x) = max over the controls of today's utility and the value of what follows."""

from collections.abc import Callable
from typing import NamedTuple

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.results import Stage, Stages

# From a period and the stage after it, which the last period lacks.
PeriodSolver = Callable[[int, Stage | None], Stage]


class Induction(NamedTuple):
    stages: Stages
    unconverged: dict[int, int]  # nodes, by period


def induce(solve_period: PeriodSolver, horizon: int, outline: Array, resources: Resources, label: str) -> Induction:
    """`outline` is a few numbers that tell this pass from any other, so that it can be resumed."""
    stages, later, unconverged = resources.archive(outline), None, {}
    for t in reversed(range(horizon)):
        if t in stages:
            stage = stages[t]
        else:
            stages[t] = stage = solve_period(t, later)
        if stage["unconverged"]:
            unconverged[t] = int(stage["unconverged"])
        later = stage
        resources.progress(label, horizon - t, horizon)
    return Induction(stages, unconverged)
