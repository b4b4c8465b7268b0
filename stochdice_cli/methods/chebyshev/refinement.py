"""Passes of rising degree, until two in a row agree.

Each pass has new nodes, more ridges allowed, a lower misfit to aim for and a finer quadrature. What it spends them on
is measured period by period. The distance between the last two is the stated error: mostly that of the coarser one.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.regression.monomials import monomial_count
from stochdice_cli.methods.regression.passes import Pass, solve_pass
from stochdice_cli.methods.regression.period_solver import solved_regimes
from stochdice_cli.methods.regression.resolution import Resolution, whole_blocks
from stochdice_cli.methods.stated_error import ErrorsByYear, errors_between, stressed_paths, tolerances
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.distance import PolicyPaths
from stochdice_cli.results import Plan
from stochdice_cli.scenario.numerics import DEFAULT_TOLERANCE, MAX_DEGREE
from stochdice_cli.scenario.schema import Scenario


class _DegreeSettings(NamedTuple):
    ridges: int
    misfit: float
    nodes_per_term: int  # a ridge counts as two terms
    perturbation: float
    steps: int
    quadrature_points: int


# The last serves only to check the one before it. The columns are those of `_DegreeSettings`.
_BY_DEGREE = {
    2: _DegreeSettings(0, 1e-2, 8, 2.0, 0, 0),
    3: _DegreeSettings(0, 3e-4, 7, 0.35, 0, 40),
    4: _DegreeSettings(10, 1e-4, 8, 0.3, 2, 100),
    5: _DegreeSettings(20, 4e-5, 14, 0.3, 3, 200),
    6: _DegreeSettings(32, 1.5e-5, 24, 0.3, 3, 400),
    7: _DegreeSettings(44, 6e-6, 40, 0.3, 3, 600),
    8: _DegreeSettings(58, 2e-6, 70, 0.3, 4, 1000),
    9: _DegreeSettings(72, 1e-6, 110, 0.3, 4, 1600),
}
# While means and bands move by more than this, the pilots have not found the right states, and a higher degree would
# be wasted on them. So degree 4 is solved again, as is a pass that fails.
_SETTLED, _MOST_REPEATS = 0.01, 2
# In the units of `_work`. A solve is stuck once there is nothing to warn of, and the next pass is not expected to bring
# single paths within the tolerance.
_BUDGET_WHEN_STUCK, _BUDGET, _BUDGET_WHEN_UNSETTLED, _BUDGET_FOR_A_TOLERANCE = 6.0, 20.0, 50.0, 900.0
_BUDGET_NEAR_TOLERANCE = 0.3  # so little work is spent even on an error that is only near the tolerance
_OUTLIER = 5.0
_GROWTH = 2.8  # of the work, from one degree to the next


class AssessedPass(NamedTuple):
    solved: Pass
    errors: ErrorsByYear  # its distance from the pass before
    previous: Pass
    last_of_its_degree: bool
    is_outlier: bool  # its error is so much larger than the previous pass's, that this pass is the one at fault


def resolution_of(scenario: Scenario, degree: int, seed: tuple[int, ...] = ()) -> Resolution:
    """At degree 2 the slopes are planes, as a quadratic's are. From 3 on they are quadratics, from 4 with ridges."""
    settings, slope_degree, solver = _BY_DEGREE[degree], min(degree - 1, 2), scenario.solver
    terms = monomial_count(sum(moving_states(scenario)), slope_degree)
    # The pass before still measures its points, so that the stated error shows it if the given ones are too few.
    has_given_points = solver.noise_points and not solver.refine and degree == solver.degree
    return Resolution(
        degree,
        slope_degree,
        nodes=int(whole_blocks(settings.nodes_per_term * (terms + 2 * settings.ridges))),
        perturbation=settings.perturbation,
        seed=seed,
        misfit=settings.misfit,
        most_ridges=settings.ridges,
        steps=settings.steps,
        noise_points=solver.noise_points or (3 if degree > 3 and np.count_nonzero(scenario.deviations) < 3 else 2),
        most_points=0 if has_given_points else settings.quadrature_points,
    )


def refine(problem: Problem, plan: Plan, resources: Resources) -> AssessedPass:
    """The last pass within the budget. Without refining, the one of the degree that was asked for."""
    solver, spent, history = problem.scenario.solver, 0.0, list[AssessedPass]()
    try:
        for assessed in _assessed_passes(problem, plan, resources, seed=0):
            degree, work = assessed.solved.resolution.degree, _work(assessed.solved)
            if not solver.refine and degree > solver.degree:
                return assessed._replace(solved=assessed.previous)
            if not solver.refine and degree == solver.degree and assessed.last_of_its_degree:
                return assessed
            if not assessed.is_outlier:
                history = [*history[-1:], assessed]
            spent += work
            if solver.refine and degree >= solver.degree:
                after_next = spent + work * (_GROWTH if assessed.last_of_its_degree else 1)
                if degree == MAX_DEGREE or after_next > _budget(problem, history):
                    break
    except SolveError:
        if not (history and solver.refine):
            raise
    return history[-1]


