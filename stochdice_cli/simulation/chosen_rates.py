"""The social cost of a gas as agencies compute it: what a small pulse costs, discounted at a chosen rate.

A year n years after the pulse weighs (1 + rate)^−n · m/m₀, where m is the path's marginal utility at the chosen
elasticity, and m₀ that in the year of the pulse. The *certainty equivalent* is the mean with each path weighted by m₀.
"""

import math
from collections.abc import Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.gases import Gas
from stochdice_cli.model.preferences import utility
from stochdice_cli.paths.discounting import log_marginal_utility
from stochdice_cli.results import BAND_ERROR, QUANTILES, SAMPLING_ERROR, Solution, world_probabilities
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.pulse import Effects, Emission, effects_by_period, pulse_dates
from stochdice_cli.simulation.sampling_error import mean_over
from stochdice_cli.simulation.simulate import distinct_paths
from stochdice_cli.simulation.statistics import statistics_in

FROM_ODDS = "hazard"  # the statistic that gives the part of the mean that comes from the odds
EQUIVALENT = "certainty_equivalent"
EQUIVALENT_ERROR = "certainty_equivalent_error"
PERCENTILES = {"q5": 0.05, "q95": 0.95}
PERCENTILE_ERROR = "percentile_error"  # the larger sampling error of those two
# The continuous time preference and the elasticity for each near-term rate of the US EPA (2023), from USEPA/scghg.
NEAR_TERM_RATES = {
    0.015: (0.000091496, 1.016010261),
    0.02: (0.001972641, 1.244459020),
    0.025: (0.004618785, 1.421158057),
}


class Discounting(NamedTuple):
    time_preference: float
    elasticity: float = 0.0  # without one, the time preference is a constant discount rate
    near_term_rate: float | None = None  # that the two stand for

    @classmethod
    def near_term(cls, rate: float) -> "Discounting":
        continuous, elasticity = NEAR_TERM_RATES[rate]
        return cls(math.expm1(continuous), elasticity, rate)

    @property
    def rate(self) -> float:
        """The rate that was asked for."""
        return self.near_term_rate or self.time_preference


class Question(NamedTuple):
    gases: Sequence[Gas]
    years: Sequence[int]
    discountings: Sequence[Discounting]
    last_year: int | None = None  # of the damages that count
    wants_damages: bool = False  # the undiscounted ones of each period, with their statistics


class SocialCosts(NamedTuple):
    """The answer to a question. The first three axes are the gas, the year of the pulse and the discounting."""

    statistics: dict[str, Array]
    by_path: Array  # the social cost, of only the first year
    by_period: Array  # the mean present value of each period's loss
    damages: dict[str, Array]  # if wanted, the statistics of each period's loss, as (gas, year, period)

    def row(self, gas: int, year: int, discounting: int) -> dict[str, Any]:
        return {name: float(values[gas, year, discounting]) for name, values in self.statistics.items()}


def social_costs(
    solution: Solution, question: Question, factors: Sequence[float], paths: int, seed: int, resources: Resources
) -> SocialCosts:
    """Answers a question, with a factor on each gas's money. Under a truth, the solution must cover it."""
    scenario = solution.scenario
    count = outcome_count(scenario, paths)
    emissions, shares = emissions_for(scenario, question)
    shares *= np.repeat(factors, len(question.years))[:, None]
    values = _PresentValues(scenario, question.discountings, emissions, count)
    counted = sum(year <= (question.last_year or math.inf) for year in scenario.years(scenario.horizon))
    periods = scenario.horizon if question.wants_damages else counted
    damages = []
    for t, effects in enumerate(islice(effects_by_period(solution, emissions, count, seed, resources), periods)):
        if t < counted:
            values.add(t, effects)
        if question.wants_damages:
            emitted = shares[:, : len(effects.losses)]
            damages.append(_statistics(scenario, emitted @ effects.losses, emitted @ _by_odds(effects, 0.0)))
        resources.progress("Following the pulses", t + 1, periods)

    def by_gas_and_year(columns: Sequence[Array]) -> Array:
        stacked = np.stack(columns, axis=1)
        return stacked.reshape(len(question.gases), len(question.years), *stacked.shape[1:])

    each = range(len(question.discountings))
    found = [values.statistics(index, shares) for index in each]
    first_year = shares[:: len(question.years)]
    return SocialCosts(
        statistics={name: by_gas_and_year([one[name] for one in found]) for name in found[0]},
        by_path=np.stack([values.by_path(index, first_year) for index in each], axis=1)[:, None],
        by_period=by_gas_and_year([shares @ values.by_period[index] for index in each]),
        damages={name: by_gas_and_year([one[name] for one in damages]) for name in (damages[0] if damages else ())},
    )


def outcome_count(scenario: Scenario, paths: int) -> int:
    """Gives the number of what statistics are taken over: the worlds, or else the paths that differ."""
    return scenario.world_count if scenario.uncertainty.worlds else distinct_paths(scenario, paths)


