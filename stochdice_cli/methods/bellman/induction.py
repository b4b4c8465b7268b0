"""Backward induction over the periods t = T − 1, …, 0, where nothing counts after the horizon T:

    v(t, x) = max over the controls a of  welfare(ln c(x, a), u_R⁻¹(E u_R(v(t + 1, x'))))

A method supplies the step from one period's stage to that of the period before. Each stage is archived, so that a
killed solve can resume.
"""

from collections import Counter
from collections.abc import Callable

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.results import Stage, Stages

# From a period and the stage after it, which the last period lacks.
SolvePeriod = Callable[[int, Stage | None], Stage]


def induct_backward(
    solve_period: SolvePeriod, horizon: int, signature: Array, resources: Resources, label: str
) -> tuple[Stages, Counter[int]]:
    """`signature` is a few numbers that tell this pass from any other, so that it can be resumed.

    With the stages come the numbers of nodes that did not converge, by period.
    """
    stages, stage, unconverged = resources.archive(signature), None, Counter[int]()
    for t in reversed(range(horizon)):
        if t in stages:
            stage = stages[t]
        else:
            stages[t] = stage = solve_period(t, stage)
        unconverged[t] = int(stage["unconverged"])
        resources.progress(label, horizon - t, horizon)
    return stages, +unconverged
