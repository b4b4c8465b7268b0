"""The variables that a simulation reports, from the steps of its paths."""

from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import model_of, variables_of
from stochdice_cli.model.dependence import has_social_cost
from stochdice_cli.model.limits import measure_paths
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.stacks import single_worlds
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.discounting import log_price
from stochdice_cli.paths.failures.formula_faults import formula_fault
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan
from stochdice_cli.scenario.schema import Scenario


def period_variables(problem: Problem, regimes: Array, social_cost: Array, outcome: Outcome) -> dict[str, Array]:
    """Gives the reported variables that follow from one period alone."""
    indices = {name: index[regimes] for name, index in problem.regimes.indices.items()}
    return indices | outcome.variables | {"world": np.zeros_like(regimes), "social_cost_of_carbon": social_cost}


def as_priced(scenario: Scenario, variables: dict[str, Array]) -> dict[str, Array]:
    """Leaves the social cost blank where there is none. The solver's figure is then a zero that means nothing."""
    if has_social_cost(scenario):
        return variables
    return variables | {"social_cost_of_carbon": np.nan * variables["social_cost_of_carbon"]}


def history_variables(scenario: Scenario, paths: Mapping[str, Array], surprises: Array | float = 0) -> dict[str, Array]:
    """Gives the reported variables that need several periods.

    The first axis of the paths is the period. `surprises` are as in `log_price`.
    """
    model, consumption = model_of(scenario), paths["consumption_per_head"]
    discount = model.discount_factor(np.arange(len(consumption)))
    # Ramsey's rule, for the growth of consumption into the next period. The last period repeats the one before.
    growth = (consumption[1:] / consumption[:-1]).T ** model.consumption_elasticity
    interest = (growth * discount[:-1] / discount[1:]).T ** (1 / model.period_years) - 1
    found = {
        "cumulative_emissions": measure_paths("cumulative_emissions", model, paths),
        "interest_rate": np.concatenate([interest, interest[-1:]]),
    }
    if "extra_forcing" in paths and model.delays_extra_forcing:  # it is reported with the forcing that it joins
        found["forcing"] = paths["forcing"] - np.diff(paths["extra_forcing"], axis=0, prepend=0)
    derived = derived_variables(scenario, paths, surprises)
    return found | {name: levels for name, levels in derived.items() if name not in paths}


def derived_variables(scenario: Scenario, paths: Mapping[str, Array], surprises: Array | float) -> dict[str, Array]:
    """Gives the variables that `DERIVED` names."""
    shape = paths["consumption"].shape
    prices = log_price(scenario, np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1)), paths, surprises)
    return {
        "discount_factor": np.exp(prices - prices[0]),
    }


def plan_variables(problem: Problem, plan: Plan) -> dict[str, Array]:
    """Gives the reported variables by period, and in a stack by world."""
    first_regime = np.zeros(problem.periods.shape, int)
    variables = period_variables(problem, first_regime, plan.social_cost_of_carbon, along_plan(problem, plan))
    if problem.structure.equations:
        _refuse_faulty_formula(problem, plan, np.isfinite(sum(variables.values())))
    variables |= history_variables(problem.scenario, variables)
    return {name: np.array(variables[name], dtype=float) for name in variables_of(problem.scenario)}


def _refuse_faulty_formula(problem: Problem, plan: Plan, is_finite: Array) -> None:
    if is_finite.all():
        return
    t, *place = np.argwhere(~is_finite)[0].tolist()
    (world,) = single_worlds(problem, place)
    controls = Controls(*(levels[t, *place] for levels in plan.controls))
    fault = formula_fault(world, t, plan.states[:, t, *place][:, None], np.zeros(1, int), controls)
    if fault:
        raise fault
