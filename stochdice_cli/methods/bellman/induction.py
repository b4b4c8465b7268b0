"""Backward induction over the periods t = T − 1, …, 0, where nothing counts after the horizon T:

    v(t, x) = max over the controls a of  welfare(ln c(x, a), u_R⁻¹(E u_R(v(t + 1, x'))))

A method supplies the step from one solved period to the period before. Each is archived, so that a killed solve can
resume.
"""

from collections import Counter
from collections.abc import Callable

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.results import Archive, SolvedPeriod

# Solves a period, given the solved period after it. The last period is given None.
SolvePeriod = Callable[[int, SolvedPeriod | None], SolvedPeriod]


def induct_backward(
    solve_period: SolvePeriod, horizon: int, signature: Array, resources: Resources, label: str
) -> tuple[Archive, Counter[int]]:
    """Returns the solved periods, and by period the number of nodes that did not converge.

    `signature` is a few numbers that tell this pass from any other, so that it can be resumed.
    """
    solved_periods, solved, unconverged = resources.archive(signature), None, Counter[int]()
    for t in reversed(range(horizon)):
        if t in solved_periods:
            solved = solved_periods[t]
        else:
            solved_periods[t] = solved = solve_period(t, solved)
        unconverged[t] = int(solved["unconverged"])
        resources.progress(label, horizon - t, horizon)
    return solved_periods, +unconverged
