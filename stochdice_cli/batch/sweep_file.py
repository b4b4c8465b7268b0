"""Reads a sweep file, and validates every row before any of them runs."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated

from stochdice_cli.batch.sweep import Sweep
from stochdice_cli.errors import InputError
from stochdice_cli.reading.document import Entry, read_mapping
from stochdice_cli.reading.finding import find_file, wrong_sort
from stochdice_cli.reading.layers import Layer, flatten, linked_file, stack
from stochdice_cli.reading.load import Builder, named_layer
from stochdice_cli.reading.mistakes import Mistakes, Place
from stochdice_cli.reading.nested import mapping_in, section_from
from stochdice_cli.reading.sampling import MAX_RUNS, read_sample
from stochdice_cli.reading.tables import with_table
from stochdice_cli.scenario.schema import DESCRIPTION, NAME, SECTIONS
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import Flag
from stochdice_cli.store.source import Source, changed_source
from stochdice_cli.store.sweep_folder import SweepFolder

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
    header = section_from(_Header, Entry(tree, place), "", mistakes, ("scenario", "set", "grid", "sample")) or _Header()
    base = {}
    if "scenario" in tree and (found := linked_file("scenario", tree["scenario"], "scenario", mistakes, file)):
        base = named_layer(found, mistakes)
    base = stack(base, flatten(mapping_in(tree, "set", mistakes), mistakes))
    grid = _grid(mapping_in(tree, "grid", mistakes), mistakes)
    sample = (
        read_sample(tree["sample"], mistakes, _longest_period(base, grid))
        if mapping_in(tree, "sample", mistakes)
        else {}
    )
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
            values = entry.value if isinstance(entry.value, list) else [entry]
            grid[key] = [with_table(key, value, mistakes) for value in values]
    return grid


def _longest_period(base: Layer, grid: Mapping[str, list[Entry]]) -> int:
    """In years, among the sweep's calibrations."""
    entries: Sequence[Entry | None] = [*grid.get("calibration", ())] or [base.get("calibration")]
    scenarios = (Builder(Mistakes()).build({"calibration": entry} if entry else {}) for entry in entries)
    return max((scenario.period_years for scenario in scenarios if scenario), default=1)
