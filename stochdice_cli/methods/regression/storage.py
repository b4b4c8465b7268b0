"""From a pass to the solution that is stored, and from that back to a planner."""

from dataclasses import replace

from stochdice_cli.methods.base import Size, unconverged
from stochdice_cli.methods.regression.earlier_formats import BoxPolynomials
from stochdice_cli.methods.regression.monomials import monomial_count, monomials_with
from stochdice_cli.methods.regression.passes import Pass
from stochdice_cli.methods.regression.resolution import Resolution
from stochdice_cli.methods.regression.untipped_path import planner_with
from stochdice_cli.methods.regression.value_function import FittedValueFunction
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.lookahead import first_log_welfare
from stochdice_cli.paths.planner import Planner
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario


def pass_size(scenario: Scenario, resolution: Resolution) -> Size:
    axes, value_function = sum(moving_states(scenario)), scenario.horizon * scenario.regimes
    terms = monomial_count(axes, resolution.slope_degree) + resolution.most_ridges
    stored = 8 * value_function * (1 + axes) * (terms + axes + 3)
    for_each_node = 4 * scenario.horizon * (axes + 12) + 8 * (
        6 * terms + axes * (10 * scenario.regimes + resolution.most_ridges)
    )
    return Size(
        value_function * resolution.nodes, stored, 2 * stored + resolution.nodes * for_each_node + 32 * terms**2
    )


def solution_from(start: Solution, solved: Pass, jobs: int) -> Solution:
    scenario, planner = start.scenario, solved.planner(jobs)
    arrays = {"exponents": solved.value_function.monomials.exponents}
    if scenario.only_tips_by_chance or not scenario.risks:
        arrays |= solved.plan.arrays()
    return replace(
        start,
        log_welfare=first_log_welfare(planner) if scenario.risks else start.log_welfare,
        warnings=(*start.warnings, *unconverged(planner, solved.unconverged(), "nodes")),
        degree=solved.resolution.degree,
        arrays=arrays,
        stages=solved.induction.stages,
    )


def stored_planner(solution: Solution, problem: Problem, jobs: int) -> Planner:
    stages, plan = solution.stages, Plan.stored(solution)
    approximation = (
        BoxPolynomials(problem, solution)
        if "region_low" in solution.arrays
        else FittedValueFunction(problem, monomials_with(solution.arrays["exponents"]), len(stages[0]["ridges"]))
    )
    return planner_with(approximation, stages, plan, jobs)
