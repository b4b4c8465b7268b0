"""The words that units are made of, and what a run of them amounts to.

A unit is a product of factors. Everything after a `/` or a `per` divides, as in `USD per ton of carbon` or
`Gt CO2/trillion USD/yr`. A word that is not listed here is never passed over.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stochdice_cli.scenario.words import quoted

# The kinds of word that have a dimension. The others are count, ratio, per, power, gas, year, filler and unknown.
DIMENSIONS = "mass", "money", "time", "period", "people", "temperature", "watt", "length", "concentration"
_TON = r"t(?:on(?:ne)?s?)?"
_DOLLAR = r"(?:us ?)?\$|usd|dollars?"
_GAS = r"(?:co2|carbon dioxide|carbon(?! (?:price|tax))|c)(?:[ -]?e(?:q(?:uiv(?:alents?)?)?)?)?"
_COUNTS = {
    1e2: "hundreds?",
    1e3: rf"thousands?|tsd|'?000'?s?|k(?= ?(?:{_DOLLAR}))|(?<=\$)k",
    1e6: rf"millions?|mill?io|mio|ml?n|mill|m(?= ?(?:{_DOLLAR}))|(?<=\$)m",
    1e9: r"billions?|bl?n|mrd|b(?= ?\$)|(?<=\$)b",
    1e12: "trillions?|tr?n|trill",
}
_TONS = {
    1e-6: "g|grams?",
    1e-3: "kg|kilograms?",
    0.90718474: "short tons?",
    1.0160469088: "long tons?",
    1.0: f"{_TON}|mg|megagrams?",
    1e3: f"(?:k|kilo ?){_TON}|gg|gigagrams?",
    1e6: f"(?:m|mega ?){_TON}|mmt|tg|teragrams?",
    1e9: f"(?:g|giga ?){_TON}|pg|petagrams?",
    1e12: f"(?:t|tera ?){_TON}",
}
_YEARS = {1.0: r"years?|yrs?|y|annum|(?<=/)a|a(?=\^?-1)", 10.0: "decades?", 100.0: "century|centuries"}
_YEARS |= {1 / 4: "quarters?", 1 / 12: "months?", 1 / 365.25: "days?"}
# The first that fits counts. A size of None is the figure itself.
_VOCABULARY: list[tuple[str, float | None, str]] = [
    ("ratio", 0.01, r"(?:%|per ?cent(?:age)?|pct)(?: points?)?(?: of (?:(?!per )[^/])*)?"),
    ("ratio", 0.001, "‰|per ?mille?"),
    ("ratio", 0.0001, "basis points?|bps?"),
    ("ratio", 1.0, r"(?:share|fraction)(?: of (?:(?!%|per|pct)[^/])*)?|dimensionless|unitless|^-$"),
    ("per", 1.0, r"/|per|a(?= (?:year|period|decade))"),
    ("filler", 1.0, r"(?:above|since|over|relative to) (?:(?:1850 ?- ?)?1900|1750|pre-?industrial(?: levels?)?)"),
    *(("count", size, words) for size, words in _COUNTS.items()),
    ("count", None, r"10\^[-+]?\d\d?|1e[-+]?\d\d?|10{0,2}(?:[, ]?000)+s?|10{1,2}(?= ?(?:[mb]illion|[kmg]?t))"),
    ("count", None, r"(?:(?<=/)|(?<=/ )|(?<=per ))[1-9]\d?(?=[ -]?(?:y|years?|yrs?)\b)"),
    ("power", None, r"\^[-+]?[12]|-[12]|(?<=m)2"),
    ("year", None, r"(?:19|20)\d\d"),
    ("unknown", 1.0, r"(?:\$ ?)?(?!1(?:/|$))\d+(?:[.,]\d+)?(?: ?(?:%|per ?cent|° ?c|ppmv?|usd|\$|[mg]tc?))?"),
    *(("mass", size, rf"(?:{words})(?:(?![a-z])|(?={_GAS}(?![a-z])))") for size, words in _TONS.items()),
    ("gas", 1.0, _GAS),
    ("gas", 1.0, "ch4|methane|n2o|so2|nox|sf6|cf4|[hp]fcs?|co|bc|oc"),
    ("money", 1.0, rf"{_DOLLAR}|[€£¥]|eur|euros?|gbp|chf"),
    ("money", 0.01, "cents?"),
    *(("time", size, words) for size, words in _YEARS.items()),
    ("period", 1.0, "periods?"),
    ("people", 1.0, "people|persons?|inhabitants|capita|cap|head"),
    ("temperature", 5 / 9, r"(?:°|deg(?:rees?)?) ?f|(?:degrees? )?fahrenheit"),
    ("temperature", 1.0, r"(?:°|deg(?:rees?)?) ?(?:c|k|celsius|kelvin)|k|celsius|kelvin|degrees?"),
    ("watt", 1.0, r"watts?|w(?:(?![a-z])|(?=m))"),
    ("length", 1.0, "m"),
    ("concentration", 1.0, "ppmv?|parts per million"),
    ("concentration", 0.001, "ppbv?|parts per billion"),
    ("filler", 1.0, r"[-*·×.'1]|x(?= ?\d)|of|in|and|at|metric|us|u\.s|international|intl?|ppp|mer"),
    ("filler", 1.0, "constant|real|prices|annual|annually|yearly|gdp|output"),
    ("unknown", 1.0, r"\w+|\S"),
]
# A word ends where its letters or its digits end. Masses and watts say themselves what may follow them.
_END = r"(?:(?<![a-z])|(?![a-z])|(?<=[kmb])(?=usd|us ?\$))(?:(?<!\d)|(?!\d))"
_WORD = "|".join(f"({words}){_END * (kind not in ('mass', 'watt'))}" for kind, _, words in _VOCABULARY)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


class Word(NamedTuple):
    kind: str
    text: str
    size: float  # in tons, dollars or years
    power: int = 1


def plain(text: str) -> str:
    """Writes a unit in one spelling. Raised digits are powers, and the brackets of `USD(2010)/(t C)` mean nothing."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda raised: "^" + raised[0].translate(_RAISED), text[:2000].replace("º", "°"))
    text = re.sub("[−–‐‑]", "-", unicodedata.normalize("NFKC", text).lower()).replace("**", "^").replace("’", "'")
    text = re.sub(r"\bp\.a\b\.?", "per year", re.sub(r"[^\S\n]+", " ", text.replace("_", " ")))
    text = re.sub(r"\(((?:19|20)\d\d)\)(?= ?(?:/|per ))", r" \1", text)
    return re.sub(r"(?:(?<=/)|(?<=/ )|(?<=per ))\(([^()]*)\)|\(([^()]*)\)(?=\^?-1)", r"\1\2", text).strip()


