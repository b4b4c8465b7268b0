"""The best risk-free plan, by differential dynamic programming: Newton steps backward, feedback forward.

Each period's value is in its own units, so late periods are as well scaled as early ones however little they weigh.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.interpreter import evaluate, scan
from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.riccati import Step, riccati_step
from stochdice_cli.methods.direct.tapes import tapes_of
from stochdice_cli.methods.newton import still_climbing
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.collapse import collapse
from stochdice_cli.paths.planner import Advice
from stochdice_cli.results import Plan

# GtC. Forcing falls without limit below this, and a very rich economy can exploit that.
NEARLY_NO_CARBON = 10.0
_TOLERANCE = 1e-9
_SETTLED = 1e-5
_MAX_ITERATIONS = 300
_ROUNDING = 1e-13
_MOST_HALVINGS = 8
# In any period's warming and log carbon. Welfare would hardly notice if a step wrecked the last centuries.
_LONGEST_CLIMATE_STEP = np.array([1.0, 0.7])
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e9


class Trial(NamedTuple):
    """A feasible path, or one with NaN values. All by period."""

    states: Array
    controls: Array
    climate: Array  # warming, and the log of atmospheric carbon
    survival: int  # the periods before the first without consumption
    values: Array  # the outputs of the backward tape: v, the shadow prices and the social cost

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.values[0, 0]))

    def plan(self) -> Plan:
        return Plan(self.controls[:, 0], self.controls[:, 1], self.values[:, -1], self.values[:, 0], self.states.T)


def optimal_plan(problem: Problem) -> Plan:
    """The best controls within the periods' bounds, if none of the scenario's risks ever struck."""
    programme = Programme(problem)
    trial, damping = programme.feasible_start(), 0.0
    for _ in range(_MAX_ITERATIONS):
        step = programme.newton_step(trial, damping)
        remaining = np.abs(step.change).max(axis=1)
        mitigation = trial.controls[:, 0]
        climbing = still_climbing(mitigation, mitigation + step.change[:, 0]).any()
        if remaining.max() < _TOLERANCE and not climbing and not damping:
            plan = trial.plan()
            if (share := model_of(problem.scenario).first_social_cost_share) is not None:
                plan.social_cost_of_carbon[0] = share * plan.social_cost_of_carbon[1]
            return plan
        trial, halvings = programme.line_search(trial, step, remaining)
        if halvings >= _MOST_HALVINGS / 2:
            damping = max(10 * damping, 100 * _LEAST_DAMPING)
        elif halvings == 0:
            damping = damping / 4 if damping > _LEAST_DAMPING else 0.0
        if damping > _MOST_DAMPING:
            break
    raise programme.not_converged(trial, int(remaining.argmax()))


class Programme:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.tapes, self.bounds = problem, tapes_of(problem.form), np.array(problem.bounds)
        self.state_count = len(problem.form.state)
        self._rejected: Trial | None = None
        self._with_no_pulse = np.append(problem.constants, [0.0, 0.0])

    def follow(self, controls: Array, planned_states: Array, gains: Array) -> Trial:
        problem, count = self.problem, self.state_count
        rows = np.hstack([problem.trends, planned_states, controls, gains.reshape(len(gains), -1)])
        forward = scan(self.tapes.forward, problem.constants, problem.initial_state, rows)
        states, controls = (
            np.vstack([problem.initial_state, forward[:-1, :count]]),
            forward[:, count : count + 2].copy(),
        )
        rows = np.hstack([problem.trends, states, controls])
        values = scan(self.tapes.backward, self._with_no_pulse, np.zeros(1 + count), rows, backward=True)
        return Trial(states, controls, forward[:, -2:], int(np.isfinite(forward.sum(axis=1)).argmin()), values)

    def without_feedback(self, controls: Array) -> Trial:
        gains = np.zeros((*controls.shape, self.state_count))
        return self.follow(controls, gains[:, 0], gains)

    def feasible_start(self) -> Trial:
        """The first feasible one of some simple policies: a ramp of mitigation up to a level."""
        problem, failed = self.problem, []
        years = problem.p.period_years * np.arange(problem.horizon)
        savings = np.full(len(years), 0.8 * problem.p.capital_share)
        for ramp in (100, 1):
            for level in (1.0, 1.2, 0.5, 0.05):
                mitigation = level * np.minimum(1, (years + ramp / 5) / ramp)
                if (trial := self.without_feedback(np.column_stack([mitigation, savings]))).feasible:
                    # Where emissions do no harm at all, Newton's steps would only creep toward no mitigation.
                    harmful = trial.values[:, -1] != 0
                    return self.without_feedback(np.column_stack([mitigation * harmful, savings]))
                failed.append(trial)
        raise self.collapse(max(failed, key=lambda trial: trial.survival))

    def newton_step(self, trial: Trial, damping: float) -> Step:
        later = np.vstack([trial.values[1:, :-1], np.zeros(1 + self.state_count)])
        inputs = np.hstack([later, self.problem.trends, trial.states, trial.controls])
        expansion = evaluate(self.tapes.expansion, self.problem.constants, inputs.T)
        weighted = damping * self.problem.periods["welfare_weight"]
        return riccati_step(expansion.T.copy(), trial.controls, self.bounds, weighted, self.state_count)

    def line_search(self, trial: Trial, step: Step, remaining: Array) -> tuple[Trial, int]:
        """The next trial, and how often the step was halved for it.

        The first period that still moves is the judge, because earlier ones would not notice what happens after it.
        """
        first = int((remaining > _SETTLED).argmax())
        step.change[:first] = 0
        for halvings in range(_MOST_HALVINGS):
            moved = self.follow(trial.controls + step.change / 2**halvings, trial.states, step.gains)
            better = moved.values[first, 0] >= trial.values[first, 0] - _ROUNDING
            if better and (np.abs(moved.climate - trial.climate) < _LONGEST_CLIMATE_STEP).all():
                return moved, halvings
            self._rejected = moved
        return trial, _MOST_HALVINGS

    def collapse(self, trial: Trial) -> SolveError:
        t = trial.survival
        return collapse(self.problem, Advice(), t, trial.states[[t]].T, np.zeros(1, int), 1, "paths")

    def not_converged(self, trial: Trial, t: int) -> SolveError:
        scenario, carbon = self.problem.scenario, np.exp(trial.climate[:, 1])
        if carbon.min() < NEARLY_NO_CARBON:
            cause = (
                f"negative emissions all but empty the atmosphere in {scenario.date(int(carbon.argmin()))}, where "
                "forcing has no floor. Set parameters.late_mitigation_limit to 1."
            )
        elif self._rejected and not np.isfinite(self._rejected.climate).all():
            cause = (
                f"it heads for where, in {scenario.date(self._rejected.survival)}, {self.problem.form.model.breakdown}"
            )
        else:
            cause = (
                f"the controls of {scenario.date(t)} keep moving. This happens where output grows so large that the "
                "least change in mitigation swings the climate: lower parameters.productivity_growth."
            )
        return SolveError(f"The risk-free optimum did not converge: {cause}")
