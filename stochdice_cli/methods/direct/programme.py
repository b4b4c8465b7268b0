"""The planner's problem without risk, as one nonlinear programme in the controls a = (μ, s) of all periods:

    max v_0,    where    v_t = W_t(x_t, a_t, v_{t+1}),    x_{t+1} = g_t(x_t, a_t),    low_t ≤ a_t ≤ high_t

x is the state, g is the model's transition, W is the recursion for welfare, and v is zero after the horizon.

It is solved by differential dynamic programming. A pass backward finds Newton's step and its feedback on the state
(`riccati.py`), and a pass forward follows them, with a line search. Each period's v is in its own units, so late
periods are as well scaled as early ones, however little they weigh.

Kinks are rounded (`engine/kinks.py`), and the rounding is narrowed from one maximisation to the next.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.interpreter import evaluate, scan
from stochdice_cli.engine.kinks import slope_at
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.riccati import Expansion, NewtonStep, riccati_step
from stochdice_cli.methods.direct.tapes import Extension, tapes_of
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.model.periods import MITIGATION, Controls, control_variables
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.failures.collapse import collapse
from stochdice_cli.paths.failures.formula_faults import formula_fault
from stochdice_cli.paths.failures.remedies import against_emptying
from stochdice_cli.paths.planner import Advice
from stochdice_cli.results import Plan

ROUNDING = 1e-13
NEGLIGIBLE_STEP = 1e-5
MOST_HALVINGS = 8
_MAX_ITERATIONS = 300
# The trust region, in any period. Welfare would hardly notice if a step wrecked the last centuries.
_LONGEST_STEP_IN_WARMING, _LONGEST_STEP_IN_LOG_CARBON = 1.0, 0.7
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e9
_NO_EXTENSION = Extension()
# The width of a kink's rounding, as a share of how far its excess moves in fifty years.
WIDEST_ROUNDING, _NARROWEST_ROUNDING = 0.1, 1e-7
_SHARP = 1e-100  # a width that rounds nothing


class Trajectory(NamedTuple):
    """What some controls lead to. The first axis is the period. If they are not feasible, the values are NaN."""

    states: Array
    controls: Array
    taken: Array  # the same, with what any rules give in their places
    warming: Array
    log_carbon: Array  # in the atmosphere
    excesses: Array  # at the kinks
    measures: Array  # those that the programme's extension watches
    value: Array  # v
    shadow_prices: Array  # ∂v/∂x
    social_cost: Array
    tape_inputs: Array  # from which those three were found
    feasible_periods: int  # before the first that is not

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.value[0]))

    def is_near(self, other: "Trajectory", share: float = 1.0) -> bool:
        """Whether it lies within that share of the trust region."""
        return bool(
            np.abs(self.warming - other.warming).max() < share * _LONGEST_STEP_IN_WARMING
            and np.abs(self.log_carbon - other.log_carbon).max() < share * _LONGEST_STEP_IN_LOG_CARBON
        )


class Iterate(NamedTuple):
    """A trajectory, and the step that would come next."""

    trajectory: Trajectory
    step: NewtonStep


class Programme:
    """The programme without limits or tipping. A subclass adds an extension, with multipliers of its own."""

    def __init__(self, problem: Problem, extension: Extension = _NO_EXTENSION, conditions: Array | None = None) -> None:
        """`conditions` has a row for each period, and describes a history of regimes that is known in advance."""
        self.problem, self.bounds = problem, problem.bounds
        self.tapes = tapes_of(problem.structure, extension)
        self.initial_state = np.append(problem.initial_state, np.zeros(extension.memories))
        self.state_count = len(self.initial_state)
        conditions = np.zeros((problem.horizon, problem.structure.conditions)) if conditions is None else conditions
        known = np.hstack([problem.trends, conditions])
        self._exogenous = np.hstack([known, np.ones((problem.horizon, 2 * self.tapes.kinks))])
        self._multipliers, self._widths = np.hsplit(self._exogenous[:, known.shape[1] :], 2)
        self._widths[:], self._rounding = _SHARP, 0.0
        self.tolerance = 1e-8 if self.tapes.kinks else 1e-6  # for the last step, which squares the error
        self._welfare_weights = problem.periods["welfare_weight"]
        self._constants_and_pulses = np.append(problem.constants, [0.0, 0.0])
        self._rejected: Trajectory | None = None

    def since(self, t: int, state: Array, past: Plan) -> "Programme":
        """Gives the programme that is left in period t at this state, if the plan `past` was followed until then."""
        return Programme(self.problem.remainder(t, state))

    def extension_inputs(self) -> Array:
        """Gives the inputs that the extension adds to the tapes, with a row for each period."""
        return self._exogenous[:, :0]

    def multiplier_error(self, trajectory: Trajectory) -> float:
        """How far the multipliers are from right, where 1 or less is near enough."""
        return self._rounding / _NARROWEST_ROUNDING

    def update_multipliers(self, trajectory: Trajectory) -> Trajectory:
        """Updates the multipliers, and gives the trajectory as the new ones value it."""
        # A path that keeps clear of all kinks needs no rounding to find its way.
        is_near = (np.abs(trajectory.excesses) < 2 * self._widths).any()
        return self.with_rounding(trajectory, self._rounding / 10 * is_near)

    def with_rounding(self, trajectory: Trajectory, share: float) -> Trajectory:
        """Moves the kinks' multipliers to their slopes on the trajectory, and sets their widths."""
        if self.tapes.kinks:
            excesses, self._rounding = trajectory.excesses, float(np.clip(share, _NARROWEST_ROUNDING, WIDEST_ROUNDING))
            moves = np.abs(np.diff(excesses, axis=0, append=excesses[-1:])) * 50 / self.problem.p.period_years
            self._multipliers[:] = slope_at(excesses, self._multipliers, self._widths)
            self._widths[:] = self._rounding * (moves + 0.01)
        return self.without_feedback(trajectory.controls)

    def multiplier_failure(self, trajectory: Trajectory) -> SolveError:
        return self.not_converged(trajectory, self.newton_step(trajectory, 0).change)

    def follow(self, controls: Array, planned_states: Array, gains: Array) -> Trajectory:
        """Runs the model forward, correcting the controls by the gains as the state departs from the planned one."""
        plan = np.concatenate([self._exogenous, planned_states, controls, gains.reshape(len(gains), -1)], axis=1)
        forward = scan(self.tapes.forward, self._constants_and_pulses, self.initial_state, plan)
        after_states = self.state_count
        after_controls = after_states + 2 * controls.shape[1]
        states = np.concatenate([self.initial_state[None], forward[:-1, :after_states]])
        controls, taken = map(np.array, np.hsplit(forward[:, after_states:after_controls], 2))
        _, warming, log_carbon = forward[:, after_controls : after_controls + 3].T
        excesses, measures = np.hsplit(forward[:, after_controls + 3 :], [self.tapes.kinks])

        inputs = np.concatenate([self._exogenous, states, controls, self.extension_inputs()], axis=1)
        after_horizon = np.zeros(1 + self.state_count)
        backward = scan(self.tapes.backward, self._constants_and_pulses, after_horizon, inputs, backward=True)
        value, shadow_prices, social_cost = backward[:, 0], backward[:, 1:-1], backward[:, -1]
        feasible_periods = int(np.isfinite(forward.sum(axis=1)).argmin())
        return Trajectory(
            states,
            controls,
            taken,
            warming,
            log_carbon,
            excesses,
            measures,
            value,
            shadow_prices,
            social_cost,
            inputs,
            feasible_periods,
        )

    def without_feedback(self, controls: Array) -> Trajectory:
        gains = np.zeros((*controls.shape, self.state_count))
        return self.follow(controls, gains[:, 0], gains)

    def take(self, iterate: Iterate, length: float = 1.0) -> Trajectory:
        trajectory, step = iterate
        return self.follow(trajectory.controls + length * step.change, trajectory.states, step.gains)

    def start(self, guess: Array | None = None) -> Trajectory:
        """Gives a first trajectory, from a (period, control) guess if that is feasible or else a simple policy."""
        self._multipliers[:], self._widths[:] = 1.0, _SHARP
        if guess is None or not (trial := self.without_feedback(guess[: self.problem.horizon])).feasible:
            trial = self._simple_policy()
        return self.with_rounding(trial, WIDEST_ROUNDING) if self.tapes.kinks else trial

    def _simple_policy(self) -> Trajectory:
        """Tries a few ramps of mitigation, and gives the trajectory of the first that is feasible."""
        problem, failed = self.problem, []
        years = problem.p.period_years * np.arange(problem.horizon)
        savings = np.full(len(years), 0.8 * problem.p.capital_share)
        idle = np.array(problem.first_guess.custom)
        custom_levels = [idle, np.full(len(idle), 0.5)] if len(idle) else [idle]
        for custom, ramp_years, level in product(custom_levels, (100, 1), (1.0, 1.2, 0.5, 0.05)):
            mitigation = level * np.minimum(1, (years + ramp_years / 5) / ramp_years)
            controls = np.column_stack([mitigation, savings, np.tile(custom, (len(years), 1))])
            if (trial := self.without_feedback(controls)).feasible:
                # Where emissions do no harm at all, Newton's steps would only creep toward no mitigation.
                controls[:, MITIGATION] *= trial.social_cost != 0
                return harmless if (harmless := self.without_feedback(controls)).feasible else trial
            failed.append(trial)
        raise self.collapse(max(failed, key=lambda trial: trial.feasible_periods))

    def maximise(self, trajectory: Trajectory, tolerance: float) -> Trajectory:
        """Iterates to the maximum, and takes the last step too: however short it is, a stiff penalty feels it."""
        last = self.iterate(trajectory, tolerance)
        moved = self.take(last)
        return moved if moved.feasible else last.trajectory

    def iterate(self, trajectory: Trajectory, tolerance: float, first: int = 0) -> Iterate:
        """Takes Newton's steps in the periods from `first`, until the next would move no control by the tolerance."""
        damping = 0.0
        for _ in range(_MAX_ITERATIONS):
            step = self.newton_step(trajectory, first, damping)
            lengths = np.abs(step.change).max(axis=1)
            # Near a bound a power can bend so sharply that steps are tiny, however far off the maximum is.
            behind = np.where(step.change > 0, trajectory.controls, np.abs(1 - trajectory.controls))
            if lengths.max() < tolerance and not damping and (np.abs(step.change) < behind / 2 + 1e-13).all():
                return Iterate(trajectory, step)
            trajectory, halvings = self._line_search(Iterate(trajectory, step), lengths)
            if halvings >= MOST_HALVINGS / 2:
                damping = max(10 * damping, 100 * _LEAST_DAMPING)
            elif halvings == 0:
                damping = damping / 4 if damping > _LEAST_DAMPING else 0.0
            if damping > _MOST_DAMPING:
                break
        raise self.not_converged(trajectory, step.change)

    def newton_step(self, trajectory: Trajectory, first: int, damping: float = 0.0) -> NewtonStep:
        expansion = self.expand(trajectory)
        return riccati_step(expansion, trajectory.controls, self.bounds, damping * self._welfare_weights, first)

    def expand(self, trajectory: Trajectory) -> Expansion:
        states, size = self.state_count, self.state_count + trajectory.controls.shape[1]
        inputs = np.zeros((1 + states + trajectory.tape_inputs.shape[1], self.problem.horizon))
        inputs[0, :-1], inputs[1 : 1 + states, :-1] = trajectory.value[1:], trajectory.shadow_prices[1:].T
        inputs[1 + states :] = trajectory.tape_inputs.T
        outputs = evaluate(self.tapes.expansion, self._constants_and_pulses, inputs)
        gradient = outputs[1 : 1 + size]
        hessian = outputs[1 + size : -size * states]
        jacobian = outputs[-size * states :]
        return Expansion(outputs[0], gradient.T.copy(), hessian.T.copy(), jacobian.T.copy().reshape(-1, size, states))

    def plan(self, trajectory: Trajectory) -> Plan:
        exact = self._unrounded(trajectory)
        mitigation, savings, *custom = exact.taken.T
        return Plan(
            mitigation,
            savings,
            trajectory.social_cost.copy(),
            trajectory.value,
            states=exact.states.T[: len(self.problem.structure.state)],
            custom_controls=np.array(custom) if custom else None,
        )

    def _unrounded(self, trajectory: Trajectory) -> Trajectory:
        """Gives the trajectory that the same controls lead to if no kink is rounded, as in a simulation."""
        if not self.tapes.kinks:
            return trajectory
        widths, self._widths[:] = self._widths.copy(), _SHARP
        exact, self._widths[:] = self.without_feedback(trajectory.controls), widths
        return exact

    def collapse(self, trajectory: Trajectory) -> SolveError:
        t = trajectory.feasible_periods
        return collapse(self.problem, Advice(), t, trajectory.states[[t]].T, np.zeros(1, int), 1, "paths")

    def _line_search(self, iterate: Iterate, lengths: Array) -> tuple[Trajectory, int]:
        """The next trajectory, and how often the step was halved for it.

        It compares v in the first period that still moves, because earlier ones would not notice what happens after it.
        """
        trajectory, step = iterate
        first = int((lengths > NEGLIGIBLE_STEP).argmax())
        step.change[:first] = 0
        for halvings in range(MOST_HALVINGS):
            moved = self.take(iterate, 2.0**-halvings)
            if moved.value[first] >= trajectory.value[first] - ROUNDING and moved.is_near(trajectory):
                return moved, halvings
            self._rejected = moved
        return trajectory, MOST_HALVINGS

    def _formula_fault(self, trajectory: Trajectory) -> SolveError | None:
        t, states = trajectory.feasible_periods, len(self.problem.structure.state)
        at = trajectory.states[[t], :states].T, np.zeros(1, int), Controls(*trajectory.controls[t])
        return formula_fault(self.problem, t, *at) if self.problem.structure.equations else None

    def not_converged(self, trajectory: Trajectory, change: Array) -> SolveError:
        scenario, carbon, rejected = self.problem.scenario, np.exp(trajectory.log_carbon), self._rejected
        if (np.diff(model_of(scenario).discount_factor(np.arange(self.problem.horizon))) > 0).any():
            cause = "the discount factor rises, so waiting always pays. Set parameters.consumption_variance to 0."
        elif carbon.min() < LEAST_CARBON:
            cause = (
                f"negative emissions all but empty the atmosphere in {scenario.date(int(carbon.argmin()))}, where "
                f"forcing has no floor. {against_emptying(scenario)}"
            )
        elif rejected and (fault := self._formula_fault(rejected)):
            cause = f"it heads for where a formula has no value. {fault}"
        elif rejected and not np.isfinite(rejected.warming + rejected.log_carbon).all():
            cause = (
                f"it heads for where, in {scenario.date(rejected.feasible_periods)}, negative emissions leave no "
                f"carbon in the atmosphere. {against_emptying(scenario)}"
            )
        else:
            t, j = np.unravel_index(np.abs(change).argmax(), change.shape)
            cause = f"{control_variables(scenario)[j]} keeps moving in {scenario.date(int(t))}. " + (
                "This happens where a formula jumps, or has no finite slope: make it gentler there."
                if self.problem.structure.equations
                else "This happens where output grows so large that the least change in mitigation swings the climate: "
                "lower parameters.productivity_growth."
            )
        return SolveError(f"The risk-free optimum did not converge: {cause}")
