"""The one history in which the climate never tips, where tipping is the only chance.

That path is a programme like any other, if the value of tipping in each period is known. So the kink at the threshold
needs no approximating. Warming's excess e over the threshold enters the hazard as

    max over λ in [0, 1] of  λ·(e + softness·(side − λ/2))

which is smooth and never negative. `side` is moved toward λ, which is 0 below the threshold, 1 above it, and between
while on it. Then the softness is taken away, which leaves max(0, e).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.symbols import Real, Symbol
from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.optimum import settle
from stochdice_cli.methods.direct.programme import Peak, Programme, Trial
from stochdice_cli.methods.direct.tapes import Terms
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import tipping_probability
from stochdice_cli.model.state import coordinates_of
from stochdice_cli.model.transition import Outcome, Trace
from stochdice_cli.results import Plan

_FIRST_SOFTNESS, _LAST_SOFTNESS = 0.1, 1e-7  # °C
_PRECISION = 1e-6
_MOST_EXPANSIONS = 60
_TRUSTED_SHARE = 0.3  # of the longest step in the climate


class Taylor(NamedTuple):
    """The value of having just tipped, to second order around a point. By period and final loss."""

    point: Array  # (period, loss, coordinate)
    value: Array
    slope: Array
    curvature: Array


@dataclass(frozen=True)
class _TippingTerms(Terms):
    losses: int

    def readings(self, trace: Trace, outcome: Outcome, memory: list[Symbol]) -> tuple[list[Real], list[Real]]:
        excess = outcome.variables["temperature_atmosphere"] - trace.p.tipping_threshold
        return [excess, *coordinates_of(trace.p, trace.form.in_logs, outcome.following)], []

    def value(self, trace: Trace, outcome: Outcome, measures: list[Real], later: Real) -> tuple[Symbol, list[Symbol]]:
        (excess, *coordinates), p = measures, trace.p
        side, softness = inputs = trace.graph.inputs(2)
        weight, gain = _weight(excess, side, softness), 0.0
        for _ in range(self.losses):
            tipped, own = _quadratic(trace, coordinates)
            gain, inputs = gain + utility(tipped - later, p.risk_aversion) / self.losses, inputs + own
        probability = tipping_probability(p, weight * (excess + softness * (side - weight / 2)))
        if "tipping_probability" in dict(trace.form.equations):
            probability = outcome.tipping_probability
        value, _ = super().value(trace, outcome, [], later + inverse_utility(probability * gain, p.risk_aversion))
        return value, inputs


def _weight(excess: Real, side: Real, softness: Real) -> Real:
    """The best λ."""
    return np.minimum(np.maximum(side + excess / softness, 0.0), 1.0)


def _quadratic(trace: Trace, coordinates: list[Real]) -> tuple[Real, list[Symbol]]:
    """Its inputs are a `Taylor`'s fields in turn, with the lower triangle of the curvature."""
    point, (value,), slope = (trace.graph.inputs(count) for count in (len(coordinates), 1, len(coordinates)))
    inputs, away = [*point, value, *slope], [now - then for now, then in zip(coordinates, point, strict=True)]
    for i, distance in enumerate(away):
        *cross, own = row = trace.graph.inputs(i + 1)
        value = value + distance * (
            slope[i] + own / 2 * distance + sum(a * b for a, b in zip(cross, away, strict=False))
        )
        inputs += row
    return value, inputs


class _Strayed(Exception):
    """The path has gone further than the expansion can be trusted."""


