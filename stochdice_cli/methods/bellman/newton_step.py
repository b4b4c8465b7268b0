"""One step of the search for the best controls, on a block of states.

With the gradient g and the Hessian H of the objective at a trial a, the step is

    max of  g·d + d·H·d/2    over    low ≤ a + d ≤ high,  |d| ≤ radius

The last step is not evaluated. All results follow it by their Jacobian, so their error is of the order of its square.
All controls range over about 1, so they share their tolerances.
"""

import numpy as np

from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.lanes import (
    Lanes,
    any_above,
    bounded,
    get,
    if_above,
    larger,
    magnitude,
    put,
    put_where,
    smaller,
)
from stochdice_cli.methods.bellman.batch import Batch, trial_control, try_control
from stochdice_cli.methods.bellman.objective import BY_CONTROL, BY_EMISSIONS, VALUE
from stochdice_cli.model.periods import LONGEST_STEP

_STEPS_BEFORE_HALVING = 3
_SWEEPS = 4
_NEGLIGIBLE = 1e-9
# Below both, the objective's slope and curvature in a control are only rounding.
IDLE_SLOPE = 1e-14
_IDLE_CURVATURE = 1e-9


@helper
def restart(batch: Batch) -> None:
    work = batch.work
    for j in range(len(batch.work.step)):
        put(work.last_step, j, 0.0)
        put(work.radius, j, LONGEST_STEP)
    put(work.searching, 0, 1.0)
    put(work.was_feasible, 0, 0.0)
    put(work.converged, 0, 0.0)
    for i in range(len(work.best)):
        put(work.best, i, np.nan)
        put(work.opposite, i, np.nan)


@helper
def take_step(batch: Batch, number: int, tolerance: float) -> bool:
    """Judges the latest trial, sets up the next, and says whether any state still needs it.

    A state that has stopped stays where it is, so its result does not depend on the others in its block.
    """
    work, searching, feasible = batch.work, get(batch.work.searching, 0), _is_feasible(batch)
    accepted = searching * feasible
    _bracket(batch, accepted)
    _maximise_quadratic(batch)
    _update_trust_region(batch, number >= _STEPS_BEFORE_HALVING)
    too_long = _is_too_long(batch, accepted * 0.0 + tolerance)
    _follow_step(batch, accepted)
    _blend_at_kink(batch, accepted * (1 - too_long))
    put_where(work.converged, 0, accepted, 1 - too_long)
    put_where(work.was_feasible, 0, accepted, 1.0)

    # From a trial that is not feasible it goes halfway back, or else to the next fallback.
    was_feasible, has_fallback = get(work.was_feasible, 0), number < len(batch.fallbacks)
    searching = searching * if_above(feasible, 0.0, too_long, larger(was_feasible, 1.0 * has_fallback))
    put(work.searching, 0, searching)
    for j in range(len(batch.work.step)):
        level = trial_control(batch, j)
        put_where(work.last_feasible, j, accepted, level)
        last, fallback = get(work.last_feasible, j), batch.fallbacks[min(number, len(batch.fallbacks) - 1), j]
        retreat = if_above(
            was_feasible, 0.0, (level + last) * 0.5, bounded(fallback, get(work.low, j), get(work.high, j))
        )
        put_where(work.radius, j, was_feasible * (1 - feasible), magnitude(level - last) * 0.5)
        following = if_above(feasible, 0.0, get(work.best_controls, j), retreat)
        try_control(batch, j, if_above(searching, 0.0, following, level))
    return any_above(searching, 0.0)


@helper
def finish_with_old_jacobian(batch: Batch) -> bool:
    """Stops the states for which a new Jacobian would gain nothing, and says whether any others are left.

    An old Jacobian errs by about the distance from where it was taken, so the results err by that times the step.
    """
    work, tolerance = batch.work, batch.tolerance
    distance, usable = get(work.regime_distance, 0), get(work.searching, 0) * _is_feasible(batch)
    for j in range(len(batch.work.step)):
        distance = distance + magnitude(trial_control(batch, j) - get(work.measured_at, j)) / _scale(batch, j)
        usable = if_above(LONGEST_STEP, get(work.radius, j), 0.0, usable)  # it may be closing in on a kink
    _maximise_quadratic(batch)
    finished = usable * (1 - _is_too_long(batch, tolerance**2 / larger(distance, tolerance)))
    _follow_step(batch, finished)
    put_where(work.converged, 0, finished, 1.0)
    put_where(work.searching, 0, finished, 0.0)
    return any_above(get(work.searching, 0), 0.0)


@helper
def _is_feasible(batch: Batch) -> Lanes:
    total = get(batch.work.results, VALUE) + get(batch.work.results, BY_EMISSIONS)
    for j in range(len(batch.work.step)):
        total = total + _slope(batch, BY_CONTROL + j, j)
    return if_above(total - total, -1.0, 1.0, 0.0)


@helper
def _slope(batch: Batch, result: int, j: int) -> Lanes:
    return get(batch.work.jacobian, j * len(batch.work.results) + result)


@helper
def _scale(batch: Batch, j: int) -> Lanes:
    """Gives the size that a step in control j is measured against.

    A control near its lower bound, which is mostly zero, needs the same relative accuracy as a larger one.
    """
    return smaller(0.02 + 5 * (trial_control(batch, j) - batch.bounds.low[j]), 1.0)


