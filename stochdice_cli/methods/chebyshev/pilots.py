"""Pilot paths: a few extreme histories, whose range tells where each period needs solving."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.draws import Draws, DrawSource, noise_draws
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.walk import walk
from stochdice_cli.scenario.schema import Scenario

# In standard deviations: about one path in a few thousand ever goes further.
_REACH = 4.0
_NOISE_STRETCH = 1.9
_ONSET_YEARS = np.array([0, 5, 10, 20, 40, 60, 80, 100, 125, 150, 175, 210, 270, 350])


class Pilots(NamedTuple):
    # Coordinates as (period, coordinate, path): of any untipped paths that have their own boxes, and then of all.
    clouds: tuple[Array, ...]
    warming: Array  # (period, path), of the untipped ones

    def joined(self, other: "Pilots") -> "Pilots":
        clouds = tuple(np.concatenate(pair, axis=2) for pair in zip(self.clouds, other.clouds, strict=True))
        return Pilots(clouds, np.hstack([self.warming, other.warming]))


def fly_pilots(planner: Planner) -> Pilots:
    problem = planner.problem
    draws, paths = _pilot_draws(problem)
    steps = list(walk(planner, draws, paths, problem.horizon))
    everyone = problem.coordinates(np.stack([step.states for step in steps], axis=1)).swapaxes(0, 1)
    warming = np.array([step.outcome.variables["temperature_atmosphere"] for step in steps])
    if not problem.scenario.tipping.hazard or problem.scenario.only_tips_by_chance:
        return Pilots((everyone,), warming)
    # The first path never tips, so it stands in for those that have.
    untipped = problem.risks[0].can_tip[np.array([step.regimes for step in steps])]
    clouds = np.where(untipped[:, None], everyone, everyone[:, :, :1]), everyone
    return Pilots(clouds, np.where(untipped, warming, warming[:, :1]))


def _pilot_draws(problem: Problem) -> tuple[DrawSource, int]:
    """Every pairing of a shock history with a tipping date, with stretched noise. The first path has neither."""
    scenario, t = problem.scenario, np.arange(problem.horizon)[:, None]
    onsets = _ONSET_YEARS // scenario.period_years
    never = np.zeros((problem.horizon, 1), bool)
    shocks = np.hstack([never, _unlucky(scenario, t - onsets)]) if scenario.shock.annual_probability else never
    tips, sizes = _tipping_histories(scenario, t - onsets)
    pairings = shocks.shape[1] * tips.shape[1]
    paths = max(pairings, 144) if "noise" in scenario.risks else pairings
    shock, tip = np.divmod(np.arange(paths) % pairings, tips.shape[1])
    widest = _REACH * np.array(scenario.noise.deviations)[:, None]
    # A draw of 0 makes an event happen if it can; the largest draw, only if it must.
    largest = np.nextafter(1, 0)

    def draw(t: int) -> Draws:
        epsilon = np.clip(_NOISE_STRETCH * noise_draws(scenario, 0, paths, t), -widest, widest)
        return Draws(largest * ~shocks[t, shock], largest * ~tips[t, tip], sizes[tip], epsilon)

    return draw, paths


def _tipping_histories(scenario: Scenario, elapsed: Array) -> tuple[Array, Array]:
    """When the climate moves on, and to which loss: none, then at each onset the worst course and the mildest."""
    tipping, never = scenario.tipping, np.zeros((len(elapsed), 1), bool)
    courses = [(elapsed >= 0, len(tipping.final_losses) - 1)] if tipping.hazard else []
    if courses and (tipping.damage_variance or tipping.stages):
        courses.append((elapsed == 0, 0))
    sizes = np.concatenate([[0], *(np.full(elapsed.shape[1], size) for _, size in courses)])
    return np.hstack([never, *(moves for moves, _ in courses)]), sizes


def _unlucky(scenario: Scenario, elapsed: Array) -> Array:
    """When shocks must start for their count to stay as high as chance is likely to take it."""
    chance, cycle = scenario.shock_probability, scenario.shock_states
    rate, periods = chance / (1 + chance * (cycle - 1)), np.maximum(elapsed, 0)
    likely = 1 + rate * periods + _REACH * np.sqrt(rate * (1 - rate) * periods)
    count = np.where(elapsed < 0, 0, np.floor(np.minimum(likely, 1 + periods / cycle)))
    return np.array(np.diff(count, axis=0, prepend=0) > 0)
