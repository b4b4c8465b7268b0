"""What solving and simulating produce. Nothing here depends on a method."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.identity import code_digest, digest
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.model.money import OWN_MONEY, Money
from stochdice_cli.model.periods import Controls, share_of_range
from stochdice_cli.model.preferences import welfare_loss
from stochdice_cli.model.variables import Variable
from stochdice_cli.scenario.schema import Scenario

QUANTILES = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
BANDS = "q2.5", "q97.5"
SAMPLING_ERROR = "standard_error"  # of the mean
BAND_ERROR = "band_error"  # the larger sampling error of the two bands
STATISTICS = ("risk_free", "mean", *QUANTILES, SAMPLING_ERROR, BAND_ERROR)
# The solver's relative errors: of 99 single paths in 100, of the means, and of the bands.
STATED_ERRORS = "estimated_error", "estimated_error_of_means", "estimated_error_of_bands"


def fingerprint(scenario: Scenario) -> str:
    """Digests a scenario and the code that solves it. Equal fingerprints mean equal solutions."""
    return digest(code_digest(), scenario.canonical_text())


def world_probabilities(scenario: Scenario) -> Array | None:
    """Gives the probability of each of a hedge's worlds, or None for any other scenario."""
    return np.array([world.probability for world in worlds]) if (worlds := scenario.uncertainty.worlds) else None


def held_probability(scenario: Scenario, let_off: tuple[int, ...] | None) -> float | None:
    odds = world_probabilities(scenario)
    return None if odds is None or let_off is None else round(float(np.delete(odds, let_off).sum()), 12)


# One solved period: a method's own arrays by name, of the same shapes in every period. All have `unconverged`, the
# number of nodes at which the search did not converge.
SolvedPeriod: TypeAlias = Mapping[str, Array]


def period_bytes(solved: SolvedPeriod) -> int:
    return sum(values.nbytes for values in solved.values())


class SolvedPeriods(Protocol):
    """Gives each solved period by its number. It is a dict, or something that reads them from disk."""

    def __getitem__(self, t: int, /) -> SolvedPeriod: ...


class Archive(SolvedPeriods, Protocol):
    """Keeps the periods of a solve that is under way."""

    def __contains__(self, t: object, /) -> bool: ...

    def __setitem__(self, t: int, solved: SolvedPeriod, /) -> None: ...


class Plan(NamedTuple):
    """The best choices along one history, by period. For a stack of worlds, each array has a last axis of those."""

    mitigation_rate: Array
    savings_rate: Array
    social_cost_of_carbon: Array
    value: Array
    states: Array  # (coordinate, period)
    limit_prices: Array | None = None  # (limit, period)
    custom_controls: Array | None = None  # (control, period), as shares of their ranges

    @property
    def controls(self) -> Controls:
        custom = () if self.custom_controls is None else self.custom_controls
        return Controls(self.mitigation_rate, self.savings_rate, *custom)

    @property
    def control_table(self) -> Array:
        """Gives the controls as (period, control)."""
        return np.stack(self.controls, axis=1)

    @property
    def rows(self) -> Array:
        """The controls, the value and the social cost, each by period."""
        return np.array([*self.controls, self.value, self.social_cost_of_carbon])

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> "Plan":
        return cls(**{name: arrays[f"plan/{name}"] for name in cls._fields if f"plan/{name}" in arrays})

    def arrays(self) -> dict[str, Array]:
        return {f"plan/{name}": values for name, values in self._asdict().items() if values is not None}


class Attempt(NamedTuple):
    """One pass of a fitted method, or with the resolution 0 a tree of histories that could not be solved.

    A pass's errors are measured from the scenario's resolution on.
    """

    resolution: int
    spread: float  # the factor on the pilots' perturbation
    work: float = 0.0
    error: float | None = None
    error_of_means: float | None = None
    failure: str = ""
    error_of_bands: float | None = None
    misfit: float = 0.0  # of a typical reported period's surface, summed over five years
    rounding: float | None = None  # of a pass on the way to a narrow rounding: its width, as a share of the first


