"""The unit that a table states for its numbers, and the factor from it to a key's own. Errors are ValueErrors."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import dropwhile, groupby
from typing import NamedTuple

from stochdice_cli.model.climates.forcing import GTCO2_PER_GTC
from stochdice_cli.model.variables import GTC_PER_PPM
from stochdice_cli.reading.unit_words import DIMENSIONS, Word, factors_of, plain, words_in
from stochdice_cli.scenario.words import quoted

_BRACKETS = re.compile(r"[(\[{]([^(\[{}\])]*)[}\])]")
_BREAKS = re.compile(r"[;:|\n(\[{}\])]|,(?!000)")


class Stated(NamedTuple):
    words: str = ""
    factor: float = 1.0  # to the key's unit
    ratio: float = 1.0  # 0.01 for percent. It stands apart, since a cell may have a % of its own
    cautions: tuple[str, ...] = ()


class KeyUnit(NamedTuple):
    """The unit in which a key counts."""

    name: str
    takes_percent: bool
    takes_any: bool = False  # the user's own quantities, whose numbers stand as they are

    def __str__(self) -> str:
        return f"shares {self.name}".strip() + " or %" if self.takes_percent else self.name

    def in_cell(self, unit: str) -> Stated:
        """Reads a text that is a unit and nothing else."""
        if self.takes_any:
            return Stated()
        return self._converted(unit, factors_of(words_in(_BRACKETS.sub(r" \1 ", plain(unit)))), is_whole=True)

    def in_title(self, title: str) -> Stated:
        """Reads a column's title, which may give its unit, or parts of it, among other words."""
        taken, factors, texts = dict[str, tuple[bool, list[Word]]](), list[Word](), list[str]()
        for bracketed, words in self._phrases(plain(title)):
            found, text = factors_of(words), _spelled(words)
            roles = {"count" if word.kind == "mass" and word.size > 1 else word.kind for word in found}
            roles = (roles | {word.kind for word in found}) - {"gas", "year"}
            # A unit in brackets outranks a word in the name, and a unit that is repeated counts once.
            if rivals := [taken[role] for role in roles & taken.keys()]:
                if any(rank == bracketed and not math.isclose(_size(other), _size(found)) for rank, other in rivals):
                    raise ValueError(f"{quoted(text)} contradicts {quoted(' '.join(texts))}")
                continue
            taken |= dict.fromkeys(roles, (bracketed, found))
            factors, texts = [*factors, *found], [*texts, text]
        return self._converted(" ".join(texts), factors, is_whole=False) if factors else Stated()

    def _phrases(self, title: str) -> Iterator[tuple[bool, list[Word]]]:
        """The runs of words that state a unit, and whether each stands in brackets. Those come first."""
        inside = [words_in(part.strip()) for text in _BRACKETS.findall(title) for part in _BREAKS.split(text)]
        runs = [run for part in _BREAKS.split(_BRACKETS.sub(";", title)) for run in _runs(words_in(part.strip()))]
        if self.takes_any:
            yield from ((False, [word]) for words in (*inside, *runs) for word in words if word.size == 0.01)
            return
        own = {word.kind for word in self._factors} & {*DIMENSIONS}
        relevant = own | {"ratio"} | ({"count", "people"} if own - {"time", "period", "temperature"} else set())
        relevant |= {"time", "period", "concentration"} if own & {"mass", "time", "period"} else set()
        yield from ((True, words) for words in inside if _stating(words) - ({"time"} if not own else set()))
        yield from ((False, words) for words in runs if _stating(words) & relevant and _is_no_name(words))

    @property
    def _factors(self) -> list[Word]:
        name = self.name.replace("billions", "billion people").replace("standard deviations", "")
        return factors_of(words_in(plain(name)))

    def _converted(self, text: str, given: list[Word], *, is_whole: bool) -> Stated:
        own, ratios = self._factors, sorted((word for word in given if word.kind == "ratio"), key=lambda one: one.size)
        if ratios and (not self.takes_percent or any(word.size < 1 for word in ratios[1:])):
            raise ValueError(f"{quoted(ratios[-1].text)} does not belong in it")
        if self.name == "GtC" and "concentration" in _powers(given):
            given = [*map(_as_carbon, given), Word("gas", "c", 1.0)]
        own = _without_omitted(own, given, is_whole=is_whole and not self.takes_percent)
        _refuse_other_kind(given, own, has_amount=bool(_powers(self._factors).keys() & {"mass", "money", "people"}))
        gas = _gas(own, "co2")
        factor = _size(given, _gas(given, gas)) / _size(own, gas)
        return Stated(text, factor, ratios[0].size if ratios else 1.0, tuple(_cautions(given, own, is_whole=is_whole)))


def _runs(words: Sequence[Word]) -> Iterator[list[Word]]:
    """Yields each run of adjacent unit words. An unknown word after `per` is one, and so is the EJ of EJ/yr."""

    def belongs(index: int) -> bool:
        is_symbol = len(words[index].text) <= 3 and "/" in [word.text for word in words[index + 1 : index + 2]]
        return words[index].kind != "unknown" or is_symbol or (index > 0 and words[index - 1].kind == "per")

    for is_known, run in groupby(range(len(words)), belongs):
        if is_known:
            found = list(dropwhile(lambda word: word.kind in ("gas", "filler"), (words[index] for index in run)))
            has_money = any(word.kind == "money" for word in found)
            yield [word for word in found if word.kind != "year" or has_money]


