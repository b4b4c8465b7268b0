"""What the equations take. They are written once, and run on floats, on arrays and on symbols alike.

Each record has named fields, which differ from model to model: `p.capital_share`, `period.population`, `state.capital`.
"""

from typing import Any, Protocol

from typing_extensions import TypeVar

from stochdice_cli.arrays import Array


class Arithmetic(Protocol):
    """A float, an array of them, or a `Symbol`."""

    def __add__(self, other: Any, /) -> Any: ...
    def __radd__(self, other: Any, /) -> Any: ...
    def __sub__(self, other: Any, /) -> Any: ...
    def __rsub__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...
    def __rmul__(self, other: Any, /) -> Any: ...
    def __truediv__(self, other: Any, /) -> Any: ...
    def __pow__(self, other: Any, /) -> Any: ...
    def __abs__(self) -> Any: ...


# An equation gives the kind of number that it takes.
Real = TypeVar("Real", bound=Arithmetic, default=Array)


class Record(Protocol):
    def __getattribute__(self, name: str, /) -> Any: ...


class Constants(Record, Protocol):
    """The parameters, and the numbers and switches that follow from them."""


class PeriodTrends(Record, Protocol):
    """One period's population, carbon intensity, bounds on the controls, and all else that is known from the start."""


class Stocks(Record, Protocol):
    """The state at the start of a period."""


class Disturbances(Record, Protocol):
    """A normal draw for each key of the section `noise`."""
