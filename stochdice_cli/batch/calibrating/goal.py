"""Reads the file of `dice calibrate`: a scenario, the keys to vary, and what to aim at."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

from pydantic.fields import FieldInfo

from stochdice_cli.batch.columns import column_called, reports, why_unreported
from stochdice_cli.batch.sweep import Sweep
from stochdice_cli.batch.sweep_file import base_of
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import known_variables, variables_of
from stochdice_cli.presentation.headlines import headline, is_market_rate
from stochdice_cli.reading.files.document import Entry, entry_from, read_mapping
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.names import Sort, find_file, sort_of, wrong_sort
from stochdice_cli.reading.files.nested import mapping_in, section_from
from stochdice_cli.reading.keys import field_for, path_field
from stochdice_cli.reading.layers import Layer, flatten
from stochdice_cli.reading.load import Builder
from stochdice_cli.scenario.schema import DESCRIPTION, NAME, SECTIONS, Scenario
from stochdice_cli.scenario.section import Section, about, kind_of
from stochdice_cli.scenario.values import Number, Share, Span, Whole

MOST_KEYS = 6
_ENDING = "-calibrated"
_MINIMISE = "minimise", "minimize"
_READ_APART = "scenario", "set", "vary", "targets", *_MINIMISE
_ANY_NUMBER = Number(-1e100, 1e100)
_ANY_SHARE = Share(-1e100, 1e100)
_RATE = Share(-0.5, 0.5)
_SHARES = "tipping_probability", "tipped", "mitigation_rate", "savings_rate", "damage_fraction"


class _Settings(Section):
    name: Annotated[str, NAME] = about("Name of the calibration; unset, the file's stem", default="")
    description: Annotated[str, DESCRIPTION] = about("What it is for", default="")


class Bounds(NamedTuple):
    low: float
    high: float
    place: Place

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Goal:
    name: str
    base: Layer
    bounds: dict[str, Bounds]  # by key
    columns: dict[str, Place]  # the results that are aimed at
    targets: dict[str, float]  # by column. Without any, the one column is minimised

    def sweep(self, points: Sequence[Sequence[float]]) -> Sweep:
        """Gives a sweep with a row for each point, which has a value for each key."""
        places = [bounds.place for bounds in self.bounds.values()]
        rows = [dict(zip(self.bounds, map(Entry, point, places), strict=True)) for point in points]
        return Sweep(self.name, False, self.base, {}, self.columns, {}, rows, Builder(Mistakes()), {})

    def scenario(self, point: Sequence[float]) -> Scenario:
        sweep = self.sweep([point])
        scenario = sweep.scenario(1)
        sweep.builder.mistakes.raise_if_any()
        return scenario

    @property
    def middle(self) -> list[float]:
        return [bounds.middle for bounds in self.bounds.values()]

    @cached_property
    def middle_scenario(self) -> Scenario:
        return self.scenario(self.middle)

    def own_values(self) -> list[float]:
        """Gives the scenario's own value of each key, or the middle of its range if it has none inside that."""
        own: list[Any] = [None] * len(self.bounds)
        sweep = self.sweep([self.middle])
        sweep.listed.append({})
        with suppress(InputError):  # a formula may read a parameter that only `vary` gives
            own = list(sweep.swept_values(2))
        return [
            value if isinstance(value, float) and bounds.low < value < bounds.high else bounds.middle
            for value, bounds in zip(own, self.bounds.values(), strict=True)
        ]


def load_goal(source: str | Mapping[str, Any]) -> Goal:
    file = None if isinstance(source, Mapping) else find_file(source, "file of targets")
    mistakes = Mistakes()
    place = Place(str(file), folder=file.parent) if file else Place("calibrate")
    tree = read_mapping(file, mistakes) if file else entry_from(source, place).value
    if "vary" not in tree and tree.keys() & {"extends", "calibration", "grid", "sample", "rows", *SECTIONS}:
        found: Sort = "sweep" if sort_of(tree) == "sweep" else "scenario"
        raise InputError(wrong_sort(str(source) if file else "This", found, "file of targets"))
    settings = section_from(_Settings, Entry(tree, place), "", mistakes, _READ_APART) or _Settings()
    name = settings.name or (file.stem if file else "calibration")
    base = base_of(tree, file, mistakes) | {"name": Entry(name[: NAME.longest - len(_ENDING)] + _ENDING, place)}
    if settings.description:
        base["description"] = tree["description"]
    bounds = _bounds(flatten(mapping_in(tree, "vary", mistakes), mistakes), base, mistakes)
    wanted = _wanted(tree, mistakes)
    if not (bounds or mistakes):
        mistakes.add(place, "vary", "names no key. Add one with its range, as in `parameters.risk_aversion: [1, 20]`.")
    if not (wanted or mistakes):
        mistakes.add(place, "", "nothing is aimed at. Add `targets: {safe_rate_2050: 2%}` or `minimise: welfare_loss`.")
    mistakes.raise_if_any()
    goal = Goal(name, base, bounds, {column: entry.place for column, entry in wanted.items()}, {})
    targets = _targets(wanted, goal.middle_scenario, mistakes)
    mistakes.raise_if_any()
    return replace(goal, targets=targets)


