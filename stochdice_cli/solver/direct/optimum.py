"""Projected Newton steps on all controls at once.

Late periods weigh a ten-thousandth of early ones or far less, so welfare itself cannot show whether they are right.
The Hessian is scaled to a unit diagonal, and the search stops on the size of the step in every control.
"""

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.model.climate import NEARLY_NO_CARBON
from stochdice_cli.model.periods import each_period
from stochdice_cli.model.preferences import welfare
from stochdice_cli.model.state import CARBON, Array, Period, constants_of, initial_states
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.solver.collapse import collapse
from stochdice_cli.solver.direct.adjoint import Programme, Sweep, differentiate
from stochdice_cli.solver.problem import Problem
from stochdice_cli.solver.results import Plan

_TOLERANCE = 1e-9
_MAX_ITERATIONS = 200
_LONGEST_STEP = np.array([0.3, 0.1])
_LONGEST_CARBON_STEP = 0.7
_NUDGE = 1e-6
_ROUNDING = 1e-13


def optimal_plan(scenario: Scenario, periods: Period) -> Plan:
    """The best controls within the periods' bounds, if none of the scenario's risks ever struck."""
    search = _Search(scenario, periods)
    controls = search.feasible_start()
    for _ in range(_MAX_ITERATIONS):
        step = search.newton_step(controls)
        remaining = np.abs(search.moved(controls, step) - controls).max(axis=1)
        controls = search.line_search(controls, step)
        if remaining.max() < _TOLERANCE:
            return search.plan(controls)
    if (carbon := search.sweep.states[CARBON, :-1]).min() < NEARLY_NO_CARBON:
        t = int(carbon.argmin())
        raise SolveError(
            f"The risk-free optimum did not converge: negative emissions all but empty the atmosphere in "
            f"{scenario.date(t)}, where forcing has no floor. Set parameters.late_mitigation_limit to 1."
        )
    t = int(remaining.argmax())
    raise SolveError(
        f"The risk-free optimum did not converge: the controls of {scenario.date(t)} keep moving. "
        "Look for extreme parameters, such as very fast growth or damages near all of output."
    )


