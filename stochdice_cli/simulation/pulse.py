"""The social cost of carbon as agencies compute it: what a small pulse costs, discounted at a chosen rate.

Each path keeps its regimes, its noise, and those controls that no rule sets. A year n years after the pulse weighs
(1 + rate)^−n · (c₀/c)^elasticity, where c is the path's consumption per head. Where only a share f of it is
felt, Ramsey's rule has the further factor (f/f₀)^(1 − elasticity), as the marginal utility of consumption does.

To that comes what the pulse costs by making some histories likelier, from `changed_odds.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.plans import planned_worlds
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.dependence import NO_SOCIAL_COST, has_social_cost
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.preferences import utility
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.draws.sampling import sampled_draws
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import BAND_ERROR, QUANTILES, SAMPLING_ERROR, Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.changed_odds import RememberedDraws, Twins
from stochdice_cli.simulation.sampling_error import mean_over
from stochdice_cli.simulation.simulate import distinct_paths
from stochdice_cli.simulation.statistics import statistics_in
from stochdice_cli.simulation.truth import planner_in_truth

PULSE = 1e-4  # GtCO2 a year
FROM_ODDS = "hazard"  # the statistic that gives the part of the mean that comes from the odds


class Discounting(NamedTuple):
    rate: float
    elasticity: float = 0.0
    last_year: int | None = None


class Effects(NamedTuple):
    """What a pulse in one period does. The last two axes are the period and the path, and money is USD per tCO2."""

    losses: Array  # of consumption
    log_growth: Array  # of consumption per head, since the pulse
    log_felt_growth: Array  # of the share that is felt
    # By twin: its path's consumption times its weight, and its ln c less its path's.
    stakes: Array
    gaps: Array


class DatedEffects(NamedTuple):
    year: int
    weight: float
    effects: Effects


class PulseResponse(NamedTuple):
    year: int
    years: Array  # of all periods
    effects_by_date: list[DatedEffects]  # two, for a year between periods
    scenario: Scenario  # in a hedge, the paths are its worlds

    def times(self, factor: float) -> "PulseResponse":
        return self._replace(effects_by_date=[one._replace(weight=factor * one.weight) for one in self.effects_by_date])

    def by_period(self, discounting: Discounting) -> dict[str, Array]:
        """Gives the statistics of the present value of each period's loss."""
        return self._statistics(*self._discounted(discounting))

    def cost(self, discounting: Discounting) -> dict[str, Any]:
        found = self._statistics(*self._discounted(discounting).sum(axis=1, keepdims=True))
        return {"year": self.year, "rate": discounting.rate} | {name: float(one[0]) for name, one in found.items()}

    def marginal_damages(self) -> list[dict[str, Any]]:
        """Gives the undiscounted loss in each period that the pulse can reach."""
        found = self.by_period(Discounting(0))
        first = min(one.year for one in self.effects_by_date)
        return [
            {"pulse_year": self.year, "year": int(year)} | {name: float(one[t]) + 0.0 for name, one in found.items()}
            for t, year in enumerate(self.years)
            if year >= first
        ]

    def _discounted(self, discounting: Discounting) -> Array:
        """Gives the present values of the losses on each history, and then of those by the odds, as (period, path)."""
        rate, elasticity, last_year = discounting
        total = np.zeros((2, *self.effects_by_date[0].effects.losses.shape))
        for year, weight, (losses, log_growth, log_felt_growth, stakes, gaps) in self.effects_by_date:
            elapsed = np.maximum(self.years - year, 0.0)[:, None]
            ramsey = np.exp((1 - elasticity) * log_felt_growth - elasticity * log_growth) if elasticity else 1.0
            by_odds = -(stakes * utility(gaps, elasticity)).sum(axis=0)
            total += weight * np.array([losses, by_odds]) * (1 + rate) ** -elapsed * ramsey
        return np.array(total * (self.years <= (last_year or np.inf))[:, None])

    def _statistics(self, on_history: Array, by_odds: Array) -> dict[str, Array]:
        """The part from the odds is an expectation. It moves every quantile alike, and adds no spread."""
        found = statistics_in(self.scenario, on_history)
        if not by_odds.any():
            return found | {FROM_ODDS: np.zeros(len(by_odds))}
        shift = mean_over(by_odds, is_even=self.scenario.has_even_draws)
        total = mean_over(on_history + by_odds, is_even=self.scenario.has_even_draws)
        return found | {
            **{name: found[name] + shift.mean for name in ("mean", *QUANTILES)},
            SAMPLING_ERROR: total.error_between_groups,
            BAND_ERROR: np.hypot(found[BAND_ERROR], shift.error_between_groups),
            FROM_ODDS: shift.mean,
        }


