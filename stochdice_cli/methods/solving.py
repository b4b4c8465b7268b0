"""From a scenario to its solution, and from a solution back to a planner."""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.engine.workers import one_blas_thread
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.methods.direct.optimum import NEARLY_NO_CARBON, optimal_plan
from stochdice_cli.model.catalogue import model_of, variables_of
from stochdice_cli.model.periods import Controls, free_periods, given_levels, policy_periods
from stochdice_cli.model.problem import Problem, without_risk_or_policy
from stochdice_cli.paths.lookahead import outcomes_after
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.step import along_plan
from stochdice_cli.paths.walk import reported
from stochdice_cli.results import Plan, Solution, fingerprint
from stochdice_cli.scenario.schema import Scenario


def solve_once(scenario: Scenario, resources: Resources) -> Solution:
    with one_blas_thread():
        calm_problem = _calm_problem(scenario)
        optimum = optimal_plan(calm_problem)
        risk_free = _trajectory(calm_problem, optimum)

        # Welfare is compared over the same horizon, so that a short one does not show as a gain or a loss.
        benchmark = optimum
        if scenario.horizon < calm_problem.horizon:
            benchmark = optimal_plan(_problem(without_risk_or_policy(scenario, scenario.horizon), optimum.controls))
        problem = _problem(scenario, optimum.controls)
        same = scenario.policy.optimal and problem.form == calm_problem.form
        plan = benchmark if same else optimal_plan(problem)
        warnings = (
            *model_of(scenario).cautions(scenario.noise.moves_productivity),
            *_emptied_atmosphere(scenario, risk_free["carbon_atmosphere"]),
            *_short_horizon(scenario, benchmark, optimum),
            *_cut_mitigation(problem),
        )
        start = Solution(scenario, fingerprint(scenario), risk_free, plan.value[0], benchmark.value[0], warnings)
        return method_of(scenario).solve(start, problem, plan, resources)


def risk_free_paths(solution: Solution) -> dict[str, Array]:
    """Every variable of today's, also where the solution was stored before some of them existed."""
    scenario, stored = solution.scenario, dict(solution.risk_free)
    if stored.keys() >= variables_of(scenario).keys():
        return stored
    problem = _calm_problem(scenario)
    return _trajectory(problem, optimal_plan(problem)) | stored


def planner_of(solution: Solution, jobs: int) -> Planner:
    risk_free = Controls(solution.risk_free["mitigation_rate"], solution.risk_free["savings_rate"])
    planner = method_of(solution.scenario).planner(solution, _problem(solution.scenario, risk_free), jobs)
    if (share := model_of(solution.scenario).first_social_cost_share) is None:
        return planner

    def by_convention(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        decisions = planner.rule(t, states, regimes, guess)
        if t == 0:
            later = outcomes_after(planner, t, states, regimes, decisions.controls)
            decisions.social_cost[:] = share * later.mean(later.decisions.social_cost)
        return decisions

    return planner._replace(rule=by_convention)


def _calm_problem(scenario: Scenario) -> Problem:
    calm = without_risk_or_policy(scenario, horizon=None)
    return Problem.of(calm, free_periods(calm, calm.horizon))


def _problem(scenario: Scenario, risk_free: Controls) -> Problem:
    return Problem.of(scenario, policy_periods(scenario, risk_free))


def _trajectory(problem: Problem, plan: Plan) -> dict[str, Array]:
    calm = np.zeros(problem.horizon, int)
    variables = reported(problem.scenario, calm, plan.social_cost_of_carbon, along_plan(problem, plan))
    return {name: np.array(variables[name], dtype=float) for name in variables_of(problem.scenario)}


def _emptied_atmosphere(scenario: Scenario, carbon: Array) -> list[str]:
    if carbon.min() >= NEARLY_NO_CARBON:
        return []
    return [
        f"The risk-free optimum all but empties the atmosphere in {scenario.date(int(carbon.argmin()))}, where forcing "
        "has no floor. Set parameters.late_mitigation_limit to 1 to rule that out."
    ]


def _short_horizon(scenario: Scenario, shortened: Plan, full: Plan) -> list[str]:
    t = scenario.reported_periods - 1
    found, right = shortened.social_cost_of_carbon[t], full.social_cost_of_carbon[t]
    if abs(found - right) <= 0.1 * max(abs(right), 1):
        return []
    return [
        f"Ending after {scenario.horizon} periods moves the risk-free social cost of carbon in {scenario.date(t)} "
        f"from {right:,.0f} to {found:,.0f}. Raise solver.horizon, or report fewer years."
    ]


def _cut_mitigation(problem: Problem) -> list[str]:
    scenario = problem.scenario
    if isinstance(scenario.policy.mitigation, str):
        return []
    years = np.array(scenario.years(scenario.reported_periods))[1:]
    wanted, highest = (
        given_levels(scenario.policy.mitigation, years),
        problem.periods.mitigation_high[1 : len(years) + 1],
    )
    if not len(cut := np.flatnonzero(wanted > highest + 1e-9)):
        return []
    return [
        f"policy.mitigation is above the calibration's limit in {len(cut)} periods, and is cut to it: "
        f"first in {years[cut[0]]}, from {wanted[cut[0]]:.3g} to {highest[cut[0]]:.3g}."
    ]
