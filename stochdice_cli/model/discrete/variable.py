"""What the rest of the package knows of a risk that jumps between levels."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.quantities import Quantities
from stochdice_cli.model.variables import Variable

# The part of a variable's odds that depends on the state. It must be hashable, since tapes are kept by it.
Chance = Callable[[Quantities], Traced]


def no_chance(period: Quantities) -> Traced:
    return 0.0


class Losses(NamedTuple):
    """The shares that a variable takes away, by level. Those of several variables compound."""

    output: Array | float = 0.0
    productivity: Array | float = 0.0
    tipping: Array | float = 0.0  # of output, as part of the damages


class Moves(NamedTuple):
    """How a variable moves from each level: with probability `fixed` + `traced` · chance. Otherwise it rests."""

    resting: Array  # the level that it then has
    moving: Array  # (level, option): the levels that it may move to, which are equally likely
    fixed: Array
    traced: Array


class DiscreteVariable(ABC):
    """A risk that jumps between levels, starting at 0. One that a scenario leaves out has no other level."""

    name: str
    levels: int
    options: int = 1  # of a move
    irreversible: bool = False  # it never returns to level 0
    usual_odds: float = 0.0  # of a move, if they are the same whenever it is left to chance
    # The numbers of its streams of independent draws: for whether it moves, and for the option. 10 to 99 are free.
    stream: int
    option_stream: int = 0
    chance: Chance = staticmethod(no_chance)

    @abstractmethod
    def moves(self) -> list[Moves]:
        """Gives the moves out of each period. Periods that are alike should share one object."""

    @abstractmethod
    def indices(self) -> dict[str, Array]:
        """By level, the whole numbers that identify it in results and in `policy`."""

    @abstractmethod
    def flags(self) -> dict[str, Array]:
        """By level, the truth values that formulas can read."""

    @abstractmethod
    def label(self, level: int) -> str:
        """A few words for a legend."""

    def losses(self) -> Losses:
        return Losses()

    def reported(self) -> dict[str, Variable]:
        """The indices that simulations report, besides those in `VARIABLES`. A risk that is off should report none."""
        return {}

    @property
    def each_level(self) -> Array:
        return np.arange(self.levels)
