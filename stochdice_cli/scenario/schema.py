"""The scenario: its sections, and what follows from them together."""

import json
import math
from collections.abc import Iterator
from typing import Annotated, Any

import yaml
from pydantic import SerializeAsAny, ValidationInfo, field_validator, model_validator

from stochdice_cli.errors import InputError
from stochdice_cli.scenario.bundled import bundled
from stochdice_cli.scenario.custom import Custom, Equations, Truth
from stochdice_cli.scenario.numerics import Sampling, Solver
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.policy import Policy
from stochdice_cli.scenario.questions import LIMIT_TERMS, OWN, Limits, Trends, Uncertainty
from stochdice_cli.scenario.risks import Noise, Risk, Shock, Tipping
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import YEAR, Text, YearPath, argument
from stochdice_cli.scenario.words import quoted

DEFAULT_CALIBRATION = DEFAULT_MODEL = "dice2016r"
NAME = Text(100)
DESCRIPTION = Text(2000, one_line=False)
FILE_NAME = Text(1000)
_CERTAIN = Uncertainty()


class Scenario(Section):
    """A complete, validated experiment. Get one from `load_scenario`."""

    name: Annotated[str, NAME] = about("Name of the run; unset, the file's stem. Never inherited", default="scenario")
    description: Annotated[str, DESCRIPTION] = about("What the scenario is for", default="")
    calibration: Annotated[str, FILE_NAME] = about(
        "A bundled calibration, or a file beside this one", default=DEFAULT_CALIBRATION
    )
    model: Annotated[str, NAME] = about("In a calibration only: whose equations it fills", default=DEFAULT_MODEL)
    parameters: SerializeAsAny[Parameters]
    shock: Shock = Shock()
    tipping: Tipping = Tipping()
    noise: Noise = Noise()
    policy: Policy = Policy()
    limits: Limits = Limits()
    trends: Trends = Trends()
    uncertainty: Uncertainty = Uncertainty()
    custom: Custom = Custom()
    truth: Truth = Truth()
    solver: Solver = Solver()
    simulation: Sampling = Sampling()

    @field_validator("parameters", mode="before")
    @classmethod
    def _as_the_models_own(cls, values: Any, info: ValidationInfo) -> Any:
        """Validates the parameters by the model's own class, which is the context of the validation."""
        return info.context.model_validate(values) if info.context else values

    @model_validator(mode="before")
    @classmethod
    def _with_own_limits_apart(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Keeps a limit on a custom variable called `probability` or `until`, which is older than those two keys."""
        custom, limits = given.get("custom", {}), given.get("limits", {})
        names = {name for part in ("states", "controls", "equations") for name in custom.get(part, ())}
        own = {name for name in LIMIT_TERMS if name in names and limits.get(name) is not None}
        return given | {"limits": {OWN * (name in own) + name: level for name, level in limits.items()}}

    @property
    def period_years(self) -> int:
        return self.parameters.period_years

    @property
    def bundled_calibration(self) -> str:
        """Its calibration or, in place of a user's file, the bundled one that has its model's name."""
        return self.calibration if self.calibration in bundled("configs") else self.model

    @property
    def horizon(self) -> int:
        return self.solver.horizon or self.parameters.periods

    @property
    def reported_periods(self) -> int:
        return (self.simulation.last_year - self.parameters.first_year) // self.period_years + 1

    @property
    def first_year_of_choice(self) -> int:
        """The first year in which the planner chooses. Some calibrations give the first period's mitigation."""
        return self.year(0 if self.parameters.free_start else 1)

    @property
    def risk_aversion(self) -> float:
        given = self.parameters.risk_aversion
        return self.parameters.consumption_elasticity if given is None else given

    @property
    def formulas(self) -> Equations:
        """All that the user has written: the equations, the events' rates and the policy's rules."""
        return *self.custom.formulas, *self.policy.rules.items()

    @property
    def is_customised(self) -> bool:
        """Whether its equations may differ from the calibration's own."""
        return bool(self.custom or self.policy.rules)

    @property
    def tips(self) -> bool:
        """Whether the climate can tip."""
        return self.tipping.possible or (self.custom.at_risk and "tipping_probability" in dict(self.custom.equations))

    @property
    def deviations(self) -> tuple[float, ...]:
        """The standard deviation of every noise, with the custom ones last."""
        return *self.noise.deviations, *[float(self.custom.at_risk)] * len(self.custom.noise)

    @property
    def risks(self) -> list[str]:
        """The sections that make the future differ from the risk-free one."""
        events = self.custom.at_risk and bool(self.custom.events)
        with_formulas = {"tipping": self.tips, "noise": any(self.deviations), "events": events}
        return [
            name for name, on in ({name: getattr(self, name).possible for name in RISKS} | with_formulas).items() if on
        ]

    @property
    def has_chance(self) -> bool:
        """Whether paths differ. Forced shocks alone do not make them."""
        return bool(self.shock.annual_probability or set(self.risks) - {"shock"} or self.uncertainty.worlds)

    @property
    def binding_limits(self) -> dict[str, float | YearPath]:
        """The limits that the planner must keep to.

        Where mitigation is given in all reported years, limits are only watched, unless one starts after those years.
        """
        given, until = self.limits.given, self.policy.until
        starts_later = until and any(isinstance(path, tuple) and path[0][0] > until for path in given.values())
        chosen = not self.policy.gives_mitigation
        return given if chosen or starts_later or (until and until < self.simulation.last_year) else {}

    @property
    def priced_limits(self) -> dict[str, float | YearPath]:
        """The limits that bind under risk. The planner keeps to them because it pays a price for overshoot."""
        return self.binding_limits if self.risks else {}

    @property
    def limits_the_optimum(self) -> bool:
        """Whether the risk-free optimum keeps to limits. It does if they bind, or if the policy is to follow it.

        A hedge's limits bind in its worlds, of which the scenario's own parameters need not be one.
        """
        is_followed = self.limits.given and self.policy.mitigation == "deterministic"
        return bool(is_followed or (self.binding_limits and not self.uncertainty.worlds))

    @property
    def has_even_draws(self) -> bool:
        """Whether what its statistics are taken over, paths or worlds, comes from a Sobol sequence."""
        return self.uncertainty.drawn_by == "sobol" if self.uncertainty.worlds else self.simulation.is_even

    @property
    def lets_worlds_off(self) -> bool:
        """Whether the planner chooses the worlds in which the limits hold."""
        return bool(self.binding_limits and self.uncertainty.worlds) and self.limits.probability is not None

    @property
    def shared_periods(self) -> int:
        """The number of a hedge's periods before the world is learnt."""
        learning = self.uncertainty.learn_year
        return sum(isinstance(learning, str) or year < learning for year in self.years(self.horizon))

    @property
    def leaves_no_choice(self) -> bool:
        """Whether the policy gives every control in every period."""
        policy = self.policy
        custom = (dict(policy.controls).get(name, "optimal") for name, _ in self.custom.controls)
        gives_all = policy.gives_mitigation and "optimal" not in (policy.savings, *custom)
        return gives_all and (policy.until or math.inf) >= self.year(self.horizon - 1)

    @property
    def needs_direct_method(self) -> bool:
        """Whether it has worlds, or limits without risk, which no other method takes."""
        return bool(self.uncertainty.worlds or (self.binding_limits and not self.risks))

    @property
    def shock_states(self) -> int:
        return 1 + self.shock.duration_years // self.period_years if self.shock.possible else 1

    @property
    def tipping_stages(self) -> int:
        """The number of stages of tipping, not counting the untipped climate."""
        return self.tipping.stages or self.tipping.transition_years // self.period_years if self.tips else 0

    @property
    def shock_probability(self) -> float:
        """The probability that a shock starts in a period."""
        return 1 - (1 - self.shock.annual_probability) ** self.period_years

    def year(self, period: int) -> int:
        return self.parameters.first_year + self.period_years * period

    def years(self, periods: int) -> list[int]:
        return [self.year(period) for period in range(periods)]

    def period_in(self, year: object, periods: int) -> int:
        """The period that a user's year starts, among the first so many."""
        wanted, years = argument("year", YEAR, year), self.years(periods)
        if wanted not in years:
            steps = f" in steps of {self.period_years}" * (self.period_years > 1)
            nearest = min(years, key=lambda other: abs(other - wanted))
            span = f"from {years[0]} to {years[-1]}{steps}"
            raise InputError(f"year: {self.name} has no {wanted}. Its years run {span}: try {nearest}.")
        return years.index(wanted)

    @property
    def noisy(self) -> tuple[bool, ...]:
        """By noise, whether it is present."""
        return tuple(map(bool, self.deviations))

    def date(self, period: int) -> str:
        """A period as messages name it."""
        return f"{self.year(period)} (period {period})"

    @property
    def world_count(self) -> int:
        """The number of its worlds. A scenario that gives none is one."""
        return len(self.uncertainty.worlds or [self])

    def in_world(self, number: int) -> "Scenario":
        """The scenario as it is in one of its worlds."""
        if not self.uncertainty.worlds:
            return self
        world = self.uncertainty.worlds[number]
        own = self._with(world.parameters, self.custom.changed(world.custom))
        return own.model_copy(update={"uncertainty": _CERTAIN, "trends": self.trends.changed(world.trends)})

    def in_worlds(self) -> Iterator["Scenario"]:
        return map(self.in_world, range(self.world_count))

    def world_name(self, number: int) -> str:
        """A world as messages name it: by its own name, or else by its number."""
        name = self.uncertainty.worlds[number].name if self.uncertainty.worlds else ""
        return f"world {quoted(name)}" if name else f"world {number}"

    def in_truth(self) -> "Scenario":
        """The scenario of a planner who knows the truth."""
        if not self.truth:
            return self
        return self._with(self.truth.parameters, self.custom.changed(*self.truth.custom, in_truth=True)).without_truth()

    def without_truth(self) -> "Scenario":
        return self.model_copy(update={"truth": Truth()}) if self.truth else self

    def without_limits(self) -> "Scenario":
        return self.model_copy(update={"limits": Limits()})

    def without_world_tables(self) -> "Scenario":
        """Leaves out the worlds' own trends by year, which can be far too many numbers for a text."""
        return self.model_copy(update={"uncertainty": self.uncertainty.without_tables()})

    def _with(self, parameters: tuple[tuple[str, Any], ...], custom: Custom) -> "Scenario":
        return self.model_copy(
            update={"parameters": self.parameters.model_copy(update=dict(parameters)), "custom": custom}
        )

    def with_solver(self, **settings: Any) -> "Scenario":
        return self.model_copy(update={"solver": self.solver.model_copy(update=settings)})

    def with_paths(self, paths: int, seed: int) -> "Scenario":
        return self.model_copy(update={"simulation": self.simulation.model_copy(update={"paths": paths, "seed": seed})})

    def with_sampling_of(self, other: "Scenario") -> "Scenario":
        simulation = self.simulation.model_copy(update={"sampling": other.simulation.sampling})
        return self.model_copy(update={"simulation": simulation})

    def settings(self) -> dict[str, Any]:
        """Give every key that has a value, as plain data in the layout of a scenario file.

        >>> load_scenario("B").settings()["shock"]["output_loss"]
        0.05
        """
        settings = self.model_dump(exclude_none=True)
        if self.policy.carbon_price is not None:
            del settings["policy"]["mitigation"]
        if not self.policy.controls:
            del settings["policy"]["controls"]
        for section in ("custom", "truth"):
            settings[section] = {key: value for key, value in settings[section].items() if value}
        return {key: value for key, value in settings.items() if value not in ({}, {"learn_year": "never"})}

    def standalone_settings(self) -> dict[str, Any]:
        """Gives the settings without a user's calibration file. Every parameter is listed, so none is needed."""
        settings = self.settings()
        del settings["model"]
        return settings | {"calibration": self.bundled_calibration}

    def canonical_text(self) -> str:
        """All that a solution depends on. The calibration counts by its values, not by where its file was."""
        ignored = dict.fromkeys(["calibration", "description", "truth"], True)
        excluded: dict[str, Any] = {**ignored, "simulation": {"paths", "seed", "sampling"}}
        return self.without_world_tables().model_dump_json(exclude=excluded) + self.uncertainty.digest_of_tables()

    def same_as(self, other: "Scenario") -> bool:
        """Whether the two give the same solution and the same simulation."""
        simulated_alike = (self.simulation, self.truth) == (other.simulation, other.truth)
        return simulated_alike and self.canonical_text() == other.canonical_text()

    def to_yaml(self) -> str:
        """Give the text of a scenario file that stands alone, with every key and parameter written out.

        >>> load_scenario(yaml.safe_load(load_scenario("B").to_yaml())).shock.output_loss
        0.05
        """
        settings = self.standalone_settings()
        # PyYAML would take minutes over the tables of thousands of worlds. JSON is YAML too.
        worlds = settings["uncertainty"].pop("worlds") if self.uncertainty.has_tables else ()
        text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, width=120)
        if worlds:
            lines = "".join(f"  - {json.dumps(world, ensure_ascii=False)}\n" for world in worlds)
            text = text.replace("\nuncertainty:\n", f"\nuncertainty:\n  worlds:\n{lines}", 1)
        return text.replace("\nparameters:\n", "\nparameters:  # these override the calibration's\n", 1)


SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Scenario.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
RISKS = {name: section for name, section in SECTIONS.items() if issubclass(section, Risk)}
