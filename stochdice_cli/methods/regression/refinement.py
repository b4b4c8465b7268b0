"""The loop of passes: solve one, measure its error, and make the next one finer, until the error is small enough.

Each pass is an entry in a list of attempts, whether it was solved or failed. That list alone decides what comes next,
and it is stored with the solution.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.machine import require_memory
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.regression.pass_settings import PassSettings, pass_size
from stochdice_cli.methods.regression.passes import Pass, solve_pass
from stochdice_cli.methods.regression.residuals import measured_errors
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.distance import ErrorsByYear
from stochdice_cli.paths.runaway import forced_cooling, runaway_state
from stochdice_cli.results import Attempt, Plan
from stochdice_cli.scenario.numerics import MAX_RESOLUTION
from stochdice_cli.scenario.schema import Scenario

# Factors on the pilots' perturbation, tried in turn. Errors feed on themselves where the new policy leads far outside
# the nodes, which a wider cloud mends, or where even a small perturbation upsets the climate.
_SPREADS = 1.0, 4.0, 0.05
# While means are off by more than this, the pilots have not found the right states, and a higher resolution would be
# wasted on them. So the first pass that is measured is solved again, a few times at most. Where there is no room for
# a higher resolution, that is worth it only if they are far astray.
_SETTLED, _ASTRAY, _MOST_REPEATS = 0.01, 0.1, 2
# In the unit of `Pass.work`: where errors are surely small, where they may not be, and with a tolerance that was given.
_SMALL_BUDGET, _BUDGET, _BUDGET_FOR_A_TOLERANCE = 2.5e10, 4e11, 8e12
_UNCERTAINTY = 2.0  # the factor by which a measured error may itself be off
_GROWTH = 2.8  # of the work, from one resolution to the next


class Refined(NamedTuple):
    solved: Pass
    errors: ErrorsByYear
    attempts: tuple[Attempt, ...]
    warnings: tuple[str, ...] = ()


def refine(
    problem: Problem,
    plan: Plan,
    settings_at: Callable[[Scenario, int], PassSettings],
    resources: Resources,
    most_work: float = np.inf,
) -> Refined:
    """Solves passes until the error is small enough, and gives the one to keep.

    That is the last of at least the scenario's resolution, unless it warns and an earlier one is clearly better.
    Keeping the least of several measured errors would keep the luckiest, and so understate it.
    """
    scenario, attempts, best = problem.scenario, list[Attempt](), None
    latest: Pass | Plan = plan
    lack_of_memory = partial(_lack_of_memory, scenario, settings_at)
    while attempt := _next_attempt(scenario, attempts, lack_of_memory, most_work):
        settings = settings_at(scenario, attempt.resolution)
        seed = *settings.seed, int(resources.as_reference), len(attempts)
        settings = settings._replace(seed=seed, perturbation=attempt.spread * settings.perturbation)
        if best and (lack := lack_of_memory(attempt.resolution)):
            attempts.append(attempt._replace(failure=lack))
            return Refined(*best, tuple(attempts), (f"Refining stopped early. {lack}",))
        try:
            solved = solve_pass(problem, settings, latest, resources)
            if attempt.resolution >= scenario.solver.resolution:
                errors = measured_errors(solved, resources)
                attempt = attempt._replace(
                    error=float(errors.paths.max()),
                    error_of_means=float(errors.means.max()),
                    error_of_bands=float(errors.bands.max()),
                )
                is_worse = any(_overall(attempt) > _UNCERTAINTY * _overall(one) for one in attempts)
                if not is_worse or _excess(scenario, attempt) <= 1:
                    best = solved, errors
            latest, attempt = solved, attempt._replace(work=solved.work())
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


def _lack_of_memory(scenario: Scenario, settings_at: Callable[[Scenario, int], PassSettings], resolution: int) -> str:
    try:
        needed = pass_size(scenario, settings_at(scenario, resolution)).process_bytes()
        require_memory(needed, f"Resolution {resolution}", "With more, the error would be smaller.")
    except InputError as lack:
        return str(lack)
    return ""


def _next_attempt(
    scenario: Scenario, attempts: list[Attempt], lack_of_memory: Callable[[int], str], most_work: float = np.inf
) -> Attempt | None:
    if not attempts:
        return Attempt(resolution=2, spread=_SPREADS[0])
    solver, last = scenario.solver, attempts[-1]
    same_resolution = [one for one in attempts if one.resolution == last.resolution]
    if last.failure:
        untried = [
            spread for spread in _SPREADS if not any(one.failure and one.spread == spread for one in same_resolution)
        ]
        if untried:
            return Attempt(last.resolution, untried[0])
        return Attempt(last.resolution + 1, _SPREADS[0]) if 2 < last.resolution < solver.resolution else None
    if last.error is None or last.error_of_means is None:
        # As a guide for the pilots, resolution 3 would add little to resolution 2.
        return Attempt(max(last.resolution + 1, min(solver.resolution, 4)), last.spread)
    budget = _BUDGET_FOR_A_TOLERANCE if solver.tolerance else _budget(_excess(scenario, last))
    room = (min(budget, most_work) - sum(one.work for one in attempts)) / last.work
    is_unsettled = last.error_of_means > (_SETTLED if room >= 1 + _GROWTH else _ASTRAY)
    if is_unsettled and last.resolution == solver.resolution > 3 and len(same_resolution) <= _MOST_REPEATS:
        return Attempt(last.resolution, last.spread)
    is_enough = _excess(scenario, last) <= 1
    if is_enough or not solver.refine or solver.method == "lsmc" or last.resolution >= MAX_RESOLUTION or room < _GROWTH:
        return None
    # A resolution that could not be enough is left out, if there is room for the one after it.
    skips = last.error_of_means > _UNCERTAINTY * _GROWTH * solver.aims.means and room >= _GROWTH**2
    after_next = min(last.resolution + 2, MAX_RESOLUTION)
    return Attempt(after_next if skips and not lack_of_memory(after_next) else last.resolution + 1, last.spread)


def _budget(excess: float) -> float:
    if excess < 1 / _UNCERTAINTY:
        return _SMALL_BUDGET
    # Errors fall about as the work grows, so a warning that is only just due is worth one more resolution.
    return _BUDGET * _GROWTH if 1 < excess < _GROWTH else _BUDGET


def _overall(attempt: Attempt) -> float:
    """The geometric mean of its two errors, so that one freak path does not outweigh the means."""
    return float(np.nan_to_num(np.sqrt(np.array([attempt.error, attempt.error_of_means], float)).prod(), nan=np.inf))


def _excess(scenario: Scenario, attempt: Attempt) -> float:
    """Gives the ratio of an attempt's errors to the errors that would be warned of."""
    found = np.array([attempt.error, attempt.error_of_means, attempt.error_of_bands], float)
    return float(np.nan_to_num(found / scenario.solver.aims, nan=np.inf).max())
