"""Reads a sweep file, and validates every row before any of them runs."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from stochdice_cli.batch.grids import keys_of, read_grid
from stochdice_cli.batch.sweep import Sweep
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import known_variables, variables_of
from stochdice_cli.notices import warn
from stochdice_cli.presentation.headlines import HEADLINES, variable_and_year
from stochdice_cli.reading.files.document import Entry, entry_from, read_mapping
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.names import find_file, wrong_sort
from stochdice_cli.reading.files.nested import mapping_in, section_from
from stochdice_cli.reading.layers import Layer, flatten, linked_file, stack
from stochdice_cli.reading.load import Builder, named_layer
from stochdice_cli.reading.samples.distributions import MAX_RUNS, read_sample
from stochdice_cli.reading.tables.rows import Titles, rows_in
from stochdice_cli.scenario.schema import DESCRIPTION, NAME, SECTIONS, Scenario
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import Flag
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted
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
            unreported = {column: place for column, place in unreported.items() if not _reports(scenario, column)}
        if len(mistakes) >= _ENOUGH_MISTAKES:
            break
    for column, place in unreported.items() if scenario and not mistakes else ():
        assert scenario is not None
        years = f"The last run has its own model's variables from {scenario.year(0)} to {scenario.simulation.last_year}"
        name, known = variable_and_year(column)[0], known_variables() | variables_of(scenario)
        unknown = f"{name} is no variable.{did_you_mean(name, known)} Allowed: {', '.join(known)}."
        mistakes.add(place, "report", f"no run reports {column}. {years}." if name in known else unknown)
    mistakes.raise_if_any()
    return sweep


def read_sweep(source: str | Mapping[str, Any], start: Path = Path()) -> Sweep:
    """Reads a sweep without validating its rows. A relative name counts from the folder `start`."""
    file, mistakes = None if isinstance(source, Mapping) else find_file(source, "sweep", start), Mistakes()
    place = Place(str(file), folder=file.parent) if file else Place("sweep")
    tree = read_mapping(file, mistakes) if file else entry_from(source, place).value
    if tree.keys() & {"extends", "calibration", *SECTIONS} and not tree.keys() & {"grid", "sample", "rows"}:
        raise InputError(wrong_sort(str(source) if file else "This", "scenario", "sweep"))
    settings = section_from(_SweepSettings, Entry(tree, place), "", mistakes, _READ_APART) or _SweepSettings()
    base = {}
    if "scenario" in tree and (found := linked_file("scenario", tree["scenario"], "scenario", mistakes, file)):
        base = named_layer(found, mistakes)
    base = stack(base, flatten(mapping_in(tree, "set", mistakes), mistakes))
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
    name, report = settings.name or (file.stem if file else "sweep"), _report(tree.get("report"), mistakes)
    sweep = Sweep(name, settings.keep_runs, base, grid, report, sample, listed, Builder(mistakes), written)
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
    return rows_in("rows", given, Titles(MAX_RUNS), mistakes)


def _report(given: Entry | None, mistakes: Mistakes) -> dict[str, Place]:
    columns = {}
    for entry in [] if not (given and given.value) else given.value if isinstance(given.value, list) else [given]:
        column = normal_key(entry.value)
        if column in HEADLINES or re.fullmatch(r"[a-z]\w*_\d{4}", column):
            columns[column] = entry.place
        else:
            problem = f"{quoted(entry.plain())} is not a variable and a year, as in carbon_price_2030."
            mistakes.add(entry.place, "report", problem)
    return columns


def _reports(scenario: Scenario, column: str) -> bool:
    if column in HEADLINES:
        return True
    name, year = variable_and_year(column)
    return name in variables_of(scenario) and scenario.year(0) <= year <= scenario.simulation.last_year


def _longest_period(base: Layer, grid: Mapping[str, list[Entry]]) -> int:
    """Gives the longest period among the sweep's calibrations, in years."""
    layers = [stack(start.value, base) for start in grid.get("scenario", ())] or [base]
    entries: Sequence[Entry | None] = [*grid.get("calibration", ())] or [one.get("calibration") for one in layers]
    scenarios = (Builder(Mistakes()).build({"calibration": entry} if entry else {}) for entry in entries)
    return max((scenario.period_years for scenario in scenarios if scenario), default=1)
