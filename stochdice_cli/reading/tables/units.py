"""What a run of words says of a unit, and the factor from that to a key's own unit.

A unit is a product of factors. Everything after a `/` or a `per` divides, as in `Gt CO2/trillion USD/yr`. It is kept
as separate aspects, since a title, a note and a cell may each give some: the dimensions, the `scale` above the line and
the `divisor` below it, the `gas`, the year of the `dollars`, a `ratio`, and any `fault`.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from stochdice_cli.model.climates.forcing import GTCO2_PER_GTC
from stochdice_cli.model.variables import GTC_PER_PPM
from stochdice_cli.reading.tables.unit_words import Word, plain, words_in
from stochdice_cli.scenario.words import quoted

AMOUNTS = {"mass", "money", "people"}
DIMENSIONS = {*AMOUNTS, "time", "period", "temperature", "watt", "length", "concentration"}
_FAULTS = {
    "currency": "{} is another currency",
    "nominal": "{} leaves inflation in",
    "index": "{} makes it an index, or counts from another base",
    "other gas": "{} is another gas than CO2",
}
_ONE = Word("", "", 1.0)


class Unit(NamedTuple):
    text: str = ""
    aspects: dict[str, Word] = {}  # noqa: RUF012 (never changed)

    def only(self, aspects: Collection[str]) -> "Unit":
        return self._replace(aspects={name: word for name, word in self.aspects.items() if name in aspects})

    def __and__(self, other: "Unit") -> "Unit":
        """Joins two statements. What both say counts once."""
        for name in self.aspects.keys() & other.aspects.keys() - _FAULTS.keys():
            mine = self.aspects[name]
            theirs = other.aspects[name]
            if mine.power != theirs.power or not math.isclose(mine.size, theirs.size):
                raise ValueError(f"it says both {quoted(self.text)} and {quoted(other.text)}")
        if self.text and other.aspects.keys() <= self.aspects.keys():
            return self
        return Unit(", ".join(filter(None, [self.text, other.text])), other.aspects | self.aspects)

    def size(self, aspect: str) -> float:
        return self.aspects.get(aspect, _ONE).size

    def powers(self) -> dict[str, int]:
        return {name: word.power for name, word in self.aspects.items() if name in DIMENSIONS}


def unit_in(text: str) -> Unit:
    """Reads a text that is a unit and nothing else."""
    return unit_of(words_in(plain(text).translate(dict.fromkeys(map(ord, "()[]{}"), " ")).strip()))._replace(text=text)


def unit_of(words: Sequence[Word]) -> Unit:
    factors = _with_powers(words)
    aspects = _measures(factors)
    for word in factors:
        name = "dollars" if word.kind == "year" and "money" in aspects else word.kind
        is_aspect = name in ("gas", "dollars", *_FAULTS) or (name == "ratio" and word.power > 0)
        if is_aspect and aspects.get(name, _ONE).size in (1, word.size):  # so that `t CO2-C` is carbon
            aspects[name] = word._replace(power=1)
        elif name in ("unknown", "figure", "power") or (name not in (*DIMENSIONS, "count") and word.size != 1):
            aspects.setdefault("fault", word._replace(text=f"{quoted(word.text)} is not understood"))
    for problem in _ambiguities(factors):
        aspects.setdefault("fault", _ONE._replace(text=problem))
    return Unit(" ".join(word.text for word in words).replace(" / ", "/"), aspects)


def _measures(factors: Sequence[Word]) -> dict[str, Word]:
    """Gives the aspects of the dimensions, the scale and the divisor."""
    aspects: dict[str, Word] = {}
    for name, sign in (("scale", 1), ("divisor", -1)):
        side = [word for word in factors if word.kind in (*DIMENSIONS, "count") and word.power * sign > 0]
        size = math.prod(word.size ** abs(word.power) for word in side)
        if size != 1:
            aspects[name] = next(word for word in side if word.size != 1)._replace(size=size)
        for word in (word for word in side if word.kind != "count"):
            power = word.power + (aspects[word.kind].power if word.kind in aspects else 0)
            # `USD` agrees with `thousand USD`, but `t` does not with `Mt`.
            aspects[word.kind] = word._replace(size=1.0 if word.kind in ("money", "people") else size, power=power)
    return aspects


def _with_powers(words: Sequence[Word]) -> list[Word]:
    factors: list[Word] = []
    power = 1
    measure = None  # the last dimension, which a power raises
    for word in words:
        if word.kind == "per":
            power = -1
        elif word.kind == "power" and measure is not None:
            factors[measure] = factors[measure]._replace(power=factors[measure].power * int(word.size))
        elif word.kind != "filler":
            measure = len(factors) if word.kind in DIMENSIONS else measure
            factors.append(word._replace(power=power))
    return factors


def _ambiguities(factors: Sequence[Word]) -> Iterator[str]:
    below = [word for word in factors if word.power < 0 and word.kind in (*DIMENSIONS, "count")]
    if below and below[-1].kind == "count" and [word.kind for word in below[-2:-1]] != ["money"]:
        yield f"{quoted(below[-1].text)} could multiply or divide"
    is_counted = any(word.kind == "count" and word.power > 0 for word in factors)
    if not is_counted and any(word.text == "mt" for word in below):
        yield "'Mt' could be a metric ton or a million tons"


class Conversion(NamedTuple):
    factor: float = 1.0
    dollars: int | None = None  # their year, where the table states one
    money_power: int = 0


def conversion(given: Unit, own: Unit | None) -> Conversion:
    """Converts to a key's own unit. A key that has none takes any, and only ratios and dollars are converted."""
    if "fault" in given.aspects:
        raise ValueError(given.aspects["fault"].text)
    for name in sorted(given.aspects.keys() & _FAULTS.keys()):
        if name != "other gas" or (own and "mass" in own.aspects):
            raise ValueError(_FAULTS[name].format(given.aspects[name].text.upper()))
    money_power = (own or given).powers().get("money", 0)
    dollars = int(given.size("dollars")) if money_power and "dollars" in given.aspects else None
    factor = given.size("ratio") * (_factor(given, own) if own else 1.0)
    return Conversion(float(f"{factor:.15g}"), dollars, money_power)