class SolutionKind(StrEnum):
    """What a solution's arrays are. `methods/choose.py` names the class that reads each kind."""

    PLAN = "plan"
    HEDGE = "hedge"
    TREE = "tree"
    TIPPED_FIT = "tipped fit"
    FIT_THEN_PLANS = "fit then plans"
    FIT = "fit"
    GRID = "grid"
    OUTDATED = "outdated"  # an earlier version's, of a form that today's solver lacks


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved scenario.

    `risk_free` maps each variable to its path in the risk-free optimum. `welfare` is the constant consumption per
    head, in thousands of USD a year, that is worth as much as the risky future; `welfare_loss` is its shortfall
    against the risk-free optimum without limits, in percent. `warnings` lists any reason to doubt the
    numbers.
    """

    scenario: Scenario = field(repr=False)
    id: str
    risk_free: Mapping[str, Array] = field(repr=False)
    log_welfare: float = field(repr=False)
    risk_free_log_welfare: float = field(repr=False)
    warnings: tuple[str, ...] = ()
    resolution: int = field(default=0, repr=False)  # refinement can leave it above the scenario's
    estimated_error: float | None = None  # relative, on 99 paths in 100; the grid and the direct method state none
    # What it needs in order to decide again: its kind's own arrays by name, and the periods of an induction.
    kind: SolutionKind = field(default=SolutionKind.PLAN, repr=False, kw_only=True)
    arrays: Mapping[str, Array] = field(default_factory=dict, repr=False)
    solved_periods: SolvedPeriods = field(default_factory=dict[int, SolvedPeriod], repr=False)
    estimated_error_of_means: float | None = None  # the same, for the means
    estimated_error_of_bands: float | None = field(default=None, kw_only=True)  # for the 2.5% and 97.5% bands
    attempts: tuple[Attempt, ...] = field(default=(), repr=False, kw_only=True)  # every pass, solved or failed

    def error_of_mean(self, t: int) -> float:
        """Gives the stated, relative error in a period's means, or NaN if it has none."""
        by_year = self.arrays.get("error_of_means_by_year")
        return _error_until(t, by_year, self.estimated_error_of_means)

    @property
    def is_planned(self) -> bool:
        """Whether it is one plan in each of its worlds."""
        return self.kind in (SolutionKind.PLAN, SolutionKind.HEDGE)

    @property
    def risk_free_controls(self) -> Controls:
        shares = (share_of_range(self.risk_free[name], *one.bounds) for name, one in self.scenario.custom.controls)
        return Controls(self.risk_free["mitigation_rate"], self.risk_free["savings_rate"], *shares)

    @property
    def welfare(self) -> float:
        return float(np.exp(self.log_welfare))

    @property
    def welfare_loss(self) -> float:
        return welfare_loss(self.log_welfare, self.risk_free_log_welfare)

    @property
    def value_of_learning(self) -> float | None:
        """The percent of consumption that knowing a hedge's world from the start would be worth."""
        informed = self.arrays.get("informed_log_welfare")
        return None if informed is None else 0.0 - welfare_loss(float(informed), self.log_welfare)

    @property
    def let_off(self) -> tuple[int, ...] | None:
        """The numbers of the worlds in which a limit is broken, as `limits.probability` allows."""
        return tuple(np.flatnonzero(self.arrays["let_off"]).tolist()) if "let_off" in self.arrays else None

    @property
    def limit_probability(self) -> float | None:
        """The probability with which all limits hold: of the worlds in a hedge, and under risk of the paths."""
        if "kept_share" in self.arrays:
            return float(self.arrays["kept_share"])
        return held_probability(self.scenario, self.let_off)


