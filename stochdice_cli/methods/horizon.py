"""What ending early does to the results."""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.model.problem import Problem, without_risk_or_policy
from stochdice_cli.paths.comparison import FLOORS, relative_gaps
from stochdice_cli.results import Solution


def horizon_error(solution: Solution) -> Array:
    """By reported period, the largest relative change that the horizon alone makes to the risk-free optimum."""
    scenario, reported = solution.scenario, solution.scenario.reported_periods
    if scenario.horizon == scenario.parameters.periods:
        return np.zeros(reported)
    shortened = without_risk_or_policy(scenario, scenario.horizon)
    plan = optimal_plan(Problem.under_policy(shortened, solution.risk_free_controls))
    found, right = ({name: paths[name][:reported] for name in FLOORS} for paths in (plan._asdict(), solution.risk_free))
    return np.array(np.max(list(relative_gaps(found, right).values()), axis=0))
