"""The sections that make the future uncertain."""

import math
from abc import abstractmethod
from typing import Annotated

from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import YEAR, Number, Share, Whole, Years

MOST_STAGES = 50


class Risk(Section):
    """A section whose defaults leave the future certain."""

    @property
    @abstractmethod
    def possible(self) -> bool:
        """Whether its keys make the future differ from the risk-free one."""


class Shock(Risk):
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


class Tipping(Risk):
    """An irreversible loss of output that warming makes likelier."""

    hazard: Annotated[float, Share(0, 1)] = about("Rate of tipping above the threshold", "per year and °C", default=0.0)
    threshold: Annotated[float, Number(-2, 20)] = about("Warming at which the hazard starts", "°C", default=1.0)
    damage: Annotated[float, Share(0, 0.99)] = about("Share of output lost after the transition", default=0.0)
    transition_years: Annotated[int, Whole(1, 500)] = about(
        "Time over which the loss builds up: whole periods, or the mean under `stages`", "years", default=5
    )
    stages: Annotated[int | None, Whole(1, MOST_STAGES, optional=True)] = about(
        "Steps of the loss, which come at random times; unset, one comes each period", "", "n", default=None
    )
    damage_variance: Annotated[float, Share(0, 2 / 3)] = about(
        "Variance of the final loss, relative to the square of its mean", "", "q", default=0.0
    )

    @property
    def possible(self) -> bool:
        return bool(self.hazard)

    @property
    def final_losses(self) -> list[float]:
        """The losses in which tipping can end, which are equally likely."""
        spread = math.sqrt(1.5 * self.damage_variance)
        return [self.damage * (1 + side * spread) for side in ((-1, 0, 1) if spread else (0,))]


class Noise(Risk):
    """Standard deviations of independent normal disturbances, drawn once a period."""

    investment: Annotated[float, Share(0, 1)] = about("On the log of investment", "per period", "εK", default=0.0)
    emissions: Annotated[float, Share(0, 1)] = about("On the log of emissions", "per period", "εM", default=0.0)
    temperature_atmosphere: Annotated[float, Number(0, 1)] = about(
        "On the atmosphere", "°C per period", "εT", default=0.0
    )
    temperature_ocean: Annotated[float, Number(0, 1)] = about("On the deep ocean", "°C per period", "εTlo", default=0.0)
    productivity: Annotated[float, Share(0, 1)] = about(
        "On the log of productivity, for good", "per period", "εA", default=0.0
    )
    growth: Annotated[float, Share(0, 1)] = about("On the growth of productivity", "per period", "εz", default=0.0)
    growth_persistence: Annotated[float, Share(0, 0.999)] = about(
        "Share of a disturbance to growth that is left a period later", "per period", "r", default=0.0
    )
    productivity_bound: Annotated[float | None, Number(0.5, 10, optional=True)] = about(
        "How far log productivity can stray from its trend; unset, there is no bound",
        "standard deviations",
        "b",
        default=None,
    )

    @property
    def possible(self) -> bool:
        return any(self.deviations)

    @property
    def moves_productivity(self) -> bool:
        return bool(self.productivity or self.growth)

    @property
    def bounds_productivity(self) -> bool:
        return self.moves_productivity and self.productivity_bound is not None

    @property
    def deviations(self) -> tuple[float, ...]:
        return tuple(getattr(self, name) for name in NOISES)


# Their order fixes which stream of random numbers each one draws from.
NOISES = ("investment", "emissions", "temperature_atmosphere", "temperature_ocean", "productivity", "growth")
