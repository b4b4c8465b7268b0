"""Values that count per period, and so change their meaning under a calibration with another step."""

from collections.abc import Iterator

from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.keys import field_for
from stochdice_cli.scenario.section import note


def keys_per_period(key: str, entry: Entry) -> Iterator[str]:
    """Yields the keys that count per period: this one, or those inside worlds and samples. Zero suits any step."""
    if (field := field_for(key)) and "period" in note(field, "unit"):
        if not _is_nothing(entry.value):
            yield key
    elif key.startswith("uncertainty.") or key == "parameters" or key.isdecimal() or key == "keys":
        inside = entry.value.items() if isinstance(entry.value, dict) else ()
        for name, item in enumerate(entry.value) if isinstance(entry.value, list) else inside:
            yield from keys_per_period(f"parameters.{name}" if key == "parameters" else str(name), item)


def _is_nothing(value: object) -> bool:
    return value is None or not str(value).strip("0.% ")


def period_words(years: int) -> str:
    return "one year" if years == 1 else f"{years} years"