@helper
def _maximise_quadratic(batch: Batch) -> None:
    """Fills in the step, by projected Gauss-Seidel sweeps."""
    work, count = batch.work, len(batch.work.step)
    for j in range(count):
        put(work.step, j, 0.0)
    for _ in range(_SWEEPS):
        for j in range(count):
            slope, level, radius = get(work.results, BY_CONTROL + j), trial_control(batch, j), get(work.radius, j)
            for k in range(count):
                if k != j:
                    slope = slope + _slope(batch, BY_CONTROL + j, k) * get(work.step, k)
            # Where the objective is flat or convex, this is one long step uphill.
            change = slope / larger(0.0 - _slope(batch, BY_CONTROL + j, j), 1e-100)
            to_idle = (batch.idle_controls[j] - level) * (0.0 if batch.keeps_idle else 1.0)
            change = bounded(if_above(_does_nothing(batch, j), 0.0, to_idle, change), 0.0 - radius, radius)
            put(work.step, j, bounded(change, get(work.low, j) - level, get(work.high, j) - level))


@helper
def _does_nothing(batch: Batch, j: int) -> Lanes:
    """Whether control j is idle at the trial, as 0 or 1. Any level is then as good, so it takes a definite one."""
    is_level = if_above(IDLE_SLOPE, magnitude(get(batch.work.results, BY_CONTROL + j)), 1.0, 0.0)
    return if_above(_IDLE_CURVATURE, magnitude(_slope(batch, BY_CONTROL + j, j)), is_level, 0.0)


@helper
def _update_trust_region(batch: Batch, may_halve: bool) -> None:
    """Sets the radius of the next step. One that turns back has a root between its ends, so it is halved.

    That finds the maximum even at a kink.
    """
    work, longest = batch.work, magnitude(get(batch.work.last_step, 0))
    for j in range(1, len(batch.work.step)):
        longest = larger(magnitude(get(work.last_step, j)), longest)
    for j in range(len(batch.work.step)):
        change, last = get(work.step, j), get(work.last_step, j)
        turns = if_above(0.0 - change * last, 0.5 * last * last + 1e-12, 1.0 * may_halve, 0.0)
        # A control that hardly moved may be turning only because another did.
        turns = if_above(magnitude(last), 0.3 * longest, turns, 0.0)
        radius = if_above(turns, 0.0, 0.5 * magnitude(last), get(work.radius, j))
        put(work.last_radius, j, radius)
        put(work.radius, j, if_above(turns, 0.0, radius, smaller(1.5 * radius, LONGEST_STEP)))
        put(work.step, j, bounded(change, 0.0 - radius, radius))
        put(work.last_step, j, get(work.step, j))


@helper
def _is_too_long(batch: Batch, tolerance: Lanes) -> Lanes:
    """Whether the step is too long to be the last, as 0 or 1."""
    work, too_long, shift = batch.work, tolerance * 0.0, tolerance * 0.0
    for j in range(len(batch.work.step)):
        change = get(work.step, j)
        too_long = if_above(magnitude(change), tolerance * _scale(batch, j), 1.0, too_long)
        # Near a bound a power can bend so sharply that steps are tiny, however far off the maximum is.
        behind = if_above(change, 0.0, trial_control(batch, j), magnitude(1.0 - trial_control(batch, j)))
        too_long = if_above(magnitude(change), behind + _NEGLIGIBLE, 1.0, too_long)
        shift = shift + _times_step(_slope(batch, BY_EMISSIONS, j), change)
    # In a rich world a small step in mitigation can still move the climate, and so the value of emissions.
    allowed = tolerance * magnitude(get(work.results, BY_EMISSIONS) + shift) + 1e-12
    return if_above(magnitude(shift), allowed, 1.0, too_long)


@helper
def _follow_step(batch: Batch, accepted: Lanes) -> None:
    """Makes the end of the step the best so far."""
    work, count = batch.work, len(batch.work.step)
    for j in range(count):
        put_where(work.best_controls, j, accepted, trial_control(batch, j) + get(work.step, j))
    for i in range(len(work.results) - 1, -1, -1):
        result = get(work.results, i)
        for j in range(count):
            slope = _slope(batch, i, j)
            if i == VALUE:  # the trapezoid rule, which is exact to second order
                slope = (get(work.results, BY_CONTROL + j) + get(work.best, BY_CONTROL + j)) * 0.5
            result = result + _times_step(slope, get(work.step, j))
        put_where(work.best, i, accepted, result)


@helper
def _times_step(slope: Lanes, change: Lanes) -> Lanes:
    """Multiplies a slope by a step. No step gives zero, since a control on its bound may have no finite slope."""
    return if_above(change * change, 0.0, slope * change, 0.0)


@helper
def _bracket(batch: Batch, accepted: Lanes) -> None:
    work, onward = batch.work, accepted * 0.0
    for j in range(len(batch.work.step)):
        onward = onward + get(work.results, BY_CONTROL + j) * get(work.last_step, j)
    overshot = if_above(0.0, onward, accepted, 0.0)
    for i in range(len(work.results)):
        put_where(work.opposite, i, overshot, get(work.previous, i))
        put_where(work.previous, i, accepted, get(work.results, i))


@helper
def _blend_at_kink(batch: Batch, finished: Lanes) -> None:
    """Mixes the results from both sides of a kink on which the maximum lies.

    Such a maximum has no slope of its own. The envelope theorem needs the mix in which the controls' slope is zero.
    """
    work, share = batch.work, finished * 0.0
    for j in range(len(batch.work.step)):
        here, there = get(work.results, BY_CONTROL + j), get(work.opposite, BY_CONTROL + j)
        held_back = magnitude(get(work.step, j)) - 0.99 * get(work.last_radius, j)
        share = if_above(held_back, 0.0, if_above(0.0, here * there, finished * here / (here - there), share), share)
    if any_above(share, 0.0):
        for i in range(len(work.results)):
            put_where(work.best, i, share, get(work.best, i) + share * (get(work.opposite, i) - get(work.results, i)))
