"""Pilot paths: a few extreme histories, whose range tells where each period needs solving."""

import numpy as np

from stochdice_cli.model.state import Array
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.solver.chebyshev.method import coordinates_of
from stochdice_cli.solver.draws import Draws, DrawSource, noise_draws
from stochdice_cli.solver.problem import Problem, Rule
from stochdice_cli.solver.results import Region
from stochdice_cli.solver.walk import walk

# In standard deviations: about one path in a few thousand ever goes further.
_REACH = 4.0
_NOISE_STRETCH = 1.9


def pilot_range(problem: Problem, rule: Rule) -> Region:
    """Untipped regimes get the range of the untipped paths, which is narrow; tipped ones get that of all."""
    draws, paths = _pilot_draws(problem)
    steps = list(walk(problem, rule, draws, paths, problem.horizon))
    coordinates = coordinates_of(problem.constants, np.stack([step.states for step in steps], axis=1))
    can_tip = problem.risks[0].can_tip
    untipped = np.where(can_tip[np.array([step.regimes for step in steps])], coordinates, coordinates[:, :, :1])
    low, high = (
        np.where(can_tip[:, None], edge(untipped, axis=2).T[:, None], edge(coordinates, axis=2).T[:, None])
        for edge in (np.min, np.max)
    )
    return Region(low, high)


def _pilot_draws(problem: Problem) -> tuple[DrawSource, int]:
    """Every pairing of a shock history with a tipping date, with stretched noise. The first path has neither."""
    scenario, t = problem.scenario, np.arange(problem.horizon)[:, None]
    onsets = np.array([0, 1, 2, 4, 8, 12, 16, 20, 25, 30, 35, 42, 54, 70])
    never = np.zeros((problem.horizon, 1), bool)
    shocks = np.hstack([never, _unlucky(scenario, t - onsets)]) if scenario.shock.annual_probability else never
    tips = np.hstack([never, t >= onsets]) if scenario.tipping.hazard else never
    pairings = shocks.shape[1] * tips.shape[1]
    paths = max(pairings, 144) if "noise" in scenario.risks else pairings
    shock, tip = np.divmod(np.arange(paths) % pairings, tips.shape[1])
    widest = _REACH * np.array(scenario.noise.deviations)[:, None]
    # A draw of 0 makes an event happen if it can; the largest draw, only if it must.
    largest = np.nextafter(1, 0)

    def draw(t: int) -> Draws:
        epsilon = np.clip(_NOISE_STRETCH * noise_draws(scenario, 0, paths, t), -widest, widest)
        return Draws(largest * ~shocks[t, shock], largest * ~tips[t, tip], epsilon)

    return draw, paths


def _unlucky(scenario: Scenario, elapsed: Array) -> Array:
    """When shocks must start for their count to stay as high as chance is likely to take it."""
    chance, cycle = scenario.shock.period_probability, scenario.shock_states
    rate, periods = chance / (1 + chance * (cycle - 1)), np.maximum(elapsed, 0)
    likely = 1 + rate * periods + _REACH * np.sqrt(rate * (1 - rate) * periods)
    count = np.where(elapsed < 0, 0, np.floor(np.minimum(likely, 1 + periods / cycle)))
    return np.array(np.diff(count, axis=0, prepend=0) > 0)
