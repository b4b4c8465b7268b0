"""Parses a formula into postfix order. A formula is data: nothing here, or after it, is run as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-")* atom (("^" | "**") signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from stochdice_cli.scenario.words import did_you_mean

MAX_LENGTH, MAX_NESTING = 2000, 40
FUNCTIONS = "exp", "log", "sqrt", "tanh", "abs", "min", "max"
NUMBER, NAME, NEGATION = "number", "name", "negation"
_TOKEN = re.compile(r"(?a)(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[a-z_]\w*|\*\*|\S")
_TYPESET = str.maketrans("−–×·÷", "--**/")
_SHOWN = 25  # characters on either side of a mistake


class Instruction(NamedTuple):
    """One step of a formula, which takes its operands off a stack and puts its result there."""

    operation: str  # one of the three above, an operator or a function
    operands: int
    text: str
    position: int


@lru_cache(maxsize=1024)
def parse(formula: str) -> tuple[Instruction, ...]:
    """Parses a formula, or raises ValueError with the place and the cause."""
    if len(formula) > MAX_LENGTH:
        raise ValueError(f"the formula is longer than the limit of {MAX_LENGTH:,} characters. Name its parts.")
    return _Parser(formula).whole()


def names_in(formula: str) -> list[Instruction]:
    return [one for one in parse(formula) if one.operation == NAME]


def located(formula: str, position: int, problem: str) -> str:
    before, after = formula[max(position - _SHOWN, 0) : position], formula[position : position + _SHOWN]
    excerpt = "…" * (position > _SHOWN) + f"{before}▸{after}" + "…" * (position + _SHOWN < len(formula))
    return f"at character {position + 1} of `{excerpt}`: {problem}"


class _Parser:
    def __init__(self, formula: str) -> None:
        plain = "".join(letter.lower() if letter.isascii() else letter for letter in formula.translate(_TYPESET))
        self._tokens = [("", len(formula)), *((found[0], found.start()) for found in [*_TOKEN.finditer(plain)][::-1])]
        self._formula, self._depth, self._program = formula, 0, list[Instruction]()

    def whole(self) -> tuple[Instruction, ...]:
        self._sum()
        if self._next:
            raise self._unexpected("this bracket was never opened.")
        return tuple(self._program)

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _sum(self) -> None:
        self._chain(("+", "-"), self._product)

    def _product(self) -> None:
        self._chain(("*", "/"), self._signed)

    def _chain(self, operators: tuple[str, str], operand: Callable[[], None]) -> None:
        operand()
        while self._next in operators:
            operator, position = self._tokens.pop()
            operand()
            self._program.append(Instruction(operator, 2, operator, position))

    def _signed(self) -> None:
        if (depth := self._depth) > MAX_NESTING:
            raise self._mistake(f"it is nested deeper than the limit of {MAX_NESTING} levels. Name its parts.")
        self._depth, (text, position) = depth + 1, self._tokens[-1]
        if text in ("+", "-"):
            self._tokens.pop()
            self._signed()
            self._program += [Instruction(NEGATION, 1, text, position)] * (text == "-")
        else:
            self._atom()
            if self._next in ("^", "**"):
                text, position = self._tokens.pop()
                self._signed()
                self._program.append(Instruction("^", 2, text, position))
        self._depth = depth

    def _atom(self) -> None:
        text, position = self._tokens[-1]
        if text == "(":
            self._bracketed(several=False)
        elif re.match(r"(?a)\.?\d", text):
            if not math.isfinite(float(text)):
                raise self._mistake("this number is too large.")
            self._program.append(Instruction(NUMBER, 0, *self._tokens.pop()))
        elif not re.match("[a-z_]", text):
            raise self._mistake("a number, a name or a bracket is needed here.")
        elif text in FUNCTIONS or self._tokens[-2][0] == "(":
            self._call(text, position)
        else:
            self._program.append(Instruction(NAME, 0, *self._tokens.pop()))

    def _call(self, function: str, position: int) -> None:
        if function not in FUNCTIONS:
            hint = " Did you mean log?" if function == "ln" else did_you_mean(function, FUNCTIONS)
            raise self._mistake(
                f"{function} is no function.{hint} Allowed: {', '.join(FUNCTIONS)}. To multiply, use *."
            )
        self._tokens.pop()
        if self._next != "(":
            raise self._mistake(f"{function} needs its argument in brackets.")
        count, several = self._bracketed(several=True), function in ("min", "max")
        if (count > 1) != several:
            wanted = "two or more arguments" if several else "one argument"
            raise ValueError(located(self._formula, position, f"{function} takes {wanted}."))
        self._program.append(Instruction(function, count, function, position))

    def _bracketed(self, several: bool) -> int:
        (_, opened), count = self._tokens.pop(), 1
        self._sum()
        while several and self._next == ",":
            self._tokens.pop()
            self._sum()
            count += 1
        if not self._next:
            raise ValueError(located(self._formula, opened, "this bracket is never closed."))
        if self._next != ")":
            raise self._unexpected("")
        self._tokens.pop()
        return count

    def _unexpected(self, if_closing: str) -> ValueError:
        known = {
            ")": if_closing,
            ",": "a comma only parts the arguments of min and max. Write a decimal point, as in 0.05.",
            "%": "formulas take no percent sign. Write 0.05 for 5%.",
            "=": "write only the right side of the equation. Formulas have no comparisons: use min and max.",
        }
        usual = "an operator is needed here: +, -, *, / or ^."
        return self._mistake(known.get("=" if self._next in ("<", ">") else self._next, usual))

    def _mistake(self, problem: str) -> ValueError:
        return ValueError(located(self._formula, self._tokens[-1][1], problem))
