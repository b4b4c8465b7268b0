"""Where tipping is the only chance, the untipped history is one path, from which the tipped ones branch.

Surfaces then serve only the tipped regimes, whose values are smooth, and the direct method finds the untipped path.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.untipped import Taylor, after_tipping, fixed_history, untipped_plan
from stochdice_cli.methods.regression.earlier_formats import BoxPolynomials
from stochdice_cli.methods.regression.value_function import FittedValueFunction
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner, either, keeping_to_plan, replanning
from stochdice_cli.results import Plan, StageSource

# From some periods and (period, loss) regimes, to what expands their values around (period, coordinate) points.
Expander = Callable[[Array, Array], Callable[[Array], Taylor]]


def best_untipped_plan(
    problem: Problem, expander: Expander, guess: Plan, t: int = 0, state: Array | None = None
) -> Plan:
    """From the start, or from an untipped state in period t."""
    regimes, following = fixed_history(problem, 0, 0)[t:], np.arange(t + 1, problem.horizon + 1)
    tipped = expander(following.clip(max=problem.horizon - 1), after_tipping(problem, regimes))
    left = problem if state is None else problem.remainder(t, state)
    return untipped_plan(left, problem.risks[0].losses[regimes], tipped, guess.control_table[t:])


def planner_with(
    approximation: FittedValueFunction | BoxPolynomials, stages: StageSource, plan: Plan | None, jobs: int
) -> Planner:
    """It keeps to the plan, if there is one. Under risk, an untipped state off that plan gets a plan of its own."""
    planner, problem = approximation.planner(stages, jobs), approximation.problem
    if plan and problem.scenario.risks:
        expander, can_tip = partial(approximation.expansion, stages), problem.risks[0].can_tip
        untipped = replanning(lambda t, state, regime: best_untipped_plan(problem, expander, plan, t, state))
        planner = planner._replace(rule=either(lambda t, states, regimes: can_tip[regimes], untipped, planner.rule))
    return keeping_to_plan(planner, plan) if plan else planner
