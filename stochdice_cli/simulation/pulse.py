"""The social cost of carbon as agencies compute it: what a small pulse costs, discounted at a constant rate.

Each path keeps its controls, its shocks, its tipping and its noise.
"""

from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import InputError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import is_planned, planned_worlds, planner_of
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.paths.draws import drawn_worlds, seeded_draws
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import QUANTILES, Solution
from stochdice_cli.simulation.simulate import distinct_paths

_PULSE = 1e-4  # GtCO2 a year


class Pulse(NamedTuple):
    year: int
    years: Array  # of all periods
    # (period, path): the consumption lost in each period, in USD per tCO2 of the pulse. By the year of its release,
    # with the weight that it has.
    releases: list[tuple[int, float, Array]]
    notes: list[str]

    def discounted(self, rate: float) -> Array:
        """As (period, path)."""
        parts = (
            weight * losses * (1 + rate) ** -np.maximum(self.years - released, 0.0)[:, None]
            for released, weight, losses in self.releases
        )
        return np.array(sum(parts))

    def cost(self, rate: float) -> dict[str, Any]:
        costs = self.discounted(rate).sum(axis=0)
        spread = {name: float(np.quantile(costs, level)) for name, level in QUANTILES.items()}
        return {
            "rate": rate,
            "mean": float(costs.mean()),
            **spread,
            "standard_error": float(costs.std() / len(costs) ** 0.5),
        }


def release_pulse(solution: Solution, year: int | None, paths: int, seed: int, resources: Resources) -> Pulse:
    scenario, notes = solution.scenario, []
    years = np.array(scenario.years(scenario.horizon))
    year = scenario.year(0 if scenario.parameters.free_start else 1) if year is None else year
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
    if scenario.tipping.hazard:
        notes.append("Each path keeps its date of tipping, so this leaves out that the pulse makes tipping likelier.")
    distinct = distinct_paths(scenario, paths)
    releases = [
        (int(years[t]), weight, _losses(solution, t, distinct, seed, resources)) for t, weight in weights.items()
    ]
    return Pulse(year, years, releases, notes)


def _losses(solution: Solution, start: int, paths: int, seed: int, resources: Resources) -> Array:
    if not is_planned(solution):
        return _lost_consumption(planner_of(solution, resources.jobs), start, paths, seed)
    worlds, chosen = np.unique(drawn_worlds(solution.scenario, seed, paths), return_inverse=True)
    planners = (following_plan(*world) for world in planned_worlds(solution, worlds))
    return np.hstack([_lost_consumption(planner, start, 1, seed) for planner in planners])[:, chosen]


def _lost_consumption(planner: Planner, start: int, paths: int, seed: int) -> Array:
    problem = planner.problem
    draws, losses = seeded_draws(problem.scenario, seed, paths), np.zeros((problem.horizon, paths))
    for t, states, regimes, decisions, outcome in walk(planner, draws, paths, problem.horizon):
        if t == start:
            disturbed = states
        if t >= start:
            pulsed = advance(
                problem, t, disturbed, regimes, decisions.controls, draws(t).epsilon, _PULSE * (t == start)
            )
            losses[t] = outcome.variables["consumption"] - pulsed.variables["consumption"]
            disturbed = pulsed.following
    return PRICE_SCALE * losses / _PULSE