def words_in(text: str) -> list[Word]:
    """Splits a text from `plain` into its words."""
    words = []
    for found in re.finditer(_WORD, text):
        kind, size, _ = _VOCABULARY[(found.lastindex or 0) - 1]
        if size is None:
            size = float(re.sub(r"[\^, s]", "", found[0].replace("10^", "1e")))
        words.append(Word(kind, found[0], size))
    return words


def factors_of(words: Sequence[Word]) -> list[Word]:
    """The words that mean something, each with its power. Raises ValueError for one that is not understood."""
    factors, power = list[Word](), 1
    has_mass, has_money = (any(word.kind == kind for word in words) for kind in ("mass", "money"))
    for word in words:
        measures = [index for index, factor in enumerate(factors) if factor.kind in DIMENSIONS]
        if word.kind == "per":
            power = -1
        elif word.kind == "power" and measures:
            factors[measures[-1]] = (last := factors[measures[-1]])._replace(power=last.power * int(word.size))
        elif word.text == "c" and not has_mass:
            factors.append(Word("temperature", "c", 1.0, power))
        elif word.kind in ("unknown", "power") or (word.kind == "year" and not has_money):
            raise ValueError(f"{quoted(word.text)} is not understood")
        elif word.kind != "filler":
            factors.append(word._replace(power=power))
    for problem in _ambiguities(factors):
        raise ValueError(problem)
    return factors


def _ambiguities(factors: Sequence[Word]) -> Iterator[str]:
    below = [word for word in factors if word.power < 0 and word.kind in (*DIMENSIONS, "count")]
    if below and below[-1].kind == "count" and [word.kind for word in below[-2:-1]] != ["money"]:
        yield f"{quoted(below[-1].text)} could multiply or divide"
    is_counted = any(word.kind == "count" and word.power > 0 for word in factors)
    if not is_counted and any(word.text == "mt" for word in below):
        yield "'Mt' could be a metric ton or a million tons"
