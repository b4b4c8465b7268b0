"""The sections that put a policy question: limits, given trends, and worlds to hedge over."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, model_serializer, model_validator

from stochdice_cli.scenario.custom import ANY_LEVEL, CustomParameters
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import (
    YEAR,
    Choice,
    Either,
    Kind,
    Named,
    Number,
    NumberOrPath,
    PackedPath,
    Share,
    Whole,
    YearPath,
)

MAX_WORLDS = 20_000
SAMPLE_METHODS = "sobol", "latin_hypercube"
CUSTOM_LIMIT = NumberOrPath(ANY_LEVEL)
LIMIT_TERMS = "probability", "until"  # the keys of the section `limits` that are no limits themselves
OWN = "custom."  # before a custom variable's name, it keeps the limit on that apart from a key of the same name
_IN_WORLD = Named(NumberOrPath(ANY_LEVEL))
ByYear = float | YearPath | None
WorldTrends = tuple[tuple[str, float | PackedPath], ...]


def _by_year(level: Number) -> NumberOrPath:
    return NumberOrPath(level, optional=True)


class _SectionOfPaths(Section):
    @property
    def given(self) -> dict[str, float | YearPath]:
        return {name: value for name, value in self if value is not None}


class Limits(_SectionOfPaths):
    """Upper bounds that the planner keeps to. A number holds from the second period, and a table from its first year.

    Any custom state or formula can have one too, under its own name.
    """

    temperature_atmosphere: Annotated[ByYear, _by_year(Number(-2, 20))] = about("On warming", "°C", default=None)
    carbon_atmosphere: Annotated[ByYear, _by_year(Number(10, 1e5))] = about(
        "On carbon in the atmosphere; 1 ppm is 2.13 GtC", "GtC", default=None
    )
    emissions: Annotated[ByYear, _by_year(Number(-100, 500))] = about("On emissions", "GtCO2 per year", default=None)
    cumulative_emissions: Annotated[ByYear, _by_year(Number(-2e4, 5e4))] = about(
        "On what is emitted from the first period to the start of this one", "GtCO2", default=None
    )
    mitigation_rise: Annotated[ByYear, _by_year(Share(0, 1))] = about(
        "On the rise of the mitigation rate", "per year", default=None
    )
    probability: Annotated[float | None, Share(0, 1, optional=True)] = about(
        "Under risk or in a hedge: the least probability with which all limits hold; unset, 1", default=None
    )
    until: Annotated[int | None, Whole(YEAR.low, YEAR.high, optional=True)] = about(
        "Last year in which the limits hold; unset, they never end", "year", default=None
    )
    # Those on custom states and formulas. In files they stand beside the others.
    custom: Annotated[tuple[tuple[str, Any], ...], Named(CUSTOM_LIMIT)] = Field(default=(), exclude=True)

    @property
    def given(self) -> dict[str, float | YearPath]:
        usual = {name: value for name, value in super().given.items() if name not in ("custom", *LIMIT_TERMS)}
        return usual | dict(self.custom)

    @model_validator(mode="before")
    @classmethod
    def _gathered(cls, given: dict[str, Any]) -> dict[str, Any]:
        usual = {name: value for name, value in given.items() if name in cls.model_fields}
        return usual | {"custom": {name.removeprefix(OWN): given[name] for name in given if name not in usual}}

    @model_serializer(mode="wrap")
    def _spread(self, usual: Callable[["Limits"], dict[str, Any]]) -> dict[str, Any]:
        return usual(self) | {name: CUSTOM_LIMIT.dump(value) for name, value in self.custom}


class Trends(_SectionOfPaths):
    """Tables that replace the calibration's trends, from their first year on."""

    population: Annotated[ByYear, _by_year(Number(0.1, 100))] = about("Population", "billions", "L", default=None)
    productivity: Annotated[ByYear, _by_year(Number(0.01, 1e4))] = about("Productivity", "", "A", default=None)
    carbon_intensity: Annotated[ByYear, _by_year(Number(0, 10))] = about(
        "Carbon intensity", "GtCO2 per trillion USD", "σ", default=None
    )
    backstop_price: Annotated[ByYear, _by_year(Number(1, 1e5))] = about(
        "Carbon price that abates everything", "USD per tCO2", "pb", default=None
    )
    land_emissions: Annotated[ByYear, _by_year(Number(-50, 50))] = about(
        "Land-use emissions", "GtCO2 per year", "E_land", default=None
    )
    other_forcing: Annotated[ByYear, _by_year(Number(-10, 10))] = about(
        "Forcing from other sources", "W/m²", "F_other", default=None
    )
    mitigation_limit: Annotated[ByYear, _by_year(Share(0, 2))] = about("Highest mitigation rate", default=None)
    gross_output: Annotated[ByYear, _by_year(Number(1e-9, 1e18))] = about(
        "Output with no damages or abatement, in any unit. Its growth sets productivity", default=None
    )
    baseline_emissions: Annotated[ByYear, _by_year(Number(0, 1000))] = about(
        "Industrial emissions with no mitigation. They set carbon intensity", "GtCO2 per year", default=None
    )

    def changed(self, trends: WorldTrends) -> "Trends":
        return self.model_copy(update=_unpacked(trends)) if trends else self