class _Untipped(Programme):
    tolerance = 1e-8

    def __init__(self, problem: Problem, losses: Array) -> None:
        sizes = len(problem.scenario.tipping.final_losses)
        super().__init__(problem, _TippingTerms(sizes), losses)
        self._side: Array = np.zeros(problem.horizon)
        self._softness, count = _FIRST_SOFTNESS, self.state_count
        self._quadratics: Array = np.zeros((problem.horizon, sizes * (1 + 2 * count + count * (count + 1) // 2)))

    def further_inputs(self) -> Array:
        return np.column_stack([self._side, np.full(len(self._side), self._softness), self._quadratics])

    def against(self, tipped: Taylor, trial: Trial, moved: float) -> Trial:
        """Values a trial against a new expansion, whose points have `moved` by that much."""
        point, value, slope, curvature = tipped
        triangle = curvature[..., *np.tril_indices(self.state_count)]
        self._quadratics = np.concatenate([point, value[..., None], slope, triangle], axis=2).reshape(len(point), -1)
        self._side, self._expanded_at = _weight(trial.measures[:, 0], self._side, self._softness), trial
        self._softness = float(np.clip(moved, _LAST_SOFTNESS, _FIRST_SOFTNESS))
        return self.without_feedback(trial.controls)

    def gap(self, trial: Trial) -> float:
        return self._softness / _LAST_SOFTNESS

    def newton_step(self, trial: Trial, first: int, damping: float = 0.0) -> Peak:
        if not trial.is_near(self._expanded_at, _TRUSTED_SHARE):
            raise _Strayed(trial)
        return super().newton_step(trial, first, damping)

    def tighten(self, trial: Trial) -> Trial:
        self._side = _weight(trial.measures[:, 0], self._side, self._softness)
        # A path that keeps clear of the kink needs no softness to find its way.
        is_near = np.abs(trial.measures[:, 0]).min() < 2 * self._softness
        self._softness = max(self._softness / 10 * is_near, _LAST_SOFTNESS)
        return super().tighten(trial)


def untipped_plan(problem: Problem, losses: Array, tipped: Callable[[Array], Taylor], guess: Array) -> Plan:
    """`losses` are those of forced shocks. `tipped` expands the value near each period's next coordinates.

    The path moves the points of that expansion, so the two take turns until both stand still.
    """
    programme = _Untipped(problem, losses)
    trial, moved = programme.without_feedback(guess), np.inf
    if not np.isfinite(trial.measures).all():
        raise programme.collapse(trial)
    expansion, heading, stride = tipped(trial.measures[:, 1:]), np.zeros(problem.horizon), 1.0
    for _ in range(_MOST_EXPANSIONS):
        start = trial
        try:
            trial, settled = settle(programme, programme.against(expansion, trial, moved)), True
        except _Strayed as strayed:
            trial, settled = strayed.args[0], False
        # A path that turns back has overshot, and would swing for ever at full stride.
        warming = trial.climate[:, 0] - start.climate[:, 0]
        heading, stride = warming, stride / 2 if warming @ heading < 0 else min(1, 1.5 * stride)
        if stride < 1 and not settled:
            trial = programme.without_feedback(start.controls + stride * (trial.controls - start.controls))
        earlier, expansion = expansion, tipped(trial.measures[:, 1:])
        by_period = (np.abs(expansion.point - earlier.point) / (1 + np.abs(earlier.point))).max(axis=(1, 2))
        if (moved := by_period.max() if settled else np.inf) < _PRECISION:
            return programme.plan(trial)
    raise SolveError(f"The untipped path does not settle in {problem.scenario.date(int(by_period.argmax()))}.")


def fixed_history(problem: Problem, t: int, regime: int) -> Array:
    """The regimes from period t on, if nothing happens by chance."""
    regimes = []
    for risks in problem.risks[t:]:
        regimes.append(regime)
        regime = risks.successor[
            regime, int(risks.shock_probability[regime]) + 2 * int(risks.stage_probability[regime])
        ]
    return np.array(regimes)


def after_tipping(problem: Problem, untipped: Array) -> Array:
    """By period of that history and final loss, the regime that tipping leads to."""
    tables = zip(problem.risks[-len(untipped) :], untipped, strict=True)
    return np.array(
        [risks.successor[regime, 2 + int(risks.shock_probability[regime]) :: 2] for risks, regime in tables]
    )
