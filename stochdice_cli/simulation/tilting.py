"""Leads a simulation's own draws toward the outcomes that prices weigh most (importance sampling).

Risk aversion soon puts all of a price on a few paths. If an outcome counts as exp(θ v'), it is drawn that much more
often, and the path carries the likelihood ratio that makes up for it. Any tilt is unbiased. With this one all paths
count about equally:

    a noise is shifted by θ · ∂v'/∂ε deviations
    the odds p of a move become p·g / (p·g + 1 − p),  where  g = exp(θ (v' after the move − v' after a rest))

A shift is smooth in the parameters. Other odds give a path another history, so they are changed only where weights
would pile up: for moves that come again and again, and that matter much.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.regimes import REST, certain_moves
from stochdice_cli.paths.draws.base import Draws
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.step import advance

_LARGEST_SHIFT = 3.0  # standard deviations
_LARGEST_LOG_GAIN = 10.0
# The variance that a variable's weights may gather in a century before its odds are tilted: fully at twice that.
_HARMLESS_VARIANCE = 0.5


def can_be_tilted(problem: Problem) -> bool:
    tables = problem.regimes
    recurs = any(not tables.variables[k].irreversible for k in tables.active)
    return problem.scenario.has_chance and (recurs or any(problem.scenario.deviations))


class Tilt:
    """The draws out of one period, tilted by exp(power · v').

    `log_ratio` gathers each path's likelihood ratio. `luck` is the weight that its moves bring it where their odds are
    not fully tilted. That is known to average 1, so a sample in which it does not can be corrected.
    """

    def __init__(
        self, planner: Planner, draws: Draws, power: float, t: int, states: Array, regimes: Array, controls: Controls
    ) -> None:
        self._planner = planner
        self._draws = draws
        self._power = power if t + 1 < planner.problem.horizon else 0.0
        self._t = t
        self._states = states
        self._regimes = regimes
        self._controls = controls
        self.log_ratio = np.zeros(len(regimes))
        self.luck = np.ones(len(regimes))

    def noise(self) -> Array:
        noise = self._draws.noise(self._t)
        for axis, deviation in enumerate(self._planner.problem.scenario.deviations):
            if deviation and self._power:
                one_deviation = deviation * np.eye(len(noise))[:, axis, None]
                exposure = (self._value_under(one_deviation) - self._value_under(-one_deviation)) / 2
                shift = np.nan_to_num(self._power * exposure).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
                self.log_ratio -= shift * noise[axis] / deviation + shift**2 / 2
                noise[axis] += deviation * shift
        return noise

    def next_regimes(self, following: Array, chances: Array) -> Array:
        """Draws the regimes that go with the next states, which the noise has led to."""
        tables = self._planner.problem.regimes
        odds = tables.odds(self._t, self._regimes, chances)
        tilted = odds.copy()
        gains = np.ones(odds.shape)
        for k in tables.active:
            if self._power and not tables.variables[k].irreversible and (odds[k] % 1).any():
                gains[k] = self._gain_of_move(k, following, odds)
                tilted[k] = _tilted(odds[k], gains[k] ** self._need(odds[k], gains[k]))
        options = self._draws.moves(self._t, tilted)

        def over_drawn_odds(other: Array) -> Array:
            ratios = np.where(options == REST, (1 - other) / (1 - tilted), other / tilted)
            return np.array(np.nan_to_num(ratios, nan=1.0).prod(axis=0))

        with np.errstate(divide="ignore", invalid="ignore"):
            self.log_ratio += np.log(over_drawn_odds(odds))
            self.luck = over_drawn_odds(_tilted(odds, gains))
        return tables.following(self._t, self._regimes, options)

    def _gain_of_move(self, k: int, following: Array, odds: Array) -> Array:
        options = certain_moves(odds)
        options[k] = REST
        after_rest = self._value_at(following, options)
        options[k] = 0
        after_move = self._value_at(following, options)
        log_gain = np.nan_to_num(self._power * (after_move - after_rest))
        return np.array(np.exp(log_gain.clip(-_LARGEST_LOG_GAIN, _LARGEST_LOG_GAIN)))

    def _need(self, odds: Array, gain: Array) -> Array:
        """Gives how much of the tilt a variable gets, from 0 to 1."""
        variance = (_tilted(odds, gain) - odds) * (gain - 1) / (odds * gain + (1 - odds))
        in_a_century = variance * 100 / self._planner.problem.scenario.period_years
        return np.array(np.clip(in_a_century / _HARMLESS_VARIANCE - 1, 0, 1))

    def _value_under(self, noise: Array) -> Array:
        problem = self._planner.problem
        outcome = advance(problem, self._t, self._states, self._regimes, self._controls, noise)
        odds = problem.regimes.odds(self._t, self._regimes, outcome.chances)
        return self._value_at(outcome.following, certain_moves(odds))

    def _value_at(self, following: Array, options: Array) -> Array:
        regimes = self._planner.problem.regimes.following(self._t, self._regimes, options)
        if self._planner.fitted_value:
            return self._planner.fitted_value(self._t + 1, following, regimes)
        return self._planner.rule(self._t + 1, following, regimes, self._controls).value


def _tilted(odds: Array, gain: Array) -> Array:
    return np.array(odds * gain / (odds * gain + (1 - odds)))
