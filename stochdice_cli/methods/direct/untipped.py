"""The one history in which the climate never tips, where tipping is the only chance.

That path is a programme like any other, if the value of tipping in each period is known. So the kink at the threshold
needs no approximating. Warming's excess e over the threshold enters the hazard as

    max over λ in [0, 1] of  λ·e − softness·(λ − side)²/2

which is smooth, and is max(0, e) once `side` is right: 0 below the threshold, 1 above it, and between while on it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.symbols import Real, Symbol
from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.direct.programme import Programme, Trial
from stochdice_cli.methods.direct.tapes import Terms
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import tipping_probability
from stochdice_cli.model.state import coordinates_of
from stochdice_cli.model.transition import Outcome, Trace

_FIRST_SOFTNESS, _LAST_SOFTNESS = 0.1, 1e-6  # °C
_PRECISION = 1e-7  # of warming on the threshold, and of the points that the value is expanded around


class Taylor(NamedTuple):
    """The value of having just tipped, to second order around a point. By period and final loss."""

    point: Array  # (period, loss, coordinate)
    value: Array
    slope: Array
    curvature: Array  # concave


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
        probability = tipping_probability(p, weight * excess - softness * (weight - side) ** 2 / 2)
        return super().value(trace, outcome, [], later + inverse_utility(probability * gain, p.risk_aversion))[
            0
        ], inputs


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


class Untipped(Programme):
    tolerance = 1e-8

    def __init__(self, problem: Problem, losses: Array, tipped: Callable[[Array], Taylor]) -> None:
        """`losses` are those of forced shocks. `tipped` expands the value near each period's next coordinates."""
        sizes = len(problem.scenario.tipping.final_losses)
        super().__init__(problem, _TippingTerms(sizes), losses)
        self._tipped, self._softness = tipped, _FIRST_SOFTNESS
        self._side: Array = np.zeros(problem.horizon)
        count = self.state_count
        self._taylor = Taylor(*(np.zeros((problem.horizon, sizes, *[count] * axes)) for axes in (1, 0, 1, 2)))
        self._inputs = self._packed()

    def further_inputs(self) -> Array:
        return self._inputs

    def start_from(self, controls: Array) -> Trial:
        trial = self.without_feedback(controls)
        if not np.isfinite(trial.measures).all():
            raise self.collapse(trial)
        self._side, self._taylor = 1.0 * (trial.measures[:, 0] > 0), self._tipped(trial.measures[:, 1:])
        self._inputs = self._packed()
        return self.without_feedback(controls)

    def gap(self, trial: Trial) -> float:
        off_side = self._softness * np.abs(_weight(trial.measures[:, 0], self._side, self._softness) - self._side)
        new, old = self._tipped(trial.measures[:, 1:]), self._taylor
        moved = np.abs(new.point - old.point) / (1 + np.abs(old.point))
        return float(max(off_side.max(), moved.max()) / _PRECISION)

    def tighten(self, trial: Trial) -> Trial:
        self._side = _weight(trial.measures[:, 0], self._side, self._softness)
        self._softness, self._taylor = max(self._softness / 5, _LAST_SOFTNESS), self._tipped(trial.measures[:, 1:])
        self._inputs = self._packed()
        return super().tighten(trial)

    def _packed(self) -> Array:
        point, value, slope, curvature = self._taylor
        triangle = curvature[..., *np.tril_indices(self.state_count)]
        quadratics = np.concatenate([point, value[..., None], slope, triangle], axis=2).reshape(len(point), -1)
        return np.column_stack([self._side, np.full(len(point), self._softness), quadratics])