def _factor(given: Unit, own: Unit) -> float:
    wanted = own.powers()
    if wanted == {"mass": 1} and own.size("gas") != 1 and "concentration" in given.aspects:
        carbon = _ONE._replace(size=1e9 * GTC_PER_PPM * given.size("scale"))
        others = {name: word for name, word in given.aspects.items() if name not in ("concentration", "gas")}
        given = Unit(given.text, others | {"mass": carbon, "scale": carbon, "gas": _ONE._replace(size=GTCO2_PER_GTC)})
    _refuse_other_kind(given, own)
    found = given.powers()
    # A side of the line that is not stated is the key's own, as in `Emissions per decade`.
    above = given if "scale" in given.aspects or 1 in found.values() else own
    below = given if any(found[name] < 0 for name in found.keys() & AMOUNTS) else own
    divisor = given.size("divisor") * (1.0 if below is given else own.size("divisor"))
    gas = (given.aspects.get("gas", own.aspects.get("gas", _ONE)).size / own.size("gas")) ** wanted.get("mass", 0)
    return above.size("scale") / own.size("scale") * own.size("divisor") / divisor * gas


def _refuse_other_kind(given: Unit, own: Unit) -> None:
    found = given.powers()
    wanted = own.powers()
    strangers = [name for name in found if found[name] != wanted.get(name)]
    if "time" in strangers and found["time"] < 0 and wanted == {"mass": 1}:
        raise ValueError(f"{quoted('per ' + given.aspects['time'].text)} makes it a flow")
    if "ratio" in given.aspects and "ratio" not in own.aspects:
        strangers.append("ratio")
    if not wanted.keys() & AMOUNTS and wanted != {"time": 1}:
        strangers += given.only({"scale", "divisor"}).aspects  # a rate compounds, and Fahrenheit has another zero
    if strangers:
        word = given.aspects[strangers[0]]
        raise ValueError(f"{quoted(f'per {word.text}' if word.power < 0 else word.text)} does not belong in it")
    # People write `GtC` for a yearly flow, `million` for people, and `USD` or `per tC` for a price.
    is_price = wanted == {"money": 1, "mass": -1}
    is_measured = "scale" in given.aspects or found.keys() - {"time", "period"}
    lacking = wanted.keys() - found.keys() - {"time", "period", "people"}
    if lacking and is_measured and not is_price:
        raise ValueError(f"it names no {min(lacking)}")
