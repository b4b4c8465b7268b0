"""The best controls at many states: where the objective's slope in each control is zero, or points out of its bounds.

Newton's method runs on a block of states at a time. It knows neither the model, which is a tape, nor how next period's
value is approximated: that is `surface`, together with a function that evaluates it.

Second derivatives are differences of the tape's gradient. They also carry every result along the last step, so that
its error is the square of that step. Under noise, the search first settles with the noise at zero, which is cheap, and
keeps those second derivatives for the first steps under the whole quadrature.
"""

from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.engine.interpreter import begin, run_stage
from stochdice_cli.engine.jit import helper
from stochdice_cli.engine.lanes import (
    LANES,
    Lanes,
    any_above,
    get,
    if_above,
    larger,
    magnitude,
    put,
    smaller,
    spread,
    workspace,
)
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.bellman.expectation import Evaluator, Expectation, expect
from stochdice_cli.methods.bellman.objective import (
    BY_CONSUMPTION,
    BY_CONTROL,
    BY_EMISSIONS,
    CONTROLS,
    STATE,
    VALUE,
)
from stochdice_cli.model.preferences import social_cost
from stochdice_cli.model.quadrature import Quadrature
from stochdice_cli.paths.planner import Decisions

_MOST_STEPS = 60
_STEPS_WITH_OLD_CURVATURE = 2
_STEPS_BEFORE_HALVING = 3
_SWEEPS = 4
# As shares of a control's range.
_DIFFERENCE, _LONGEST_STEP, _NEGLIGIBLE, _WITHOUT_NOISE_TOLERANCE = 1e-6, 0.25, 1e-9, 1e-2
# What the search keeps for each control, and then for each state.
_LOW, _HIGH, _LAST_FEASIBLE, _STEP, _LAST_STEP, _RADIUS, _HELD_TO, _BEST = range(8)
_SEARCHING, _WAS_FEASIBLE, _CONVERGED = range(3)


class Found(NamedTuple):
    """The last axis is the state."""

    controls: Array  # the first guess, and then the best
    results: Array  # the objective's, at the best controls; NaN where no choice is feasible
    converged: Array

    @property
    def value_and_slopes(self) -> Array:
        """v, and then λ."""
        return np.concatenate([self.results[: VALUE + 1], self.results[BY_CONTROL + len(self.controls) :]])

    def decisions(self) -> Decisions:
        with np.errstate(all="ignore"):
            cost = social_cost(self.results[BY_EMISSIONS], self.results[BY_CONSUMPTION])
        return Decisions.of(self.controls, self.results[VALUE], cost, self.converged)


class Workspace(NamedTuple):
    by_control: Array  # a row for each control and each thing kept
    by_state: Array
    results: Array  # at the latest trial
    jacobian: Array  # their slopes in each control
    best: Array  # the results after its step
    previous: Array  # those of the trial before
    opposite: Array  # those of the latest trial on the other side of the peak

    @classmethod
    def of(cls, controls: int, results: int) -> "Workspace":
        rows = (_BEST + 1) * controls, _CONVERGED + 1, results, controls * results, results, results, results
        return cls(*map(workspace, rows))


class Batch(NamedTuple):
    expectation: Expectation
    shared: Array  # the inputs of the tape's first stage
    losses: Array
    rule: Quadrature
    without_noise: Quadrature
    states: Array  # (coordinate, state). They are used again from the first, for as many as there are regimes
    regimes: Array
    order: Array  # the ones to solve. Equal regimes should stand together
    bounds: Array  # (control, low or high)
    ranges: Array  # by control
    fallbacks: Array  # (attempt, control), for where the guess is not feasible
    tolerance: float
    found: Found
    work: Workspace


@helper
def maximise(evaluate: Evaluator, surface: Any, batch: Batch) -> None:
    begin(batch.expectation.objective.tape, batch.shared, batch.expectation.slots)
    start, noisy = 0, len(batch.rule.weights) > 1
    while start < len(batch.order):
        regime, lanes = batch.regimes[batch.order[start]], 1
        while lanes < min(LANES, len(batch.order) - start) and batch.regimes[batch.order[start + lanes]] == regime:
            lanes += 1
        _load(batch, batch.order[start : start + lanes], regime)
        for phase in range(1 + noisy):
            rough = noisy and phase == 0
            rule, tolerance = (
                (batch.without_noise, _WITHOUT_NOISE_TOLERANCE) if rough else (batch.rule, batch.tolerance)
            )
            _restart(batch)
            for step in range(_MOST_STEPS):
                fresh = phase == 0 or step >= _STEPS_WITH_OLD_CURVATURE
                # The trial itself comes last, after one for each control that is nudged.
                for control in range(0 if fresh else len(batch.bounds), len(batch.bounds) + 1):
                    if _nudge(batch, control):
                        expect(evaluate, surface, batch.expectation, rule, regime)
                        _record(batch, control)
                if not _take_step(batch, step, fresh, tolerance):
                    break
        _store(batch, batch.order[start : start + lanes])
        start += lanes


