"""The programme of `programme.py` under limits, measure_t ≤ limit_t, by an augmented Lagrangian. Each period's v loses

    penalty/2 · (max(0, measure − limit + shift)² − shift²)

for each limit, where penalty·shift is the multiplier. Once the multipliers are right, that term is zero, and its slope
is the limit's shadow price.
"""

from dataclasses import dataclass

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Symbol, Traced
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.programme import Programme, Trajectory
from stochdice_cli.methods.direct.tapes import Extension
from stochdice_cli.model.limits import LIMITED, PRECISION, REMEMBERING, measure
from stochdice_cli.model.periods import MITIGATION, NO_LIMIT, limit_levels
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import Trace, TracedOutcome
from stochdice_cli.model.variables import GTC_PER_PPM
from stochdice_cli.results import Plan

# An excess of this size weighs about as much as a period's consumption, to begin with.
_SCALES = {
    "temperature_atmosphere": 1.0,
    "carbon_atmosphere": 300.0,
    "emissions": 50.0,
    "cumulative_emissions": 1000.0,
    "mitigation_rise": 0.1,
}
_PENALTY_FACTOR, _MOST_INCREASES = 10.0, 12


class OutOfReach(SolveError):
    """The limits cannot be met."""


@dataclass(frozen=True)
class _LimitPenalties(Extension):
    names: tuple[str, ...]

    @property
    def memories(self) -> int:
        return sum(name in REMEMBERING for name in self.names)

    def readings(self, trace: Trace, outcome: TracedOutcome, memory: list[Symbol]) -> tuple[list[Traced], list[Traced]]:
        own = dict(zip((name for name in self.names if name in REMEMBERING), memory, strict=True))
        measured = {name: measure(name, trace.p, outcome.variables, own.get(name, 0.0)) for name in self.names}
        return [level for level, _ in measured.values()], [measured[name][1] for name in own]

    def value(
        self, trace: Trace, log_consumption: Traced, measures: list[Traced], later: Traced
    ) -> tuple[Traced, list[Symbol]]:
        value, _ = super().value(trace, log_consumption, measures, later)
        limits, shifts, penalties = (trace.graph.inputs(len(measures)) for _ in range(3))
        for level, limit, shift, penalty in zip(measures, limits, shifts, penalties, strict=True):
            value = value - penalty / 2 * (np.maximum(level - limit + shift, 0.0) ** 2 - shift**2)
        return value, [*limits, *shifts, *penalties]


def utmost_policies(mitigation: Array) -> list[Array]:
    """Gives (period, control) tables with this mitigation: little output while that emits, and more once it cleans."""
    still_emitting = np.append(mitigation[1:] < 1, False)
    return [np.column_stack([mitigation, np.where(still_emitting, 0.0, savings)]) for savings in (0.25, 0.9)]


