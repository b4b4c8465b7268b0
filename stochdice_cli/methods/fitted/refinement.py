"""The loop of passes: solve one, measure its errors, and make the next one finer, until they are within the aims.

Each pass is an entry in a list of attempts, whether it was solved or failed. That list alone decides what comes next,
and it is stored with the solution.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.machine import require_memory
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.fitted.pass_settings import pass_size
from stochdice_cli.methods.fitted.passes import Pass, solve_pass
from stochdice_cli.methods.fitted.presets import preset_of
from stochdice_cli.methods.fitted.residuals import measured_errors
from stochdice_cli.methods.fitted.schedule import care_worth_solving, excess_of, is_clearly_worse, next_attempt
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.methods.stated_error import with_stated_error
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.failures.runaway import forced_cooling, runaway_state
from stochdice_cli.paths.measuring.distance import ErrorsByYear
from stochdice_cli.results import Attempt, Plan, Solution
from stochdice_cli.scenario.schema import Scenario


class Refined(NamedTuple):
    solved: Pass
    errors: ErrorsByYear
    attempts: tuple[Attempt, ...]
    warnings: tuple[str, ...] = ()

    def solution(self, start: Solution, plan: Plan, jobs: int) -> Solution:
        """Completes a solution. `plan` is the risk-free one."""
        problem = self.solved.fit.problem
        start = replace(start, warnings=(*start.warnings, *self.warnings), attempts=(*start.attempts, *self.attempts))
        advice = "" if self.warnings else preset_of(problem.scenario).advice(problem, plan)
        return with_stated_error(self.solved.solution(start, jobs), self.errors, advice)


def solve_by_fitting(kind: type[Fit], start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
    return refine(kind, problem, plan, resources).solution(start, plan, resources.jobs)


def refine(
    kind: type[Fit],
    problem: Problem,
    plan: Plan,
    resources: Resources,
    most_work: float = np.inf,
    tolerance: float | None = None,
) -> Refined:
    """Solves passes until the errors are within the aims, or within a `tolerance`, and gives the one to keep.

    That is the last of at least the scenario's resolution, unless it warns and an earlier one is clearly better.
    Keeping the least of several measured errors would keep the luckiest, and so understate it.
    """
    scenario = problem.scenario
    solver = scenario.with_solver(tolerance=tolerance or scenario.solver.tolerance).solver
    attempts: list[Attempt] = []
    best = None
    latest: Pass | Plan = plan
    lack_of_memory = partial(_lack_of_memory, scenario)
    while attempt := next_attempt(solver, attempts, lack_of_memory, most_work):
        settings = preset_of(scenario).settings_at(scenario, attempt.resolution)
        settings = settings._replace(
            seed=(*settings.seed, int(resources.as_reference), len(attempts)),
            perturbation=attempt.spread * settings.perturbation,
            least_care=care_worth_solving(solver, attempts, attempt),
        )
        if best and (lack := lack_of_memory(attempt.resolution)):
            attempts.append(attempt._replace(failure=lack))
            return Refined(*best, tuple(attempts), (f"Refining stopped early. {lack}",))
        try:
            solved = solve_pass(problem, settings, latest, resources, kind)
            if attempt.resolution >= solver.resolution:
                errors = measured_errors(solved, resources)
                attempt = attempt._replace(
                    error=float(errors.paths.max()),
                    error_of_means=float(errors.means.max()),
                    error_of_bands=float(errors.bands.max()),
                )
                if excess_of(solver, attempt) <= 1 or not is_clearly_worse(attempt, attempts):
                    best = solved, errors
            latest = solved
            attempt = attempt._replace(work=solved.work(), misfit=solved.misfit())
        except SolveError as failure:
            attempt = attempt._replace(failure=str(failure))
        attempts.append(attempt)
    error_of_means = best[1].means.max() if best else np.inf
    if error_of_means >= 1 and (runaway := runaway_state(problem, plan)):
        raise runaway
    if best is None or error_of_means > 1e100:
        advice = "" if scenario.solver.refine else " Remove solver.resolution, and finer passes are tried."
        raise SolveError(
            (attempts[-1].failure or "No pass came near the solution.") + (forced_cooling(problem, plan) or advice)
        )
    return Refined(*best, tuple(attempts))


def _lack_of_memory(scenario: Scenario, resolution: int) -> str:
    try:
        needed = pass_size(scenario, preset_of(scenario).settings_at(scenario, resolution)).process_bytes()
        require_memory(needed, f"Resolution {resolution}", "With more, the error would be smaller.")
    except InputError as lack:
        return str(lack)
    return ""
