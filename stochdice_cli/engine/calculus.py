"""Derivatives of traced equations, by the chain rule. They are symbols too, so they can be differentiated again."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from stochdice_cli.engine.symbols import Operation, Symbol, Traced, stop_gradient, where_positive

# A root counts as found once Newton's step is this short. One more step follows, which squares the error.
_ROOT_TOLERANCE = 1e-5


def ancestry(results: Iterable[Traced], through_stops: bool = True) -> list[Symbol]:
    """The symbols that these results are made of, each after its operands."""
    needed: set[Traced] = {result for result in results if isinstance(result, Symbol)}
    symbols = next((result.graph.symbols for result in needed if isinstance(result, Symbol)), [])
    found = []
    for symbol in reversed(symbols):
        if symbol in needed:
            found.append(symbol)
            if through_stops or symbol.operation != Operation.STOP_GRADIENT:
                needed.update((symbol.first, symbol.second))
    return found[::-1]


def descendants(variables: Iterable[Traced], results: Iterable[Traced], through_stops: bool = False) -> set[Symbol]:
    """The variables, and those of the symbols behind the results that move with them."""
    moving = {variable for variable in variables if isinstance(variable, Symbol)}
    for symbol in ancestry(results, through_stops):
        passes = through_stops or symbol.operation != Operation.STOP_GRADIENT
        if passes and (symbol.first in moving or symbol.second in moving):
            moving.add(symbol)
    return moving


def substituted(results: Sequence[Traced], replacements: Mapping[Traced, Traced]) -> list[Traced]:
    """The same equations, with other symbols in the places of some."""
    new = dict(replacements)
    for symbol in ancestry(results) if new else ():
        if symbol not in new and (symbol.first in new or symbol.second in new):
            operands = (new.get(operand, operand) for operand in (symbol.first, symbol.second))
            new[symbol] = symbol.graph.record(symbol.operation, *operands)
    return [new.get(result, result) for result in results]


def tangent_plane(level: Traced, slope: Sequence[Traced], point: Sequence[Traced]) -> Traced:
    """A function that has this level and this slope at the point."""
    return level + sum(
        rate * (coordinate - stop_gradient(coordinate)) for rate, coordinate in zip(slope, point, strict=True)
    )


def slopes(results: Sequence[Traced], direction: Mapping[Traced, Traced]) -> list[Traced]:
    """How fast each result changes, when the symbols in `direction` change at the rates given there."""
    rates = dict(direction)
    for symbol in ancestry(results, through_stops=False):
        if (symbol.first in rates or symbol.second in rates) and symbol not in direction:
            operands = symbol.first, symbol.second
            rate = sum(_partial(symbol, i) * rates[operand] for i, operand in enumerate(operands) if operand in rates)
            if isinstance(rate, Symbol) or rate:
                rates[symbol] = rate
    return [rates.get(result, 0.0) for result in results]


def gradient(result: Traced, variables: Sequence[Traced]) -> list[Traced]:
    """The slopes of one result in many variables, in a single pass backward.

    A variable may itself be a result of others. It then counts as an input: no slope passes through it.
    """
    moving, independent = descendants(variables, [result]), set(variables)
    adjoint: dict[Traced, Traced] = {result: 1.0}
    for symbol in reversed(ancestry([result], through_stops=False)):
        for i, operand in enumerate((symbol.first, symbol.second)):
            if operand in moving and symbol in adjoint and symbol not in independent:
                adjoint[operand] = adjoint.get(operand, 0.0) + _partial(symbol, i) * adjoint[symbol]
    return [adjoint.get(variable, 0.0) for variable in variables]


def root(equation: Callable[[Traced], Traced], guess: Traced, steps: int) -> Traced:
    """Finds where an equation is zero, by a fixed number of Newton's steps. It gives NaN if they do not converge."""
    nearly = stop_gradient(newton_steps(equation, guess, steps - 1))
    found = newton_steps(equation, nearly, 1)
    return where_positive(found, _ROOT_TOLERANCE - abs(found - nearly))


def newton_steps(equation: Callable[[Traced], Traced], guess: Traced, steps: int) -> Traced:
    """Takes Newton's steps, of which only the last carries slopes. At convergence they are the exact root's."""
    for _ in range(steps):
        guess = stop_gradient(guess)
        residual = equation(guess)
        guess = guess - residual / stop_gradient(slopes([residual], {guess: 1.0})[0])
    return guess


def _partial(symbol: Symbol, which: int) -> Traced:
    """The slope of one operation in its first (0) or second (1) operand."""
    first, second = symbol.first, symbol.second
    match symbol.operation:
        case Operation.ADD:
            return 1.0
        case Operation.SUBTRACT:
            return -1.0 if which else 1.0
        case Operation.MULTIPLY:
            return first if which else second
        case Operation.DIVIDE:  # only ever 1/x
            return -(symbol * symbol)
        case Operation.MAXIMUM | Operation.KINK:
            return 1 - np.greater(first, second) if which else np.greater(first, second)
        case Operation.WHERE_POSITIVE:
            return 0.0 if which else 1.0
        case Operation.EXP:
            return symbol
        case Operation.LOG:
            return 1 / first
        case Operation.EXPM1:
            return 1 + symbol
        case Operation.LOG1P:
            return 1 / (1 + first)
    return 0.0