class Limited(Programme):
    def __init__(self, problem: Problem) -> None:
        levels = limit_levels(problem.scenario, problem.horizon)
        super().__init__(problem, _LimitPenalties(tuple(levels)))
        self.tolerance = 1e-9
        self.names = list(levels)
        self._limits = np.minimum(np.column_stack(list(levels.values())), NO_LIMIT)
        sizes = np.where(self._limits < NO_LIMIT, np.abs(self._limits), 0).max(axis=0)
        self._scales = np.array([_SCALES.get(name, size or 1.0) for name, size in zip(levels, sizes, strict=True)])
        self._shifts, self._increases, self._last_violation = np.zeros_like(self._limits), 0, 0.0
        self._penalty = problem.periods["welfare_weight"][:, None] / self._scales**2

    def since(self, t: int, state: Array, past: Plan) -> Programme:
        left, remembered = Limited(self.problem.remainder(t, state)), slice(len(state), None)
        left._limits = self._limits[t:]
        left.initial_state[remembered] = self.without_feedback(past.control_table).states[t, remembered]
        return left

    def extension_inputs(self) -> Array:
        return np.hstack([self._limits, self._shifts, self._penalty])

    def multiplier_error(self, trajectory: Trajectory) -> float:
        violation = np.abs(self._next_shifts(trajectory) - self._shifts).max()
        return max(float(violation / (0.3 * PRECISION)), super().multiplier_error(trajectory))

    def update_multipliers(self, trajectory: Trajectory) -> Trajectory:
        """Moves the multipliers toward the shadow prices, and raises the penalty where a violation lasts.

        Higher penalties converge faster, but are harder to maximise.
        """
        shifts = self._next_shifts(trajectory)
        violation = np.abs(shifts - self._shifts).max()
        factor = _PENALTY_FACTOR if violation > self._last_violation / 30 and self._increases < _MOST_INCREASES else 1
        self._shifts, self._penalty, self._last_violation = shifts / factor, self._penalty * factor, violation
        self._increases += factor > 1
        return super().update_multipliers(trajectory)

    def stiffen(self) -> None:
        """Raises the penalties, for a search that has no multipliers and takes the limits as plain penalties."""
        self._penalty = self._penalty * _PENALTY_FACTOR

    def start(self, guess: Array | None = None) -> Trajectory:
        # Under formulas, the utmost mitigation need not be the best that can be done.
        if not self.problem.scenario.is_customised:
            self._refuse_impossible()
        return super().start(guess)

    def plan(self, trajectory: Trajectory) -> Plan:
        """Gives the plan with its limits' shadow prices: by limit and period, the gain in first-period v per unit."""
        prices = self.expand(trajectory).weights[:-1, None] * self._penalty * self._next_shifts(trajectory)
        return super().plan(trajectory)._replace(limit_prices=prices.T)

    def multiplier_failure(self, trajectory: Trajectory) -> SolveError:
        t, which = self._worst(trajectory.measures)
        return OutOfReach(
            f"The limits could not all be met: limits.{self.names[which]} is still at "
            f"{trajectory.measures[t, which]:.6g} in {self.problem.scenario.date(t)}. Loosen one of them."
        )

    def not_converged(self, trajectory: Trajectory, change: Array) -> SolveError:
        return self._unmet(trajectory) or super().not_converged(trajectory, change)

    def _unmet(self, trajectory: Trajectory) -> SolveError | None:
        """Gives the error for the limit that the search has left furthest from being met, if any is broken."""
        scenario, which = self.problem.scenario, self._worst(trajectory.measures)[1]
        if not (missed := trajectory.measures[:, which] > self._limits[:, which] + PRECISION).any():
            return None
        # Stiff penalties leave small excesses wherever a limit binds. Those are not the cause.
        excess = self._excess(trajectory.measures)[:, which]
        t, name = int((missed := excess >= excess.max() / 10).argmax()), self.names[which]
        table, held = scenario.limits.given[name], ""
        if isinstance(table, tuple) and table[-1][0] < scenario.year(t):
            held = f" Its last level holds after {table[-1][0]} too: to end it, set limits.until."
        return OutOfReach(
            f"limits.{name} cannot be met from {scenario.year(t)} on. The best plan that was found has "
            f"{trajectory.measures[t, which]:.4g} there, and the limit is {self._limits[t, which]:g}. "
            f"{self._remedy(which, missed, self.bounds.high[:, MITIGATION])}{held}"
        )

    def _next_shifts(self, trajectory: Trajectory) -> Array:
        return np.array(np.maximum(trajectory.measures - self._limits + self._shifts, 0))

    def _excess(self, measures: Array) -> Array:
        # A path that has emptied the atmosphere is far below any limit.
        return np.array(np.nan_to_num((measures - self._limits) / self._scales, nan=-np.inf))

    def _worst(self, measures: Array) -> tuple[int, int]:
        t, which = np.unravel_index(self._excess(measures).argmax(), measures.shape)
        return int(t), int(which)

    def _refuse_impossible(self) -> None:
        """Raises if even the utmost effort breaks a limit."""
        mitigation = self.bounds.high[:, MITIGATION].copy()
        if "mitigation_rise" in self.names:
            rise = self.problem.p.period_years * self._limits[:, self.names.index("mitigation_rise")]
            memories = [name for name in self.names if name in REMEMBERING]
            before = self.initial_state[memories.index("mitigation_rise") - len(memories)]
            for t in range(len(mitigation)):
                before = mitigation[t] = min(mitigation[t], before + rise[t])
        policies = utmost_policies(mitigation)
        best = min((self.without_feedback(policy).measures for policy in policies), key=lambda m: self._excess(m).max())
        t, which = self._worst(best)
        name, lowest, limit = self.names[which], best[t, which], self._limits[t, which]
        if lowest > limit + PRECISION:
            unit = LIMITED[name].unit_template.replace("degC", "°C").replace("1/yr", "a year")
            step = 10 ** np.floor(np.log10(abs(lowest) + 1e-9) - 3)
            year, first = (self.problem.scenario.year(int(i)) for i in (t, (self._excess(best)[:, which] > 0).argmax()))
            ppm = f" It is in GtC, and 1 ppm is {GTC_PER_PPM} GtC." if name == "carbon_atmosphere" else ""
            raise OutOfReach(
                f"limits.{name} cannot be met from {first} on. Whatever the planner does, the lowest level in {year} "
                f"is {np.ceil(lowest / step) * step:.4g} {unit}, and the limit is {limit:g}. "
                f"{self._remedy(which, self._excess(best)[:, which] > 0, mitigation)}{ppm}"
            )

    def _remedy(self, which: int, missed: Array, mitigation: Array) -> str:
        t, last, scenario = int(missed.argmax()), int(np.flatnonzero(missed)[-1]), self.problem.scenario
        low, high = self.bounds.low[t, MITIGATION], self.bounds.high[t, MITIGATION]
        cap = "limits.mitigation_rise" if mitigation[t] < high else "trends.mitigation_limit"
        if low == high:
            cause = f"Mitigation is given in {scenario.year(t)}. Raise the limit"
        else:
            has_land = self.names[which] == "emissions" and not self.problem.p.abates_land
            land = ", and land emissions are not abated" if has_land else ""
            cause = (
                f"The cap on mitigation is {mitigation[t]:.3g} in {scenario.year(t)}{land}. Raise the limit or {cap}"
            )
        if last + 1 == len(missed):
            return f"{cause}."
        later = f"{scenario.year(last + 1)}: {self._limits[last + 1, which]:g}"
        return f"{cause}, or let the limit start later, as in {{{later}}}."