class _Search:
    def __init__(self, scenario: Scenario, periods: Period) -> None:
        self.scenario, self.periods, count = scenario, periods, len(periods.population)
        self.low = np.column_stack([periods.mitigation_low, periods.savings_low])
        self.high = np.column_stack([periods.mitigation_high, periods.savings_high])
        records = np.zeros(count, np.dtype([(name, float) for name in Period._fields], align=True))
        for name, values in periods._asdict().items():
            records[name] = values
        still_to_come = np.cumprod(np.append(1.0, 1 - periods.welfare_weight[:-1]))
        reference = scenario.parameters.reference_output / periods.population[0]
        self.programme = Programme(constants_of(scenario), records, periods.welfare_weight * still_to_come, reference)
        self.sweep = Sweep.empty(initial_states(scenario, count + 1))

    def evaluate(self, controls: Array) -> float:
        return differentiate(self.programme, controls, self.sweep, np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 0)))

    def feasible_start(self) -> Array:
        """The best of some simple policies: a ramp of mitigation up to a level, which ends with the horizon."""
        t = np.arange(len(self.low))
        savings = np.full(len(t), 0.8 * self.scenario.parameters.capital_share)
        guesses = [
            np.clip(np.column_stack([level * np.minimum(1, t / ramp) * (t < t[-1]), savings]), self.low, self.high)
            for ramp in (20, 1)
            for level in (1.0, 1.2, 0.5, 0.05)
        ]
        values, survival = [], []
        for guess in guesses:
            values.append(self.evaluate(guess))
            survival.append(int(np.isfinite(self.sweep.log_consumption).argmin()))
        if np.isfinite(values).any():
            return np.array(guesses[np.nanargmax(values)])
        end = max(survival)
        self.evaluate(guesses[survival.index(end)])
        problem = Problem.of(self.scenario, self.periods)
        raise collapse(problem, end, self.sweep.states[:, [end]], np.zeros(1, int), 1, "paths")

    def newton_step(self, controls: Array) -> Array:
        self.evaluate(controls)
        gradient, flat = self.sweep.gradient.ravel().copy(), controls.ravel()
        low, high = self.low.ravel(), self.high.ravel()
        free = np.flatnonzero((low < high) & ((flat > low) | (gradient > 0)) & ((flat < high) | (gradient < 0)))
        curvature = self.curvature(controls, free)
        scale = np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-6 * np.abs(gradient[free])) + 1e-300)
        curvature = _positive_definite(curvature / np.outer(scale, scale))
        step = np.zeros(flat.size)
        step[free] = (
            _bounded_step(curvature, gradient[free] / scale, (low - flat)[free] * scale, (high - flat)[free] * scale)
            / scale
        )
        return step.reshape(controls.shape)

    def curvature(self, controls: Array, free: Array) -> Array:
        """Minus the Hessian in the free controls, by central differences of the gradient."""
        # Forcing bends ever more sharply as the atmosphere empties, so a nudge must move little of what is left.
        carbon = self.sweep.states[CARBON, 1:-1]
        nudges = _NUDGE * np.minimum(1, np.append(np.minimum.accumulate(carbon[::-1])[::-1], 100) / 100)[free // 2]
        down = np.minimum(nudges, controls.ravel()[free])
        nudged = np.zeros((2 * len(free), controls.size))
        columns, both_ways = np.repeat(free, 2), np.column_stack([-down, nudges]).ravel()
        differentiate(self.programme, controls, self.sweep, columns[::-1].copy(), both_ways[::-1].copy(), nudged)
        # Only how late gradients respond to early controls: the reverse would drown in rounding.
        triangle = np.triu((nudged[1::2] - nudged[::2])[::-1, free]) / (down + nudges)[:, None]
        return np.array(triangle + np.triu(triangle, 1).T)

    def moved(self, controls: Array, step: Array) -> Array:
        return np.array(np.clip(controls + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), self.low, self.high))

    def line_search(self, controls: Array, step: Array) -> Array:
        before, carbon = self.evaluate(controls), self.sweep.states[CARBON, :-1].copy()
        for halvings in range(40):
            trial = self.moved(controls, step / 2**halvings)
            better = self.evaluate(trial) >= before - _ROUNDING * (1 + abs(before))
            # Welfare would not notice if a step wrecked the last centuries.
            if better and np.abs(np.log(self.sweep.states[CARBON, :-1] / carbon)).max() < _LONGEST_CARBON_STEP:
                return trial
        return controls

    def plan(self, controls: Array) -> Plan:
        self.evaluate(controls)
        value = self.sweep.log_consumption + np.log(self.programme.reference_consumption)
        for t, period in reversed(list(enumerate(each_period(self.periods)[:-1]))):
            value[t], _ = welfare(self.programme.constants, period, value[t], value[t + 1])
        return Plan(controls[:, 0], controls[:, 1], self.sweep.social_cost, value, self.sweep.states[:, :-1])


def _positive_definite(matrix: Array) -> Array:
    """The matrix, with a little more added to its diagonal than a Cholesky factor needs."""
    identity = np.eye(len(matrix))
    for shift in (0, *np.logspace(-9, 6, 16)):
        try:
            np.linalg.cholesky(matrix + shift * identity)
        except np.linalg.LinAlgError:
            continue
        return np.array(matrix + 2 * shift * identity)
    return identity


def _bounded_step(curvature: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The Newton step, solved again without the controls that it pushes through a bound they already touch."""
    step, free = np.zeros(len(gradient)), np.ones(len(gradient), bool)
    while True:
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        blocked = ((low == 0) & (step < 0)) | ((high == 0) & (step > 0))
        if not blocked.any():
            return step
        step[blocked], free[blocked] = 0, False
