"""Traced equations as a list of instructions, which one compiled interpreter can run for any model.

Inputs come in segments, such as the constants, then the state, then the controls. Each instruction belongs to the last
segment that it depends on, so new controls repeat only the work that the controls can change.
"""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry
from stochdice_cli.engine.symbols import Operation, Symbol, Traced


class Tape(NamedTuple):
    """Instructions on numbered slots, which hold the equations' own numbers, then the inputs, and then the results."""

    code: Array  # by instruction: its operation, and the slots of its result and of its two operands
    segment_code: Array  # where each segment's instructions start, and where the last one's end
    segment_inputs: Array  # the same for the slots of its inputs
    outputs: Array  # slots
    numbers: Array
    slots: int


def record_tape(segments: Sequence[Sequence[Traced]], outputs: Sequence[Traced]) -> Tape:
    segment_of: dict[Traced, int] = {symbol: segment for segment, inputs in enumerate(segments) for symbol in inputs}
    steps = []
    for symbol in ancestry(outputs):
        if symbol.operation != Operation.INPUT:
            segment_of[symbol] = max(segment_of.get(symbol.first, 0), segment_of.get(symbol.second, 0))
            if symbol.operation != Operation.STOP_GRADIENT:
                steps.append((symbol, _without_stop(symbol.first), _without_stop(symbol.second)))
    steps.sort(key=lambda step: segment_of[step[0]])
    outputs = [_without_stop(output) for output in outputs]
    numbers = list(dict.fromkeys(value for value in chain(outputs, *steps) if not isinstance(value, Symbol)))
    slot_of: dict[Traced, int] = {value: slot for slot, value in enumerate(chain(numbers, *segments))}
    _place_results(steps, segment_of, set(outputs), slot_of)
    code = [(result.operation, slot_of[result], slot_of[first], slot_of[second]) for result, first, second in steps]
    return Tape(
        code=np.array(code, np.uint32).reshape(-1, 4),
        segment_code=np.searchsorted([segment_of[step[0]] for step in steps], range(len(segments) + 1)),
        segment_inputs=np.array(list(accumulate(map(len, segments), initial=len(numbers)))),
        outputs=np.array([slot_of[output] for output in outputs]),
        numbers=np.array(numbers, float),
        slots=max(slot_of.values()) + 1,
    )


def _place_results(
    steps: Sequence[tuple[Symbol, Traced, Traced]],
    segment_of: dict[Traced, int],
    outputs: set[Traced],
    slot_of: dict[Traced, int],
) -> None:
    """Gives each result a slot. Slots are used again, so that all of them fit in the processor's nearest cache."""
    lasting, last_use = outputs | slot_of.keys(), {}
    for result, *operands in steps:
        for operand in operands:
            last_use[operand] = result
            # A later segment may run many times on it.
            if segment_of.get(operand, 0) < segment_of[result]:
                lasting.add(operand)
    free: list[int] = []
    count = len(slot_of)
    for result, *operands in steps:
        if free and result not in lasting:
            slot_of[result] = free.pop()
        else:
            slot_of[result], count = count, count + 1
        done_with = (operand for operand in dict.fromkeys(operands) if last_use[operand] is result)
        free += [slot_of[operand] for operand in done_with if operand not in lasting]


def _without_stop(value: Traced) -> Traced:
    while isinstance(value, Symbol) and value.operation == Operation.STOP_GRADIENT:
        value = value.first
    return value
