"""The best controls a at many states x:

    max over low ≤ a ≤ high of  f(x, a),    where f is the right side of the Bellman equation

Newton's method runs on a block of states at a time. It knows neither the model, which is a tape, nor how next period's
value is approximated: that is `surface`, together with a function that evaluates it.

The tape gives f's gradient. The Hessian is a finite difference of that, and costs one more evaluation for each control.
Three things keep such evaluations few:

- A step that is short enough is taken with the Hessian that is at hand.
- Under noise, the search first converges with the noise at zero, which is cheap, and keeps that Hessian. It goes on
  from there, plus what the noise added in the block before. A guess that is nearly right is not left for that.
- Where a block is solved in one regime after another, each guess is corrected by the error of the one before.
"""

from typing import Any

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.interpreter import begin, run_segment
from stochdice_cli.engine.lanes import (
    LANES,
    any_above,
    bounded,
    get,
    if_above,
    larger,
    put,
    scatter,
    smaller,
    spread,
    take_next,
)
from stochdice_cli.methods.bellman.batch import Batch, trial_control, try_control
from stochdice_cli.methods.bellman.expectation import Evaluator, expect
from stochdice_cli.methods.bellman.newton_step import finish_with_old_jacobian, restart, take_step
from stochdice_cli.methods.bellman.objective import FIRST_CONTROL, STATE
from stochdice_cli.model.quadrature import Quadrature

_MOST_STEPS = 60
_STEPS_WITH_NOISELESS_HESSIAN = 2
_DIFFERENCE, _WITHOUT_NOISE_TOLERANCE = 1e-6, 1e-2


@helper
def maximise(evaluate: Evaluator, surface: Any, batch: Batch) -> None:
    """Fills in `batch.optima`, for the shares of the queue that this thread gets."""
    begin(batch.expectation.objective.tape, batch.shared, batch.expectation.slots)
    inputs = batch.expectation.objective.tape.segment_inputs
    for i in range(inputs[STATE], inputs[STATE + 1]):  # the states may come without shifts
        put(batch.expectation.slots, i, 0.0)
    order, share, columns = batch.queue.order, batch.queue.share, batch.states.shape[1]
    for _ in range(batch.queue.most):
        start = share * take_next(batch.queue.taken)
        stop, solved_item = min(start + share, len(order)), -1
        if start >= stop:
            return
        while start < stop:
            first, lanes = order[start], 1
            while lanes < min(LANES, stop - start) and batch.regimes[order[start + lanes]] == batch.regimes[first]:
                lanes += 1
            items, regime = order[start : start + lanes], batch.regimes[first]
            continues = solved_item >= 0 and solved_item % columns == first % columns
            _load(batch, items, regime, batch.regimes[solved_item] if continues else -1)
            _solve_block(evaluate, surface, batch, regime, solved_item >= 0 and share > LANES, continues)
            _store(batch, items)
            start, solved_item = start + lanes, -1 if any_above(1.0, get(batch.work.converged, 0)) else first


@helper
def _solve_block(evaluate: Evaluator, surface: Any, batch: Batch, regime: int, follows: bool, continues: bool) -> None:
    """Finds the best controls at one block of states.

    It `follows` a converged block that it may learn from, and `continues` that block if it has the same states.
    """
    work, count, noisy = batch.work, len(batch.work.step), len(batch.rule.weights) > 1
    for phase in range(1 + noisy):
        is_rough = noisy and phase == 0
        is_corrected, error = continues or (follows and phase == 1), work.guess_error[phase * count :]
        for j in range(count):
            put(work.guess, j, get(work.best_controls, j))
            level = get(work.guess, j) + get(error, j) if is_corrected else get(work.guess, j)
            try_control(batch, j, bounded(level, get(work.low, j), get(work.high, j)))
        rule, tolerance = (batch.without_noise, _WITHOUT_NOISE_TOLERANCE) if is_rough else (batch.rule, batch.tolerance)
        restart(batch)
        for step in range(_MOST_STEPS):
            needs_jacobian = phase == 0 or step >= _STEPS_WITH_NOISELESS_HESSIAN
            may_finish = not noisy and (step > 0 or continues)
            if not _evaluate_trial(evaluate, surface, batch, rule, regime, needs_jacobian, may_finish):
                break
            if (is_rough and batch.is_nearly_right) or not take_step(batch, step, tolerance):
                break
        for j in range(count):
            put(error, j, get(work.best_controls, j) - get(work.guess, j))