def emissions_for(scenario: Scenario, question: Question) -> tuple[list[Emission], Array]:
    """Gives the pulses that a question needs, and the share of each in the figure of every gas and year."""
    dates = [pulse_dates(scenario, year) for year in question.years]
    periods = sorted({t for weights in dates for t in weights})
    emissions = [Emission(t, gas) for t in periods for gas in question.gases]
    shares = [
        [weights.get(emission.period, 0.0) * (emission.gas == gas) for emission in emissions]
        for gas, weights in product(question.gases, dates)
    ]
    return emissions, np.array(shares, float)


class _PresentValues:
    """Adds up the discounted losses, as (discounting, pulse, path)."""

    def __init__(
        self, scenario: Scenario, discountings: Sequence[Discounting], emissions: Sequence[Emission], paths: int
    ) -> None:
        self._scenario = scenario
        self._discountings = discountings
        self._starts = np.array([emission.period for emission in emissions])
        odds = world_probabilities(scenario)
        self._odds = np.full(paths, 1 / paths) if odds is None else odds
        shape = len(discountings), len(emissions)
        self._on_history = np.zeros((*shape, paths))
        self._by_odds = np.zeros((*shape, paths))
        self._factor_at_pulse = np.ones((*shape, paths))
        self.by_period = np.zeros((*shape, scenario.horizon))

    def add(self, t: int, effects: Effects) -> None:
        emitted = slice(len(effects.losses))
        for index, discounting in enumerate(self._discountings):
            factor = self._discount_factor(t, effects, discounting)
            self._factor_at_pulse[index, self._starts == t] = factor
            since_pulse = factor / self._factor_at_pulse[index, emitted]
            on_history = since_pulse * effects.losses
            by_odds = since_pulse * _by_odds(effects, discounting.elasticity)
            self._on_history[index, emitted] += on_history
            self._by_odds[index, emitted] += by_odds
            self.by_period[index, emitted, t] = (on_history + by_odds) @ self._odds

    def statistics(self, index: int, shares: Array) -> dict[str, Array]:
        """Gives the statistics under one discounting, for each row of `shares`."""
        on_history = shares @ self._on_history[index]
        by_odds = shares @ self._by_odds[index]
        found = _statistics(self._scenario, on_history, by_odds)
        percentiles = _statistics(self._scenario, on_history, by_odds, PERCENTILES)
        found |= {name: percentiles[name] for name in PERCENTILES}
        found[PERCENTILE_ERROR] = percentiles[BAND_ERROR]
        if self._discountings[index].elasticity:
            of_history = shares @ self._terms_of_equivalent(index, self._on_history[index])
            of_odds = shares @ self._terms_of_equivalent(index, self._by_odds[index])
            weighted = _statistics(self._scenario, of_history, of_odds)
        else:
            weighted = found
        return found | {EQUIVALENT: weighted["mean"], EQUIVALENT_ERROR: weighted[SAMPLING_ERROR]}

    def by_path(self, index: int, shares: Array) -> Array:
        return np.array(shares @ (self._on_history[index] + (self._by_odds[index] @ self._odds)[:, None]))

    def _discount_factor(self, t: int, effects: Effects, discounting: Discounting) -> Array:
        """Gives it by path, from the first period."""
        elasticity = discounting.elasticity
        marginal = log_marginal_utility(effects._asdict(), elasticity) if elasticity else 0 * effects.felt_share
        return np.exp(marginal - t * self._scenario.period_years * math.log1p(discounting.time_preference))

    def _terms_of_equivalent(self, index: int, costs: Array) -> Array:
        """Gives what each path brings to the weighted mean of some costs: their mean is that, with its error."""
        factors = self._factor_at_pulse[index]
        weights = factors / (factors @ self._odds)[:, None]
        equivalent = ((weights * costs) @ self._odds)[:, None]
        return np.array(equivalent + weights * (costs - equivalent))


def _by_odds(effects: Effects, elasticity: float) -> Array:
    """Gives one sample, by pulse and path, of what the changed odds cost in a period."""
    return np.asarray(-(effects.stakes * utility(effects.gaps, elasticity)).sum(axis=0))


def _statistics(
    scenario: Scenario, on_history: Array, by_odds: Array, quantiles: dict[str, float] = QUANTILES
) -> dict[str, Array]:
    """The part from the odds is an expectation. It moves every quantile alike, and adds no spread."""
    found = statistics_in(scenario, on_history, quantiles)
    if not by_odds.any():
        return found | {FROM_ODDS: np.zeros(len(by_odds))}
    shift = mean_over(by_odds, is_even=scenario.has_even_draws)
    total = mean_over(on_history + by_odds, is_even=scenario.has_even_draws)
    return found | {
        **{name: found[name] + shift.mean for name in ("mean", *quantiles)},
        SAMPLING_ERROR: total.error_between_groups,
        BAND_ERROR: np.hypot(found[BAND_ERROR], shift.error_between_groups),
        FROM_ODDS: shift.mean,
    }
