"""The scenario: every key, its default and its range."""

import math
from typing import Annotated, Any

import yaml
from pydantic import SerializeAsAny, ValidationInfo, field_validator

from stochdice_cli.errors import InputError
from stochdice_cli.scenario.bundled import bundled
from stochdice_cli.scenario.parameters import MAX_PERIODS, Parameters
from stochdice_cli.scenario.questions import Limits, Trends, Uncertainty
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import (
    YEAR,
    Choice,
    Control,
    Flag,
    Number,
    Share,
    Span,
    Text,
    Whole,
    YearPath,
    Years,
    argument,
)

DEFAULT_CALIBRATION = DEFAULT_MODEL = "dice2016r"
MAX_DEGREE = 8
DEFAULT_TOLERANCE = 1e-3
MAX_SAVINGS = 0.99
PATHS = Whole(1, 1_000_000)
SEED = Whole(0, 2**32 - 1)
NAME = Text(100)
DESCRIPTION = Text(2000, one_line=False)
FILE_NAME = Text(1000)
_RULES = ("optimal", "deterministic")
_POINTS = Whole(2, 1000)


class Shock(Section):
    """Pandemic-like events that cut output for a while, and productivity for good."""

    annual_probability: Annotated[float, Share(0, 1)] = about(
        "Chance that a shock starts", "per year", "p", default=0.0
    )
    output_loss: Annotated[float, Share(0, 0.99)] = about("Share of output lost while it lasts", "", "χ", default=0.0)
    productivity_loss: Annotated[float, Share(0, 0.9)] = about(
        "Share of productivity lost for good in five years of a shock", "", "φ", default=0.0
    )
    duration_years: Annotated[int, Whole(1, 100)] = about(
        "How long a shock lasts, in whole periods", "years", default=5
    )
    forced_years: Annotated[tuple[int, ...], Years()] = about("Years in which a shock starts for certain", default=())
    last_year: Annotated[int | None, Whole(YEAR.low, YEAR.high, optional=True)] = about(
        "Last year in which a shock can start by chance; unset, there is no limit", "year", default=None
    )

    @property
    def possible(self) -> bool:
        return self.annual_probability > 0 or bool(self.forced_years)

    @property
    def moves_productivity(self) -> bool:
        return self.possible and self.productivity_loss > 0


class Tipping(Section):
    """An irreversible loss of output that warming makes likelier."""

    hazard: Annotated[float, Share(0, 1)] = about("Rate of tipping above the threshold", "per year and °C", default=0.0)
    threshold: Annotated[float, Number(-2, 20)] = about("Warming at which the hazard starts", "°C", default=1.0)
    damage: Annotated[float, Share(0, 0.99)] = about("Share of output lost after the transition", default=0.0)
    transition_years: Annotated[int, Whole(1, 500)] = about(
        "Time over which the loss builds up: whole periods, or the mean under `stages`", "years", default=5
    )
    stages: Annotated[int | None, Whole(1, 50, optional=True)] = about(
        "Steps of the loss, which come at random times; unset, one comes each period", "", "n", default=None
    )
    damage_variance: Annotated[float, Share(0, 2 / 3)] = about(
        "Variance of the final loss, relative to the square of its mean", "", "q", default=0.0
    )

    @property
    def final_losses(self) -> list[float]:
        """They are equally likely."""
        spread = math.sqrt(1.5 * self.damage_variance)
        return [self.damage * (1 + side * spread) for side in ((-1, 0, 1) if spread and self.hazard else (0,))]


class Noise(Section):
    """Standard deviations of independent normal disturbances, drawn once a period."""

    investment: Annotated[float, Share(0, 1)] = about("On the log of investment", "", "εK", default=0.0)
    emissions: Annotated[float, Share(0, 1)] = about("On the log of emissions", "", "εM", default=0.0)
    temperature_atmosphere: Annotated[float, Number(0, 1)] = about("On the atmosphere", "°C", "εT", default=0.0)
    temperature_ocean: Annotated[float, Number(0, 1)] = about("On the deep ocean", "°C", "εTlo", default=0.0)
    productivity: Annotated[float, Share(0, 1)] = about("On the log of productivity, for good", "", "εA", default=0.0)
    growth: Annotated[float, Share(0, 1)] = about("On the growth of productivity", "per period", "εz", default=0.0)
    growth_persistence: Annotated[float, Share(0, 0.999)] = about(
        "Share of a disturbance to growth that is left a period later", "", "r", default=0.0
    )

    @property
    def moves_productivity(self) -> bool:
        return bool(self.productivity or self.growth)

    @property
    def deviations(self) -> tuple[float, ...]:
        return tuple(getattr(self, name) for name in NOISES)


