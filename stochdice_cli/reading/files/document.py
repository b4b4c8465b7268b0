"""Parses YAML or JSON into a tree that remembers its lines.

Scalars stay text: the key that receives one decides what it means, so `1e-3`, `010` and `no` hold no surprises.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import yaml

from stochdice_cli.errors import InputError
from stochdice_cli.notices import muted, warn
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.text import read_text
from stochdice_cli.scenario.words import normal_key

MAX_DEPTH = 20
MAX_VALUES = 20_000
NULL_WORDS = ("", "~", "null", "Null", "NULL")
_TAGS = re.compile(r"tag:yaml\.org,2002:(str|int|float|null|seq|map)")
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels. Flatten it."
_TOO_MANY = f"more than the limit of {MAX_VALUES:,} values, with aliases written out. Use fewer."
_COMMA_ADVICE = "looks like a decimal comma. Write a point, as in 0.05, and put a space after each comma of a list."
_OTHER_KINDS = {
    ".gms": "a GAMS program, which dice does not run. Its parameters have keys, listed by GAMS name in docs/keys.md",
    **dict.fromkeys(
        [".csv", ".tsv", ".xlsx", ".xls", ".ods"], "a table, which a scenario can name under trends or policy"
    ),
    **dict.fromkeys([".py", ".jl", ".m", ".r", ".f90", ".ipynb"], "a program, which dice does not run"),
    **dict.fromkeys([".toml", ".ini", ".xml"], "in another format than YAML or JSON"),
    ".h5": "a stored result, whose scenario `dice show` prints",
}


class Bulk(ABC):
    """A value with too many numbers to give each an entry."""

    @abstractmethod
    def plain(self) -> Any: ...


class Entry(NamedTuple):
    """A value and where it was written. Lists and mappings hold further entries."""

    value: Any
    place: Place

    def plain(self) -> Any:
        if isinstance(self.value, Bulk):
            return self.value.plain()
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        return [entry.plain() for entry in self.value] if isinstance(self.value, list) else self.value


def entry_from(value: Any, place: Place) -> Entry:
    """The tree for a value that came from Python."""
    if isinstance(value, Mapping):
        entries = {normal_key(key): entry_from(item, place._replace(spelling=str(key))) for key, item in value.items()}
        return Entry(entries, place)
    if hasattr(value, "tolist"):
        value = value.tolist()
    return Entry(
        [entry_from(item, place) for item in value] if isinstance(value, list | tuple | range) else value, place
    )


def read_mapping(file: Path, mistakes: Mistakes) -> dict[str, Entry]:
    """The top level of a file. Mistakes that leave the rest readable are only collected."""
    place = Place(str(file), folder=file.parent)
    if kind := _OTHER_KINDS.get(file.suffix.lower()):
        with suppress(InputError), muted():  # whatever its name, a file of keys is read as one
            known = parse(read_text(file), place, Mistakes()).value
            kind = "" if isinstance(known, dict) and all(re.fullmatch(r"[$\w.]+", key) for key in known) else kind
    if kind:
        raise InputError(
            f"{file} is {kind}. A scenario is a YAML file of keys, as `dice show deterministic` prints one."
        )
    root = parse(read_text(file), place, mistakes, numbered=True)
    if not root.value:
        warn(f"{file} is empty but for any comments, so it sets no keys.")
    if root.value is not None and not isinstance(root.value, dict):
        mistakes.add(root.place, "", "expected lines of `key: value`, with a space after each colon.")
        raise mistakes.error()
    return root.value or {}


def parse(text: str, place: Place, mistakes: Mistakes, *, numbered: bool = False) -> Entry:
    builder = _TreeBuilder(place, mistakes, numbered)
    before = len(mistakes)
    text = builder.without_tabs(_without_fences(text))
    has_tabs = len(mistakes) > before
    try:
        return builder.document(yaml.compose_all(text, _Loader))
    except _PastLimit as limit:
        builder.give_up(*limit.args)
    except yaml.MarkedYAMLError as error:
        if has_tabs:  # their width was only a guess
            raise mistakes.error() from None
        builder.give_up(*_syntax_mistake(text, error))
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        builder.give_up(line, "holds a character that is not text. Save the file as UTF-8.")
    except (ValueError, OverflowError):
        builder.give_up(None, "holds a backslash escape that names no character. Use single quotes around that text.")


def _syntax_mistake(text: str, error: yaml.MarkedYAMLError) -> tuple[int | None, str]:
    """Gives the line and the problem. A bracket or a quote that is never closed is at fault where it opens."""
    at_fault = error.problem_mark
    advice = "Check the indentation, brackets and colons, and put text with any of : # [ { % * & in quotes."
    if at_fault and text.startswith("\t", at_fault.index):
        advice = "YAML allows no tabs here: use spaces."
    start = error.context_mark
    if start and (isinstance(error, yaml.scanner.ScannerError) or text.startswith(("[", "{"), start.index)):
        at_fault = start
    if start and isinstance(error, yaml.composer.ComposerError):
        advice = f"Line {start.line + 1} has an anchor of the same name. Give each its own."
    return at_fault.line + 1 if at_fault else None, f"not valid YAML ({error.problem}). {advice}"


class _PastLimit(Exception):
    """Has the line and the problem."""


class _Loader(yaml.BaseLoader):
    """Gives no scalar a type, and stops early in a file that is too large."""

    nodes = 0
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.nodes += 1
        if self.nodes > MAX_VALUES or self.depth > MAX_DEPTH:
            raise _PastLimit(self.line + 1, _TOO_MANY if self.nodes > MAX_VALUES else _TOO_DEEP)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _without_fences(text: str) -> str:
    """Blanks the fences of a block that was pasted from Markdown. The lines keep their numbers."""
    fences = list(re.finditer(r"(?m)^ *(```|~~~)+ *\w* *$", text))
    # An indented fence below the first key belongs to a description.
    if not fences or (fences[0][0].startswith(" ") and re.search(r"(?m)^ *[^#\s]", text[: fences[0].start()])):
        return text
    for fence in (fences[-1], fences[0]) if len(fences) > 1 else fences:
        text = text[: fence.start()] + text[fence.end() :]
    return text


class _TreeBuilder:
    def __init__(self, place: Place, mistakes: Mistakes, numbered: bool) -> None:
        self.source, self.mistakes, self.numbered = place, mistakes, numbered
        self.values = 0
        self.top_line = 1  # of the outermost key under way. An alias has only the lines of what it repeats

    def at(self, line: int | None) -> Place:
        return self.source._replace(line=line) if self.numbered else self.source

    def give_up(self, line: int | None, problem: str) -> NoReturn:
        self.mistakes.add(self.at(line), "", problem)
        raise self.mistakes.error() from None

    def without_tabs(self, text: str) -> str:
        if text.lstrip().startswith("{"):  # JSON may be indented with tabs
            return text.replace("\t", " ")
        lines = [line.rstrip(" \t") for line in text.split("\n")]
        for index, line in enumerate(lines):
            if "\t" in line[: len(line) - len(line.lstrip())] or re.match(r" *[\w.-]+: *\t+ *[^#\s]", line):
                if not line.lstrip().startswith("#"):
                    self.mistakes.add(self.at(index + 1), "", "YAML allows no tab here. Replace it with spaces.")
                lines[index] = line.replace("\t", "  ")
        return re.sub(r"(?<![ \t])[ \t]++#", lambda gap: gap[0].replace("\t", " "), "\n".join(lines))

    def document(self, nodes: Iterable[yaml.Node]) -> Entry:
        root = Entry(None, self.source)
        for node in nodes:
            entry = self.entry(node, depth=0)
            if entry.value is not None and root.value is not None:
                self.give_up(_line(node), "a second document starts here. Remove the `---` before it.")
            root = root if entry.value is None else entry
        return root

    def entry(self, node: yaml.Node, depth: int) -> Entry:
        """Writes out any aliases, so the limits are checked once more."""
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            self.give_up(self.top_line, _TOO_MANY if self.values > MAX_VALUES else _TOO_DEEP)
        if not _TAGS.fullmatch(node.tag):
            self.give_up(_line(node), f"the tag {node.tag} is not allowed. Remove it, or put the text in quotes.")
        value: object
        if isinstance(node, yaml.ScalarNode):
            # JSON writes some characters as two escapes.
            text = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            value = None if node.style is None and text in NULL_WORDS else text
        elif isinstance(node, yaml.SequenceNode):
            value = self.sequence(node.value, depth)
        else:
            value = self.mapping(node.value, depth)
        return Entry(value, self.at(_line(node)))

    def sequence(self, items: list[yaml.Node], depth: int) -> list[Entry]:
        pairs = list(pairwise(item for item in items if isinstance(item, yaml.ScalarNode)))
        touching = [(left, right) for left, right in pairs if right.start_mark.index - left.end_mark.index == 1]
        for left, right in touching:
            # [1,2,3] and [2020,2050] are lists, but [0,05] and [2,5, 3,1] are decimals.
            decimal = re.fullmatch(r"-?\d{1,3},\d+%?", written := f"{left.value},{right.value}")
            if decimal and (len(touching) < len(pairs) or re.match(r"0\d", right.value)):
                self.mistakes.add(self.at(_line(left)), "", f"{written} {_COMMA_ADVICE}")
        return [self.entry(item, depth + 1) for item in items]

    def mapping(self, pairs: list[tuple[yaml.Node, yaml.Node]], depth: int) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        merged: dict[str, Entry] = {}
        for key_node, value_node in pairs:
            if depth == 0:
                self.top_line = _line(key_node)
            name, place = self.entry(key_node, depth + 1)
            value = self.entry(value_node, depth + 1).value
            if not isinstance(name, str):
                self.give_up(_line(key_node), "a key is missing or is not a word. Write `key: value`.")
            key = normal_key(name)
            if key == "<<" and isinstance(value, dict):
                merged |= value
            elif key == "<<" and isinstance(value, list) and all(isinstance(item.value, dict) for item in value):
                for item in reversed(value):  # the first of them wins
                    merged |= item.value
            elif value is None and entries and re.fullmatch(r"\d{1,3}%?|0\d+", key):
                last_key, last = next(reversed(entries.items()))
                self.mistakes.add(place, last_key, f"{last.plain()},{key} {_COMMA_ADVICE}")
            elif key in entries:
                self.mistakes.add(place, key, repeated(entries[key].place))
            else:
                entries[key] = Entry(value, place._replace(spelling=name))
        return merged | entries


def repeated(first: Place) -> str:
    return f"repeated{f' from line {first.line}' if first.line else ''}. Keep one of the two."


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line + 1)
