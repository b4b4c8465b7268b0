"""Rounds the kinks on which paths rest under risk, since no fit could follow the step in their shadow prices.

A kink is base + max(0, z), where z is the excess of one operand over the other. Its second term becomes

    width · ln(1 + exp(z/width + offset))

whose slope is the logistic function of z/width + offset. The width and the offset are trends of the planner's problem.
A kink goes by the name of the quantity that it is in, which is the same in every trace.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import descendants, substituted
from stochdice_cli.engine.symbols import Operation, Symbol, Traced

WIDTH, OFFSET = "width.", "offset."  # before a kink's name, among the trends
_WITHOUT_SLOPE = Operation.EXCEEDS, Operation.STOP_GRADIENT


class Kink(NamedTuple):
    symbol: Symbol
    base: Traced
    other: Traced


def named_kinks(
    quantities: Mapping[str, Traced], inputs: Collection[Traced], variables: Sequence[Traced]
) -> dict[str, Kink]:
    """Finds the kinks that the variables move. Each quantity must come after those that it needs."""
    moving = descendants(variables, quantities.values())
    seen = set(inputs)
    kinks = {}
    for name, value in quantities.items():
        own = (symbol for symbol in _new_parts(value, seen) if symbol.operation == Operation.KINK and symbol in moving)
        for number, symbol in enumerate(own):
            # An operand that stands still is the base, so that a floor such as max(x, 1e-9) holds throughout.
            base, other = sorted((symbol.first, symbol.second), key=moving.__contains__)
            kinks[f"{name}.{number}"] = Kink(symbol, base, other)
    return kinks


def quantity_of(kink: str) -> str:
    return kink.rpartition(".")[0]


def replacements_for(kinks: Mapping[str, Kink], trends: Mapping[str, Traced]) -> dict[Traced, Traced]:
    """Gives the rounded form of each kink that has a width among the trends."""
    replacements: dict[Traced, Traced] = {}
    for name, kink in kinks.items():
        if WIDTH + name in trends:
            width = trends[WIDTH + name]
            base, other = substituted([kink.base, kink.other], replacements)
            replacements[kink.symbol] = base + width * _softplus((other - base) / width + trends[OFFSET + name])
    return replacements


def _softplus(argument: Traced) -> Traced:
    """Gives ln(1 + exp(argument)), in a form that cannot overflow."""
    return np.maximum(argument, 0.0) + np.log1p(np.exp(-abs(argument)))


def _new_parts(value: Traced, seen: set[Traced]) -> Iterator[Symbol]:
    """Yields the symbols in a value that were not yet seen, each after its operands, in the order of the equation."""
    waiting = [(value, False)]
    while waiting:
        symbol, has_its_operands = waiting.pop()
        if not isinstance(symbol, Symbol):
            continue
        if has_its_operands:
            yield symbol
        elif symbol not in seen and symbol.operation not in _WITHOUT_SLOPE:
            seen.add(symbol)
            waiting += [(symbol, True), (symbol.second, False), (symbol.first, False)]
