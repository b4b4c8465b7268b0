"""Finds a column's unit in all the text that bears on it. Each statement is applied, or is a reason to refuse.

The column's own texts must agree. Prose is applied where it declares a unit, as in `All values in GtC`. Where it only
mentions one, that must make no difference.
"""

import re
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import reduce
from itertools import dropwhile, groupby
from typing import NamedTuple

from stochdice_cli.reading.tables.texts import UNIT_LABEL, Texts
from stochdice_cli.reading.tables.unit_words import Word, plain, words_in
from stochdice_cli.reading.tables.units import AMOUNTS, DIMENSIONS, Conversion, Unit, conversion, unit_in, unit_of
from stochdice_cli.scenario.words import quoted

_BRACKETS = re.compile(r"[(\[{]([^(\[{}\])]*)[}\])]")
_BREAKS = re.compile(r"[;:|\n(\[{}\])]|,(?!000)|(?<!rel)(?<!vs)\. ")
_REMARK = re.compile(
    r"(?:(?:\d[\d.]*+(?:st|nd|rd|th| ?%| ?° ?c| ?ppm)|(?:ssp|rcp|ar|r|v)[-\d.]++|percentile|quantile|median|mean|"
    r"average|scenario|case|variant|high|low|medium|central|upper|lower|bound|baseline|reference|historical|"
    r"projected|projections?|estimates?|total|world|global|annual|discount|rate|0-1)[ -]*+)+|"
    r".* (?:scenario|case|variant|path)"
)
# Alone, these are part of a name, as in `Emissions cap`.
_NAME = re.compile("share|fraction|ratio|bp|people|person|head|cap|years?|period|degree|[a-eg-z1-]")


class _Phrase(NamedTuple):
    unit: Unit
    is_declared: bool = True


def stated_unit(texts: Texts, own: Unit | None, matters: Set[str] | None) -> Unit:
    """Gives the unit that the texts state. `own` is the key's. If it has none, only some aspects matter."""

    def kept(phrases: Iterable[_Phrase], aspects: Set[str] | None = matters) -> list[_Phrase]:
        return [one if aspects is None else one._replace(unit=one.unit.only(aspects)) for one in phrases]

    labelled = (re.fullmatch(rf"{UNIT_LABEL}\s*[:=](.+)", text) for text in (*texts.remarks, *texts.notes))
    units = [_Phrase(unit_in(text)) for text in texts.units or [found[1].strip() for found in labelled if found]]
    titles = kept([*units, *(phrase for title in texts.titles for phrase in _in_title(title, own))])
    remarks = kept(phrase for text in texts.remarks for phrase in _in_prose(text, own))
    notes = kept((phrase for text in texts.notes for phrase in _in_prose(text, own)), matters and matters - {"money"})
    titled = _joined(titles)
    unit = titled & _joined(remarks)
    if own and not unit.aspects and not units:  # a bare `in millions` may mean another column
        unit = _joined(phrase for phrase in notes if phrase.unit.only({*DIMENSIONS, "dollars"}).aspects)
    if own and "mass" in own.aspects and "gas" not in unit.aspects:
        unit &= _gas_in_name([*texts.titles, *texts.remarks], unit, own)
    found = conversion(unit, own)
    is_whole = bool(units) or _is_whole(titled, own)
    for phrase in (*titles, *remarks, *notes):
        news = phrase.unit.only({"dollars", "gas"}) if is_whole else phrase.unit
        if _tried(unit._replace(aspects=unit.aspects | news.aspects | titled.aspects), own) != found:
            raise ValueError(f"{quoted(phrase.unit.text)} may or may not be its unit")
    return unit


def _joined(phrases: Iterable[_Phrase]) -> Unit:
    return reduce(Unit.__and__, (phrase.unit for phrase in phrases if phrase.is_declared), Unit())


def _tried(unit: Unit, own: Unit | None) -> Conversion | None:
    try:
        return conversion(unit, own)
    except ValueError:
        return None


def _is_whole(unit: Unit, own: Unit | None) -> bool:
    needed = own.powers().keys() - {"time", "period"} if own else set()
    return bool(unit.aspects) and (needed <= unit.aspects.keys() or (needed == {"people"} and "scale" in unit.aspects))


