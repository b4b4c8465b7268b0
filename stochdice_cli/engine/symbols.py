"""Stand-ins for numbers that record what an equation does with them.

Calling the model's equations on symbols gives a graph of single operations. Equal operations are recorded once, and
those with a known result are not recorded at all. A plain float serves wherever a value is known.
"""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np


class Operation(IntEnum):
    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    MAXIMUM = 4
    EXCEEDS = 5  # 1 where the first operand is the larger, and else 0
    WHERE_POSITIVE = 6  # the first operand where the second is positive, and else NaN
    EXP = 7
    LOG = 8
    EXPM1 = 9
    LOG1P = 10
    KINK = 11  # a maximum on which an optimum may rest
    STOP_GRADIENT = 12  # its operand, but without a slope
    INPUT = 13


# Keeps a power and its slopes finite at zero.
_TINY = 1e-20
_HIGHEST_WHOLE_POWER = 2**53


class Graph:
    """All the symbols of one tracing, each after those that it is made of."""

    def __init__(self) -> None:
        self.symbols: list[Symbol] = []
        self._recorded: dict[tuple[Operation, Traced, Traced], Symbol] = {}

    def inputs(self, count: int) -> list[Symbol]:
        return [Symbol(self, Operation.INPUT, 0.0, 0.0) for _ in range(count)]

    def record(self, operation: Operation, first: Traced, second: Traced = 0.0) -> Symbol:
        key = operation, first, second
        if (symbol := self._recorded.get(key)) is None:
            symbol = self._recorded[key] = Symbol(self, operation, first, second)
        return symbol


if TYPE_CHECKING:  # NumPy's annotations do not know that its functions take whatever has `__array_ufunc__`
    _NumberLike: TypeAlias = Any
else:
    _NumberLike = object


class Symbol(_NumberLike):  # type: ignore[misc]
    __slots__ = ("first", "graph", "operation", "second")

    def __init__(self, graph: Graph, operation: Operation, first: Traced, second: Traced) -> None:
        self.graph, self.operation, self.first, self.second = graph, operation, first, second
        graph.symbols.append(self)

    def __add__(self, other: Traced) -> Traced:
        return self if _is(other, 0) else self.graph.record(Operation.ADD, self, other)

    def __sub__(self, other: Traced) -> Traced:
        return self if _is(other, 0) else self.graph.record(Operation.SUBTRACT, self, other)

    def __rsub__(self, other: Traced) -> Traced:
        return self.graph.record(Operation.SUBTRACT, other, self)

    def __mul__(self, other: Traced) -> Traced:
        if _is(other, 0):
            return 0.0
        return self if _is(other, 1) else self.graph.record(Operation.MULTIPLY, self, other)

    def __truediv__(self, other: Traced) -> Traced:
        # A division is slow, and slopes divide by the same thing again and again.
        return self * (1 / other)

    def __rtruediv__(self, other: Traced) -> Traced:
        return self.graph.record(Operation.DIVIDE, 1.0, self) * other

    def __pow__(self, exponent: Traced) -> Traced:
        if isinstance(exponent, Symbol) or exponent % 1 or abs(exponent) > _HIGHEST_WHOLE_POWER:
            return np.exp(exponent * np.log(self + _TINY))
        # A whole power is a product, which also holds for negative numbers.
        if exponent <= 1:
            return self if exponent == 1 else 1.0 if exponent == 0 else 1 / self**-exponent
        half = self ** (exponent // 2)
        return half * half * self ** (exponent % 2)

    def __rpow__(self, base: Traced) -> Traced:
        return np.exp(self * float(np.log(base)))

    def __neg__(self) -> Traced:
        return 0.0 - self

    def __abs__(self) -> Traced:
        return self.graph.record(Operation.MAXIMUM, self, -self)

    def __bool__(self) -> bool:
        raise TypeError("An equation cannot branch on a traced number. Use np.maximum, or a yes-or-no parameter.")

    __radd__, __rmul__ = __add__, __mul__

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Traced) -> Traced:
        """Lets the equations call NumPy's functions."""
        plain = [operand if isinstance(operand, Symbol) else float(operand) for operand in operands]
        if function in _RECORDED:
            return self.graph.record(_RECORDED[function], *plain)
        return _COMPOSED[function](*plain) if function in _COMPOSED else NotImplemented


Traced: TypeAlias = Symbol | float  # a quantity in a traced equation

_RECORDED: dict[np.ufunc, Operation] = {
    np.exp: Operation.EXP,
    np.log: Operation.LOG,
    np.expm1: Operation.EXPM1,
    np.log1p: Operation.LOG1P,
    np.maximum: Operation.MAXIMUM,
    np.greater: Operation.EXCEEDS,
}
_COMPOSED: dict[np.ufunc, Any] = {
    np.add: lambda a, b: a + b,
    np.subtract: lambda a, b: a - b,
    np.multiply: lambda a, b: a * b,
    np.divide: lambda a, b: a / b,
    np.power: lambda a, b: a**b,
    np.absolute: abs,
    np.minimum: lambda a, b: -np.maximum(-a, -b),
    np.sqrt: lambda a: a**0.5,
    np.tanh: lambda a: -_sign(a) * (gap := np.expm1(-2 * _sign(a) * a)) / (2 + gap),
    np.log2: lambda a: np.log(a) / float(np.log(2)),
}


def signed_power(base: Traced, exponent: Traced) -> Traced:
    """Raises a base to a power. A negative base has whole powers, even where the exponent is known only later."""
    if not (isinstance(base, Symbol) and isinstance(exponent, Symbol)):
        return base**exponent
    is_negative, is_odd = (1 - _sign(base)) / 2, np.greater(_off_whole(exponent / 2), 0.25)
    power = (_sign(base) * base) ** exponent * (1 - 2 * is_negative * is_odd)
    return where_positive(power, 1 - is_negative * np.greater(_off_whole(exponent), 0.0))


def _sign(value: Traced) -> Traced:
    return 1 - 2 * np.greater(0.0, value)


def _off_whole(value: Traced) -> Traced:
    """Gives a value's distance from the nearest whole number. Adding a huge number rounds the fraction away."""
    return abs(value - ((value + 1.5 * 2**52) - 1.5 * 2**52))


def kink(first: Traced, second: Traced) -> Traced:
    """The larger of the two, marked so that the direct method can round it."""
    symbol = first if isinstance(first, Symbol) else second
    if not isinstance(symbol, Symbol):
        return np.maximum(first, second)
    return symbol.graph.record(Operation.KINK, first, second)


def stop_gradient(value: Traced) -> Traced:
    """Marks a value as one that differentiation treats as a constant."""
    if not isinstance(value, Symbol) or value.operation == Operation.STOP_GRADIENT:
        return value
    return value.graph.record(Operation.STOP_GRADIENT, value)


def where_positive(value: Traced, condition: Traced) -> Traced:
    """The value where the condition is positive, and NaN elsewhere."""
    assert isinstance(value, Symbol)
    return value.graph.record(Operation.WHERE_POSITIVE, value, condition)


def _is(value: Traced, number: float) -> bool:
    return not isinstance(value, Symbol) and bool(value == number)
