"""The loop of passes: solve one, measure its errors, and make the next one finer, until they are within the aims.

Each pass is an entry in a list of attempts, whether it was solved or failed. That list alone decides what comes next,
and it is stored with the solution.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.fitted.kink_paths import kink_paths, kinks_of
from stochdice_cli.methods.fitted.narrowing import Narrowing
from stochdice_cli.methods.fitted.pass_settings import cared_periods
from stochdice_cli.methods.fitted.passes import Pass, solve_pass
from stochdice_cli.methods.fitted.presets import preset_of
from stochdice_cli.methods.fitted.residuals import measured_errors
from stochdice_cli.methods.fitted.schedule import (
    care_worth_solving,
    excess_of,
    is_clearly_worse,
    lack_of_memory,
    next_attempt,
    with_errors,
)
from stochdice_cli.methods.fitted.stages import Stage
from stochdice_cli.methods.fitted.steering import resting_kinks
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.methods.stated_error import with_stated_error
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.draws.base import independent_draws
from stochdice_cli.paths.failures.runaway import forced_cooling, runaway_state
from stochdice_cli.paths.measuring.distance import ErrorsByYear
from stochdice_cli.results import Attempt, Plan, Solution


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
    Keeping the least of several measured errors would keep the luckiest, and so understate it. Where paths rest on
    a kink, `narrowing.py` is tried too: before any finer pass if the means are far off, and otherwise at the end.
    """
    scenario = problem.scenario
    solver = scenario.with_solver(tolerance=tolerance or scenario.solver.tolerance).solver
    attempts: list[Attempt] = []
    best = None
    latest: Pass | Plan = plan
    has_ridges = preset_of(scenario).settings_at(scenario, solver.resolution).most_ridges > 0
    rounded = _Rounded(plan, resources, is_untried=kind is Fit and has_ridges)
    while attempt := next_attempt(solver, attempts, partial(lack_of_memory, scenario), most_work):
        is_finer = best and attempt.resolution > best[0].settings.resolution
        if best and is_finer and rounded.is_better_than(best, above=TUNING.wrong_steered_mean):
            return rounded.after(attempts)
        settings = preset_of(scenario).settings_at(scenario, attempt.resolution)
        settings = settings._replace(
            seed=(*settings.seed, int(resources.as_reference), len(attempts)),
            perturbation=attempt.spread * settings.perturbation,
            least_care=care_worth_solving(solver, attempts, attempt),
        )
        if best and (lack := lack_of_memory(scenario, attempt.resolution)):
            attempts.append(attempt._replace(failure=lack))
            return Refined(*best, (*attempts, *rounded.attempts), (f"Refining stopped early. {lack}",))
        try:
            solved = solve_pass(problem, settings, latest, resources, kind)
            if attempt.resolution >= solver.resolution:
                errors = measured_errors(solved, resources)
                attempt = with_errors(attempt, errors)
                if excess_of(solver, attempt) <= 1 or not is_clearly_worse(attempt, attempts):
                    best = solved, errors
            latest = solved
            attempt = attempt._replace(work=solved.work(), misfit=solved.misfit())
        except SolveError as failure:
            attempt = attempt._replace(failure=str(failure))
        attempts.append(attempt)
    if best and rounded.is_better_than(best, above=TUNING.error_uncertainty * solver.aims.means):
        return rounded.after(attempts)
    error_of_means = best[1].means.max() if best else np.inf
    if error_of_means >= 1 and (runaway := runaway_state(problem, plan)):
        raise runaway
    if best is None or error_of_means > 1e100:
        advice = "" if scenario.solver.refine else " Remove solver.resolution, and finer passes are tried."
        raise SolveError(
            (attempts[-1].failure or "No pass came near the solution.") + (forced_cooling(problem, plan) or advice)
        )
    return Refined(*best, (*attempts, *rounded.attempts))


@dataclass
class _Rounded:
    """The solution with those kinks rounded on which paths may rest. It is solved only once it is asked for."""

    plan: Plan
    resources: Resources
    is_untried: bool
    stage: Stage | None = None
    attempts: list[Attempt] = field(default_factory=list)

    def is_better_than(self, sharp: tuple[Pass, ErrorsByYear], above: float) -> bool:
        """Whether a sharp pass's error in the means is above a level, and this clearly lowers it."""
        solved, errors = sharp
        if errors.means.max() <= above:
            return False
        if self.is_untried:
            self.is_untried = False
            self._solve(solved)
        return bool(self.stage and self.stage.errors.means.max() < errors.means.max() / TUNING.error_uncertainty)

    def after(self, attempts: list[Attempt]) -> Refined:
        assert self.stage
        return Refined(self.stage.solved, self.stage.errors, (*attempts, *self.attempts))

    def _solve(self, sharp: Pass) -> None:
        problem = sharp.fit.problem
        if not kinks_of(problem):
            return
        paths = TUNING.watched_paths if problem.scenario.has_chance else 1
        draws = independent_draws(problem.scenario, 0, paths)
        narrowing = Narrowing(problem, self.plan, self.resources)
        self.attempts = narrowing.attempts
        try:
            watched = kink_paths(sharp.fit, draws, paths, cared_periods(problem, self.plan), self.resources.jobs)
            if resting := resting_kinks(watched.excesses, problem):
                self.stage = narrowing.solve(resting)
        except SolveError as failure:
            self.attempts.append(Attempt(sharp.settings.resolution, 1.0, failure=str(failure), rounding=1.0))
