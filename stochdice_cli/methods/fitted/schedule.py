"""Which pass comes next, from the list of attempts so far. Work is in the unit of `Pass.work`."""

from collections.abc import Callable

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.machine import require_memory
from stochdice_cli.methods.fitted.pass_settings import pass_size
from stochdice_cli.methods.fitted.presets import PRESETS, preset_of
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.paths.measuring.distance import ErrorsByYear
from stochdice_cli.results import Attempt
from stochdice_cli.scenario.numerics import MAX_RESOLUTION, Aims, Solver
from stochdice_cli.scenario.schema import Scenario


def next_attempt(
    solver: Solver, attempts: list[Attempt], lack_of_memory: Callable[[int], str], most_work: float = np.inf
) -> Attempt | None:
    if not attempts:
        return Attempt(resolution=2, spread=TUNING.spreads[0])
    last = attempts[-1]
    same_resolution = [one for one in attempts if one.resolution == last.resolution]
    if last.failure:
        failed_spreads = {one.spread for one in same_resolution if one.failure}
        untried = [spread for spread in TUNING.spreads if spread not in failed_spreads]
        if untried:
            return Attempt(last.resolution, untried[0])
        has_nothing = all(one.error is None for one in attempts)
        persists = _refines(solver) and has_nothing and last.resolution < TUNING.last_resort
        is_on_its_way = 2 < last.resolution < solver.resolution
        return Attempt(last.resolution + 1, TUNING.spreads[0]) if is_on_its_way or persists else None
    if last.error is None:
        is_in_vain = last.resolution == 2 and last.misfit > TUNING.too_curved and last.work > TUNING.dear_first_pass
        if is_in_vain and solver.resolution == 4 and _refines(solver):
            return Attempt(5, last.spread)
        # As a guide for the pilots, resolution 3 would add little to resolution 2.
        return Attempt(max(last.resolution + 1, min(solver.resolution, 4)), last.spread)

    is_cheap = last.work < TUNING.cheap_pass
    is_unsettled = _ratios(last, Aims()).max() > (TUNING.unsettled if is_cheap else TUNING.astray)
    first_measured = next(one.resolution for one in attempts if one.error is not None)
    if is_unsettled and last.resolution == first_measured > 3 and len(same_resolution) <= TUNING.most_repeats:
        return Attempt(last.resolution, last.spread)
    excess = excess_of(solver, last)
    if excess <= 1 or not _refines(solver) or last.resolution >= MAX_RESOLUTION:
        return None
    room = (min(_budget(solver, last), most_work) - sum(one.work for one in attempts)) / last.work
    if room < TUNING.work_growth:
        return None
    # A resolution that could not be enough is left out, unless the one after it would be dear.
    skips = (
        excess > TUNING.error_uncertainty * TUNING.work_growth
        and room >= TUNING.work_growth**2
        and (is_cheap or solver.tolerance)
    )
    after_next = min(last.resolution + 2, MAX_RESOLUTION)
    return Attempt(after_next if skips and not lack_of_memory(after_next) else last.resolution + 1, last.spread)


def lack_of_memory(scenario: Scenario, resolution: int) -> str:
    """Says why a resolution would not fit into memory, if it would not."""
    try:
        needed = pass_size(scenario, preset_of(scenario).settings_at(scenario, resolution)).process_bytes()
        require_memory(needed, f"Resolution {resolution}", "With more, the error would be smaller.")
    except InputError as lack:
        return str(lack)
    return ""


def with_errors(attempt: Attempt, errors: ErrorsByYear) -> Attempt:
    return attempt._replace(
        error=float(errors.paths.max()),
        error_of_means=float(errors.means.max()),
        error_of_bands=float(errors.bands.max()),
    )


def care_worth_solving(solver: Solver, attempts: list[Attempt], attempt: Attempt) -> float:
    """Gives the care for a period below which the last pass has it well enough.

    Only the first step up from a measured pass keeps any, so that an error in what was kept is mended by the next.
    """
    measured = [one for one in attempts if one.error is not None]
    if not measured or measured[-1] is not attempts[-1]:
        return 0.0
    excess = excess_of(solver, measured[-1])
    is_first_step = measured[0].resolution == measured[-1].resolution < attempt.resolution
    can_be_kept = measured[-1].resolution > 2 and excess < TUNING.trusted_excess
    return TUNING.share_for_the_far_future / excess if is_first_step and can_be_kept else 0.0


def excess_of(solver: Solver, attempt: Attempt) -> float:
    """Gives the largest ratio of an attempt's errors to their aims."""
    return float(_ratios(attempt, solver.aims).max())


def is_clearly_worse(attempt: Attempt, earlier: list[Attempt]) -> bool:
    """Compares the geometric means of the errors, so that no one of them decides alone."""
    overall = [np.cbrt(_ratios(one, Aims())).prod() for one in (attempt, *earlier)]
    return bool(overall[0] > TUNING.error_uncertainty * min(overall))


def _refines(solver: Solver) -> bool:
    return solver.refine and PRESETS[solver.method].refines


def _ratios(attempt: Attempt, aims: Aims) -> Array:
    """Gives the errors over their aims. One that was not measured is infinite."""
    errors = np.array([attempt.error, attempt.error_of_means, attempt.error_of_bands], float)
    return np.array(np.where(np.isnan(errors), np.inf, errors) / aims)


def _budget(solver: Solver, attempt: Attempt) -> float:
    if solver.tolerance:
        return TUNING.budget_for_a_tolerance
    if not (attempt.error_of_means or 0) <= TUNING.wrong_mean:
        return TUNING.budget_for_wrong_means
    _, of_means, of_bands = _ratios(attempt, solver.aims)
    return TUNING.budget if max(of_means, of_bands) > TUNING.error_uncertainty else TUNING.small_budget
