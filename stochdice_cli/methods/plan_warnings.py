"""Warnings that follow from the risk-free plans of a scenario, whichever method then solves it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.model.limits import PRECISION, excesses
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.failures.remedies import against_emptying
from stochdice_cli.paths.reporting import plan_variables
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan
from stochdice_cli.scenario.schema import Scenario


def climate_cautions(scenario: Scenario, plans: Iterable[tuple[Problem, Plan]]) -> list[str]:
    """Returns the climate's own warnings about the first of the plans that has any."""
    if not model_of(scenario).has_range:
        return []
    for problem, plan in plans:
        variables = along_plan(problem, plan).variables
        for place, world in enumerate(np.atleast_1d(problem.world).tolist()):
            climate = model_of(scenario.in_world(world))
            own = {name: levels[:, place] for name, levels in variables.items()} if problem.is_stack else variables
            is_beyond = climate.is_beyond_range(own)
            if is_beyond.any():
                return [climate.caution_from(scenario.year(int(is_beyond.argmax())))]
    return []


def emptied_atmosphere(scenario: Scenario, carbon: Array) -> list[str]:
    if carbon.min() >= LEAST_CARBON:
        return []
    return [
        f"The risk-free optimum all but empties the atmosphere in {scenario.date(int(carbon.argmin()))}, where forcing "
        f"has no floor. {against_emptying(scenario)}"
    ]


def broken_by_policy(plans: Iterable[tuple[Problem, Plan]], risk_free: Controls) -> list[str]:
    """Warns of the first of the plans that must make up for its given mitigation."""
    for problem, plan in plans:
        found = list(_broken_by_policy(problem, plan, risk_free))
        if found:
            return found
    return []


def _broken_by_policy(problem: Problem, plan: Plan, risk_free: Controls) -> Iterator[str]:
    """Limits bind if `policy.until` leaves any reported year free. Until then, only a smaller economy can meet them."""
    scenario, until = problem.scenario, problem.scenario.policy.until
    if not (scenario.binding_limits and until and scenario.policy.gives_mitigation):
        return
    given = (until - scenario.year(0)) // scenario.period_years + 1
    if plan.limit_prices is None or not plan.limit_prices.any():  # a world that is let off
        return
    with suppress(SolveError):
        alone = Problem.under_policy(scenario.without_limits().without_truth(), risk_free)
        paths = {name: path[:, None] for name, path in plan_variables(alone, optimal_plan(alone)).items()}
        for name, excess in excesses(scenario, paths).items():
            if (broken := excess[:given, 0] > PRECISION).any():
                yield (
                    f"limits.{name} is broken by the given policy from {scenario.year(int(broken.argmax()))} on, by "
                    f"up to {excess[:given].max():.3g}. Mitigation is given until {until}, so this run meets the limit "
                    f"by other means: the savings rate falls to {plan.savings_rate[:given].min():.2g}. To watch the "
                    "limit and not enforce it, remove policy.until."
                )


def short_horizon(scenario: Scenario, shortened: Plan, full: Plan) -> list[str]:
    t = scenario.reported_periods - 1
    found, right = shortened.social_cost_of_carbon[t], full.social_cost_of_carbon[t]
    if abs(found - right) <= 0.1 * max(abs(right), 1):
        return []
    return [
        f"Ending after {scenario.horizon} periods moves the risk-free social cost of carbon in {scenario.date(t)} "
        f"from {right:,.0f} to {found:,.0f}. Raise solver.horizon, or report fewer years."
    ]
