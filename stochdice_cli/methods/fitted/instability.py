"""Says which state is at fault where the errors of a fit have fed on themselves.

They do so where the best choices at the nodes lead beyond the nodes of the next period. Its surface is only a guess
there, and the planner seeks out wherever that guess is too good.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.fitted.surface import FittedPeriod
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.variables import NEXT
from stochdice_cli.paths.failures.remedies import DAMAGES, EMISSIONS, OUTPUT, remedy
from stochdice_cli.paths.step import advance

_MILDER_RISK = "Lower the risks that move it, or parameters.risk_aversion."


def instability(
    problem: Problem, t: int, states: Array, regimes: Array, controls: Array, later: FittedPeriod, axes: Array
) -> SolveError:
    """The error for some nodes and their best `controls`. `axes` are the coordinates of the `later` fit's axes."""
    following = advance(problem, t, states, regimes, Controls(*controls)).following
    with np.errstate(all="ignore"):
        landed = later.to_unit @ (problem.coordinates(following) - later.centre[:, None])
    low, high = later.region[..., None]
    beyond = np.nan_to_num(np.maximum(low - landed, landed - high)).clip(0)
    # An axis is what its state adds to the states before it, so those after the first that strays follow that one.
    strays = np.log1p(beyond).sum(axis=1)
    name = problem.structure.state[axes[np.argmax(strays >= strays.max() / 2)]]
    return SolveError(
        f"No stable solution was found in {problem.scenario.date(t)}: {name} moves beyond the levels at which the next "
        f"period could be solved. {_remedy(problem, name)}"
    )


def _remedy(problem: Problem, name: str) -> str:
    scenario = problem.scenario
    if name in dict(scenario.custom.states):
        return f"{remedy(scenario, [NEXT + name], '')} Keep the state within bounds, or make it a share or a logarithm."
    climate = model_of(scenario).stocks
    causes = (*(NEXT + stock for stock in climate), *EMISSIONS, *DAMAGES) if name in climate else OUTPUT
    return remedy(scenario, dict.fromkeys([NEXT + name, *causes]), _MILDER_RISK)