# Their order fixes which stream of random numbers each one draws from.
NOISES = ("investment", "emissions", "temperature_atmosphere", "temperature_ocean", "productivity", "growth")


class Policy(Section):
    """Controls that are given; the rest is optimised. `deterministic` follows the risk-free optimum."""

    mitigation: Annotated[str | float | YearPath, Control(Share(0, 2), _RULES)] = about(
        "Mitigation rate", "", "μ", "MIU", default="optimal"
    )
    carbon_price: Annotated[float | YearPath | None, Control(Number(0, 1e6), optional=True)] = about(
        "Carbon price, in place of mitigation", "USD per tCO2", "P", "CPRICE", default=None
    )
    savings: Annotated[str | float | YearPath, Control(Share(0, MAX_SAVINGS), _RULES)] = about(
        "Savings rate", "", "s", "S", default="optimal"
    )
    until: Annotated[int | None, Whole(YEAR.low, YEAR.high, optional=True)] = about(
        "Last year of the given controls, after which they are optimised; unset, they never end", "year", default=None
    )

    @property
    def chooses_mitigation(self) -> bool:
        return self.until is not None or (self.mitigation == "optimal" and self.carbon_price is None)

    @property
    def optimal(self) -> bool:
        return self.mitigation == self.savings == "optimal" and self.carbon_price is None


class Solver(Section):
    """How the model is solved."""

    method: Annotated[str, Choice(("chebyshev", "grid", "direct", "lsmc"))] = about(
        "Polynomials, the paper's grid, one programme without risk, or least-squares Monte Carlo",
        default="chebyshev",
    )
    horizon: Annotated[int | None, Whole(2, MAX_PERIODS, optional=True)] = about(
        "Periods solved, with zero value after them; unset, all of the calibration's", "periods", default=None
    )
    degree: Annotated[int, Whole(2, MAX_DEGREE)] = about(
        "Chebyshev and lsmc: total degree of the polynomials", default=4
    )
    refine: Annotated[bool, Flag()] = about(
        "Chebyshev: refine until the estimated error is within the tolerance. Giving only a degree turns it off",
        default=True,
    )
    tolerance: Annotated[float | None, Share(1e-9, 0.5, optional=True)] = about(
        "Chebyshev: the relative error to aim for; unset, 0.1%", default=None
    )
    margin: Annotated[float, Number(0.1, 10)] = about(
        "Chebyshev: factor on the margin that the solved region leaves around the paths", default=1.0
    )
    noise_points: Annotated[int | None, Whole(2, 7, optional=True)] = about(
        "Chebyshev and lsmc: Gauss-Hermite points for each noise; unset, a sparse rule of degree 5", default=None
    )
    paths_per_term: Annotated[int, Whole(3, 1000)] = about("lsmc: paths for each term of the regression", default=10)
    seed: Annotated[int, SEED] = about("lsmc: seed of those paths", default=0)
    interpolation: Annotated[str, Choice(("linear", "cubic"))] = about("Grid: between its points", default="linear")
    capital_points: Annotated[int, _POINTS] = about("Grid: points on capital", default=9)
    productivity_points: Annotated[int, _POINTS] = about("Grid: points on productivity, if shocks move it", default=9)
    carbon_points: Annotated[int, _POINTS] = about("Grid: points on each carbon stock", default=5)
    temperature_points: Annotated[int, _POINTS] = about("Grid: points on each temperature", default=5)
    capital_range: Annotated[tuple[float, float], Span(Share(0.01, 10))] = about(
        "Grid: factors on each period's risk-free capital", default=(0.6, 1.4)
    )
    productivity_range: Annotated[tuple[float, float], Span(Share(0.01, 10))] = about(
        "Grid: factors on each period's trend of productivity", default=(0.6, 1.0)
    )
    carbon_range: Annotated[tuple[float, float], Span(Share(0.01, 10))] = about(
        "Grid: factors on the lowest and the highest risk-free stock", default=(0.6, 1.4)
    )
    temperature_range: Annotated[tuple[float, float], Span(Share(-2, 10))] = about(
        "Grid: factors on the highest risk-free temperature", default=(0.0, 1.4)
    )


