"""The default method. Its solutions store their boxes, their nodes, and each term's exponents."""

from dataclasses import replace

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.base import Method, Resources, Size, unconverged
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.chebyshev.basis import NODES_PER_TERM, exponents_of
from stochdice_cli.methods.chebyshev.passes import solve_on_boxes
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.draws import seeded_draws
from stochdice_cli.paths.planner import Planner, keeping_to_plan
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import Plan, Region, Solution
from stochdice_cli.scenario.schema import MAX_DEGREE, Scenario


class Chebyshev(Method):
    keys = "degree", "tolerance", "margin", "noise_points"
    smaller = "Lower solver.degree."
    has_degree = True

    def size(self, scenario: Scenario) -> Size:
        surfaces, terms = scenario.horizon * scenario.regimes, len(exponents_of(scenario, scenario.solver.degree))
        nodes = surfaces * NODES_PER_TERM * terms
        return Size(nodes, 24 * nodes + 8 * surfaces * terms, 8 * (4 * NODES_PER_TERM + 4) * terms**2)

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        scenario = problem.scenario
        found = solve_on_boxes(problem, plan, scenario.solver.degree, resources)
        polynomials, stages = found.polynomials, found.induction.stages
        planner = polynomials.planner(stages, resources.jobs)
        warnings = [
            *unconverged(planner, found.induction.unconverged, "nodes"),
            *_near_threshold(scenario, found.pilots.warming),
        ]
        arrays = {
            "nodes": polynomials.fitting.nodes,
            "exponents": np.array(polynomials.exponents),
            "hazard": polynomials.hazard,
        }
        if not scenario.risks:
            planner, arrays = keeping_to_plan(planner, plan), arrays | plan.arrays()
        return replace(
            start,
            log_welfare=float(next(walk(planner, seeded_draws(scenario, 0, 1), 1, 1)).decisions.value[0]),
            warnings=(*start.warnings, *warnings),
            degree=scenario.solver.degree,
            arrays=polynomials.region.arrays() | arrays,
            stages=stages,
        )

    def planner(self, solution: Solution, problem: Problem, jobs: int) -> Planner:
        # The stored exponents, not today's: files of format 1 have other terms, in another order.
        exponents = tuple(map(tuple, solution.arrays["exponents"].tolist()))
        if "hazard" not in solution.arrays:  # nor do they have any stock of the climate in logs
            in_logs = tuple(name in ("productivity", "capital") for name in problem.form.state)
            problem = replace(problem, form=problem.form._replace(in_logs=in_logs))
        polynomials = Polynomials(problem, Region.stored(solution), exponents, solution.arrays.get("hazard"))
        planner, plan = polynomials.planner(solution.stages, jobs), Plan.stored(solution)
        return keeping_to_plan(planner, plan) if plan else planner

    def describe(self, solution: Solution) -> str:
        return f"Chebyshev degree {solution.degree}"

    def finer(self, solution: Solution) -> str:
        higher = solution.degree < MAX_DEGREE
        return f"Raise solver.degree to {solution.degree + 1}." if higher else "Try a lower solver.margin."


def _near_threshold(scenario: Scenario, warming: Array) -> list[str]:
    threshold, reported = scenario.tipping.threshold, slice(scenario.reported_periods)
    near = (warming[reported].min(axis=1) - 0.1 <= threshold) & (threshold <= warming[reported].max(axis=1) + 0.1)
    # Passing through the kink does little harm, and noise smooths it.
    if not scenario.tipping.hazard or scenario.noise.temperature_atmosphere or near.sum() * scenario.period_years <= 30:
        return []
    return [
        f"Warming stays near the tipping threshold in {near.sum()} periods, from {scenario.year(int(near.argmax()))}. "
        "The value has a kink there, so errors can reach several percent: run `dice check`."
    ]
