"""Tells the formulas that can give the planner several optima from those that cannot.

The model's own damages are a sum of powers of warming, and one start of the search is enough for them. So it is for any
formula of that shape. All others get several starts.
"""

from functools import lru_cache
from typing import Any, NamedTuple

from stochdice_cli.model.catalogue import model_of
from stochdice_cli.scenario.formulas import NAME, NUMBER, parse
from stochdice_cli.scenario.schema import Scenario

_WARMING = "temperature_atmosphere"


class _Convex(NamedTuple):
    """A part of a formula that is a sum of powers of warming, each with a positive factor and a power of at least 1."""

    value: float | None = None  # if it is only a number


@lru_cache(maxsize=32)
def may_have_several_optima(scenario: Scenario) -> bool:
    numbers = model_of(scenario).model_dump() | dict(scenario.custom.parameters)
    return any(name != "climate_damage" or not _is_convex(formula, numbers) for name, formula in scenario.formulas)


def _is_convex(formula: str, numbers: dict[str, Any]) -> bool:
    stack: list[_Convex] = []
    for operation, count, text, _ in parse(formula):
        operands = [stack.pop() for _ in range(count)][::-1]
        if operation == NAME and text in (_WARMING, "usual"):
            part: _Convex | None = _Convex()
        elif operation in (NAME, NUMBER):
            number = float(text) if operation == NUMBER else numbers.get(text)
            part = _Convex(number) if isinstance(number, int | float) and number >= 0 else None
        else:
            part = _joined(operation, operands[1]) if count == 2 else None
        if part is None:
            return False
        stack.append(part)
    return True


def _joined(operation: str, second: _Convex) -> _Convex | None:
    """Gives None where the result need not be convex. A divisor or an exponent must be a plain number."""
    keeps_shape = {
        "+": True,
        "*": True,
        "/": second.value is not None,
        "^": second.value is not None and second.value >= 1,
    }
    return _Convex() if keeps_shape.get(operation) else None
