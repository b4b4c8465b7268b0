"""The words that units are made of. Any other word is of the kind `unknown`, and is never passed over."""

import re
import unicodedata
from typing import NamedTuple

from stochdice_cli.model.climates.forcing import GTCO2_PER_GTC

_TON = r"t(?:on(?:ne)?s?)?"
_DOLLAR = r"(?:us ?)?\$|usd|dollars?"
_EQUIVALENT = r"[ -]?e(?:q(?:uiv(?:alents?)?)?)?"
_CO2 = rf"(?:co2|carbon dioxide)(?:{_EQUIVALENT})?"
_CARBON = rf"(?:carbon(?! (?:price|tax))|c)(?:{_EQUIVALENT})?"
_YEAR = r"(?:19|20)\d\d"
_CURRENCIES = (
    r"[€£¥₹₩₽₺]|(?:c|ca|a|au|nz|hk|s|r|mx)\$|euros?|pounds? sterling|sterling|yen|yuan|renminbi|rupees?|"
    r"francs?|kr|kron[aoe]r?|"
    r"(?:canadian|australian|new zealand|singapore) dollars?|pesos?|ro?ubles?|rand|reais|zloty|local currency|lcu|"
    r"eur|gbp|chf|jpy|cny|rmb|cad|aud|nzd|inr|krw|sek|nok|dkk|pln|czk|huf|rub|brl|mxn|zar|sgd|hkd|twd|idr|thb|ils|"
    r"ngn|egp|kes|ghs|etb|ars|clp|php|vnd|myr|pkr|bdt|aed|sar|uah|ron|bgn|isk|kzt"
)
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
    ("ratio", 0.01, r"(?:%|per ?cent(?:age)?|perc|pct|prozent)(?: points?)?(?: of (?:(?!per )[^/])*)?"),
    ("ratio", 0.001, "‰|per ?mille?"),
    ("ratio", 0.0001, "basis points?|bps?"),
    ("ratio", 1.0, r"(?:share|fraction|ratio)(?: of (?:(?!%|per|pct)[^/])*)?|dimensionless|unitless|^[-1]$"),
    ("per", 1.0, r"/|per|a(?= (?:year|period|decade))"),
    ("filler", 1.0, r"(?:above|since|over|relative to) (?:(?:1850 ?- ?)?1900|1750|pre-?industrial(?: levels?)?)"),
    ("index", 1.0, rf"index(?:ed)?|(?:{_YEAR} ?)?= ?10*(?= ?$)"),
    (
        "index",
        1.0,
        rf"(?:above|since|vs\.?|(?:rel\.?|relative|compared) to) {_YEAR}(?! ?(?:-|to) ?2[1-9]| (?:{_DOLLAR}))",
    ),
    ("nominal", 1.0, rf"nominal|current (?:prices|(?:international |us )?(?:{_DOLLAR}))"),
    ("dollars", None, rf"{_YEAR} prices|(?:constant|real|prices of|(?:base|price|dollar) year:?) {_YEAR}"),
    ("unknown", 1.0, rf"{_YEAR} ?(?:-|to) ?\d{{4}}"),
    *(("count", size, words) for size, words in _COUNTS.items()),
    ("count", None, r"10\^[-+]?\d\d?|1e[-+]?\d\d?|10{0,2}(?:[, ]?000)+s?|10{1,2}(?= ?(?:[mb]illion|[kmg]?t))"),
    ("count", None, r"(?:(?<=/)|(?<=/ )|(?<=per ))[1-9]\d?(?=[ -]?(?:y|years?|yrs?)\b)"),
    ("power", None, r"\^[-+]?[12]|-[12]|(?<=m)2"),
    ("year", None, _YEAR),
    ("figure", 1.0, rf"(?:\$ ?(?!{_YEAR}))?(?!1(?:/|$))\d+(?:[.,]\d+)?"),
    *(("mass", size, rf"(?:{words})(?:(?![a-z])|(?=(?:{_CO2}|{_CARBON})(?![a-z])))") for size, words in _TONS.items()),
    ("currency", 1.0, _CURRENCIES),
    ("gas", 1.0, _CO2),
    ("gas", GTCO2_PER_GTC, _CARBON),
    ("other gas", 1.0, "ch4|methane|n2o|so2|nox|sf6|cf4|[hp]fcs?|co|bc|oc"),
    ("money", 1.0, _DOLLAR),
    ("money", 0.01, "cents?"),
    *(("time", size, words) for size, words in _YEARS.items()),
    ("period", 1.0, "periods?"),
    ("people", 1.0, "people|persons?|inhabitants|capita|cap|head"),
    ("temperature", 5 / 9, r"(?:°|deg(?:rees?)?) ?f|(?:degrees? )?fahrenheit|f"),
    ("temperature", 1.0, r"(?:°|deg(?:rees?)?) ?(?:c|k|celsius|kelvin)|k|celsius|kelvin|degrees?"),
    ("watt", 1.0, r"watts?|w(?:(?![a-z])|(?=m))"),
    ("length", 1.0, "m"),
    ("concentration", 1.0, "ppmv?|parts per million"),
    ("concentration", 0.001, "ppbv?|parts per billion"),
    ("filler", 1.0, r"[-*·×.'1]|x(?= ?\d)|of|in|and|at|metric|us|u\.s|international|intl?|ppp|mer"),
    ("filler", 1.0, "constant|real|prices|annual|annually|yearly|gdp|output"),
    ("unknown", 1.0, r"\w+(?:[-.]\d+)*|\S"),
]
# A word ends where its letters or its digits end. Masses and watts say themselves what may follow them.
_END = r"(?:(?<![a-z])|(?![a-z])|(?<=[kmb])(?=usd|us ?\$))(?:(?<!\d)|(?!\d))"
_WORD = "|".join(f"({words}){_END * (kind not in ('mass', 'watt'))}" for kind, _, words in _VOCABULARY)
_GLUED = r"(?<=[A-Za-z][a-z]{2})(?=[A-Z]|(?:[gm]t|pg)c(?:o2)?\b|usd)"  # as in EmissionsGtC
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


class Word(NamedTuple):
    kind: str
    text: str
    size: float  # in tons of CO2, dollars or years
    power: int = 1


def plain(text: str) -> str:
    """Writes a unit in one spelling. Raised digits are powers, and some brackets, as in `P(t)`, mean nothing."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda raised: "^" + raised[0].translate(_RAISED), text.replace("º", "°"))
    text = re.sub("[−–‐‑]", "-", unicodedata.normalize("NFKC", text)).replace("**", "^").replace("’", "'")
    text = re.sub(_GLUED, " ", text).lower()
    text = re.sub(r"\bp\.a\b\.?", "per year", re.sub(r"[^\S\n]+", " ", text.replace("_", " ")))
    text = re.sub(rf"\(({_YEAR})\)(?= ?(?:/|per ))|, ?({_YEAR})(?=[)\]])|(?<=\w)\(t\)", r" \1\2", text)
    return re.sub(r"(?:(?<=/)|(?<=/ )|(?<=per ))\(([^()]*)\)|\(([^()]*)\)(?=\^?-1)", r"\1\2", text).strip()


def words_in(text: str) -> list[Word]:
    """Splits a text from `plain` into its words."""
    words = []
    for found in re.finditer(_WORD, text):
        kind, size, _ = _VOCABULARY[(found.lastindex or 0) - 1]
        if size is None:
            size = float(re.sub(r"(?<!1)e|[^-+\de]", "", found[0].replace("10^", "1e")))
        words.append(Word(kind, found[0], size))
    return words