@helper
def _evaluate_trial(
    evaluate: Evaluator,
    surface: Any,
    batch: Batch,
    rule: Quadrature,
    regime: int,
    needs_jacobian: bool,
    may_finish: bool,
) -> bool:
    """Finds the results at the trial, and then their Jacobian. Says whether any state is still searching.

    Mitigation is moved last, because much of the tape depends on no other control.
    """
    work = batch.work
    count = len(batch.work.step)
    slots = batch.expectation.slots
    objective = batch.expectation.objective
    width = len(objective.results)
    for j in range(count, -1 if needs_jacobian else count - 1, -1):
        is_trial = j == count
        if not is_trial and not _move_slightly(batch, j):
            continue
        if is_trial or j == 0:
            run_segment(objective.tape, FIRST_CONTROL, slots)
        expect(evaluate, surface, batch.expectation, rule, regime)
        if is_trial:
            for i in range(width):
                put(work.results, i, get(slots, objective.results[i]))
            if may_finish and not finish_with_old_jacobian(batch):
                return False
        else:
            per_unit = 1 / (trial_control(batch, j) - get(work.measured_at, j))
            for i in range(width):
                put(work.jacobian, j * width + i, (get(slots, objective.results[i]) - get(work.results, i)) * per_unit)
            try_control(batch, j, get(work.measured_at, j))
            put(work.regime_distance, 0, 0.0)
    return True


@helper
def _move_slightly(batch: Batch, j: int) -> bool:
    """Moves control j for a finite difference, and says whether it could. A given control's slopes count as zero."""
    work, level, width = batch.work, trial_control(batch, j), len(batch.work.results)
    put(work.measured_at, j, level)
    if batch.bounds.low[j] == batch.bounds.high[j]:
        for i in range(width):
            put(work.jacobian, j * width + i, 0.0)
        return False
    try_control(batch, j, level + if_above(level + _DIFFERENCE, batch.bounds.high[j], -_DIFFERENCE, _DIFFERENCE))
    return True


@helper
def _load(batch: Batch, items: Array, regime: int, regime_before: int) -> None:
    """Loads some states into the block, repeating the last in the lanes that are left.

    `regime_before` is the regime in which these states were just solved, or else −1.
    """
    objective, slots, work = batch.expectation.objective, batch.expectation.slots, batch.work
    first, count, conditions = objective.tape.segment_inputs[STATE], len(batch.work.step), batch.conditions
    spread(conditions[regime], slots, first)
    for lane in range(LANES):
        item = items[min(lane, len(items) - 1)]
        column = item if item < batch.states.shape[1] else item % batch.states.shape[1]
        for i in range(len(batch.states) if regime_before < 0 else 0):
            slots[first + conditions.shape[1] + i, lane] = batch.states[i, column]
        for j in range(count):
            work.best_controls[j, lane] = batch.optima.controls[j, item]
    for i in range(conditions.shape[1] if regime_before >= 0 else 0):
        apart = abs(conditions[regime, i] - conditions[regime_before, i])
        put(work.regime_distance, 0, get(work.regime_distance, 0) + apart)
    run_segment(objective.tape, STATE, slots)
    for j in range(count):
        # Only negative emissions are held back by the floor under the atmosphere.
        most = larger(get(slots, objective.most_mitigation), 1.0) + (0.0 if j == 0 else np.inf)
        put(work.low, j, smaller(most, batch.bounds.low[j]))
        put(work.high, j, smaller(most, batch.bounds.high[j]))


@helper
def _store(batch: Batch, items: Array) -> None:
    work, optima = batch.work, batch.optima
    for lane in range(len(items)):
        optima.converged[items[lane]] = work.converged[0, lane] > 0
    scatter(work.best_controls, items, optima.controls)
    scatter(work.best, items, optima.results)
