"""Reads a sweep file, and validates every row before any of them runs."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, TypeVar

import numpy as np

from stochdice_cli.batch.sampling import MAX_RUNS, Distribution, Sample, draw
from stochdice_cli.batch.sweep import Drawn, Sweep
from stochdice_cli.errors import InputError
from stochdice_cli.reading.conflicts import DURATIONS
from stochdice_cli.reading.document import Entry, read_mapping
from stochdice_cli.reading.finding import find_file, wrong_sort
from stochdice_cli.reading.keys import known_keys
from stochdice_cli.reading.layers import Layer, flatten, linked_file, stack
from stochdice_cli.reading.load import Builder, named_layer
from stochdice_cli.reading.mistakes import Mistakes, Place
from stochdice_cli.scenario.schema import DESCRIPTION, NAME, SECTIONS
from stochdice_cli.scenario.section import Section, about, kind_of
from stochdice_cli.scenario.values import Either, Flag, Number, Whole
from stochdice_cli.scenario.words import did_you_mean
from stochdice_cli.store.source import Source, changed_source
from stochdice_cli.store.sweep_folder import SweepFolder

Model = TypeVar("Model", bound=Section)
_ENOUGH_MISTAKES = 10
_log = logging.getLogger(__name__)


class _Header(Section):
    name: Annotated[str, NAME] = about("Name of the sweep; unset, the file's stem", default="")
    description: Annotated[str, DESCRIPTION] = about("What the sweep is for", default="")
    keep_runs: Annotated[bool, Flag()] = about("Keep each run's full files", default=False)


def load_sweep(source: str) -> Sweep:
    sweep = read_sweep(source)
    mistakes = sweep.builder.mistakes
    for row in sweep.rows:
        sweep.build(row)
        if len(mistakes) >= _ENOUGH_MISTAKES:
            break
    mistakes.raise_if_any()
    return sweep


def read_sweep(source: str) -> Sweep:
    """Its rows are not validated yet."""
    file, mistakes = find_file(source, "sweep"), Mistakes()
    tree, place = read_mapping(file, mistakes), Place(str(file), folder=file.parent)
    if tree.keys() & {"extends", "calibration", *SECTIONS} and not tree.keys() & {"grid", "sample"}:
        raise InputError(wrong_sort(source, "scenario", "sweep"))
    header = _section(_Header, Entry(tree, place), "", mistakes, ("scenario", "set", "grid", "sample")) or _Header()
    base = {}
    if "scenario" in tree and (found := linked_file("scenario", tree["scenario"], "scenario", mistakes, file)):
        base = named_layer(found, mistakes)
    base = stack(base, flatten(_mapping(tree, "set", mistakes), mistakes))
    grid = _grid(_mapping(tree, "grid", mistakes), mistakes)
    sample = _sample(tree, mistakes, _longest_period(base, grid))
    for key in grid.keys() & sample.keys():
        mistakes.add(sample[key].place, key, "is in both the grid and the sample. Keep one.")
    if {"policy.mitigation", "policy.carbon_price"} <= {".".join(key.split(".")[:2]) for key in (*grid, *sample)}:
        mistakes.add(place, "policy", "mitigation and carbon_price are both swept, and both set mitigation. Keep one.")
    if not (grid or sample or mistakes):
        mistakes.add(place, "", "nothing is swept. Add a `grid` or a `sample` section.")

    written = Entry(tree, place).plain()
    sweep = Sweep(header.name or file.stem, header.keep_runs, base, grid, sample, Builder(mistakes), written)
    if (count := sweep.count) > MAX_RUNS:
        mistakes.add(tree["grid"].place, "grid", f"{count:,} runs are past the limit of {MAX_RUNS:,}. Split the sweep.")
        raise mistakes.error()
    return sweep


def note_if_outdated(folder: SweepFolder) -> None:
    def still_gives_it(source: Source) -> bool:
        return read_sweep(source.file).definition() == stored

    with suppress(OSError, ValueError):
        stored = folder.definition_file.read_text(encoding="utf-8")
        if source := changed_source(folder.folder, still_gives_it):
            _log.warning(
                f"{source.file}, or a file that it uses, has changed since {folder.folder} was run. "
                "These are the earlier results: run `dice sweep` again for new ones."
            )


def _grid(tree: Mapping[str, Entry], mistakes: Mistakes) -> dict[str, list[Entry]]:
    grid = {}
    for key, entry in flatten(tree, mistakes).items():
        if entry.value in (None, []):
            mistakes.add(entry.place, key, "has no values. Give a list, as in [0.05, 0.1].")
        else:
            grid[key] = entry.value if isinstance(entry.value, list) else [entry]
    return grid


def _longest_period(base: Layer, grid: Mapping[str, list[Entry]]) -> int:
    """In years, among the sweep's calibrations."""
    entries: Sequence[Entry | None] = [*grid.get("calibration", ())] or [base.get("calibration")]
    scenarios = (Builder(Mistakes()).build({"calibration": entry} if entry else {}) for entry in entries)
    return max((scenario.period_years for scenario in scenarios if scenario), default=1)


def _sample(tree: Mapping[str, Entry], mistakes: Mistakes, period_years: int) -> dict[str, Drawn]:
    if not (section := _mapping(tree, "sample", mistakes)):
        return {}
    sample = _section(Sample, tree["sample"], "sample", mistakes, ("keys",))
    before, entries = len(mistakes), flatten(_mapping(section, "keys", mistakes), mistakes)
    if not entries and len(mistakes) == before:
        mistakes.add(tree["sample"].place, "sample", "needs `keys`: a distribution for each key to draw.")
    distributions = {}
    for key, entry in entries.items():
        distribution = _section(Distribution, entry, key, mistakes)
        if key in known_keys() and not isinstance(kind_of(known_keys()[key]), Number | Either):
            mistakes.add(entry.place, key, "is not a number, so it cannot be drawn. Put it in the grid.")
        elif distribution and (problem := distribution.problem()):
            mistakes.add(entry.place, key, problem)
        elif distribution:
            distributions[key] = distribution
    if not (sample and distributions):
        return {}
    drawn = {}
    for key, values in draw(sample, distributions).items():
        kind = kind_of(known_keys()[key if key in known_keys() else key.rpartition(".")[0]])
        number = kind.level if isinstance(kind, Either) else kind
        assert isinstance(number, Number)
        if isinstance(number, Whole):
            step = period_years if key in DURATIONS else 1
            values = step * np.round(values / step)
        if (outside := (values < number.low) | (values > number.high)).any():
            problem = f"{outside.sum():,} draws, such as {values[outside][0]:.4g}, are outside {number.allowed}."
            mistakes.add(entries[key].place, key, f"{problem} Bound the distribution with low and high.")
        else:
            drawn[key] = Drawn(values, entries[key].place)
    return drawn


def _mapping(tree: Mapping[str, Entry], name: str, mistakes: Mistakes) -> dict[str, Entry]:
    entry = tree.get(name)
    if entry and isinstance(entry.value, dict):
        return entry.value
    if entry and entry.value is not None:
        mistakes.add(entry.place, name, "takes indented lines of `key: value`.")
    return {}


def _section(
    model: type[Model], entry: Entry, name: str, mistakes: Mistakes, more: tuple[str, ...] = ()
) -> Model | None:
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
