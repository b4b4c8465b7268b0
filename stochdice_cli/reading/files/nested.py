"""Reads the mappings inside sweeps and `uncertainty`, whose keys are not a scenario's."""

from collections.abc import Mapping
from typing import TypeVar

from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.scenario.section import Section, kind_of
from stochdice_cli.scenario.words import did_you_mean

SomeSection = TypeVar("SomeSection", bound=Section)


def mapping_in(tree: Mapping[str, Entry], name: str, mistakes: Mistakes) -> dict[str, Entry]:
    entry = tree.get(name)
    if entry and isinstance(entry.value, dict):
        return entry.value
    if entry and entry.value is not None:
        mistakes.add(entry.place, name, "takes indented lines of `key: value`.")
    return {}


def section_from(
    model: type[SomeSection], entry: Entry, name: str, mistakes: Mistakes, more: tuple[str, ...] = ()
) -> SomeSection | None:
    """Validates a mapping against a model. The keys in `more` are read elsewhere."""
    known, before, values = [*model.model_fields, *more], len(mistakes), {}
    if not isinstance(entry.value, dict):
        mistakes.add(entry.place, name, f"takes a mapping with the keys {', '.join(known)}.")
        return None
    for key, item in entry.value.items():
        try:
            if key not in known:
                raise ValueError(f"unknown key.{did_you_mean(key, known)} Allowed here: {', '.join(known)}.")
            if key not in more:
                values[key] = kind_of(model.model_fields[key]).read(item.plain())
        except ValueError as error:
            mistakes.add(item.place, f"{name}.{key}" if name else key, str(error))
    for key, field in model.model_fields.items():
        if field.is_required() and key not in entry.value:
            mistakes.add(entry.place, name, f"needs `{key}`. Allowed: {kind_of(field).allowed}.")
    return model(**values) if len(mistakes) == before else None