@helper
def _load(batch: Batch, items: Array, regime: int) -> None:
    """The lanes that are left repeat the last state."""
    objective, slots, kept = batch.expectation.objective, batch.expectation.slots, batch.work.by_control
    first, count = objective.tape.stage_inputs[STATE], len(batch.bounds)
    spread(batch.losses[regime], slots, first)
    for lane in range(LANES):
        item = items[min(lane, len(items) - 1)]
        column = item % batch.states.shape[1]
        for i in range(len(batch.states)):
            slots[first + batch.losses.shape[1] + i, lane] = batch.states[i, column]
        for j in range(count):
            kept[_BEST * count + j, lane] = batch.found.controls[j, item]
    run_stage(objective.tape, STATE, slots)
    for j in range(count):
        # Only negative emissions are held back by the floor under the atmosphere.
        most = larger(get(slots, objective.most_mitigation), 1.0) + (0.0 if j == 0 else np.inf)
        put(kept, _LOW * count + j, smaller(most, batch.bounds[j, 0]))
        put(kept, _HIGH * count + j, smaller(most, batch.bounds[j, 1]))


@helper
def _restart(batch: Batch) -> None:
    kept, count = batch.work.by_control, len(batch.bounds)
    for j in range(count):
        _set_control(
            batch, j, _within(get(kept, _BEST * count + j), get(kept, _LOW * count + j), get(kept, _HIGH * count + j))
        )
        put(kept, _LAST_STEP * count + j, 0.0)
        put(kept, _RADIUS * count + j, _LONGEST_STEP * batch.ranges[j])
    put(batch.work.by_state, _SEARCHING, 1.0)
    put(batch.work.by_state, _WAS_FEASIBLE, 0.0)
    put(batch.work.by_state, _CONVERGED, 0.0)
    for i in range(len(batch.work.best)):
        put(batch.work.best, i, np.nan)
        put(batch.work.opposite, i, np.nan)


@helper
def _nudge(batch: Batch, j: int) -> bool:
    """Moves a control by a hair, and says whether the objective is needed there. A given control stays."""
    kept, count = batch.work.by_control, len(batch.bounds)
    if j == count or batch.bounds[j, 0] == batch.bounds[j, 1]:
        return j == count
    level, hair = _control(batch, j), _DIFFERENCE * batch.ranges[j]
    put(kept, _STEP * count + j, level)
    _set_control(batch, j, level + _hair(batch, j, level, hair))
    return True


@helper
def _hair(batch: Batch, j: int, level: Lanes, size: float) -> Lanes:
    return if_above(level + size, batch.bounds[j, 1], -size, size)


@helper
def _record(batch: Batch, j: int) -> None:
    """Keeps the results with control j nudged, and puts it back; or, past the last control, those of the trial."""
    work, count, slots, at = batch.work, len(batch.bounds), batch.expectation.slots, batch.expectation.objective.results
    for i in range(len(at)):
        if j < count:
            put(work.jacobian, j * len(at) + i, get(slots, at[i]))
        else:
            put(work.results, i, get(slots, at[i]))
    if j < count:
        _set_control(batch, j, get(work.by_control, _STEP * count + j))


