"""Stacks files and flags into one set of dotted keys, each remembering who set it. Later layers win."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stochdice_cli.errors import InputError
from stochdice_cli.reading.files.document import NULL_WORDS, Entry, parse, read_mapping, repeated
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.names import Sort, find_file, sort_of, wrong_sort
from stochdice_cli.reading.keys import BRANCHES, TEXT_KEYS, field_for, is_key, parts_of, unknown_key
from stochdice_cli.reading.tables.linked import with_table
from stochdice_cli.reading.tables.rows import with_world_rows
from stochdice_cli.scenario.bundled import bundled_folder
from stochdice_cli.scenario.schema import DEFAULT_CALIBRATION, FILE_NAME
from stochdice_cli.scenario.section import kind_of
from stochdice_cli.scenario.words import normal_key, quoted

Layer = dict[str, Entry]
MAX_EXTENDS = 20
_MITIGATION = "policy.mitigation", "policy.carbon_price"
_PAIRS = _MITIGATION, ("uncertainty.worlds", "uncertainty.sample")
_NOISES = "custom.noise"
_EXCLUDES = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}


class _Ancestry(NamedTuple):
    chain: tuple[Path, ...]  # from the user's file to the one that is being read
    read: list[Path]  # all parents so far. With several for each file, their number could double at every step


def file_layer(file: Path, sort: Sort, mistakes: Mistakes, ancestry: _Ancestry | None = None) -> Layer:
    """A file's keys on top of those of the files it extends."""
    tree = read_mapping(file, mistakes)
    if (found := sort_of(tree)) in ("sweep", "file of targets"):
        raise InputError(wrong_sort(file, found, sort))
    chain, read = ancestry or ((), [])
    return extended_layer(tree, sort, mistakes, _Ancestry((*chain, file), read))


def extended_layer(
    tree: Mapping[str, Entry], sort: Sort, mistakes: Mistakes, ancestry: _Ancestry | None = None
) -> Layer:
    layer = _with_inherited(tree, sort, mistakes, ancestry or _Ancestry((), []))
    if (link := layer.get("calibration")) and link.value is not None:
        calibration = str(link.plain()), link.place.folder
    elif sort == "scenario":
        calibration = DEFAULT_CALIBRATION, bundled_folder("configs")
    else:
        return layer
    return {
        key: entry if entry.place.written_for else entry._replace(place=entry.place._replace(written_for=calibration))
        for key, entry in layer.items()
    }


def _with_inherited(tree: Mapping[str, Entry], sort: Sort, mistakes: Mistakes, ancestry: _Ancestry) -> Layer:
    """Lays a tree over the files that it extends."""
    own = flatten({key: entry for key, entry in tree.items() if key != "extends"}, mistakes)
    given, inherited, (chain, read) = tree.get("extends"), Layer(), ancestry
    links = given.value if given and isinstance(given.value, list) else [given]
    for link in (link for link in links if link and link.value is not None):
        if len(read) > MAX_EXTENDS:
            break
        if not (parent := linked_file("extends", link, sort, mistakes, asking=chain[-1] if chain else None)):
            continue
        read.append(parent)
        if any(parent.samefile(file) for file in chain):
            cycle = " -> ".join(file.name for file in (*chain, parent))
            mistakes.add(link.place, "extends", f"the files form a cycle ({cycle}). Remove one of these lines.")
        elif len(read) > MAX_EXTENDS:
            mistakes.add(link.place, "extends", f"the parents are past the limit of {MAX_EXTENDS} files. Merge some.")
        else:
            before = len(read)
            later = file_layer(parent, sort, mistakes, ancestry)
            inherited = _joined(inherited, later, built_on=set(map(str, read[before:])))
    inherited.pop("name", None)
    return stack(inherited, own)


def _joined(earlier: Layer, later: Layer, built_on: set[str]) -> Layer:
    """Joins two parents. The later one wins, but it may define a custom name anew only if it builds on that name."""
    layer = stack(earlier, later)
    for key, old in earlier.items():
        is_custom = key.startswith(("custom.", "truth.custom."))
        if not is_custom or layer[key] is old or None in (old.value, layer[key].value) or old.place.source in built_on:
            continue
        new = layer[key]
        if key == _NOISES:
            layer[key] = _with_noises_of(old, new)
        elif old.place.objection or _meaning(key, old) != _meaning(key, new):
            layer[key] = _objected(
                new,
                f"{old.place} defines it in another way, and only one of the two parents could keep its own. Give "
                "it in the scenario that extends them. If it stands for two things, rename one in a copy of its file.",
            )
    return layer


def _with_noises_of(earlier: Entry, later: Entry) -> Entry:
    lists = [_meaning(_NOISES, entry) for entry in (earlier, later)]
    if not all(isinstance(names, tuple) for names in lists):  # the mistaken one is reported with its place
        return later if isinstance(lists[0], tuple) else earlier
    return later._replace(value=[Entry(name, later.place) for name in dict.fromkeys(lists[0] + lists[1])])


