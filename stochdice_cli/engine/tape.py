"""Traced equations as a list of instructions, which one compiled interpreter can run for any model.

Inputs come in stages, such as the constants, then the state, then the controls. Each instruction belongs to the last
stage that it depends on, so new controls repeat only the work that the controls can change.
"""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stochdice_cli.engine.calculus import ancestry
from stochdice_cli.engine.symbols import Operation, Real, Symbol

Array: TypeAlias = NDArray[Any]


class Tape(NamedTuple):
    """Values live in numbered slots: first the equations' own numbers, then the inputs in order, then the rest."""

    code: Array  # by instruction: its operation, and the slots of its result and of its two operands
    stage_code: Array  # where each stage's instructions start, and where the last one's end
    stage_inputs: Array  # the same for the slots of its inputs
    outputs: Array  # slots
    numbers: Array
    slots: int


def record_tape(stages: Sequence[Sequence[Symbol]], outputs: Sequence[Real]) -> Tape:
    stage_of: dict[Real, int] = {symbol: stage for stage, inputs in enumerate(stages) for symbol in inputs}
    steps = []
    for symbol in ancestry(outputs):
        if symbol.operation != Operation.INPUT:
            stage_of[symbol] = max(stage_of.get(symbol.first, 0), stage_of.get(symbol.second, 0))
            if symbol.operation != Operation.HELD:
                steps.append((symbol, _unheld(symbol.first), _unheld(symbol.second)))
    steps.sort(key=lambda step: stage_of[step[0]])
    outputs = [_unheld(output) for output in outputs]
    numbers = list(dict.fromkeys(value for value in chain(outputs, *steps) if not isinstance(value, Symbol)))
    slot_of = {value: slot for slot, value in enumerate(chain(numbers, *stages))}
    _place_results(steps, stage_of, set(outputs), slot_of)
    code = [(result.operation, slot_of[result], slot_of[first], slot_of[second]) for result, first, second in steps]
    return Tape(
        code=np.array(code, np.uint32).reshape(-1, 4),
        stage_code=np.searchsorted([stage_of[step[0]] for step in steps], range(len(stages) + 1)),
        stage_inputs=np.array(list(accumulate(map(len, stages), initial=len(numbers)))),
        outputs=np.array([slot_of[output] for output in outputs]),
        numbers=np.array(numbers, float),
        slots=max(slot_of.values()) + 1,
    )


def _place_results(
    steps: Sequence[tuple[Symbol, Real, Real]], stage_of: dict[Real, int], outputs: set[Real], slot_of: dict[Real, int]
) -> None:
    """Gives each result a slot. Slots are used again, so that all of them fit in the processor's nearest cache."""
    lasting, last_use = outputs | slot_of.keys(), {}
    for result, *operands in steps:
        for operand in operands:
            last_use[operand] = result
            # A later stage may run many times on it.
            if stage_of.get(operand, 0) < stage_of[result]:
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


def _unheld(value: Real) -> Real:
    while isinstance(value, Symbol) and value.operation == Operation.HELD:
        value = value.first
    return value
