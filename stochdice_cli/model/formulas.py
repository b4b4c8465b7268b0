"""Evaluates a scenario's formulas on symbols, so that they join the model's own equations on its tapes."""

from collections.abc import Callable
from functools import reduce
from operator import add, mul, neg, sub, truediv

import numpy as np

from stochdice_cli.engine.symbols import Symbol, Traced, kink, signed_power
from stochdice_cli.scenario.formulas import NAME, NEGATION, NUMBER, parse

_OPERATIONS: dict[str, Callable[..., Traced]] = {
    "+": add,
    "-": sub,
    "*": mul,
    "/": truediv,
    "^": signed_power,
    NEGATION: neg,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "abs": lambda value: kink(value, -value),
    "min": lambda *values: -reduce(kink, map(neg, values)),
    "max": lambda *values: reduce(kink, values),
}


def value_of(formula: str, look_up: Callable[[str], Traced]) -> Traced:
    stack: list[Traced] = []
    with np.errstate(all="ignore"):
        for operation, count, text, _ in parse(formula):
            # NumPy's floats give NaN or infinity where Python's would raise.
            operands = [x if isinstance(x, Symbol) else np.float64(x) for x in stack[len(stack) - count :]]
            del stack[len(stack) - count :]
            if operation in (NUMBER, NAME):
                stack.append(float(text) if operation == NUMBER else look_up(text))
            else:
                stack.append(_OPERATIONS[operation](*operands))
    return stack[0]
