"""A risk-free problem as one programme: its paths, and Newton's steps from one to a better one.

Each period's value is in its own units, so late periods are as well scaled as early ones however little they weigh.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.interpreter import evaluate, scan
from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.riccati import Step, riccati_step
from stochdice_cli.methods.direct.tapes import Terms, tapes_of
from stochdice_cli.methods.newton import still_climbing
from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import Losses
from stochdice_cli.paths.collapse import collapse
from stochdice_cli.paths.planner import Advice
from stochdice_cli.results import Plan

ROUNDING = 1e-13
SETTLED = 1e-5
MOST_HALVINGS = 8
_MAX_ITERATIONS = 300
# In any period's warming and log carbon. Welfare would hardly notice if a step wrecked the last centuries.
_LONGEST_CLIMATE_STEP = np.array([1.0, 0.7])
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e9


class Trial(NamedTuple):
    """A feasible path, or one with NaN values. All by period."""

    states: Array
    controls: Array
    climate: Array  # warming, and the log of atmospheric carbon
    measures: Array  # those of the programme's terms
    survival: int  # the periods before the first without consumption
    inputs: Array  # of the backward tape
    values: Array  # its outputs: v, the shadow prices and the social cost

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.values[0, 0]))

    def is_near(self, other: "Trial", share: float = 1.0) -> bool:
        return bool((np.abs(self.climate - other.climate) < share * _LONGEST_CLIMATE_STEP).all())


class Peak(NamedTuple):
    """A trial, and the step that would come next."""

    trial: Trial
    step: Step
    expansion: Array


class Programme:
    """The plain one. A subclass has other terms, and multipliers that `tighten` moves between climbs."""

    tolerance = 1e-6  # for the last step, which squares the error

    def __init__(self, problem: Problem, terms: Terms = Terms(), losses: Array | None = None) -> None:  # noqa: B008
        self.problem, self.tapes, self.bounds = problem, tapes_of(problem.form, terms), problem.bounds
        self.initial_state = np.append(problem.initial_state, np.zeros(terms.memories))
        self.state_count = len(self.initial_state)
        self._given = np.hstack(
            [problem.trends, np.zeros((problem.horizon, len(Losses._fields))) if losses is None else losses]
        )
        self._weights = problem.periods["welfare_weight"]
        self._rejected: Trial | None = None
        self._with_no_pulse = np.append(problem.constants, [0.0, 0.0])

    def since(self, t: int, state: Array, past: Plan) -> "Programme":
        """What is left in period t at this state, if a plan was followed until then."""
        return Programme(self.problem.remainder(t, state))

    def further_inputs(self) -> Array:
        """Those of the terms, by period."""
        return self._given[:, :0]

    def gap(self, trial: Trial) -> float:
        """How far the multipliers are from right, where 1 or less is near enough."""
        return 0.0

    def tighten(self, trial: Trial) -> Trial:
        """Moves the multipliers, and values the trial again."""
        return self.without_feedback(trial.controls)

    def unsettled(self, trial: Trial) -> SolveError:
        return self.not_converged(trial, 0)

    def follow(self, controls: Array, planned_states: Array, gains: Array) -> Trial:
        rows = np.concatenate([self._given, planned_states, controls, gains.reshape(len(gains), -1)], axis=1)
        forward, count = scan(self.tapes.forward, self.problem.constants, self.initial_state, rows), self.state_count
        after = count + controls.shape[1]
        states, controls = (
            np.concatenate([self.initial_state[None], forward[:-1, :count]]),
            forward[:, count:after].copy(),
        )
        inputs = np.concatenate([self._given, states, controls, self.further_inputs()], axis=1)
        values = scan(self.tapes.backward, self._with_no_pulse, np.zeros(1 + count), inputs, backward=True)
        survival = int(np.isfinite(forward.sum(axis=1)).argmin())
        climate, measures = forward[:, after + 1 : after + 3], forward[:, after + 3 :]
        return Trial(states, controls, climate, measures, survival, inputs, values)

    def without_feedback(self, controls: Array) -> Trial:
        gains = np.zeros((*controls.shape, self.state_count))
        return self.follow(controls, gains[:, 0], gains)

    def start(self, guess: Plan | None = None) -> Trial:
        """The guess if it is feasible, or else the first of some simple policies: a ramp of mitigation to a level."""
        if guess and (trial := self.without_feedback(np.column_stack(guess.controls)[: self.problem.horizon])).feasible:
            return trial
        problem, failed = self.problem, []
        years = problem.p.period_years * np.arange(problem.horizon)
        savings = np.full(len(years), 0.8 * problem.p.capital_share)
        idle = np.array(problem.first_guess.custom)
        for shares, ramp, level in product(
            [idle, 0 * idle + 0.5][: 1 + bool(len(idle))], (100, 1), (1.0, 1.2, 0.5, 0.05)
        ):
            mitigation = level * np.minimum(1, (years + ramp / 5) / ramp)
            controls = np.column_stack([mitigation, savings, np.tile(shares, (len(years), 1))])
            if (trial := self.without_feedback(controls)).feasible:
                # Where emissions do no harm at all, Newton's steps would only creep toward no mitigation.
                controls[:, 0] *= trial.values[:, -1] != 0
                return harmless if (harmless := self.without_feedback(controls)).feasible else trial
            failed.append(trial)
        raise self.collapse(max(failed, key=lambda trial: trial.survival))

    def climbed(self, trial: Trial, tolerance: float) -> Trial:
        """With the last step taken too: however short it is, a stiff multiplier feels it."""
        trial, step, _ = self.climb(trial, tolerance)
        moved = self.follow(trial.controls + step.change, trial.states, step.gains)
        return moved if moved.feasible else trial

    def climb(self, trial: Trial, tolerance: float, first: int = 0) -> Peak:
        """Newton's steps in the periods from `first`, until the next would move no control by the tolerance."""
        damping = 0.0
        for _ in range(_MAX_ITERATIONS):
            peak = self.newton_step(trial, first, damping)
            step = peak.step
            remaining = np.abs(step.change).max(axis=1)
            climbing = still_climbing(trial.controls, trial.controls + step.change).any()
            if remaining.max() < tolerance and not climbing and not damping:
                return peak
            trial, halvings = self._line_search(trial, step, remaining)
            if halvings >= MOST_HALVINGS / 2:
                damping = max(10 * damping, 100 * _LEAST_DAMPING)
            elif halvings == 0:
                damping = damping / 4 if damping > _LEAST_DAMPING else 0.0
            if damping > _MOST_DAMPING:
                break
        raise self.not_converged(trial, int(remaining.argmax()))

    def newton_step(self, trial: Trial, first: int, damping: float = 0.0) -> Peak:
        expansion, weighted = self.expand(trial), damping * self._weights
        return Peak(
            trial, riccati_step(expansion, trial.controls, self.bounds, weighted, self.state_count, first), expansion
        )

    def expand(self, trial: Trial) -> Array:
        """As (period, output of the expansion's tape)."""
        later = np.vstack([trial.values[1:, :-1], np.zeros(1 + self.state_count)])
        return evaluate(self.tapes.expansion, self.problem.constants, np.hstack([later, trial.inputs]).T).T.copy()

    def plan(self, trial: Trial) -> Plan:
        states = trial.states.T[: len(self.problem.form.state)]
        (mitigation, savings, *custom), costs = trial.controls.T, trial.values[:, -1].copy()
        return Plan(mitigation, savings, costs, trial.values[:, 0], states, None, np.array(custom) if custom else None)

    def _line_search(self, trial: Trial, step: Step, remaining: Array) -> tuple[Trial, int]:
        """The next trial, and how often the step was halved for it.

        The first period that still moves is the judge, because earlier ones would not notice what happens after it.
        """
        first = int((remaining > SETTLED).argmax())
        step.change[:first] = 0
        for halvings in range(MOST_HALVINGS):
            moved = self.follow(trial.controls + step.change / 2**halvings, trial.states, step.gains)
            if moved.values[first, 0] >= trial.values[first, 0] - ROUNDING and moved.is_near(trial):
                return moved, halvings
            self._rejected = moved
        return trial, MOST_HALVINGS

    def collapse(self, trial: Trial) -> SolveError:
        t = trial.survival
        return collapse(self.problem, Advice(), t, trial.states[[t]].T, np.zeros(1, int), 1, "paths")

    def not_converged(self, trial: Trial, t: int) -> SolveError:
        scenario, carbon = self.problem.scenario, np.exp(trial.climate[:, 1])
        if carbon.min() < LEAST_CARBON:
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
