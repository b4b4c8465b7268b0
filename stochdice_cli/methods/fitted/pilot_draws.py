"""The random draws of the pilot paths, which are stretched toward rare histories.

A few hundred ordinary paths would miss the states that one simulated path in tens of thousands reaches. So each pilot's
noise is steered toward a target of up to ±2.8 standard deviations of its sum. What is irreversible is made to
happen to most pilots at some date, and what recurs happens unusually often to a third of them. The draws only place the
nodes. No expectation is taken over them.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.exposure import exposures_of
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.dependence import holds_a_draw, read_by_formulas
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.regimes import NEVER, REST
from stochdice_cli.paths.draws.base import Draws, tilted
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan

_SURELY = 1e-7  # on this draw a variable moves, unless that is too unlikely to be worth a pilot


class PilotDraws(Draws):
    """The draws of all pilots, of which later periods may need only the first.

    A risk-averse planner weighs outcomes as if each noise were shifted by 1 − R times its exposure, and likewise the
    log odds of each move. So half of the paths drift some of that way too. Otherwise the outcomes that count most would
    lie beyond the nodes in every period, and the errors there would feed on themselves.
    """

    def __init__(self, problem: Problem, plan: Plan, paths: int, random: np.random.Generator) -> None:
        scenario = problem.scenario
        regimes = problem.regimes
        exposure, exposure_to_moves = exposures_of(problem, plan)
        self._scenario, self._paths, self._random = scenario, paths, random
        self._uniform = np.full((problem.horizon, len(regimes.variables), paths), NEVER)
        # What is certain needs no stretching.
        odds = np.nan_to_num(regimes.first_odds(along_plan(problem, plan).chances)) % 1
        for k in regimes.active:
            if regimes.variables[k].irreversible:
                self._uniform[:, k] = _irreversible_draws(problem.horizon, paths, random)
            else:
                uniform = _recurring_draws(odds[k], scenario.period_years, paths, random)
                tilt = (1 - scenario.risk_aversion) * exposure_to_moves[k] * _shares_of_tilt(paths, random)
                self._uniform[:, k] = np.minimum(tilted(uniform, -tilt), NEVER)  # lower draws are as higher odds
        self._options = random.integers([[one.options] for one in regimes.variables], size=self._uniform.shape[1:])
        self._deviations = np.array(scenario.deviations)[:, None]
        self._noisy = np.flatnonzero(self._deviations)
        # Stretching widens the sums of draws. A state that holds a single draw would only be put where no path goes.
        is_held = read_by_formulas(scenario)[1] & holds_a_draw(scenario).any()
        self._stretch, exposure = (
            np.where(is_held, 1, TUNING.noise_stretch)[self._noisy, None],
            exposure[self._noisy, None],
        )
        self._worst = _normalised(exposure)
        heading = _normalised(_normalised(random.standard_normal((len(self._noisy), paths))) + 1.5 * self._worst)
        self._target = heading * random.uniform(-TUNING.steered_deviations, TUNING.steered_deviations, paths)
        self._tilt = (1 - scenario.risk_aversion) * exposure * _shares_of_tilt(paths, random)
        self._sums = np.zeros_like(self._target)

    def noise(self, t: int) -> Array:
        epsilon = np.zeros((len(self._deviations), self._paths))
        if len(self._noisy):
            epsilon[self._noisy] = self._deviations[self._noisy] * self._noise(t)
        return epsilon

    def moves(self, t: int, odds: Array) -> Array:
        active = slice(odds.shape[1])
        return np.where(self._uniform[t, :, active] < odds, self._options[:, active], REST)

    def _noise(self, t: int) -> Array:
        """Draws a period's noise. It is stretched only in the reported years; later, ordinary paths will do."""
        reported = self._scenario.reported_periods
        half = self._random.standard_normal((len(self._noisy), self._paths // 2))
        draws = np.stack([half, -half], axis=2).reshape(len(half), -1)  # antithetic pairs
        if t < reported:
            draws = self._stretch * draws + self._target * (np.sqrt(t + 1) - np.sqrt(t))
        reach = TUNING.reach_deviations * (np.sqrt(min(t + 1, reported)) + 0.35 * np.sqrt(max(t + 1 - reported, 0)))
        draws *= 1 - 2 * _leaves_range(self._sums, draws, reach)
        so_far, further = ((self._worst * part).sum(axis=0) for part in (self._sums, draws))
        draws -= 2 * self._worst * further * _leaves_range(so_far, further, reach)
        self._sums += draws
        return np.array(draws + self._tilt)


def _irreversible_draws(horizon: int, paths: int, random: np.random.Generator) -> Array:
    """Gives (period, path) draws under which each path tips at some date, and then moves on at a rate of its own."""
    onsets, t = (horizon * random.random(paths) ** 3).astype(int), np.arange(horizon)[:, None]
    dates = np.where(random.random(paths) < 0.6, onsets, horizon)
    forced = (t == dates) | (random.random((horizon, paths)) < random.uniform(0, 1.2, paths) ** 4)
    return np.where(t < dates, NEVER, np.where(forced, _SURELY, random.random(forced.shape)))


def _recurring_draws(odds: Array, period_years: int, paths: int, random: np.random.Generator) -> Array:
    """Gives (period, path) draws under which a third of the paths move unusually often.

    On those, the count of moves since some date keeps to a high quantile. `odds` are those of a move in each period.
    """
    onsets = (len(odds) * random.random(paths) ** 3 * (random.random(paths) < 0.5)).astype(int)
    elapsed = np.maximum(np.arange(len(odds) + 1)[:, None] - onsets, 0).astype(np.float32)
    so_far = np.cumsum(np.append(0, odds), dtype=np.float32)
    # The square root of a Poisson count is nearly normal, with a deviation of a half.
    quantile = random.uniform(0, TUNING.reach_deviations / 2, paths).astype(np.float32)
    early = quantile**2 * np.exp(-elapsed * period_years / 20)
    counts = np.floor(np.square(np.sqrt(np.maximum(so_far[:, None] - so_far[onsets], 0)) + quantile) - early + 1e-3)
    ordinary = np.minimum(random.random(counts[1:].shape) / random.uniform(0.01, 1.5, paths), NEVER)
    return np.array(np.where(random.random(paths) < 1 / 3, NEVER * (counts[1:] <= counts[:-1]), ordinary))


def _shares_of_tilt(paths: int, random: np.random.Generator) -> Array:
    return np.array(np.maximum(random.uniform(-TUNING.most_tilt, TUNING.most_tilt, paths), 0))


def _normalised(columns: Array) -> Array:
    return np.array(columns / (np.linalg.norm(columns, axis=0) + 1e-300))


def _leaves_range(sums: Array, draws: Array, reach: float) -> Array:
    return np.array((np.abs(sums + draws) > reach) & (sums * draws > 0))
