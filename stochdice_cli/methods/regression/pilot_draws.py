"""The random draws of the pilot paths, which are stretched toward rare histories.

A few hundred ordinary paths would miss the states that one simulated path in tens of thousands reaches. So each pilot's
noise is steered toward a target of up to ±2.8 standard deviations of its sum, most pilots are made to tip at some date,
and a third of them suffer unusually many shocks. The draws only place the nodes. No expectation is taken over them.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.direct.programme import Programme
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import holds_a_draw, read_by_formulas
from stochdice_cli.paths.draws import Draws
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan
from stochdice_cli.scenario.schema import Scenario

_NEVER = np.nextafter(1, 0)  # on this draw an event happens only if it must
_SURELY = 1e-7  # and on this one unless it is too unlikely to be worth a pilot
# In standard deviations of the noise's sum so far: the most that a path is steered to, and where it is turned back.
_STEERED, _REACH = 2.8, 4.4
_STRETCH = 1.5


class PilotDraws:
    """A `DrawSource`, which must be asked for each period in turn.

    `exposure` is how much one standard deviation of each noise adds to v'. A risk-averse planner weighs outcomes as if
    each noise were shifted by 1 − R times that, so half of the paths drift some of that way too.
    """

    def __init__(self, scenario: Scenario, paths: int, exposure: Array, random: np.random.Generator) -> None:
        self._scenario, self._paths, self._random = scenario, paths, random
        self._shocks = self._shock_draws() if scenario.shock.annual_probability else None
        self._deviations = np.array(scenario.deviations)[:, None]
        self._noisy = np.flatnonzero(self._deviations)
        # Stretching widens the sums of draws. A state that holds a single draw would only be put where no path goes.
        is_held = read_by_formulas(scenario)[1] & holds_a_draw(scenario).any()
        self._stretch, exposure = np.where(is_held, 1, _STRETCH)[self._noisy, None], exposure[self._noisy, None]
        self._worst = _normalised(exposure)
        heading = _normalised(_normalised(random.standard_normal((len(self._noisy), paths))) + 1.5 * self._worst)
        self._target = heading * random.uniform(-_STEERED, _STEERED, paths)
        self._tilt = (1 - scenario.risk_aversion) * exposure * np.maximum(random.uniform(-1.2, 1.2, paths), 0)
        self._sums = np.zeros_like(self._target)
        onsets = (scenario.horizon * random.random(paths) ** 3).astype(int)
        self._tips_from = np.where(random.random(paths) < 0.6, onsets, scenario.horizon)
        self._forced_rate = random.uniform(0, 1.2, paths) ** 4
        self._sizes = random.integers(len(scenario.tipping.final_losses), size=paths)

    def __call__(self, t: int) -> Draws:
        never, epsilon = np.full(self._paths, _NEVER), np.zeros((len(self._deviations), self._paths))
        if len(self._noisy):
            epsilon[self._noisy] = self._deviations[self._noisy] * self._noise(t)
        tipping = self._tipping(t) if self._scenario.tipping_stages else never
        return Draws(never if self._shocks is None else self._shocks[t], tipping, self._sizes, epsilon)

    def _noise(self, t: int) -> Array:
        """After the reported years, paths only need to go on as ordinary ones would."""
        reported = self._scenario.reported_periods
        half = self._random.standard_normal((len(self._noisy), self._paths // 2))
        draws = np.stack([half, -half], axis=2).reshape(len(half), -1)  # antithetic pairs
        if t < reported:
            draws = self._stretch * draws + self._target * (np.sqrt(t + 1) - np.sqrt(t))
        reach = _REACH * (np.sqrt(min(t + 1, reported)) + 0.35 * np.sqrt(max(t + 1 - reported, 0)))
        draws *= 1 - 2 * _leaves_range(self._sums, draws, reach)
        so_far, further = ((self._worst * part).sum(axis=0) for part in (self._sums, draws))
        draws -= 2 * self._worst * further * _leaves_range(so_far, further, reach)
        self._sums += draws
        return np.array(draws + self._tilt)

    def _tipping(self, t: int) -> Array:
        """From its date on, a path tips and moves through the stages at a rate of its own."""
        forced = (t == self._tips_from) | (self._random.random(self._paths) < self._forced_rate)
        return np.where(t < self._tips_from, _NEVER, np.where(forced, _SURELY, self._random.random(self._paths)))

    def _shock_draws(self) -> Array:
        """As (period, path). On a third of the paths, the count of shocks since some date keeps to a high quantile."""
        scenario, paths, random = self._scenario, self._paths, self._random
        onsets = (scenario.horizon * random.random(paths) ** 3 * (random.random(paths) < 0.5)).astype(int)
        elapsed = np.maximum(np.arange(scenario.horizon + 1)[:, None] - onsets, 0).astype(np.float32)
        # The square root of a Poisson count is nearly normal, with a deviation of a half.
        quantile = random.uniform(0, _REACH / 2, paths).astype(np.float32)
        early = quantile**2 * np.exp(-elapsed * scenario.period_years / 20)
        counts = np.floor(
            np.square(np.sqrt(np.float32(scenario.shock_probability) * elapsed) + quantile) - early + 1e-3
        )
        ordinary = np.minimum(random.random(counts[1:].shape) / random.uniform(0.01, 1.5, paths), _NEVER)
        return np.array(np.where(random.random(paths) < 1 / 3, _NEVER * (counts[1:] <= counts[:-1]), ordinary))


def exposure_of(problem: Problem, plan: Plan) -> Array:
    """From the risk-free plan's shadow prices, in the middle of the reported years."""
    deviations = np.array(problem.scenario.deviations)
    t = min(problem.scenario.reported_periods // 2, problem.horizon - 2)
    if not deviations.any():
        return deviations
    shadow_prices = Programme(problem).without_feedback(plan.control_table).shadow_prices[t + 1]
    noise, controls = np.diag(np.append(0, deviations))[1:], Controls(*(levels[t] for levels in plan.controls))
    states = np.repeat(plan.states[:, t, None], noise.shape[1], axis=1)
    landed = advance(problem, t, states, np.zeros(noise.shape[1], int), controls, noise).following
    return np.array(np.nan_to_num(shadow_prices @ (landed[:, 1:] - landed[:, :1])))


def _normalised(columns: Array) -> Array:
    return np.array(columns / (np.linalg.norm(columns, axis=0) + 1e-300))


def _leaves_range(sums: Array, draws: Array, reach: float) -> Array:
    return np.array((np.abs(sums + draws) > reach) & (sums * draws > 0))
