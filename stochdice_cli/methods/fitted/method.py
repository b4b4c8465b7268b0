"""The default method: surfaces on pilot paths, refined until their error is small enough."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Method, Resources, Size
from stochdice_cli.methods.fitted.monomials import monomial_count
from stochdice_cli.methods.fitted.pass_settings import PassSettings, pass_size, whole_blocks
from stochdice_cli.methods.fitted.refinement import refine
from stochdice_cli.methods.single_hazard.tree import solve_tree, tree_size
from stochdice_cli.methods.stated_error import with_stated_error
from stochdice_cli.model.dependence import fitted_states
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.failures.runaway import forced_cooling
from stochdice_cli.paths.measuring.distance import ErrorsByYear
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.numerics import MAX_RESOLUTION
from stochdice_cli.scenario.schema import Scenario

_LARGEST_TREE = 2e5  # in periods of all branches: about half a minute
_TREE_WORK = 1e6  # for each of those periods, in the unit of `Pass.work`
# Beside so wide an axis as productivity's, the others are easily too thin to show their slopes.
_PERTURBATION_UNDER_GROWTH_RISK = 0.5
_REFINED = "To refine it further, which takes longer, set solver.tolerance. `dice check` gives each variable's error."
_AT_ITS_LIMIT = "Refining it further would take too long. `dice check` gives each variable's error."
_UNREFINED = "Remove solver.resolution, or set solver.refine to yes, and it refines itself."


class _Fineness(NamedTuple):
    ridges: int
    misfit: float
    nodes_per_term: int  # a ridge counts as two terms
    perturbation: float
    steps: int
    quadrature_points: int


# Resolution 9 is only for `dice check`, to compare resolution 8 with. The columns are those of `_Fineness`.
_BY_RESOLUTION = {
    2: _Fineness(0, 1e-2, 8, 2.0, 0, 0),
    3: _Fineness(0, 3e-4, 7, 0.35, 0, 40),
    4: _Fineness(10, 1e-4, 8, 0.3, 2, 100),
    5: _Fineness(20, 4e-5, 14, 0.3, 3, 200),
    6: _Fineness(32, 1.5e-5, 24, 0.3, 3, 400),
    7: _Fineness(44, 6e-6, 40, 0.3, 3, 600),
    8: _Fineness(58, 2e-6, 70, 0.3, 4, 1000),
    9: _Fineness(72, 1e-6, 110, 0.3, 4, 1600),
}


class FittedValueIteration(Method):
    keys = "resolution", "tolerance", "margin", "noise_points"
    smaller = "Lower solver.resolution."
    refines = True

    def size(self, scenario: Scenario) -> Size:
        """Estimates the size of the first pass that counts. Refining goes only as far as memory allows."""
        return pass_size(scenario, settings_at(scenario, scenario.solver.resolution))

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        """Fits surfaces. If they fall short and the histories are few, it solves the tree of those instead."""
        scenario, solver, exact = problem.scenario, problem.scenario.solver, ErrorsByYear.negligible(problem.scenario)
        if not scenario.risks:  # the one history is the plan
            return with_stated_error(replace(start, arrays=plan.arrays()), exact, "")
        has_tree, refined = (solver.refine or resources.as_reference) and tree_size(problem) <= _LARGEST_TREE, None
        tolerance = solver.aims.means  # beside an exact tree, the fits must meet it on single paths too
        if has_tree and not resources.as_reference:
            with suppress(SolveError):  # The fits are worth no more work than the exact tree would take.
                refined = refine(problem, plan, settings_at, resources, _TREE_WORK * tree_size(problem), tolerance)
        if has_tree and not (refined and np.max(refined.errors) <= tolerance):
            with suppress(SolveError):
                tree = solve_tree(problem, refined.solved.plan if refined else plan, resources.progress)
                solution = replace(start, log_welfare=float(tree.plan.value[0]), arrays=tree.arrays())
                return with_stated_error(replace(solution, attempts=refined.attempts if refined else ()), exact, "")
            refined = None
        solved, errors, attempts, warnings = refined or refine(problem, plan, settings_at, resources)
        advice = _UNREFINED if not solver.refine else _AT_ITS_LIMIT if solver.tolerance else _REFINED
        solution = solved.solution(replace(start, warnings=(*start.warnings, *warnings)), resources.jobs)
        return with_stated_error(
            replace(solution, attempts=attempts), errors, "" if warnings else advice + forced_cooling(problem, plan)
        )

    def describe(self, solution: Solution) -> str:
        exact = "every history exactly" if solution.scenario.risks else "direct"
        return f"resolution {solution.resolution}" if solution.resolution else exact

    def finer(self, solution: Solution) -> str:
        if not solution.resolution:
            return "Every history was solved exactly, so the finer solution is the one to doubt."
        if solution.resolution >= MAX_RESOLUTION:
            return "No higher resolution is left to try."
        return f"Raise solver.resolution to {solution.resolution + 1}."


def settings_at(scenario: Scenario, resolution: int) -> PassSettings:
    """Gives a pass's settings. The slopes are planes at resolution 2, quadratics from 3, and have ridges from 4."""
    settings, slope_degree, solver = _BY_RESOLUTION[resolution], min(resolution - 1, 2), scenario.solver
    terms = monomial_count(len(fitted_states(scenario)), slope_degree)
    least_perturbation = _PERTURBATION_UNDER_GROWTH_RISK if scenario.noise.moves_productivity else 0.0
    return PassSettings(
        resolution,
        slope_degree,
        nodes=int(whole_blocks(settings.nodes_per_term * (terms + 2 * settings.ridges))),
        perturbation=max(settings.perturbation, least_perturbation),
        misfit=settings.misfit,
        most_ridges=settings.ridges,
        steps=settings.steps,
        noise_points=solver.noise_points or (3 if resolution > 3 and np.count_nonzero(scenario.deviations) < 3 else 2),
        most_points=0 if solver.noise_points and not solver.refine else settings.quadrature_points,
    )
