"""Reads what a user asks of `dice scc`: the gases, the years of the pulse and the discounting."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from stochdice_cli.errors import InputError
from stochdice_cli.model.gases import CO2, GASES, Gas
from stochdice_cli.scenario.values import YEAR, Number, Share, argument
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted
from stochdice_cli.simulation.chosen_rates import NEAR_TERM_RATES, Discounting, Question

_USUAL_RATES = 0.02, 0.03, 0.05
_RATE = Share(0, 0.2)
_RANGE = re.compile(r"(\d+) *(?:[-–—:]|\.\.|to) *(\d+)")


def read_question(
    gases: Sequence[object],
    years: Sequence[object],
    rates: Sequence[object],
    elasticity: object,
    near_term_rates: Sequence[object],
    last_year: object,
) -> Question:
    """Without years, the question has none: only the scenario knows its first."""
    eta = 0.0 if elasticity is None else argument("elasticity", Number(0, 10), elasticity)
    end = None if last_year is None else argument("last year", YEAR, last_year)
    if elasticity is not None and not rates:
        own = " A near-term rate has an elasticity of its own." if near_term_rates else ""
        raise InputError(f"With an elasticity, each rate is a pure time preference. Give one, such as 1%.{own}")
    chosen = rates if rates or near_term_rates else _USUAL_RATES
    discountings = [Discounting(argument("rate", _RATE, rate), eta) for rate in chosen]
    discountings += map(_near_term, near_term_rates)
    return Question(read_gases(gases), read_years(years), list(dict.fromkeys(discountings)), end)


def refuse_discounting(
    rates: Sequence[object], elasticity: object, near_term_rates: Sequence[object], last_year: object
) -> None:
    if rates or near_term_rates or elasticity is not None or last_year is not None:
        raise InputError(
            "The planner discounts by its own preferences, over the whole horizon. Give no rate, elasticity or last "
            "year with it."
        )


def read_gases(given: Sequence[object]) -> list[Gas]:
    """Reads gases by their formulas or their names. None stands for CO2."""
    known = {normal_key(word): gas for gas in GASES for word in (gas.formula, gas.name)}
    gases = []
    for word in _items(given):
        key = normal_key(normalize("NFKC", word))  # which lowers the digits of CH₄
        if key not in known:
            hint = did_you_mean(key, [word for gas in GASES for word in (gas.formula, gas.name)])
            allowed = ", ".join(f"{gas.formula} ({gas.name})" for gas in GASES)
            raise InputError(f"gas: {quoted(word)} is unknown.{hint} Allowed: {allowed}.")
        gases.append(known[key])
    return list(dict.fromkeys(gases)) or [CO2]


def read_years(given: Sequence[object]) -> list[int]:
    """Reads years, and ranges such as 2020-2080, which have both of their ends."""
    years: list[int] = []
    for word in _items(given):
        ends = _RANGE.fullmatch(word)
        first = argument("year", YEAR, ends[1] if ends else word)
        last = argument("year", YEAR, ends[2] if ends else word)
        if last < first:
            raise InputError(f"year: {word} runs backward. Write {last}-{first}.")
        years += range(first, last + 1)
    return list(dict.fromkeys(years))


def _items(given: Sequence[object]) -> list[str]:
    return [part.strip() for one in given for part in str(one).split(",")]


def _near_term(given: object) -> Discounting:
    rate = round(argument("near-term rate", _RATE, given), 12)
    if rate not in NEAR_TERM_RATES:
        allowed = ", ".join(f"{100 * known:g}%" for known in NEAR_TERM_RATES)
        raise InputError(
            f"near-term rate: the US EPA has no pair for {100 * rate:g}%. Allowed: {allowed}. For another pair, give "
            "a rate and an elasticity."
        )
    return Discounting.near_term(rate)