def _meaning(key: str, entry: Entry) -> Any:
    """Gives a value as its key reads it, so that two spellings of it are equal."""
    field = field_for(key)
    assert field is not None
    try:
        return kind_of(field).read(entry.plain())
    except ValueError:
        return entry.plain()


def _objected(entry: Entry, objection: str) -> Entry:
    return entry._replace(place=entry.place._replace(objection=objection))


def linked_file(key: str, link: Entry, sort: Sort, mistakes: Mistakes, asking: Path | None = None) -> Path | None:
    """The file that an entry names, or None once the mistake is noted."""
    try:
        return find_file(FILE_NAME.read(link.plain()), sort, link.place.folder, asking)
    except (InputError, ValueError) as error:
        is_several = key == "extends" and isinstance(link.value, str) and "," in link.value
        mistakes.add(link.place, key, "for several, write a list in brackets. " * is_several + str(error))
        return None


def flag_layer(setting: str, start: Path, mistakes: Mistakes) -> Layer:
    """The layer of one `--set KEY=VALUE`."""
    place = Place(f"--set {quoted(setting)}", folder=start)
    name, equals, text = (part.strip() for part in setting.partition("="))
    key = normal_key(name)
    if not equals:
        mistakes.add(place, "", "expected KEY=VALUE, as in shock.output_loss=0.1.")
        return {}
    if key not in TEXT_KEYS and text.startswith(("[", "{", "'", '"')):
        return flatten({key: parse(text, place, mistakes)}, mistakes)
    return flatten({key: Entry(None if text in NULL_WORDS else text, place)}, mistakes)


def flatten(tree: Mapping[str, Entry], mistakes: Mistakes) -> Layer:
    layer: Layer = {}
    for key, entry in _leaves(tree, mistakes):
        if problem := clash(key, entry, layer) if is_key(key) else unknown_key(key):
            mistakes.add(entry.place, key, problem)
        else:
            layer[key] = with_file_read(key, entry, mistakes)
    return layer


def with_file_read(key: str, entry: Entry, mistakes: Mistakes) -> Entry:
    """Replaces an entry that names a table by what is in it."""
    read = with_world_rows if key == "uncertainty.worlds" else with_table
    return read(key, entry, mistakes)


def clash(key: str, entry: Entry, layer: Layer) -> str | None:
    """Why a key cannot join those that its file has given already."""
    if key in layer:
        return repeated(layer[key].place)
    if entry.value is not None and key in _EXCLUDES and layer.get(_EXCLUDES[key], (None,))[0] is not None:
        return f"{_EXCLUDES[key]} is given too, and both set the same. Keep one."
    return None


def stack(earlier: Layer, later: Layer) -> Layer:
    layer = earlier | dict(_foreign_policy(earlier, later))
    for key, entry in later.items():
        if field_for(key) is None:  # one year of a path, one key of a sample, or one part of a custom thing
            key, _, part = key.rpartition(".")
            entry = Entry(_as_mapping(key, layer.get(key)) | {part: entry}, entry.place)
        elif key in layer and entry.value is not None and parts_of(key):  # it keeps the parts that are not given again
            entry = Entry(_as_mapping(key, layer[key]) | _as_mapping(key, entry), entry.place)
        if key in _EXCLUDES and entry.value is not None:
            layer.pop(_EXCLUDES[key], None)
        layer[key] = entry
    return layer


def _as_mapping(key: str, entry: Entry | None) -> dict[str, Entry]:
    """Gives a custom thing's parts. One that is given by a single value has only its main part."""
    if entry is None or entry.value is None:
        return {}
    parts = dict(entry.value) if isinstance(entry.value, dict) else dict.fromkeys(parts_of(key)[:1], entry)
    if "bounds" in parts_of(key) and parts.keys() >= {"low", "high"}:  # or they would outlast later bounds
        parts["bounds"] = Entry([parts.pop("low"), parts.pop("high")], entry.place)
    return parts


def _foreign_policy(earlier: Layer, later: Layer) -> Iterator[tuple[str, Entry]]:
    """Objects to an earlier file's policy path, if a later layer changes the calibration that it was made for."""
    old = earlier.get("calibration")
    new = later.get("calibration")
    if not (old and new) or str(old.value).lower() == str(new.value).lower():
        return
    for key in _MITIGATION:
        if key in earlier and isinstance(earlier[key].value, dict) and earlier[key].place.source == old.place.source:
            objection = (
                f"this path was written for {old.value}, in its years and its dollars, and is not the same policy "
                f"under {new.value}. Give {key} anew."
            )
            yield key, _objected(earlier[key], objection)


def _leaves(tree: Mapping[str, Entry], mistakes: Mistakes) -> Iterator[tuple[str, Entry]]:
    for name, entry in tree.items():
        if name == "$schema":  # how a JSON file tells an editor about its schema
            continue
        if name not in BRANCHES:
            yield name, entry
        elif isinstance(entry.value, dict):
            yield from _leaves({f"{name}.{key}": leaf for key, leaf in entry.value.items()}, mistakes)
        elif entry.value not in (None, []):
            keys = "indented lines of `key: value`, with a space after each colon"
            mistakes.add(entry.place, name, f"is a section, but has {quoted(entry.plain())}. It takes {keys}.")
