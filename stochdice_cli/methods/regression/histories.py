"""The luck of the pilot paths. Between them they reach as far as one path in tens of thousands does."""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.knobs import K
from stochdice_cli.paths.draws import Draws
from stochdice_cli.scenario.schema import Scenario

_NEVER = np.nextafter(1, 0)  # an event happens on a draw of 0 if it can, and on this one only if it must
# In standard deviations of the noise's sum so far: the most that a path is steered to, and where it is turned back.
_STEERED, _REACH = K("rho", 3.3), K("lim", 4.4)
_STRETCH = K("kap", 1.3)


class Histories:
    """A `DrawSource`, which must be asked for each period in turn.

    `exposure` is how much one standard deviation of each noise adds to v'. A risk-averse planner weighs outcomes as if
    each noise were shifted by 1 − R times that, so half of the paths drift some of that way too.
    """

    def __init__(self, scenario: Scenario, paths: int, exposure: Array | None, random: np.random.Generator) -> None:
        """Before the exposure is known there is no policy for extremes either, so the paths stay near the middle."""
        self._scenario, self._paths, self._random = scenario, paths, random
        self._deviations, self._bold = np.array(scenario.noise.deviations)[:, None], exposure is not None
        self._noisy = np.flatnonzero(self._deviations)
        exposure = (0 * self._deviations if exposure is None else exposure[:, None])[self._noisy]
        self._worst = _normalised(exposure)
        heading = _normalised(_normalised(random.standard_normal((len(self._noisy), paths))) + 1.5 * self._worst)
        self._goal = heading * random.uniform(-_STEERED, _STEERED, paths) * self._bold
        self._tilt = (1 - scenario.risk_aversion) * exposure * np.maximum(random.uniform(-1.2, 1.2, paths), 0)
        self._sums = np.zeros_like(self._goal)
        self._shocks = self._shock_draws() if scenario.shock.annual_probability else None
        onsets = (scenario.horizon * random.random(paths) ** 2).astype(int)
        self._tips_from, self._haste = np.where(random.random(paths) < 0.6, onsets, scenario.horizon), random.random(paths) ** 2
        self._sizes = random.integers(len(scenario.tipping.final_losses), size=paths)

    def __call__(self, t: int) -> Draws:
        never, epsilon = np.full(self._paths, _NEVER), np.zeros((len(self._deviations), self._paths))
        if len(self._noisy):
            epsilon[self._noisy] = self._deviations[self._noisy] * self._noise(t)
        tipping = self._tipping(t) if self._scenario.tipping_stages else never
        return Draws(never if self._shocks is None else self._shocks[t], tipping, self._sizes, epsilon)

    def _noise(self, t: int) -> Array:
        """After the reported years, paths only need to go on as ordinary ones would."""
        reported, half = self._scenario.reported_periods, self._random.standard_normal((len(self._noisy), self._paths // 2))
        draws = np.hstack([half, -half])
        if not self._bold:
            return 0.4 * draws
        if t < reported:
            draws = _STRETCH * draws + self._goal * (np.sqrt(t + 1) - np.sqrt(t))
        reach = _REACH * (np.sqrt(min(t + 1, reported)) + 0.35 * np.sqrt(max(t + 1 - reported, 0)))
        draws *= 1 - 2 * _strays(self._sums, draws, reach)
        so_far, further = ((self._worst * part).sum(axis=0) for part in (self._sums, draws))
        draws -= 2 * self._worst * further * _strays(so_far, further, reach)
        self._sums += draws
        return np.array(draws + self._tilt)

    def _tipping(self, t: int) -> Array:
        """From its date on, a path tips and moves through the stages as hastily as it is inclined to."""
        forced = (t == self._tips_from) | (self._random.random(self._paths) < self._haste)
        return np.where(t < self._tips_from, _NEVER, self._random.random(self._paths) * ~forced)

    def _shock_draws(self) -> Array:
        """As (period, path). On a third of the paths, the count of shocks since some date keeps to a high quantile."""
        scenario, paths, random = self._scenario, self._paths, self._random
        onsets = (scenario.horizon * random.random(paths) ** 3 * (random.random(paths) < 0.5)).astype(int)
        elapsed = np.maximum(np.arange(scenario.horizon + 1)[:, None] - onsets, 0).astype(np.float32)
        # The square root of a Poisson count is nearly normal, with a deviation of a half.
        luck = random.uniform(0, _REACH / 2, paths).astype(np.float32)
        early = luck**2 * np.exp(-elapsed * scenario.period_years / K("burst", 20))
        counts = np.floor(np.square(np.sqrt(np.float32(scenario.shock_probability) * elapsed) + luck) - early + 1e-3)
        ordinary = np.minimum(random.random(counts[1:].shape) / random.uniform(0.01, 1.5, paths), _NEVER)
        return np.where(random.random(paths) < 1 / 3, _NEVER * (counts[1:] <= counts[:-1]), ordinary)


def _normalised(columns: Array) -> Array:
    return np.array(columns / (np.linalg.norm(columns, axis=0) + 1e-300))


def _strays(sums: Array, draws: Array, reach: float) -> Array:
    return np.array((np.abs(sums + draws) > reach) & (sums * draws > 0))
