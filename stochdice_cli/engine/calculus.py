"""Derivatives of traced equations, by the chain rule. They are symbols too, so they can be differentiated again."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.symbols import Operation, Real, Symbol, held, provided

# A root counts as found once Newton's step is this short. One more step follows, which squares the error.
_ROOT_TOLERANCE = 1e-5


class Jet(NamedTuple):
    """A function of two variables, to second order."""

    value: Real
    by_x: Real
    by_y: Real
    by_xx: Real
    by_xy: Real
    by_yy: Real


def ancestry(results: Iterable[Real], through_held: bool = True) -> list[Symbol]:
    """The symbols that these results are made of, each after its operands."""
    needed = {result for result in results if isinstance(result, Symbol)}
    found = []
    for symbol in reversed(next(iter(needed)).graph.symbols if needed else []):
        if symbol in needed:
            found.append(symbol)
            if through_held or symbol.operation != Operation.HELD:
                needed.update((symbol.first, symbol.second))
    return found[::-1]


def descendants(variables: Iterable[Real], results: Iterable[Real]) -> set[Symbol]:
    """The variables, and those of the symbols behind the results that move with them."""
    moving = {variable for variable in variables if isinstance(variable, Symbol)}
    for symbol in ancestry(results, through_held=False):
        if symbol.operation != Operation.HELD and (symbol.first in moving or symbol.second in moving):
            moving.add(symbol)
    return moving


def plane(level: Real, slope: Sequence[Real], point: Sequence[Real]) -> Real:
    """A function that has this level and this slope at the point."""
    return level + sum(rate * (coordinate - held(coordinate)) for rate, coordinate in zip(slope, point, strict=True))


def slopes(results: Sequence[Real], direction: Mapping[Symbol, Real]) -> list[Real]:
    """How fast each result changes, when the symbols in `direction` change at the rates given there."""
    rates = dict(direction)
    for symbol in ancestry(results, through_held=False):
        if (symbol.first in rates or symbol.second in rates) and symbol not in direction:
            operands = symbol.first, symbol.second
            rate = sum(_partial(symbol, i) * rates[operand] for i, operand in enumerate(operands) if operand in rates)
            if isinstance(rate, Symbol) or rate:
                rates[symbol] = rate
    return [rates.get(result, 0.0) for result in results]


def gradient(result: Symbol, variables: Sequence[Symbol]) -> list[Real]:
    """The slopes of one result in many variables, in a single pass backward.

    A variable may itself be a result of others. It then counts as an input: no slope passes through it.
    """
    moving, independent = descendants(variables, [result]), set(variables)
    worth: dict[Symbol, Real] = {result: 1.0}
    for symbol in reversed(ancestry([result], through_held=False)):
        for i, operand in enumerate((symbol.first, symbol.second)):
            if operand in moving and symbol in worth and symbol not in independent:
                worth[operand] = worth.get(operand, 0.0) + _partial(symbol, i) * worth[symbol]
    return [worth.get(variable, 0.0) for variable in variables]


def jets(results: Sequence[Real], x: Symbol, y: Symbol, given: Iterable[Jet] = ()) -> list[Jet]:
    """The results to second order in x and y. `given` holds inputs that are themselves functions of the two."""
    along_x: dict[Symbol, Real] = {x: 1.0}
    along_y: dict[Symbol, Real] = {y: 1.0}
    for jet in given:
        along_x |= {jet.value: jet.by_x, jet.by_x: jet.by_xx, jet.by_y: jet.by_xy}
        along_y |= {jet.value: jet.by_y, jet.by_x: jet.by_xy, jet.by_y: jet.by_yy}
    by_x, by_y = slopes(results, along_x), slopes(results, along_y)
    second_order = slopes(by_x, along_x), slopes(by_y, along_x), slopes(by_y, along_y)
    return list(map(Jet, results, by_x, by_y, *second_order))


def root(equation: Callable[[Symbol], Symbol], guess: Symbol, steps: int) -> Symbol:
    """Where an equation is zero, by so many of Newton's steps; NaN if they do not find it."""
    nearly = held(newton_steps(equation, guess, steps - 1))
    found = newton_steps(equation, nearly, 1)
    return provided(found, _ROOT_TOLERANCE - abs(found - nearly))


def newton_steps(equation: Callable[[Symbol], Symbol], guess: Symbol, steps: int) -> Symbol:
    """Only the last step carries slopes. Once the steps have converged, they are those of the exact root."""
    for _ in range(steps):
        guess = held(guess)
        residual = equation(guess)
        guess = guess - residual / held(slopes([residual], {guess: 1.0})[0])
    return guess


def _partial(symbol: Symbol, which: int) -> Real:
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
        case Operation.MAXIMUM:
            return 1 - np.greater(first, second) if which else np.greater(first, second)
        case Operation.PROVIDED:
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
