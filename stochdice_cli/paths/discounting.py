"""The discount factor: what a unit of consumption on a path is worth in the first period. Each period multiplies it by

    M = β (c'/c)^−α (f'/f)^(1−α) exp((α − R)(v' − m))

where f is the share of consumption that is felt. The first three factors are the growth of marginal utility. The last
is 1 under expected utility, and v' − m is called the *surprise*.
"""

from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.scenario.schema import Scenario


def log_marginal_utility(variables: Mapping[str, Array], elasticity: float) -> Array:
    """The log of what a unit of consumption adds to its own period's utility, summed over the people."""
    felt = variables.get("felt_share", 1.0)
    return np.asarray((1 - elasticity) * np.log(felt) - elasticity * np.log(variables["consumption_per_head"]))


def log_price(scenario: Scenario, t: Array, variables: Mapping[str, Array], surprises: Array | float) -> Array:
    """The log of the discount factor, but for a constant. `surprises` is the sum of all up to period t."""
    model = model_of(scenario)
    elasticity = model.consumption_elasticity
    marginal_utility = log_marginal_utility(variables, elasticity)
    patience = np.log(model.discount_factor(t))
    return np.array(patience + marginal_utility + (elasticity - scenario.risk_aversion) * surprises)


def certainty_equivalent(problem: Problem, t: int, value: Array, log_consumption: Array) -> Array:
    """Recovers the certain worth m of the future from a period's v and ln c. The last period has none."""
    elasticity, weight = problem.p.consumption_elasticity, problem.periods.welfare_weight[t]
    gain = utility(value - log_consumption, elasticity) / (1 - weight)
    return np.array(log_consumption + inverse_utility(gain, elasticity))