def _gas_in_name(names: Sequence[str], unit: Unit, own: Unit) -> Unit:
    """Gives the gas of `CO2 emissions (Gt)`. People say `carbon emissions` of both carbon and CO2."""
    gases = [word for name in names for word in words_in(plain(name)) if word.kind in ("gas", "other gas")]
    is_amount = "mass" in _counted(unit)
    if is_amount and own.size("gas") == 1 and any(word.size != 1 for word in gases):
        raise ValueError(f"{quoted(unit.text)} could be of carbon or of CO2")
    return _joined(_Phrase(unit_of([word])) for word in gases if is_amount or word.kind == "other gas")


def _in_title(title: str, own: Unit | None) -> Iterator[_Phrase]:
    title = plain(title)
    asides = _BRACKETS.findall(title)
    if own and "money" in own.aspects:  # no list of currencies is complete
        asides += re.findall(r" in (\w+)$", title)
    for part in (part.strip() for aside in asides for part in _BREAKS.split(aside)):
        words = words_in(part)
        is_quantity = own is None and any(word.kind == "figure" for word in words)
        if re.fullmatch(r"(19|20)\d\d", part):
            yield _Phrase(unit_in(f"{part} prices")._replace(text=part), is_declared=False)
        elif not (is_quantity or _REMARK.fullmatch(part)):
            unit = unit_of(words)
            yield _Phrase(unit, "fault" not in unit.aspects or bool(unit.aspects.keys() - {"fault", "gas"}))
    for part in _BREAKS.split(_BRACKETS.sub(";", title)):
        yield from (phrase for _, phrase in _runs(words_in(part.strip()), own))


def _in_prose(text: str, own: Unit | None) -> Iterator[_Phrase]:
    text = plain(text)
    for part in map(str.strip, _BREAKS.split(text)):
        words = words_in(part)
        for run, (unit, can_declare) in _runs(words, own):
            if own and _counted(unit) and not _counted(unit) & _counted(own):
                unit = unit.only({"dollars", "currency"} if "money" in own.aspects else ())
            # A lone word may be a name, as MT is Malta's.
            stands_apart = len(run) == len(words) and (part != text or len(run) > 1)
            yield _Phrase(unit, can_declare and (stands_apart or run[0].text == "in"))


def _counted(unit: Unit) -> set[str]:
    """Names what a unit counts, leaving out what it divides by."""
    same = {"currency": "money", "concentration": "mass"}
    return {same.get(name, name) for name, word in unit.only({*DIMENSIONS, *same}).aspects.items() if word.power > 0}


def _runs(words: Sequence[Word], own: Unit | None) -> Iterator[tuple[list[Word], _Phrase]]:
    """Yields each run of a unit's words that can bear on the key, and what it says."""

    def belongs(index: int) -> bool:
        """An unknown word after `per` does, and so does the EJ of EJ/yr."""
        kind, text, *_ = words[index]
        is_divided = "/" in [word.text for word in words[index + 1 : index + 2]]
        divides = index > 0 and words[index - 1].kind == "per"
        return kind not in ("unknown", "figure") or divides or (kind == "unknown" and len(text) <= 3 and is_divided)

    for is_run, group in groupby(range(len(words)), belongs):
        if not is_run:
            continue
        indices = list(group)
        run = list(dropwhile(lambda word: word.kind.endswith("gas"), (words[index] for index in indices)))
        if not any(word.kind == "money" for word in run):
            run = [word for word in run if word.kind != "year"]
        telling = [word.text for word in run if word.kind != "filler"]
        is_name = len(telling) == 1 and _NAME.fullmatch(telling[0])
        is_quantity = indices[0] > 0 and words[indices[0] - 1].kind == "figure"
        unit = unit_of(run)
        aspects = unit.aspects.keys()
        # A quantity such as `5%` states no unit, but `1 GtC` hints at one.
        if not is_name and aspects & _bearing_on(own) and (not is_quantity or aspects >= {"mass", "gas"}):
            yield run, _Phrase(unit, is_declared=not is_quantity)


def _bearing_on(own: Unit | None) -> set[str]:
    dimensions = own.powers() if own else {"money": 1}
    aspects = {"ratio", "index", *dimensions}
    if "money" in dimensions:
        aspects |= {"currency", "nominal", "dollars"}
    if dimensions.keys() & AMOUNTS:
        aspects |= {"scale", "people"}
    if dimensions.get("mass") == 1 or dimensions.keys() & {"time", "period"}:
        aspects |= {"time", "period", "concentration"}
    return aspects