def pulse_response(solution: Solution, year: int, paths: int, seed: int, resources: Resources) -> PulseResponse:
    """Follows a pulse. Under a truth, the solution must cover it."""
    scenario = solution.scenario
    distinct = distinct_paths(scenario, paths)
    effects_by_date = [
        DatedEffects(scenario.year(t), weight, _effects(solution, t, distinct, seed, resources))
        for t, weight in pulse_dates(scenario, year).items()
    ]
    return PulseResponse(year, np.array(scenario.years(scenario.horizon)), effects_by_date, scenario)


def require_social_cost(scenario: Scenario) -> None:
    if not has_social_cost(scenario):
        raise InputError(f"{scenario.name}: {NO_SOCIAL_COST}")


def pulse_dates(scenario: Scenario, year: int) -> dict[int, float]:
    """Gives the periods whose pulses stand for a year, with their weights."""
    years = scenario.years(scenario.horizon)
    if not years[0] <= year <= years[-1]:
        raise InputError(f"year: {year} is not in this run. Allowed: {years[0]} to {years[-1]}.")
    before, part = divmod((year - years[0]) / scenario.period_years, 1)
    weights = {int(before): 1 - part} | ({int(before) + 1: part} if part else {})
    if 0 in weights and (share := model_of(scenario).first_social_cost_share) is not None:
        return {1: weights.get(1, 0) + share * weights[0]}
    return weights


def notes_on_dates(scenario: Scenario, years: Sequence[int]) -> list[str]:
    """Says, once for all the years, where a figure is not that of a pulse in its own year. It refuses any bad year."""
    notes = []
    for year in years:
        pulse_dates(scenario, year)
    between = [str(year) for year in years if (year - scenario.year(0)) % scenario.period_years]
    if between:
        verb = "falls" if len(between) == 1 else "fall"
        notes.append(f"{', '.join(between)} {verb} between periods, so the figures lie on a line between theirs.")
    share = model_of(scenario).first_social_cost_share
    if share is not None and min(years) < scenario.year(1):
        notes.append(
            f"Emissions of {scenario.year(0)} never warm this model, so its figure is {share} times that of "
            f"{scenario.year(1)}."
        )
    return notes


def consumption_lost(outcome: Outcome, pulsed: Outcome, pulse: Array | float) -> Array:
    """Gives the consumption that a pulse costs, in USD a ton.

    It is consumption as preferences see it, so that damages outside the market count too.
    """
    felt, pulsed_felt = (one.log_consumption + one.paid_for_overshoot for one in (outcome, pulsed))
    lost = outcome.variables["consumption"] * (felt - pulsed_felt)
    return np.array(PRICE_SCALE * lost / pulse)


def _effects(solution: Solution, start: int, paths: int, seed: int, resources: Resources) -> Effects:
    if solution.scenario.truth:
        return _followed(planner_in_truth(solution, resources.jobs), start, paths, seed)
    if not solution.is_planned:
        return _followed(planner_of(solution, resources.jobs), start, paths, seed)
    in_worlds = [_followed(following_plan(*world), start, 1, seed) for world in planned_worlds(solution)]
    return Effects._make(np.concatenate(parts, axis=-1) for parts in zip(*in_worlds, strict=True))


def _followed(planner: Planner, start: int, paths: int, seed: int) -> Effects:
    # On a sharp kink a pulse has all of its effect or none, so paths that rest on one keep the planner's rounding.
    problem = planner.problem.truth or planner.problem.without_prices()
    planner = planner._replace(problem=replace(planner.problem, truth=problem))
    draws = RememberedDraws(sampled_draws(problem.scenario, seed, paths))
    twins = Twins(planner, draws, paths, seed)
    losses, log_growth, log_felt_growth = np.zeros((3, problem.horizon, paths))
    stakes, gaps = np.zeros((2, twins.per_path, problem.horizon, paths))
    for step in walk(planner, draws, paths, problem.horizon):
        t, states, regimes, decisions, outcome, noise = step
        if t < start:
            continue
        log_per_head = np.log(outcome.variables["consumption_per_head"])
        levels = np.array([log_per_head, outcome.log_consumption - log_per_head])
        if t == start:
            disturbed = states
            first = levels
        pulsed = advance(problem, t, disturbed, regimes, decisions.controls, noise, PULSE * (t == start))
        disturbed = pulsed.following
        losses[t] = consumption_lost(outcome, pulsed, PULSE)
        log_growth[t], log_felt_growth[t] = levels - first
        if twins.per_path:
            weights, gaps[:, t] = twins.follow(step, pulsed.chances)
            stakes[:, t] = PRICE_SCALE / PULSE * weights * outcome.variables["consumption"]
    return Effects(losses, log_growth, log_felt_growth, stakes, gaps)
