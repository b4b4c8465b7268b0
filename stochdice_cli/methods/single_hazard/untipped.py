"""The one history in which nothing tips, where the only chance is that one discrete variable does, once and for good.

If the value of having just tipped, v_tip(x'), is known, that history is a programme like any other, in which v' becomes

    m = v' + u_R⁻¹(probability of tipping · mean over its options of u_R(v_tip − v'))

So the kink that the hazard has at the threshold needs no fitting: the programme rounds it like any other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Symbol, Traced
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.optimum import method_of_multipliers
from stochdice_cli.methods.direct.programme import Programme, Trajectory
from stochdice_cli.methods.direct.riccati import NewtonStep
from stochdice_cli.methods.direct.tapes import Extension
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import coordinates_of
from stochdice_cli.model.transition import Trace, TracedOutcome
from stochdice_cli.results import Plan

_PRECISION = 1e-6
_MOST_EXPANSIONS = 60
_TRUSTED_SHARE = 0.3  # of the longest step in the climate


class Taylor(NamedTuple):
    """The value of having just tipped, to second order around a point. By period and option."""

    point: Array  # (period, option, coordinate)
    value: Array
    slope: Array
    curvature: Array


@dataclass(frozen=True)
class _TippingRisk(Extension):
    variable: int
    options: int

    def readings(self, trace: Trace, outcome: TracedOutcome, memory: list[Symbol]) -> tuple[list[Traced], list[Traced]]:
        return [
            outcome.chances[self.variable],
            *coordinates_of(trace.p, trace.structure.in_logs, outcome.following),
        ], []

    def value(
        self, trace: Trace, log_consumption: Traced, measures: list[Traced], later: Traced
    ) -> tuple[Traced, list[Symbol]]:
        (probability, *coordinates), aversion = measures, trace.p.risk_aversion
        gain, inputs = 0.0, list[Symbol]()
        for _ in range(self.options):
            tipped, own = _quadratic(trace, coordinates)
            gain, inputs = gain + utility(tipped - later, aversion) / self.options, inputs + own
        value, _ = super().value(trace, log_consumption, [], later + inverse_utility(probability * gain, aversion))
        return value, inputs


def _next_coordinates(trajectory: Trajectory) -> Array:
    return trajectory.measures[:, 1:]


def _quadratic(trace: Trace, coordinates: list[Traced]) -> tuple[Traced, list[Symbol]]:
    """Traces a `Taylor` expansion. Its inputs are the fields in turn, with the curvature's lower triangle."""
    point, (level,), slope = (trace.graph.inputs(count) for count in (len(coordinates), 1, len(coordinates)))
    inputs, away = [*point, level, *slope], [now - then for now, then in zip(coordinates, point, strict=True)]
    value: Traced = level
    for i, distance in enumerate(away):
        *cross, own = row = trace.graph.inputs(i + 1)
        value = value + distance * (
            slope[i] + own / 2 * distance + sum(a * b for a, b in zip(cross, away, strict=False))
        )
        inputs += row
    return value, inputs


class _LeftTrustRegion(Exception):
    """The path has gone further than the expansion can be trusted."""


class _Untipped(Programme):
    def __init__(self, problem: Problem, t: int, state: Array | None) -> None:
        regimes, options = problem.regimes, problem.regimes.after_tipping.shape[1]
        assert regimes.lone_hazard is not None
        problem = problem if state is None else problem.remainder(t, state)
        conditions = regimes.conditions[regimes.quiet_history(0, 0)[t:]]
        super().__init__(problem, _TippingRisk(regimes.lone_hazard, options), conditions)
        self.tolerance, self._first_rounding, count = 1e-8, np.inf, self.state_count
        self._quadratics: Array = np.zeros((problem.horizon, options * (1 + 2 * count + count * (count + 1) // 2)))

    def extension_inputs(self) -> Array:
        return self._quadratics

    def against(self, tipped: Taylor, trajectory: Trajectory, moved: float) -> Trajectory:
        """Values a trial against a new expansion, whose points have `moved` by that much.

        That is infinite after a search that broke off, which goes on with the rounding that it had reached. No search
        starts with a wider one than the last, since that alone can move the path out of the trust region, for ever.
        """
        point, value, slope, curvature = tipped
        triangle = curvature[..., *np.tril_indices(self.state_count)]
        self._quadratics = np.concatenate([point, value[..., None], slope, triangle], axis=2).reshape(len(point), -1)
        self._expanded_at = trajectory
        self._first_rounding = min(self._first_rounding, moved if moved < np.inf else self._rounding or moved)
        return self.with_rounding(trajectory, self._first_rounding)

    def newton_step(self, trajectory: Trajectory, first: int, damping: float | Array = 0.0) -> NewtonStep:
        if not trajectory.is_near(self._expanded_at, _TRUSTED_SHARE):
            raise _LeftTrustRegion(trajectory)
        return super().newton_step(trajectory, first, damping)


def untipped_plan(
    problem: Problem, tipped: Callable[[Array], Taylor], guess: Plan, t: int = 0, state: Array | None = None
) -> Plan:
    """Finds the best plan while nothing tips, from the start or from a state in period t.

    `tipped` expands the value of tipping near each period's next coordinates. The path moves the points of that
    expansion, so the two take turns until both stand still.
    """
    programme = _Untipped(problem, t, state)
    problem, trajectory, moved = programme.problem, programme.without_feedback(guess.control_table[t:]), np.inf
    if not np.isfinite(trajectory.measures).all():
        raise programme.collapse(trajectory)
    expansion, last_change, relaxation = tipped(_next_coordinates(trajectory)), np.zeros(problem.horizon), 1.0
    for _ in range(_MOST_EXPANSIONS):
        start = trajectory
        try:
            trajectory = method_of_multipliers(programme, programme.against(expansion, trajectory, moved))
            converged = True
        except _LeftTrustRegion as left:
            trajectory, converged = left.args[0], False
        # A path that turns back has overshot, and would swing for ever without relaxation.
        warming = trajectory.warming - start.warming
        last_change, relaxation = warming, relaxation / 2 if warming @ last_change < 0 else min(1, 1.5 * relaxation)
        if relaxation < 1 and not converged:
            trajectory = programme.without_feedback(
                start.controls + relaxation * (trajectory.controls - start.controls)
            )
        earlier, expansion = expansion, tipped(_next_coordinates(trajectory))
        by_period = (np.abs(expansion.point - earlier.point) / (1 + np.abs(earlier.point))).max(axis=(1, 2))
        if (moved := by_period.max() if converged else np.inf) < _PRECISION:
            return programme.plan(trajectory)
    raise SolveError(f"The untipped path does not settle in {problem.scenario.date(int(by_period.argmax()))}.")