@dataclass(frozen=True, eq=False)
class Summary:
    """A simulation without its paths: `statistics[variable][statistic]` runs over `year`."""

    scenario: Scenario = field(repr=False)
    solution_id: str
    path_count: int
    seed: int
    year: Array = field(repr=False)
    statistics: Mapping[str, Mapping[str, Array]] = field(repr=False)
    welfare: float
    welfare_loss: float
    warnings: tuple[str, ...]
    limits_broken: Mapping[str, float]  # by limit, the share of paths that break it in a reported year
    estimated_error: float | None  # the solution's
    estimated_error_of_means: float | None = field(default=None, kw_only=True)
    estimated_error_of_bands: float | None = field(default=None, kw_only=True)
    welfare_loss_error: float = field(default=0.0, kw_only=True, repr=False)  # from sampling, under a truth
    error_of_means_by_year: Array | None = field(default=None, kw_only=True, repr=False)
    error_of_bands_by_year: Array | None = field(default=None, kw_only=True, repr=False)
    # Of its figures. Only a copy for show has another.
    money: Money = field(default=OWN_MONEY, kw_only=True, repr=False)

    def error_of_mean(self, t: int) -> float:
        """Gives the solver's relative error in a period's means, or NaN if it states none."""
        return _error_until(t, self.error_of_means_by_year, self.estimated_error_of_means)

    def error_of_band(self, t: int) -> float:
        """Gives the same for the bands."""
        return _error_until(t, self.error_of_bands_by_year, self.estimated_error_of_bands)

    @property
    def dollar_year(self) -> int:
        return self.money.year(self.scenario.parameters.dollar_year)

    def factor(self, name: str) -> float:
        """Gives the factor that takes a variable from the calibration's money to this summary's."""
        return self.money.factor(variables_of(self.scenario)[name].unit_template, self.scenario.parameters.dollar_year)

    @property
    def variables(self) -> dict[str, Variable]:
        """The labels and units of what was reported."""
        known = variables_of(self.scenario)
        return {name: self.money.variable(known[name]) for name in self.statistics}


def _error_until(t: int, by_year: Array | None, overall: float | None) -> float:
    """A period's states come from earlier controls, whose errors count too."""
    return (overall or np.nan) if by_year is None else float(by_year[: t + 1].max())


class NotSimulated(InputError, KeyError):
    """A variable that an earlier version did not report."""

    def __str__(self) -> str:
        return f"{self.args[0]}: an earlier version of dice simulated this run without it. Simulate it again."


class PathsOnDisk(Mapping[str, Array]):
    """Paths that are read only as they are asked for."""

    @abstractmethod
    def part(self, name: str, paths: slice, periods: slice) -> Array:
        """Reads some paths and periods of a variable, as (path, year)."""


@dataclass(frozen=True, eq=False)
class Simulation(Summary):
    """Simulated paths: `paths[variable]` is (path, year)."""

    paths: Mapping[str, Array] = field(repr=False)
    outside_share: float  # of all simulated states, those outside the solved region
    worlds: Mapping[str, Array] | None = field(default=None, repr=False, kw_only=True)  # in a hedge, as (world, year)
    let_off: tuple[int, ...] | None = field(default=None, repr=False, kw_only=True)  # the solution's

    @property
    def is_sampled(self) -> bool:
        """Whether its statistics are taken over drawn paths."""
        return self.scenario.has_chance and not self.worlds

    @property
    def has_sampling_error(self) -> bool:
        return self.is_sampled or bool(self.scenario.uncertainty.drawn_by)

    def outcomes(self, name: str, periods: slice = slice(None)) -> tuple[Array, Array | None]:
        """What the statistics are taken over, as (path or world, year), and the probabilities if they differ."""
        if self.worlds:
            return self.worlds[name][:, periods], world_probabilities(self.scenario)
        return part_of(self.paths, name, slice(self.path_count if self.scenario.has_chance else 1), periods), None


def part_of(paths: Mapping[str, Array], name: str, some: slice, periods: slice = slice(None)) -> Array:
    """Gives some paths and periods of a variable. Where the paths are on disk, it reads no more than those."""
    return paths.part(name, some, periods) if isinstance(paths, PathsOnDisk) else paths[name][some, periods]