class Sampling(Section):
    """What `dice simulate` does unless its flags say otherwise."""

    paths: Annotated[int, PATHS] = about("Number of simulated paths", default=1000)
    seed: Annotated[int, SEED] = about("Seed of the random draws", default=0)
    last_year: Annotated[int, YEAR] = about("Last year reported", "year", default=2215)

    def overridden(self, paths: object, seed: object) -> tuple[int, int]:
        """The number of paths and the seed, where flags or arguments may replace them."""
        count = self.paths if paths is None else argument("paths", PATHS, paths)
        return count, self.seed if seed is None else argument("seed", SEED, seed)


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
    solver: Solver = Solver()
    simulation: Sampling = Sampling()

    @field_validator("parameters", mode="before")
    @classmethod
    def _as_the_models_own(cls, values: Any, info: ValidationInfo) -> Any:
        """The context of a validation is the model's class of parameters."""
        return info.context.model_validate(values) if info.context else values

    @property
    def period_years(self) -> int:
        return self.parameters.period_years

    @property
    def horizon(self) -> int:
        return self.solver.horizon or self.parameters.periods

    @property
    def reported_periods(self) -> int:
        return (self.simulation.last_year - self.parameters.first_year) // self.period_years + 1

    @property
    def risk_aversion(self) -> float:
        given = self.parameters.risk_aversion
        return self.parameters.consumption_elasticity if given is None else given

    @property
    def risks(self) -> list[str]:
        """The sections that make the future differ from the risk-free one."""
        active = {"shock": self.shock.possible, "tipping": self.tipping.hazard, "noise": any(self.noise.deviations)}
        return [name for name, on in active.items() if on]

    @property
    def has_chance(self) -> bool:
        """Whether paths differ. Forced shocks alone do not make them."""
        return bool(self.shock.annual_probability or set(self.risks) - {"shock"} or self.uncertainty.worlds)

    @property
    def only_tips_by_chance(self) -> bool:
        """Then all untipped paths are one."""
        return bool(self.tipping.hazard) and not self.shock.annual_probability and "noise" not in self.risks

    @property
    def binding_limits(self) -> dict[str, float | YearPath]:
        """Under a given mitigation, limits are only watched."""
        return self.limits.given if self.policy.chooses_mitigation else {}

    @property
    def shock_states(self) -> int:
        return 1 + self.shock.duration_years // self.period_years if self.shock.possible else 1

    @property
    def tipping_stages(self) -> int:
        """Not counting the untipped climate."""
        return self.tipping.stages or self.tipping.transition_years // self.period_years if self.tipping.hazard else 0

    @property
    def regimes(self) -> int:
        return self.shock_states * (1 + len(self.tipping.final_losses) * self.tipping_stages)

    @property
    def shock_probability(self) -> float:
        """That one starts in a period."""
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

    def date(self, period: int) -> str:
        """A period as messages name it."""
        return f"{self.year(period)} (period {period})"

    def in_worlds(self) -> list["Scenario"]:
        """The scenario as it is in each of its worlds."""
        certain = self.model_copy(update={"uncertainty": Uncertainty()})
        changed = (self.parameters.model_copy(update=dict(world.parameters)) for world in self.uncertainty.worlds or ())
        return [certain.model_copy(update={"parameters": parameters}) for parameters in changed] or [self]

    def with_solver(self, **settings: Any) -> "Scenario":
        return self.model_copy(update={"solver": self.solver.model_copy(update=settings)})

    def settings(self) -> dict[str, Any]:
        """Every key that has a value, as plain data."""
        settings = self.model_dump(exclude_none=True)
        if self.policy.carbon_price is not None:
            del settings["policy"]["mitigation"]
        return {key: value for key, value in settings.items() if value not in ({}, {"learn_year": "never"})}

    def standalone_settings(self) -> dict[str, Any]:
        """The same without a user's calibration file, which is not needed: every parameter is listed."""
        settings = self.settings()
        model = settings.pop("model")
        if self.calibration not in bundled("configs"):
            settings["calibration"] = model  # each model has a bundled calibration of its name
        return settings

    def canonical_text(self) -> str:
        """All that a solution depends on. The calibration counts by its values, not by where its file was."""
        return self.model_dump_json(exclude={"calibration": True, "description": True, "simulation": {"paths", "seed"}})

    def same_as(self, other: "Scenario") -> bool:
        """Whether the two give the same solution and the same simulation."""
        return (self.canonical_text(), self.simulation) == (other.canonical_text(), other.simulation)

    def to_yaml(self) -> str:
        text = yaml.safe_dump(self.standalone_settings(), sort_keys=False, allow_unicode=True, width=120)
        return text.replace("\nparameters:\n", "\nparameters:  # these override the calibration's\n", 1)


SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Scenario.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