def _stating(words: Sequence[Word]) -> set[str]:
    """The kinds of those words that make a text a unit. A lone letter does not, as in E(t), nor does `year`."""
    kinds, divides = set(), False
    for word in words:
        divides |= word.kind == "per" or (words[-1].kind == "power" and words[-1].size < 0)
        is_clear = len(word.text) > 1 or not word.text.isalpha() or divides or any(one.kind == "gas" for one in words)
        if (
            word.kind in (*DIMENSIONS, "count", "ratio")
            and is_clear
            and (divides or word.kind not in ("time", "period"))
        ):
            kinds.add(word.kind)
    return kinds


def _is_no_name(words: Sequence[Word]) -> bool:
    return not all(word.text in ("share", "fraction") or word.kind == "people" for word in words)


def _spelled(words: Sequence[Word]) -> str:
    return re.sub(r" ?/ ?", "/", " ".join(word.text for word in words))


def _powers(factors: Sequence[Word]) -> dict[str, int]:
    powers = Counter[str]()
    for word in factors:
        powers[word.kind] += word.power
    return {kind: power for kind, power in powers.items() if kind in DIMENSIONS}


def _as_carbon(word: Word) -> Word:
    return word._replace(kind="mass", size=1e9 * GTC_PER_PPM * word.size) if word.kind == "concentration" else word


def _without_omitted(own: Sequence[Word], given: Sequence[Word], *, is_whole: bool) -> list[Word]:
    """Drops from a key's own unit the parts that people leave out.

    They write `GtC` for a yearly flow and `million` for people, and in a title `USD` or `per tC` for a price.
    """

    if not is_whole and all(word.power < 0 and word.kind in ("time", "count") for word in given):
        return [word for word in own if word.kind == "time"]  # as in `Emissions per decade`

    def is_understood(word: Word) -> bool:
        is_flow = word.kind in ("time", "period") and word.power < 0
        in_title = word.kind in DIMENSIONS and (word.kind == "money") == (word.power > 0)
        return (bool(given) and (is_flow or word.kind == "people")) or (in_title and not is_whole)

    return [word for word in own if word.kind in _powers(given) or not is_understood(word)]


def _refuse_other_kind(given: Sequence[Word], own: Sequence[Word], *, has_amount: bool) -> None:
    found, wanted = _powers(given), _powers(own)
    for word in given:
        if word.kind == "time" and word.power < 0 and "time" not in wanted and "mass" in wanted:
            raise ValueError(f"{quoted('per ' + word.text)} makes it a flow")
        is_scaled = word.kind in ("count", "time", "temperature") and word.size != 1
        # A rate compounds, and warming in Fahrenheit may count from another zero.
        is_unscalable = is_scaled and not has_amount and (word.power < 0 or word.kind != "time")
        if is_unscalable or found.get(word.kind) != wanted.get(word.kind):
            raise ValueError(f"{quoted('per ' * (word.power < 0) + word.text)} does not belong in it")
    if lacking := [word for word in own if word.kind in wanted.keys() - found.keys()]:
        raise ValueError(f"it names no {lacking[0].kind}{' to divide by' * (lacking[0].power < 0)}")


def _gas(factors: Sequence[Word], usual: str) -> str:
    gases = [word.text for word in factors if word.kind == "gas"]
    if others := [gas for gas in gases if not re.match(r"co2|carbon|c\b|ce", gas)]:
        raise ValueError(f"{others[0].upper()} is another gas than CO2")
    return usual if not gases else "co2" if re.match("co2|carbon dioxide", gases[-1]) else "c"


def _size(factors: Sequence[Word], gas: str = "") -> float:
    """Gives the size of a unit in tons of CO2, dollars and years."""
    per_ton = GTCO2_PER_GTC if (gas or _gas(factors, "co2")) == "c" else 1.0
    measures = (word for word in factors if word.kind in (*DIMENSIONS, "count") or (word.kind == "ratio" and not gas))
    return math.prod((word.size * (per_ton if word.kind == "mass" else 1.0)) ** word.power for word in measures)


def _cautions(given: Sequence[Word], own: Sequence[Word], *, is_whole: bool) -> Iterator[str]:
    def has_equivalents(factors: Sequence[Word]) -> bool:
        return any(word.kind == "gas" and re.search(r"(2|c|n|de)[ -]?e", word.text) for word in factors)

    if has_equivalents(given) and not has_equivalents(own) and _powers(given).get("mass") == 1:
        yield "CO2 equivalents, which include other gases. They are all taken as CO2."
    for word in given:
        if word.kind == "money" and is_other_currency(word.text):
            if is_whole:
                raise ValueError(f"{quoted(word.text)} is another currency")
            yield OTHER_CURRENCY
        elif word.kind == "year":
            yield f"dollars of {word.text}. They are taken as those of the calibration's year, unconverted."


OTHER_CURRENCY = "another currency. It is taken as USD of the calibration's year, unconverted."


def is_other_currency(text: str) -> bool:
    return bool(re.search(r"(?i)[€£¥]|\b(eur|euros?|gbp|chf)\b", text))