def _bounds(ranges: Layer, base: Layer, mistakes: Mistakes) -> dict[str, Bounds]:
    # Models may allow one parameter different ranges.
    calibration = Builder(Mistakes()).build({key: base[key] for key in base.keys() & {"calibration"}})
    parameters = type(calibration.parameters).model_fields if calibration else {}
    own_fields = {f"parameters.{name}": field for name, field in parameters.items()}
    bounds = {}
    for key, entry in ranges.items():
        try:
            field = own_fields.get(key) or field_for(key) or path_field(key.rpartition(".")[0])
            bounds[key] = _range_of(entry, field)
        except ValueError as error:
            mistakes.add(entry.place, key, str(error))
    if len(ranges) > MOST_KEYS:
        problem = f"{len(ranges)} keys are past the limit of {MOST_KEYS}. Fix some under `set`."
        mistakes.add(entry.place, "vary", problem)
    return bounds


def _range_of(entry: Entry, field: FieldInfo | None) -> Bounds:
    ends = entry.plain()
    if isinstance(ends, dict) and ends.keys() == {"low", "high"}:  # as in a sweep's grid
        ends = [ends["low"], ends["high"]]
    if not isinstance(ends, list) or len(ends) != 2:
        raise ValueError("takes the two ends of its range, as in [0, 0.05].")
    if field:
        if isinstance(kind_of(field), Whole):
            raise ValueError("takes whole numbers, which a search cannot vary. Put it in the grid of a sweep.")
        ends = list(map(kind_of(field).read, ends))
    low, high = Span(_ANY_SHARE).read(ends)
    return Bounds(low, high, entry.place)


def _wanted(tree: Mapping[str, Entry], mistakes: Mistakes) -> dict[str, Entry]:
    """Gives each column that is aimed at, with its target as it was written. A column to minimise has none."""
    given: list[tuple[object, Entry, str]] = []
    for column, entry in mapping_in(tree, "targets", mistakes).items():
        given.append((column, entry, "targets"))
        if entry.value is None:
            mistakes.add(entry.place, f"targets.{column}", "has no value. Give the number to meet.")
    for key in _MINIMISE:
        if (least := tree.get(key)) and least.value is not None:
            if given:
                mistakes.add(least.place, key, "takes the place of `targets`, and takes one result. Keep one.")
            given.append((least.plain(), Entry(None, least.place), key))
    wanted = {}
    for written, entry, key in given:
        try:
            wanted[column_called(written)] = entry
        except ValueError as error:
            mistakes.add(entry.place, key, str(error))
    return wanted


def _targets(wanted: Mapping[str, Entry], scenario: Scenario, mistakes: Mistakes) -> dict[str, float]:
    targets = {}
    for column, entry in wanted.items():
        try:
            if not reports(scenario, column):
                raise ValueError(why_unreported(column, scenario))
            if entry.value is not None:
                targets[column] = _target(column, entry.plain(), scenario)
        except ValueError as error:
            mistakes.add(entry.place, "minimise" if entry.value is None else f"targets.{column}", str(error))
    return targets


def _target(column: str, written: Any, scenario: Scenario) -> float:
    """Reads a target in its column's own unit."""
    unit = headline(column, known_variables() | variables_of(scenario)).unit_template
    if unit == "%":
        return float(_ANY_NUMBER.read(str(written).strip().removesuffix("%")))
    kind: Number
    if is_market_rate(column, scenario):
        kind = _RATE
    elif column.startswith(_SHARES):
        kind = Share(0, 2)
    else:
        kind = _ANY_SHARE if unit in ("1", "1/yr") else _ANY_NUMBER
    return float(kind.read(written))
