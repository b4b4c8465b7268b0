"""Reads a sweep file, and validates every row before any of them runs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from stochdice_cli.batch.columns import column_called, reports, why_unreported
from stochdice_cli.batch.grids import keys_of, read_grid
from stochdice_cli.batch.sweep import Sweep
from stochdice_cli.errors import InputError
from stochdice_cli.notices import warn
from stochdice_cli.reading.files.document import Entry, entry_from, read_mapping
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.names import find_file, sort_of, wrong_sort
from stochdice_cli.reading.files.nested import mapping_in, section_from
from stochdice_cli.reading.layers import Layer, flatten, linked_file, stack
from stochdice_cli.reading.load import Builder, named_layer
from stochdice_cli.reading.samples.distributions import MAX_RUNS, read_sample
from stochdice_cli.reading.tables.rows import Titles, rows_in
from stochdice_cli.scenario.schema import DESCRIPTION, NAME, SECTIONS
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import Flag
from stochdice_cli.store.source import Source, changed_source
from stochdice_cli.store.sweep_folder import SweepFolder

_ENOUGH_MISTAKES = 10
_READ_APART = "scenario", "set", "grid", "sample", "rows", "report"


class _SweepSettings(Section):
    name: Annotated[str, NAME] = about("Name of the sweep; unset, the file's stem", default="")
    description: Annotated[str, DESCRIPTION] = about("What the sweep is for", default="")
    keep_runs: Annotated[bool, Flag()] = about("Keep each run's full files", default=False)


def load_sweep(source: str | Mapping[str, Any]) -> Sweep:
    sweep = read_sweep(source)
    mistakes, unreported = sweep.builder.mistakes, dict(sweep.reported)
    for row in sweep.rows:
        if (scenario := sweep.build(row)) and unreported:
            unreported = {column: place for column, place in unreported.items() if not reports(scenario, column)}
        if len(mistakes) >= _ENOUGH_MISTAKES:
            break
    for column, place in unreported.items() if scenario and not mistakes else ():
        assert scenario is not None
        mistakes.add(place, "report", why_unreported(column, scenario))
    mistakes.raise_if_any()
    return sweep


def read_sweep(source: str | Mapping[str, Any], start: Path = Path()) -> Sweep:
    """Reads a sweep without validating its rows. A relative name counts from the folder `start`."""
    file, mistakes = None if isinstance(source, Mapping) else find_file(source, "sweep", start), Mistakes()
    place = Place(str(file), folder=file.parent) if file else Place("sweep")
    tree = read_mapping(file, mistakes) if file else entry_from(source, place).value
    if tree.keys() & {"extends", "calibration", *SECTIONS} and not tree.keys() & {"grid", "sample", "rows"}:
        raise InputError(wrong_sort(str(source) if file else "This", "scenario", "sweep"))
    if sort_of(tree) == "file of targets":
        raise InputError(wrong_sort(str(source) if file else "This", "file of targets", "sweep"))
    settings = section_from(_SweepSettings, Entry(tree, place), "", mistakes, _READ_APART) or _SweepSettings()
    base = base_of(tree, file, mistakes)
    grid = read_grid(mapping_in(tree, "grid", mistakes), mistakes, file)
    if "scenario" in tree and "scenario" in grid:
        mistakes.add(tree["scenario"].place, "scenario", "is in the grid too. Keep one.")
    sample = (
        read_sample(tree["sample"], mistakes, _longest_period(base, grid))
        if mapping_in(tree, "sample", mistakes)
        else {}
    )
    listed = _rows(tree["rows"], mistakes) if "rows" in tree and tree["rows"].value is not None else []
    if listed and sample:
        mistakes.add(tree["rows"].place, "rows", "takes the place of a sample. Keep one of the two.")
    gridded = {own for key, values in grid.items() for own in keys_of(key, values)}
    for key in gridded & {key for layer in listed for key in layer}:
        mistakes.add(tree["rows"].place, key, "is in both the grid and the rows. Keep one.")
    for key in gridded & sample.keys():
        mistakes.add(sample[key].place, key, "is in both the grid and the sample. Keep one.")
    if {"policy.mitigation", "policy.carbon_price"} <= {".".join(key.split(".")[:2]) for key in (*grid, *sample)}:
        mistakes.add(place, "policy", "mitigation and carbon_price are both swept, and both set mitigation. Keep one.")
    if not (grid or sample or listed or mistakes):
        mistakes.add(place, "", "nothing is swept. Add a `grid`, a `sample` or `rows`.")

    written = Entry(tree, place).plain()
    sweep = Sweep(
        name=settings.name or (file.stem if file else "sweep"),
        keep_runs=settings.keep_runs,
        base=base,
        grid=grid,
        reported=_report(tree.get("report"), mistakes),
        sample=sample,
        listed=listed,
        builder=Builder(mistakes),
        written=written,
        has_checks="rows" in tree and _is_by_name(tree["rows"]),
    )
    if (count := sweep.count) > MAX_RUNS:
        mistakes.add(
            place, "grid" if grid else "rows", f"{count:,} runs are past the limit of {MAX_RUNS:,}. Split the sweep."
        )
        raise mistakes.error()
    return sweep


def note_if_outdated(folder: SweepFolder) -> None:
    def still_gives_it(source: Source, start: Path) -> bool:
        return read_sweep(source.file, start).definition() == stored

    with suppress(OSError, ValueError):
        stored = folder.definition_file.read_text(encoding="utf-8")
        if source := changed_source(folder.folder, still_gives_it):
            warn(
                f"{source.file}, a file that it uses, or their meaning has changed since {folder.folder} was run. "
                "These are the earlier results: run `dice sweep` again for new ones."
            )


def _rows(given: Entry, mistakes: Mistakes) -> list[Layer]:
    if isinstance(given.value, list) and all(isinstance(row.value, dict) for row in given.value):
        return [flatten(row.value, mistakes) for row in given.value]
    if not _is_by_name(given):
        return rows_in("rows", given, Titles(MAX_RUNS), mistakes)
    layers = []
    for key, row in given.value.items():
        keys = flatten(mapping_in(given.value, key, mistakes), mistakes)
        if "name" in keys:
            mistakes.add(keys["name"].place, "name", "this row has its name already. Remove this key.")
        layers.append({"name": Entry(row.place.spelling, row.place)} | keys)
    return layers


def _is_by_name(rows: Entry) -> bool:
    """Tells a mapping from names to keys from one that names a file."""
    return isinstance(rows.value, dict) and any(
        isinstance(row.value, dict) for key, row in rows.value.items() if key != "where"
    )


def base_of(tree: Mapping[str, Entry], file: Path | None, mistakes: Mistakes) -> Layer:
    """Reads the keys that all runs share, from `scenario` and `set`."""
    base = {}
    if "scenario" in tree and (found := linked_file("scenario", tree["scenario"], "scenario", mistakes, file)):
        base = named_layer(found, mistakes)
    return stack(base, flatten(mapping_in(tree, "set", mistakes), mistakes))


def _report(given: Entry | None, mistakes: Mistakes) -> dict[str, Place]:
    columns = {}
    for entry in [] if not (given and given.value) else given.value if isinstance(given.value, list) else [given]:
        try:
            columns[column_called(entry.plain())] = entry.place
        except ValueError as error:
            mistakes.add(entry.place, "report", str(error))
    return columns


def _longest_period(base: Layer, grid: Mapping[str, list[Entry]]) -> int:
    """Gives the longest period among the sweep's calibrations, in years."""
    layers = [stack(start.value, base) for start in grid.get("scenario", ())] or [base]
    entries: Sequence[Entry | None] = [*grid.get("calibration", ())] or [one.get("calibration") for one in layers]
    scenarios = (Builder(Mistakes()).build({"calibration": entry} if entry else {}) for entry in entries)
    return max((scenario.period_years for scenario in scenarios if scenario), default=1)