def _unpacked(trends: WorldTrends) -> dict[str, float | YearPath]:
    return {name: one.unpacked() if isinstance(one, PackedPath) else one for name, one in trends}


# The trends that stand for another.
PROJECTIONS = {"gross_output": "productivity", "baseline_emissions": "carbon_intensity"}


class World(NamedTuple):
    probability: float
    parameters: tuple[tuple[str, Any], ...]  # where they differ from the scenario's
    custom: CustomParameters = ()
    trends: WorldTrends = ()
    name: str = ""

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "World":
        trends = _IN_WORLD.read(settings.get("trends"))
        return cls(
            probability=settings["probability"],
            parameters=tuple(settings["parameters"].items()),
            custom=_IN_WORLD.read(settings.get("custom", {}).get("parameters")),
            trends=tuple((name, PackedPath.of(one) if isinstance(one, tuple) else one) for name, one in trends),
            name=settings.get("name", ""),
        )

    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"name": self.name} if self.name else {}
        settings |= {"probability": self.probability, "parameters": dict(self.parameters)}
        if self.custom:
            settings["custom"] = {"parameters": _IN_WORLD.dump(self.custom)}
        if self.trends:
            settings["trends"] = _IN_WORLD.dump(_unpacked(self.trends).items())
        return settings

    @property
    def tables(self) -> dict[str, PackedPath]:
        """Those of its trends that are given by year."""
        return {name: one for name, one in self.trends if isinstance(one, PackedPath)}

    def with_trends(self, trends: Mapping[str, float | PackedPath]) -> "World":
        return self._replace(trends=tuple(sorted((dict(self.trends) | dict(trends)).items())))

    def without_tables(self) -> "World":
        return self._replace(trends=tuple(pair for pair in self.trends if not isinstance(pair[1], PackedPath)))


class _WorldsKind(Kind):
    """A list of worlds that the reader has checked, or that a file has stored."""

    allowed = (
        f"a list of up to {MAX_WORLDS} of {{name, probability, parameters, trends}}, or a file with a row for each"
    )

    def convert(self, value: Any) -> tuple[World, ...]:
        return tuple(map(World.of, value))

    def dump(self, value: Any) -> Any:
        return value and [world.settings() for world in value]

    def json_schema(self) -> dict[str, Any]:
        listed = {"type": "array", "items": {"type": "object"}, "maxItems": MAX_WORLDS}
        return {"anyOf": [listed, {"type": "string"}, {"type": "object", "required": ["file"]}]}


class _SampleKind(Kind):
    allowed = "`draws`, `keys` and optionally `method` and `seed`, as in a sweep"

    def convert(self, value: Any) -> None:
        """Keeps nothing: the reader draws the worlds from the sample, and only those are kept."""

    def json_schema(self) -> dict[str, Any]:
        return {"type": "object", "required": ["draws", "keys"]}


class Uncertainty(Section):
    """Worlds with different parameters or trends, of which the planner does not yet know the true one."""

    learn_year: Annotated[int | str, Either(YEAR, ("never",))] = about(
        "First year in which each world has its own controls", "year", default="never"
    )
    worlds: Annotated[tuple[World, ...] | None, _WorldsKind(optional=True)] = about(
        "The worlds; without probabilities they are equally likely", default=None
    )
    sample: Annotated[None, _SampleKind(optional=True)] = about(
        "Equally likely worlds, drawn in their place", default=None
    )
    drawn_by: Annotated[str | None, Choice((*SAMPLE_METHODS, "independent"), optional=True)] = about(
        "How the worlds were drawn, if they are a sample with a sampling error. `sample` sets it", default=None
    )

    @property
    def has_tables(self) -> bool:
        return any(world.tables for world in self.worlds or ())

    def without_tables(self) -> "Uncertainty":
        if not (self.worlds and self.has_tables):
            return self
        return self.model_copy(update={"worlds": tuple(world.without_tables() for world in self.worlds)})

    def digest_of_tables(self) -> str:
        """Gives a short text that stands for all that `without_tables` leaves out."""
        found = hashlib.sha256()
        for number, world in enumerate(self.worlds or ()):
            for name, table in world.tables.items():
                found.update(f"{number} {name} {len(table.years)}".encode() + table.years + table.levels)
        return found.hexdigest() if self.has_tables else ""
