"""Runs tapes. Each instruction serves a whole block of states, so interpreting it costs next to nothing."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.lanes import LANES, gather, get, if_above, put, scratch, spread
from stochdice_cli.engine.symbols import Operation
from stochdice_cli.engine.tape import Tape

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _MAXIMUM, _EXCEEDS, _WHERE_POSITIVE, _EXP, _LOG, _EXPM1, *_ = map(int, Operation)
_KINK = int(Operation.KINK)


def evaluate(tape: Tape, shared: Array, varying: Array) -> Array:
    """The (output, items...) of a tape of two segments. Its first inputs are `shared`, and the rest (input, items...).

    If `shared` is (input, world), the items' last axis is the world too.
    """
    out = np.empty((len(tape.outputs), *varying.shape[1:]))
    by_item = np.ascontiguousarray(varying, float).reshape(len(varying), -1)
    run = _evaluate if shared.ndim == 1 else _evaluate_worlds
    run(tape, np.ascontiguousarray(shared), by_item, scratch(tape.slots), out.reshape(len(out), -1))
    return out


def scan(tape: Tape, shared: Array, carried: Array, rows: Array, backward: bool = False) -> Array:
    """The (step, output) of a tape of two segments, run once for each row. Its first outputs go on to the next step.

    The first segment takes `shared`. The second takes what is carried, then a row. All of them may have a further,
    last axis of worlds.
    """
    out = np.empty((len(rows), len(tape.outputs), *shared.shape[1:]))
    if shared.ndim == 1:
        _scan(tape, shared, carried, rows, backward, np.empty(tape.slots), out)
    else:
        shared, carried, rows = map(np.ascontiguousarray, (shared, carried, rows))
        _scan_worlds(tape, shared, carried, rows, backward, scratch(tape.slots), out)
    return out


@kernel
def _evaluate(tape: Tape, shared: Array, varying: Array, slots: Array, out: Array) -> None:
    begin(tape, shared, slots)
    for start in range(0, varying.shape[1], LANES):
        count = min(LANES, varying.shape[1] - start)
        gather(varying, start, count, slots, tape.segment_inputs[0] + len(shared))
        run_segment(tape, 1, slots)
        _store_outputs(tape, slots, out, start, count)


@kernel
def _evaluate_worlds(tape: Tape, shared: Array, varying: Array, slots: Array, out: Array) -> None:
    worlds = shared.shape[1]
    for world in range(0, worlds, LANES):
        count = min(LANES, worlds - world)
        _begin_worlds(tape, shared, world, count, slots)
        for start in range(world, varying.shape[1], worlds):
            gather(varying, start, count, slots, tape.segment_inputs[0] + len(shared))
            run_segment(tape, 1, slots)
            _store_outputs(tape, slots, out, start, count)


@kernel
def _scan(tape: Tape, shared: Array, carried: Array, rows: Array, backward: bool, slots: Array, out: Array) -> None:
    begin(tape, shared, slots)
    first, width = tape.segment_inputs[1], len(carried)
    for step in range(len(rows)):
        row = len(rows) - 1 - step if backward else step
        spread(carried, slots, first)
        spread(rows[row], slots, first + width)
        run_segment(tape, 1, slots)
        for output in range(out.shape[1]):
            out[row, output] = slots[tape.outputs[output]]
        carried = out[row, :width]


@kernel
def _scan_worlds(
    tape: Tape, shared: Array, initial: Array, rows: Array, backward: bool, slots: Array, out: Array
) -> None:
    first = tape.segment_inputs[1]
    width = len(initial)
    for world in range(0, shared.shape[1], LANES):
        count = min(LANES, shared.shape[1] - world)
        _begin_worlds(tape, shared, world, count, slots)
        carried = initial
        for step in range(len(rows)):
            row = len(rows) - 1 - step if backward else step
            gather(carried, world, count, slots, first)
            gather(rows[row], world, count, slots, first + width)
            run_segment(tape, 1, slots)
            _store_outputs(tape, slots, out[row], world, count)
            carried = out[row, :width]


@helper
def _store_outputs(tape: Tape, slots: Array, out: Array, start: int, count: int) -> None:
    for output in range(len(out)):
        source = slots[tape.outputs[output]]
        target = out[output, start:]
        for lane in range(count):
            target[lane] = source[lane]


@helper
def _begin_worlds(tape: Tape, shared: Array, world: int, count: int, slots: Array) -> None:
    """Does as `begin` does, with one world in each lane."""
    spread(tape.numbers, slots, 0)
    gather(shared, world, count, slots, tape.segment_inputs[0])
    run_segment(tape, 0, slots)


@helper
def begin(tape: Tape, shared: Array, slots: Array) -> None:
    """Loads the inputs that all items share, and runs the first segment."""
    spread(tape.numbers, slots, 0)
    spread(shared, slots, tape.segment_inputs[0])
    run_segment(tape, 0, slots)


@helper
def run_segment(tape: Tape, segment: int, slots: Array) -> None:
    _execute(tape.code, tape.segment_code[segment], tape.segment_code[segment + 1], slots)


@helper
def _execute(code: Array, start: int, stop: int, slots: Array) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        operation, out, a, b = code[i, 0], code[i, 1], get(slots, code[i, 2]), get(slots, code[i, 3])
        if operation == _MULTIPLY:
            put(slots, out, a * b)
        elif operation == _ADD:
            put(slots, out, a + b)
        elif operation == _SUBTRACT:
            put(slots, out, a - b)
        elif operation == _DIVIDE:
            put(slots, out, a / b)
        elif operation == _MAXIMUM or operation == _KINK:  # noqa: SIM109
            put(slots, out, if_above(a, b, a, if_above(b, a, b, (a + b) * 0.5)))  # a NaN on either side wins
        elif operation == _EXCEEDS:
            put(slots, out, if_above(a, b, 1.0, 0.0))
        elif operation == _WHERE_POSITIVE:
            put(slots, out, if_above(b, 0.0, a, np.nan))
        elif operation == _EXP:
            put(slots, out, np.exp(a))
        elif operation == _LOG:
            put(slots, out, np.log(a))
        elif operation == _EXPM1:
            put(slots, out, np.expm1(a))
        else:
            put(slots, out, np.log1p(a))