def reference_pass(problem: Problem, plan: Plan, resources: Resources) -> Pass:
    """At the scenario's degree, on other nodes than any solution has."""
    assessed = _assessed_passes(problem, plan, resources, seed=1)
    return next(one.solved for one in assessed if one.solved.resolution.degree >= problem.scenario.solver.degree)


def _assessed_passes(problem: Problem, plan: Plan, resources: Resources, seed: int) -> Iterator[AssessedPass]:
    """From degree 4 on. A lower one that was asked for is assessed by the next, since the one before is too coarse."""
    scenario, degree, repeats, previous = problem.scenario, 2, _MOST_REPEATS, None
    latest: Pass | Plan = plan
    earlier = np.full(2, np.inf)
    for number in itertools.count():
        resolution, label = resolution_of(scenario, degree, (seed, number)), f"Solving at degree {degree}"
        try:
            latest = solved = solve_pass(problem, resolution, latest, resources, label)
            own_paths, settled, is_outlier = _PathsOfPass(solved, resources.jobs), True, False
            if previous and degree >= min(scenario.solver.degree + 1, 4):
                paths = 512 if degree < 5 else 1536
                errors = errors_between(own_paths.on(paths, previous.on(paths)), previous.on(paths))
                largest = np.array([errors.paths.max(), errors.means.max()])
                is_outlier = bool((largest > earlier).all() and (largest > _OUTLIER * earlier).any())
                settled = bool(largest[1] < _SETTLED) or degree != 4 or not repeats
                earlier = np.full(2, np.inf) if is_outlier else largest
                yield AssessedPass(solved, errors, previous.solved, settled, is_outlier)
            previous = previous if is_outlier else own_paths
        except SolveError:
            if not (previous and repeats):
                raise
            # Ridges may follow what quadratics cannot.
            degree, repeats = max(degree, 4), repeats - 1
        else:
            degree, repeats = degree + settled, repeats - (not settled)


class _PathsOfPass:
    def __init__(self, solved: Pass, jobs: int) -> None:
        self.solved, self._jobs, self._samples = solved, jobs, dict[int, PolicyPaths]()

    def on(self, paths: int, previous: PolicyPaths | None = None) -> PolicyPaths:
        if paths not in self._samples:
            self._samples[paths] = stressed_paths(self.solved.planner(self._jobs), paths, previous)
        return self._samples[paths]


def _budget(problem: Problem, history: list[AssessedPass]) -> float:
    given, (paths, means) = problem.scenario.solver.tolerance, history[-1].errors
    if (excess := max(paths.max(), means.max()) / (given or DEFAULT_TOLERANCE)) <= 1:
        return _BUDGET_NEAR_TOLERANCE if excess > 0.2 else 0.0
    if given:
        return _BUDGET_FOR_A_TOLERANCE
    if means.max() > _SETTLED:
        return _BUDGET_WHEN_UNSETTLED
    allowed = tolerances(problem.scenario)
    # If the next pass gains as much as the last one did.
    expected = paths.max() ** 2 / history[0].errors.paths.max() if len(history) > 1 else 0.0
    is_stuck = expected > DEFAULT_TOLERANCE
    return _BUDGET_WHEN_STUCK if is_stuck and paths.max() <= allowed.paths and means.max() <= allowed.means else _BUDGET


def _work(solved: Pass) -> float:
    """About seconds of one processor. They are counted and not timed, so that no result depends on a clock."""
    problem, (terms, axes) = solved.value_function.problem, solved.value_function.monomials.exponents.shape
    ridges, points = solved.by_period("ridge_count"), solved.by_period("noise_points").prod(axis=1)
    by_period = list(zip(problem.risks, solved_regimes(problem), strict=True))
    branches = np.array([risks.odds[some].any(axis=2).sum() for risks, some in by_period])
    regimes = np.array([len(some) for _, some in by_period])
    each_point = regimes * (20 + 0.1 * terms + 4 * ridges) + branches * (20 + 0.04 * axes * (terms + ridges))
    search = (regimes + 3) * 0.5 * len(solved.value_function.search.objective.tape.code) + (
        4 + 1.3 * points
    ) * each_point
    fit = 0.1 * (terms + ridges) ** 2 + solved.by_period("steps") * (1000 + 0.03 * (ridges * axes + terms) ** 2)
    return float(1e-9 * solved.by_period("node_count") @ (search + fit + 300) + 1e-3 * problem.horizon)
