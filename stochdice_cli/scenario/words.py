"""Users' words: how they are matched, and how messages quote them."""

import difflib
import re
from collections.abc import Iterable


def normal_key(key: object) -> str:
    return re.sub(r"[-\s]+", "_", str(key).strip().lower())


def did_you_mean(word: str, known: Iterable[str]) -> str:
    return suggestion(near_misses(word, known))


def near_misses(word: str, known: Iterable[str]) -> list[str]:
    """Names what the word may be a slip or a short form of. A poor guess is worse than none."""
    word = word.lower()[:100]
    by_lower_case = {name.lower(): name for name in known}
    longer = [name for name in by_lower_case if _parts(word) <= _parts(name)]
    slips = difflib.get_close_matches(word, by_lower_case, n=1, cutoff=0.75 if len(word) < 7 else 0.84)
    return [by_lower_case[name] for name in (longer if 0 < len(longer) <= 3 else slips)]


def suggestion(names: list[str]) -> str:
    return f" Did you mean {' or '.join(names)}?" if names else ""


def _parts(name: str) -> set[str]:
    return set(re.split(r"[-_.]", name))


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed_with_and(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    """Writes a share as a percentage with two significant digits."""
    return f"{float(f'{100 * share:.2g}'):f}".rstrip("0").rstrip(".") + "%"
