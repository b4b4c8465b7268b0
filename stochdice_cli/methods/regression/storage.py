"""From a pass to the solution that is stored, and from that back to a planner."""

from dataclasses import replace
from functools import partial

from stochdice_cli.methods.base import Size, unconverged
from stochdice_cli.methods.regression.boxes import Boxes
from stochdice_cli.methods.regression.design import Design
from stochdice_cli.methods.regression.monomials import monomial_count, monomials_with
from stochdice_cli.methods.regression.passes import Pass
from stochdice_cli.methods.regression.spine import with_untipped_plan
from stochdice_cli.methods.regression.surfaces import Surfaces
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.lookahead import first_log_welfare
from stochdice_cli.paths.planner import Planner, keeping_to_plan
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario


def pass_size(scenario: Scenario, design: Design) -> Size:
    axes, surfaces = sum(moving_states(scenario)), scenario.horizon * scenario.regimes
    terms = monomial_count(axes, design.slope_degree) + design.most_ridges
    stored = 8 * surfaces * (1 + axes) * (terms + axes + 3)
    for_each_node = 4 * scenario.horizon * (axes + 12) + 8 * (
        6 * terms + axes * (10 * scenario.regimes + design.most_ridges)
    )
    return Size(surfaces * design.nodes, stored, 2 * stored + design.nodes * for_each_node + 32 * terms**2)


def solution_from(start: Solution, done: Pass, jobs: int) -> Solution:
    scenario, planner = start.scenario, done.planner(jobs)
    arrays = {"exponents": done.surfaces.monomials.exponents}
    if scenario.only_tips_by_chance or not scenario.risks:
        arrays |= done.plan.arrays()
    return replace(
        start,
        log_welfare=first_log_welfare(planner) if scenario.risks else start.log_welfare,
        warnings=(*start.warnings, *unconverged(planner, done.stalled(), "nodes")),
        degree=done.design.degree,
        arrays=arrays,
        stages=done.induction.stages,
    )


def stored_planner(solution: Solution, problem: Problem, jobs: int) -> Planner:
    stages, plan = solution.stages, Plan.stored(solution)
    approximation = (
        Boxes(problem, solution)
        if "region_low" in solution.arrays
        else Surfaces(problem, monomials_with(solution.arrays["exponents"]), len(stages[0]["ridges"]))
    )
    planner = approximation.planner(stages, jobs)
    if plan and problem.scenario.risks:
        return with_untipped_plan(planner, partial(approximation.expansion, stages), plan)
    return keeping_to_plan(planner, plan) if plan else planner
