"""A period as named quantities, each found when another needs it. A scenario's formula can add or replace one."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.formulas import value_of


class Circle(ValueError):
    """Quantities that need each other. The arguments name them in order, and the last is the first again."""


class Quantity:
    """Decorates a method that gives a quantity's usual equation. It then reads like an attribute."""

    def __init__(self, equation: Callable[[Any], Traced]) -> None:
        self.equation = equation

    def __get__(self, period: "Quantities | None", owner: type) -> Any:
        return self if period is None else period[self.equation.__name__]


class Quantities:
    def __init__(self, inputs: Mapping[str, Traced], formulas: Mapping[str, str]) -> None:
        self.inputs, self.formulas = inputs, formulas
        self.found: dict[str, Traced] = {}  # each after those that it needs
        self.needs: defaultdict[str, set[str]] = defaultdict(set)
        self._waiting: list[str] = []

    def __getitem__(self, name: str) -> Traced:
        if self._waiting:
            self.needs[self._waiting[-1]].add(name)
        if name in self.inputs:
            return self.inputs[name]
        if name in self._waiting:
            raise Circle(*self._waiting[self._waiting.index(name) :], name)
        if name not in self.found:
            self._waiting.append(name)
            formula = self.formulas.get(name)
            value = self.usual(name) if formula is None else value_of(formula, partial(self.read, name))
            self.found[name] = self.finished(name, value)
            self._waiting.pop()
        return self.found[name]

    def usual(self, name: str) -> Traced:
        """What the quantity would be without a formula of its own, given all the others."""
        return getattr(type(self), name).equation(self)

    def finished(self, name: str, value: Traced) -> Traced:
        """Applies whatever is done to a quantity after its equation or its formula."""
        return value

    def read(self, reader: str, name: str) -> Traced:
        """Gives what a name stands for in the formula of `reader`."""
        return self.usual(reader) if name == "usual" else self[name]
