"""The social cost of carbon as agencies compute it: what a small pulse costs, discounted at a chosen rate.

Each path keeps its regimes, its noise, and those controls that no rule sets. A year n years after the pulse weighs
(1 + rate)^−n · (c₀/c)^elasticity, where c is the path's consumption per head. Where only a share f of it is
felt, Ramsey's rule has the further factor (f/f₀)^(1 − elasticity), as the marginal utility of consumption does.
"""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import is_planned, planned_worlds, planner_of
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.paths.sampling import sampled_draws
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.simulate import distinct_paths
from stochdice_cli.simulation.statistics import statistics_in
from stochdice_cli.simulation.truth import covering_truth, planner_in_truth

PULSE = 1e-4  # GtCO2 a year
# The sum counts as cut off if the last tenth of the horizon still adds this share of it.
_UNFINISHED = 0.01


class Discounting(NamedTuple):
    rate: float
    elasticity: float = 0.0
    last_year: int | None = None


class PulseEffects(NamedTuple):
    """What a pulse in one period does. The arrays are (period, path)."""

    year: int
    weight: float
    losses: Array  # of consumption, in USD per tCO2 of the pulse
    log_growth: Array  # of consumption per head, since the pulse
    log_felt_growth: Array  # of the share that is felt


class PulseResponse(NamedTuple):
    year: int
    years: Array  # of all periods
    effects_by_date: list[PulseEffects]  # two, for a year between periods
    scenario: Scenario  # in a hedge, the paths are its worlds
    notes: list[str]

    def discounted(self, discounting: Discounting) -> Array:
        """Gives the present value of each loss, as (period, path)."""
        rate, elasticity, last_year = discounting
        if last_year is not None and last_year < self.year:
            raise InputError(f"last year: {last_year} is before the pulse of {self.year}. Give a later one.")
        total = np.zeros_like(self.effects_by_date[0].losses)
        for year, weight, losses, log_growth, log_felt_growth in self.effects_by_date:
            elapsed = np.maximum(self.years - year, 0.0)[:, None]
            ramsey = np.exp((1 - elasticity) * log_felt_growth - elasticity * log_growth) if elasticity else 1.0
            total += weight * losses * (1 + rate) ** -elapsed * ramsey
        return np.array(total * (self.years <= (last_year or np.inf))[:, None])

    def times(self, factor: float) -> "PulseResponse":
        return self._replace(effects_by_date=[one._replace(losses=factor * one.losses) for one in self.effects_by_date])

    def marginal_damages(self) -> list[dict[str, Any]]:
        """Gives the undiscounted loss in each period that the pulse can reach."""
        found, first = self.statistics(self.discounted(Discounting(0))), min(one.year for one in self.effects_by_date)
        return [
            {"pulse_year": self.year, "year": int(year)} | {name: float(one[t]) + 0.0 for name, one in found.items()}
            for t, year in enumerate(self.years)
            if year >= first
        ]

    def statistics(self, values: Array) -> dict[str, Array]:
        return statistics_in(self.scenario, values)

    def cost(self, discounting: Discounting) -> dict[str, Any]:
        found = self.statistics(self.discounted(discounting).sum(axis=0, keepdims=True))
        return {"year": self.year, "rate": discounting.rate} | {name: float(one[0]) for name, one in found.items()}

    def cut_off(self, discounting: Discounting) -> list[str]:
        """A note, if damages after the last period would still count."""
        by_period, end = np.abs(self.statistics(self.discounted(discounting))["mean"]), self.years[-1]
        late = self.years[len(self.years) * 9 // 10]
        share = by_period[self.years >= late].sum() / (by_period.sum() + 1e-300)
        if share < _UNFINISHED or (discounting.last_year or np.inf) <= end:
            return []
        return [
            f"At {100 * discounting.rate:g}%, the horizon cuts the sum off in {end}: the years from {late} still give "
            f"{share:.0%} of the figure for {self.year}. A longer horizon would raise it."
        ]


def pulse_response(solution: Solution, year: int | None, paths: int, seed: int, resources: Resources) -> PulseResponse:
    scenario, (year, weights, notes) = solution.scenario, pulse_dates(solution.scenario, year)
    years, regimes = np.array(scenario.years(scenario.horizon)), Regimes(scenario)
    if hazards := ", ".join(one.name for one in compress(regimes.variables, regimes.endogenous)):
        notes.append(
            f"Each path keeps its history, so this leaves out that the pulse changes the odds of {hazards}. "
            "--planner counts that."
        )
    if rules := " and ".join(scenario.policy.rules):
        notes.append(f"The damages count how {rules} answers the pulse. The other controls are held.")
    if scenario.truth:
        notes.append("These are the damages in the truth, and not those that the planner expects.")
        solution = covering_truth(solution, resources)
    distinct = distinct_paths(scenario, paths)
    effects_by_date = [
        PulseEffects(int(years[t]), weight, *_effects(solution, t, distinct, seed, resources))
        for t, weight in weights.items()
    ]
    return PulseResponse(year, years, effects_by_date, scenario, notes)


def pulse_dates(scenario: Scenario, year: int | None) -> tuple[int, dict[int, float], list[str]]:
    """The year, by default the first with a choice; the periods whose pulses stand for it, with weights; and notes."""
    years, notes = scenario.years(scenario.horizon), []
    year = scenario.first_year_of_choice if year is None else year
    if not years[0] <= year <= years[-1]:
        raise InputError(f"year: {year} is not in this run. Allowed: {years[0]} to {years[-1]}.")
    before, part = divmod((year - years[0]) / scenario.period_years, 1)
    weights = {int(before): 1 - part} | ({int(before) + 1: part} if part else {})
    if part:
        notes.append(f"{year} falls between periods, so the figures lie on a line between those on either side.")
    if 0 in weights and (share := model_of(scenario).first_social_cost_share) is not None:
        weights = {1: weights.get(1, 0) + share * weights[0]}
        notes.append(
            f"Emissions of {years[0]} never warm this model, so its figure is {share} times that of {years[1]}."
        )
    return year, weights, notes


def consumption_lost(outcome: Outcome, pulsed: Outcome, pulse: Array | float) -> Array:
    """Gives the consumption that a pulse costs, in USD a ton.

    It is consumption as preferences see it, so that damages outside the market count too.
    """
    lost = outcome.variables["consumption"] * (outcome.log_consumption - pulsed.log_consumption)
    return np.array(PRICE_SCALE * lost / pulse)


def _effects(solution: Solution, start: int, paths: int, seed: int, resources: Resources) -> Array:
    if solution.scenario.truth:
        return _followed(planner_in_truth(solution, resources.jobs), start, paths, seed)
    if not is_planned(solution):
        return _followed(planner_of(solution, resources.jobs), start, paths, seed)
    planners = (following_plan(*world) for world in planned_worlds(solution))
    return np.concatenate([_followed(planner, start, 1, seed) for planner in planners], axis=2)


def _followed(planner: Planner, start: int, paths: int, seed: int) -> Array:
    """The losses and the growth of a `PulseEffects`."""
    problem = planner.problem.truth or planner.problem
    draws = sampled_draws(problem.scenario, seed, paths)
    effects = np.zeros((3, problem.horizon, paths))
    for t, states, regimes, decisions, outcome, noise in walk(planner, draws, paths, problem.horizon):
        log_per_head = np.log(outcome.variables["consumption_per_head"])
        levels = np.array([log_per_head, outcome.log_consumption - log_per_head])
        if t == start:
            disturbed, first = states, levels
        if t >= start:
            pulse = PULSE * (t == start)
            pulsed = advance(problem, t, disturbed, regimes, decisions.controls, noise, pulse)
            effects[:, t] = consumption_lost(outcome, pulsed, PULSE), *(levels - first)
            disturbed = pulsed.following
    return effects
