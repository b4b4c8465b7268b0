"""The unit that a table states for its numbers, and the factor from it to a key's own. Errors are ValueErrors."""

import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from stochdice_cli.model.climates.forcing import GTCO2_PER_GTC
from stochdice_cli.model.variables import GTC_PER_PPM

_TONS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "kilo": 1e3, "mega": 1e6, "giga": 1e9}
_GRAMS = {"k": 1e-3, "t": 1e6, "p": 1e9}  # in tons
_COUNTS = {"thousand": 1e3, "million": 1e6, "mio": 1e6, "mn": 1e6, "billion": 1e9, "bn": 1e9, "trillion": 1e12}
_COUNT = "|".join(_COUNTS)
_GAS = r"(?: of)?[ -]?(?P<gas>co2|carbon dioxide|carbon(?! (?:price|tax))|c)(?:[ -]?e(?:q|quiv)?)?(?![a-z\d])"
_MASS = re.compile(
    rf"(?<![a-z])(?:(?P<count>{_COUNT})s? )?(?:metric )?"
    r"(?:(?P<tons>kilo|mega|giga|[kmg]?)t(?:on(?:ne)?s?)?|(?P<grams>[ktp])g)"
    rf"(?:{_GAS}|(?![a-z\d]))"
)
_PLAIN_UNITS = {
    "": {"": 1.0, "1": 1.0, "-": 1.0, "share": 1.0, "fraction": 1.0, "dimensionless": 1.0, "%": 0.01, "percent": 0.01},
    "billions": dict.fromkeys(["people", "person", "persons"], 1e-9),
    "°C": dict.fromkeys(["k", "°c", "degc", "deg c", "c", "celsius", "kelvin"], 1.0),
    "W/m²": dict.fromkeys(["w/m2", "w/m^2", "w m-2", "w / m2", "w/m**2"], 1.0),
}
# A figure before the sign, as in "95% scenario", makes it part of a name.
_PERCENT = re.compile(r"(?<!\d)(?<!\d )(%|(?<![a-z])(per ?cent(age)?|pct)(?![a-z]))")


class Stated(NamedTuple):
    words: str
    factor: float  # to the key's unit


def is_percentage(title: str) -> bool:
    return bool(_PERCENT.search(_plain(title)))


def stated_unit(title: str, own_unit: str) -> Stated | None:
    """None, where the title says nothing of the kind of unit that the key has."""
    text = _plain(title)
    if own_unit == "billions":
        found = re.search(rf"(?<![a-z])({_COUNT})(?=s?(?![a-z]))", text)
        return Stated(found[0], _COUNTS[found[0]] / 1e9) if found else None
    if own_unit == "°C" and re.search(r"° ?f\b|\bdeg ?f\b|fahrenheit", text):
        raise ValueError("its column is in °F. Give warming in °C.")
    if own_unit == "GtC" and re.search(r"\bppmv?\b", text):
        return Stated("ppm", GTC_PER_PPM)
    if not ((own := _MASS.search(_plain(own_unit))) and (found := _mass_in(text))):
        return None
    ratio = _tons_of_co2(found, own["gas"]) / _tons_of_co2(own, own["gas"])
    if own_unit.startswith("USD per"):
        return Stated(f"USD per {found[0]}", 1 / ratio)
    if "per trillion" in own_unit:
        money = re.search(rf"(?:/|per) ?(?:({_COUNT})s? ?)?(?:\d{{4}} ?)?(?:us ?)?(?:\$|usd|dollar)", text)
        if not money:
            raise ValueError(f"its title does not say per how many dollars. Give it in {own_unit}, and say so.")
        return Stated(f"{found[0]} {money[0]}", ratio * 1e12 / _COUNTS.get(money[1], 1.0))
    return Stated(found[0], ratio)


def known_unit(unit: str, own_unit: str) -> Stated | None:
    """For a cell that holds a unit and nothing else. None, unless every part of it is understood."""
    text = re.sub(r"\s*(/ ?|per )(yr|year|a)$|\s*(yr|a)-1$", "", _plain(unit)).strip()
    plain = _PLAIN_UNITS.get(own_unit.removesuffix("per year").strip(), {})
    if text in plain:
        return Stated(unit, plain[text])
    with suppress(ValueError):
        if stated := stated_unit(text, own_unit):
            rest = _MASS.sub("", text) if own_unit != "billions" else text
            allowed = "people|persons?|inhabitants|of" if own_unit == "billions" else "ppmv?"
            if "USD" in own_unit:
                allowed = r"us ?\$|usd|\$|dollars?|per|/|\d{4}"
            has_money = "USD" not in own_unit or re.search(r"\$|usd|dollar", rest)
            if has_money and not re.sub(rf"({_COUNT})s?|{allowed}|\s", "", rest):
                return stated._replace(words=unit)
    return None


def _plain(title: str) -> str:
    return unicodedata.normalize("NFKC", title).lower().replace("_", " ")


def _mass_in(text: str) -> re.Match[str] | None:
    """A lone t is as likely to mean time, as in E(t)."""
    masses = (one for one in _MASS.finditer(text) if one[0] != "t" or text[: one.start()].endswith(("/", "per ")))
    return max(masses, key=lambda one: bool(one["gas"]), default=None)


def _tons_of_co2(mass: re.Match[str], usual_gas: str) -> float:
    tons = _GRAMS[mass["grams"]] if mass["grams"] else _TONS[mass["tons"]]
    is_carbon = (mass["gas"] or usual_gas) in ("c", "carbon")
    return tons * _COUNTS.get(mass["count"], 1.0) * (GTCO2_PER_GTC if is_carbon else 1)
