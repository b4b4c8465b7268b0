"""Solves a scenario once, by its own method."""

from dataclasses import replace

import numpy as np

from stochdice_cli.model.economy import produce
from stochdice_cli.model.periods import free_periods, policy_periods
from stochdice_cli.model.state import Array, Period, State, constants_of
from stochdice_cli.model.transition import flows_under
from stochdice_cli.model.variables import VARIABLES
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.solver import notices
from stochdice_cli.solver.chebyshev.method import Chebyshev
from stochdice_cli.solver.chebyshev.passes import solve_chebyshev
from stochdice_cli.solver.direct.optimum import optimal_plan
from stochdice_cli.solver.draws import seeded_draws
from stochdice_cli.solver.grid.method import Grid, grid_region
from stochdice_cli.solver.identity import fingerprint
from stochdice_cli.solver.induction import Resources, induce
from stochdice_cli.solver.lookahead import debiased_log_welfare
from stochdice_cli.solver.method import Method
from stochdice_cli.solver.problem import Decisions, Problem, Rule, without_risk_or_policy
from stochdice_cli.solver.results import Plan, Solution
from stochdice_cli.solver.walk import Step, variables_at, walk
from stochdice_cli.solver.workers import one_blas_thread


def solve_once(scenario: Scenario, resources: Resources) -> Solution:
    with one_blas_thread():
        calm = without_risk_or_policy(scenario, horizon=None)
        calm_periods = free_periods(calm, calm.horizon)
        optimum = optimal_plan(calm, calm_periods)
        risk_free = _trajectory(calm, calm_periods, optimum)

        # Welfare is compared over the same horizon, so that a short one does not show as a gain or a loss.
        benchmark = optimum
        if scenario.horizon < calm.horizon:
            shortened = without_risk_or_policy(scenario, scenario.horizon)
            benchmark = optimal_plan(shortened, policy_periods(shortened, optimum.controls))
        periods = policy_periods(scenario, optimum.controls)
        plan = benchmark if scenario.policy.optimal else optimal_plan(scenario, periods)
        warnings = (
            *notices.emptied_atmosphere(scenario, risk_free["carbon_atmosphere"]),
            *notices.short_horizon(scenario, benchmark, optimum),
        )
        solution = Solution(scenario, fingerprint(scenario), risk_free, plan.value[0], benchmark.value[0], warnings)
        if scenario.solver.method == "direct":
            return replace(solution, plan=plan)
        return _by_induction(solution, Problem.of(scenario, periods), plan, resources)


def _by_induction(solution: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
    scenario = solution.scenario
    warnings = list(solution.warnings)
    if scenario.solver.method == "grid":
        induction = induce(Grid(problem, grid_region(scenario, solution.risk_free)), resources, "Solving on the grid")
    else:
        induction, hard = solve_chebyshev(problem, plan, scenario.solver.degree, resources)
        warnings += [notices.HARD_TO_SOLVE] if hard else []
    method = induction.method
    warnings += notices.unconverged(scenario, induction.unconverged, "nodes")
    if isinstance(method, Chebyshev):
        warnings += notices.near_threshold(scenario, method.region)
        solution = replace(solution, degree=method.degree, nodes=method.unit_nodes, exponents=method.terms.exponents)
    rule = method.rule(induction.stages, resources.jobs)
    return replace(
        solution,
        log_welfare=_log_welfare(method, rule),
        warnings=tuple(warnings),
        region=method.region,
        stages=induction.stages,
    )


def _log_welfare(method: Method, rule: Rule) -> float:
    problem = method.problem
    if isinstance(method, Grid):
        # Straight lines under a concave function understate it, by as much as a small risk costs.
        return debiased_log_welfare(method, rule)
    return float(next(walk(problem, rule, seeded_draws(problem.scenario, 0, 1), 1, 1)).decisions.value[0])


def _trajectory(scenario: Scenario, periods: Period, plan: Plan) -> dict[str, Array]:
    """Every variable of a plan. Its states are known, so all periods go through the equations at once."""
    constants, regimes = constants_of(scenario), np.zeros(scenario.horizon, int)
    production = produce(constants, periods, State(*plan.states), 0, 0)
    decisions = Decisions(*plan.controls, plan.value, plan.social_cost_of_carbon, converged=regimes == 0)
    flows = flows_under(constants, periods, production, *plan.controls)
    variables = variables_at(scenario, Step(0, plan.states, regimes, decisions, production, flows))
    return {name: np.array(variables[name], dtype=float) for name in VARIABLES}