@helper
def _take_step(batch: Batch, step: int, fresh: bool, tolerance: float) -> bool:
    """Judges the latest trial, sets up the next, and says whether any state still needs it.

    A state that has stopped stays where it is, so its result does not depend on the others in its block.
    """
    work, count, width = batch.work, len(batch.bounds), len(batch.work.results)
    kept, searching = work.by_control, get(work.by_state, _SEARCHING)
    total = get(work.results, VALUE) + get(work.results, BY_EMISSIONS)
    for j in range(count):
        if fresh:
            _difference(batch, j)
        total = total + get(work.jacobian, j * width + BY_CONTROL + j)
    feasible = if_above(total - total, -1.0, 1.0, 0.0)
    accepted = searching * feasible
    _bracket(batch, accepted)
    _newton_step(batch, step >= _STEPS_BEFORE_HALVING)

    unsettled = accepted * 0.0
    for j in range(count):
        level, change = _control(batch, j), get(kept, _STEP * count + j)
        # A control near its lower bound, which is mostly zero, needs the same relative accuracy as a larger one.
        measure = smaller(0.02 * batch.ranges[j] + 5 * (level - batch.bounds[j, 0]), batch.ranges[j])
        unsettled = if_above(magnitude(change), tolerance * measure, 1.0, unsettled)
        # Near zero a power can bend so sharply that steps are tiny, however far off the peak is.
        unsettled = if_above(change, level - batch.bounds[j, 0] + _NEGLIGIBLE * batch.ranges[j], 1.0, unsettled)
        _choose(kept, _BEST * count + j, accepted, level + change)
        _choose(kept, _LAST_FEASIBLE * count + j, accepted, level)
    _carry_results(batch, accepted)
    # In a rich world a small step in mitigation can still swing the climate.
    swing = magnitude(get(work.best, BY_EMISSIONS) - get(work.results, BY_EMISSIONS))
    unsettled = if_above(swing, tolerance * magnitude(get(work.best, BY_EMISSIONS)) + 1e-12, 1.0, unsettled)
    _blend_at_kink(batch, accepted * (1 - unsettled))
    _choose(work.by_state, _CONVERGED, accepted, 1 - unsettled)
    _choose(work.by_state, _WAS_FEASIBLE, accepted, 1.0)

    was_feasible, has_fallback = get(work.by_state, _WAS_FEASIBLE), step < len(batch.fallbacks)
    searching = searching * if_above(feasible, 0.0, unsettled, larger(was_feasible, 1.0 * has_fallback))
    put(work.by_state, _SEARCHING, searching)
    for j in range(count):
        level, last = _control(batch, j), get(kept, _LAST_FEASIBLE * count + j)
        fallback = batch.fallbacks[min(step, len(batch.fallbacks) - 1), j]
        fallback = _within(fallback, get(kept, _LOW * count + j), get(kept, _HIGH * count + j))
        retreat = if_above(was_feasible, 0.0, (level + last) * 0.5, fallback)
        _choose(kept, _RADIUS * count + j, was_feasible * (1 - feasible), magnitude(level - last) * 0.5)
        following = if_above(feasible, 0.0, get(kept, _BEST * count + j), retreat)
        _set_control(batch, j, if_above(searching, 0.0, following, level))
    return any_above(searching, 0.0)


@helper
def _difference(batch: Batch, j: int) -> None:
    work, width = batch.work, len(batch.work.results)
    per_hair = 1 / _hair(batch, j, _control(batch, j), _DIFFERENCE * batch.ranges[j])
    for i in range(width):
        if batch.bounds[j, 0] == batch.bounds[j, 1]:
            put(work.jacobian, j * width + i, 0.0)
        else:
            put(work.jacobian, j * width + i, (get(work.jacobian, j * width + i) - get(work.results, i)) * per_hair)


@helper
def _bracket(batch: Batch, accepted: Lanes) -> None:
    work, count = batch.work, len(batch.bounds)
    onward = accepted * 0.0
    for j in range(count):
        onward = onward + get(work.results, BY_CONTROL + j) * get(work.by_control, _LAST_STEP * count + j)
    overshot = if_above(0.0, onward, accepted, 0.0)
    for i in range(len(work.results)):
        _choose(work.opposite, i, overshot, get(work.previous, i))
        _choose(work.previous, i, accepted, get(work.results, i))


@helper
def _blend_at_kink(batch: Batch, finished: Lanes) -> None:
    """A peak on a kink has no slope of its own. The envelope theorem wants the mix of both sides' that is zero."""
    work, count = batch.work, len(batch.bounds)
    share = finished * 0.0
    for j in range(count):
        here, there = get(work.results, BY_CONTROL + j), get(work.opposite, BY_CONTROL + j)
        held_back = magnitude(get(work.by_control, _STEP * count + j)) - 0.99 * get(
            work.by_control, _HELD_TO * count + j
        )
        share = if_above(held_back, 0.0, if_above(0.0, here * there, finished * here / (here - there), share), share)
    if any_above(share, 0.0):
        for i in range(len(work.results)):
            _choose(work.best, i, share, get(work.best, i) + share * (get(work.opposite, i) - get(work.results, i)))


