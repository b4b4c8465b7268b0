"""What a user can choose about figures and tables, read as generously as a scenario's keys."""

import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from stochdice_cli.errors import InputError
from stochdice_cli.model.money import OWN_MONEY, Money
from stochdice_cli.model.variables import DERIVED
from stochdice_cli.results import NotSimulated
from stochdice_cli.scenario.values import YEAR, Choice, Number, Text, argument
from stochdice_cli.scenario.words import normal_key

_PER_INCH = {"": 1.0, "in": 1.0, "cm": 2.54, "mm": 25.4}
_INCHES = Number(1.5, 40)
_MOST_BANDS = 9


class FigureOptions(NamedTuple):
    variables: tuple[str, ...] = ()
    first_year: int = int(YEAR.low)
    last_year: int = int(YEAR.high)
    size: tuple[float, float] | None = None  # inches
    title: str | None = None  # the figure's own, unless given; empty for none
    letters: bool = False
    overlay: bool = False
    bands: tuple[float, ...] | None = None  # in percent, the widest first; unset, the figure's own
    median: bool = False
    money: Money = OWN_MONEY

    @property
    def has_years(self) -> bool:
        return (self.first_year, self.last_year) != (YEAR.low, YEAR.high)

    @classmethod
    def read(
        cls,
        variables: Any = None,
        years: Any = None,
        size: Any = None,
        title: Any = None,
        letters: bool = False,
        overlay: bool = False,
        bands: Any = None,
        median: bool = False,
        money: Money = OWN_MONEY,
    ) -> "FigureOptions":
        """Reads and checks the user's choices. `years` is a first and a last, either of which may be None."""
        if len(ends := listed(years) or [None, None]) != 2:
            raise InputError("years takes a first and a last year, as in (2020, 2100).")
        first, last = (
            int(default) if year is None else argument(name, YEAR, year)
            for name, year, default in zip(("from", "to"), ends, (YEAR.low, YEAR.high), strict=True)
        )
        if first >= last:
            raise InputError(f"The years run from {first} to {last}. Give the earlier one first.")
        text = None if title is None or title is True else argument("title", Text(200), title or "")
        looks = _size(size), text, bool(letters), bool(overlay), _bands(bands), bool(median)
        return cls(tuple(map(str, listed(variables))), first, last, *looks, money)


def band_edges(bands: Iterable[float]) -> dict[str, float]:
    """The levels of each band's two quantiles in turn, by the names of those statistics."""
    percents = (50 + side * band / 2 for band in bands for side in (-1, 1))
    return {f"q{percent:.12g}": percent / 100 for percent in percents}


def listed(given: Any) -> list[Any]:
    """Gives a list of what was given, where one thing stands for a list of one."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def chosen_variables(given: Iterable[object], known: Collection[str]) -> list[str]:
    for name in set(map(normal_key, given := list(given))).intersection(DERIVED).difference(known):
        if "capital" in known:  # so they are a simulation's
            raise NotSimulated(name)
    return list(dict.fromkeys(argument("variable", Choice(tuple(known)), name) for name in given))


def _bands(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    bands = {argument("band", Number(0, 100), str(one).strip().removesuffix("%")) for one in listed(given)} - {0}
    if bands and min(bands) < 1:
        raise InputError(f"band: it is in percent. For {min(bands):g} of the paths, write {100 * min(bands):g}.")
    if len(bands) > _MOST_BANDS:
        raise InputError(f"band: more than {_MOST_BANDS} could not be told apart. Give fewer.")
    return tuple(sorted(bands, reverse=True))


def _size(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    sides, unit = listed(given), ""
    if isinstance(given, str) and (
        parts := re.fullmatch(r"([\d.]+)[x×,]([\d.]+)(in|cm|mm|)", given.lower().replace(" ", ""))
    ):
        *sides, unit = parts.groups()
    try:
        width, height = (_INCHES.read(_INCHES.parse(side) / _PER_INCH[unit]) for side in sides)
    except ValueError:
        raise InputError(
            f"size: give a width and a height from {_INCHES.allowed} inches, as in 7x3 or 18x8cm."
        ) from None
    return width, height