@helper
def _newton_step(batch: Batch, may_halve: bool) -> None:
    """The peak of the quadratic model within the bounds and the trust radius, by projected Gauss-Seidel sweeps."""
    work, count, width = batch.work, len(batch.bounds), len(batch.work.results)
    kept = work.by_control
    for j in range(count):
        put(kept, _STEP * count + j, 0.0)
    for _ in range(_SWEEPS):
        for j in range(count):
            slope, level, radius = get(work.results, BY_CONTROL + j), _control(batch, j), get(kept, _RADIUS * count + j)
            for k in range(count):
                if k != j:
                    slope = slope + get(work.jacobian, k * width + BY_CONTROL + j) * get(kept, _STEP * count + k)
            # Where the objective is flat or convex, this is one long step uphill.
            bend = larger(0.0 - get(work.jacobian, j * width + BY_CONTROL + j), 1e-100)
            change = _within(slope / bend, 0.0 - radius, radius)
            change = _within(change, get(kept, _LOW * count + j) - level, get(kept, _HIGH * count + j) - level)
            put(kept, _STEP * count + j, change)
    longest = get(kept, _LAST_STEP * count) * 0.0
    for j in range(count):
        longest = larger(magnitude(get(kept, _LAST_STEP * count + j)) / batch.ranges[j], longest)
    for j in range(count):
        # A step that turns back has a root between its ends, and halving such steps finds it, even at a kink. But a
        # control that hardly moved may be turning only because another did.
        change, last, radius = (
            get(kept, _STEP * count + j),
            get(kept, _LAST_STEP * count + j),
            get(kept, _RADIUS * count + j),
        )
        swinging = if_above(0.0 - change * last, 0.5 * last * last + 1e-12, 1.0 * may_halve, 0.0)
        swinging = if_above(magnitude(last), 0.3 * longest * batch.ranges[j], swinging, 0.0)
        radius = if_above(swinging, 0.0, 0.5 * magnitude(last), radius)
        change = _within(change, 0.0 - radius, radius)
        put(kept, _HELD_TO * count + j, radius)
        put(
            kept,
            _RADIUS * count + j,
            if_above(swinging, 0.0, radius, smaller(1.5 * radius, _LONGEST_STEP * batch.ranges[j])),
        )
        put(kept, _STEP * count + j, change)
        put(kept, _LAST_STEP * count + j, change)


@helper
def _carry_results(batch: Batch, accepted: Lanes) -> None:
    work, count, width = batch.work, len(batch.bounds), len(batch.work.results)
    for i in range(width - 1, -1, -1):
        result = get(work.results, i)
        for j in range(count):
            slope = get(work.jacobian, j * width + i)
            if i == VALUE:  # the trapezoid rule, which is exact to second order
                slope = (get(work.results, BY_CONTROL + j) + get(work.best, BY_CONTROL + j)) * 0.5
            change = get(work.by_control, _STEP * count + j)
            result = result + if_above(change * change, 0.0, slope * change, 0.0)
        _choose(work.best, i, accepted, result)


@helper
def _store(batch: Batch, items: Array) -> None:
    work, found, count = batch.work, batch.found, len(batch.bounds)
    for lane in range(len(items)):
        found.converged[items[lane]] = work.by_state[_CONVERGED, lane] > 0
        for j in range(count):
            found.controls[j, items[lane]] = work.by_control[_BEST * count + j, lane]
        for i in range(len(work.best)):
            found.results[i, items[lane]] = work.best[i, lane]


@helper
def _control(batch: Batch, j: int) -> Lanes:
    return get(batch.expectation.slots, batch.expectation.objective.tape.stage_inputs[CONTROLS] + j)


@helper
def _set_control(batch: Batch, j: int, level: Lanes) -> None:
    put(batch.expectation.slots, batch.expectation.objective.tape.stage_inputs[CONTROLS] + j, level)


@helper
def _choose(rows: Array, i: int, where: Lanes, value: Lanes) -> None:
    put(rows, i, if_above(where, 0.0, value, get(rows, i)))


@helper
def _within(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """`low`, where the value is NaN."""
    return smaller(larger(value, low), high)
