"""The planner's problem without risk, as one nonlinear programme in the controls a = (μ, s) of all periods:

    max v_0,    where    v_t = W_t(x_t, a_t, v_{t+1}),    x_{t+1} = g_t(x_t, a_t),    low_t ≤ a_t ≤ high_t

x is the state, g is the model's transition, W is the recursion for welfare, and v is zero after the horizon.

It is solved by differential dynamic programming. A pass backward finds Newton's step and its feedback on the state
(`riccati.py`), and a pass forward follows them, with a line search. Each period's v is in its own units, so late
periods are as well scaled as early ones, however little they weigh.

Kinks are rounded (`engine/kinks.py`), and the rounding is narrowed from one maximisation to the next.

The problem may be a stack of worlds. All arrays then have a last axis of those, and each world has its own line search.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.interpreter import evaluate, scan
from stochdice_cli.engine.kinks import slope_at
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.direct.riccati import Expansion, NewtonStep, riccati_step, stacked_riccati_step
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


class StackFailed(Exception):
    """Some world of a stack has failed. Taken singly it may succeed, or else its error says why."""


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
    tape_inputs: tuple[Array, ...]  # from which those three were found, in parts
    feasible_periods: int  # before the first that is not

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.value[0]).all())

    def is_near(self, other: "Trajectory", share: float = 1.0) -> Array:
        """Whether it lies within that share of the trust region, by world."""
        warms_alike = np.abs(self.warming - other.warming).max(axis=0) < share * _LONGEST_STEP_IN_WARMING
        holds_alike = np.abs(self.log_carbon - other.log_carbon).max(axis=0) < share * _LONGEST_STEP_IN_LOG_CARBON
        return np.asarray(warms_alike & holds_alike)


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
        self._worlds = np.shape(problem.world)  # the last axes of all arrays
        self.initial_state = np.concatenate([problem.initial_state, np.zeros((extension.memories, *self._worlds))])
        self.state_count = len(self.initial_state)
        self._conditions = self._zeros(problem.structure.conditions) if conditions is None else conditions
        self._multipliers = self._zeros(self.tapes.kinks) + 1
        self._widths = self._zeros(self.tapes.kinks) + _SHARP
        self._rounding = 0.0
        self.tolerance = 1e-8 if self.tapes.kinks else 1e-6  # for the last step, which squares the error
        self._welfare_weights = problem.periods["welfare_weight"]
        self._constants_and_pulses = np.concatenate([problem.constants, np.zeros((2, *self._worlds))])
        self._rejected: Trajectory | None = None

    def _zeros(self, *shape: int) -> Array:
        """Gives zeros of this shape for each period and world. They take no memory."""
        return np.broadcast_to(0.0, (self.problem.horizon, *shape, *self._worlds))

    def since(self, t: int, state: Array, past: Plan) -> "Programme":
        """Gives the programme that is left in period t at this state, if the plan `past` was followed until then."""
        return Programme(self.problem.remainder(t, state))

    def extension_inputs(self) -> Array:
        """Gives the inputs that the extension adds to the tapes, with a row for each period."""
        return self._conditions[:, :0]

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
            self._multipliers = slope_at(excesses, self._multipliers, self._widths)
            self._widths = self._rounding * (moves + 0.01)
        return self.without_feedback(trajectory.controls)

    def multiplier_failure(self, trajectory: Trajectory) -> SolveError:
        return self.not_converged(trajectory, self.newton_step(trajectory, 0).change)

    def follow(self, controls: Array, planned_states: Array, gains: Array) -> Trajectory:
        """Runs the model forward, correcting the controls by the gains as the state departs from the planned one."""
        exogenous = self.problem.trends, self._conditions, self._multipliers, self._widths
        all_gains = gains.reshape(len(gains), -1, *self._worlds)
        plan = np.concatenate([*exogenous, planned_states, controls, all_gains], axis=1)
        forward = scan(self.tapes.forward, self._constants_and_pulses, self.initial_state, plan)
        after_states = self.state_count
        after_controls = after_states + 2 * controls.shape[1]
        states = np.concatenate([self.initial_state[None], forward[:-1, :after_states]])
        controls, taken = map(np.array, np.hsplit(forward[:, after_states:after_controls], 2))
        climate = forward[:, after_controls + 1 :].copy()  # so that the rest need not stay in memory
        warming = climate[:, 0]
        log_carbon = climate[:, 1]
        excesses, measures = np.hsplit(climate[:, 2:], [self.tapes.kinks])

        inputs = *exogenous, states, controls, self.extension_inputs()
        after_horizon = np.zeros((1 + self.state_count, *self._worlds))
        rows = np.concatenate(inputs, axis=1)
        backward = scan(self.tapes.backward, self._constants_and_pulses, after_horizon, rows, backward=True)
        value, shadow_prices, social_cost = backward[:, 0], backward[:, 1:-1], backward[:, -1]
        feasible_periods = int(np.isfinite(forward).reshape(len(forward), -1).all(axis=1).argmin())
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
        """Runs the model forward on these controls. In a stack, a (period, control) table serves all worlds."""
        if controls.ndim < self.bounds.low.ndim:
            controls = np.broadcast_to(controls[..., None], self.bounds.low.shape)
        gains = np.zeros((*controls.shape[:2], self.state_count, *self._worlds))
        return self.follow(controls, gains[:, 0], gains)

    def given(self) -> Trajectory:
        """Gives the only trajectory that there is, where the policy leaves no choice."""
        trajectory = self.without_feedback(self.bounds.low)
        if not trajectory.feasible:
            raise self.collapse(trajectory)
        return trajectory

    def take(self, iterate: Iterate, length: float | Array = 1.0) -> Trajectory:
        trajectory, step = iterate
        return self.follow(trajectory.controls + length * step.change, trajectory.states, step.gains)

    def start(self, guess: Array | None = None) -> Trajectory:
        """Gives a first trajectory, from a (period, control) guess if that is feasible or else a simple policy."""
        self._multipliers = np.ones_like(self._multipliers)
        self._widths = np.full_like(self._widths, _SHARP)
        if guess is None or not (trial := self.without_feedback(guess[: self.problem.horizon])).feasible:
            trial = self._simple_policy()
        return self.with_rounding(trial, WIDEST_ROUNDING) if self.tapes.kinks else trial

    def _simple_policy(self) -> Trajectory:
        """Tries a few ramps of mitigation, and gives the trajectory of the first that is feasible."""
        self._refuse_stack()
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
        damping = np.zeros(self._worlds)
        for _ in range(_MAX_ITERATIONS):
            step = self.newton_step(trajectory, first, damping)
            lengths = np.abs(step.change)
            # Near a bound a power can bend so sharply that steps are tiny, however far off the maximum is.
            behind = np.where(step.change > 0, trajectory.controls, np.abs(1 - trajectory.controls))
            is_done = ((lengths < tolerance) & (lengths < behind / 2 + 1e-13)).all(axis=(0, 1)) & (damping == 0)
            if is_done.all():
                return Iterate(trajectory, step)
            step.change[..., is_done] = 0
            trajectory, halvings = self._line_search(Iterate(trajectory, step))
            raised = np.maximum(10 * damping, 100 * _LEAST_DAMPING)
            lowered = damping / 4 * (damping > _LEAST_DAMPING)
            damping = np.where(halvings >= MOST_HALVINGS / 2, raised, np.where(halvings == 0, lowered, damping))
            if damping.max() > _MOST_DAMPING:
                break
        raise self.not_converged(trajectory, step.change)

    def newton_step(self, trajectory: Trajectory, first: int, damping: float | Array = 0.0) -> NewtonStep:
        expansion = self.expand(trajectory)
        find = stacked_riccati_step if self.problem.is_stack else riccati_step
        return find(expansion, trajectory.controls, self.bounds, damping * self._welfare_weights, first)

    def expand(self, trajectory: Trajectory) -> Expansion:
        states = self.state_count
        size = states + trajectory.controls.shape[1]
        later = np.zeros((1 + states, *trajectory.value.shape))
        later[0, :-1] = trajectory.value[1:]
        later[1:, :-1] = trajectory.shadow_prices[1:].swapaxes(0, 1)
        inputs = np.concatenate([later, *(part.swapaxes(0, 1) for part in trajectory.tape_inputs)])
        outputs = evaluate(self.tapes.expansion, self._constants_and_pulses, inputs)
        gradient = outputs[1 : 1 + size].T.copy()
        hessian = outputs[1 + size : -size * states].T.copy()
        jacobian = outputs[-size * states :].T.copy()
        return Expansion(outputs[0].T.copy(), gradient, hessian, jacobian.reshape(*gradient.shape, states))

    def plan(self, trajectory: Trajectory) -> Plan:
        exact = self._unrounded(trajectory)
        mitigation, savings, *custom = exact.taken.swapaxes(0, 1)
        return Plan(
            mitigation,
            savings,
            trajectory.social_cost.copy(),
            trajectory.value.copy(),
            states=exact.states.swapaxes(0, 1)[: len(self.problem.structure.state)],
            custom_controls=np.array(custom) if custom else None,
        )

    def _unrounded(self, trajectory: Trajectory) -> Trajectory:
        """Gives the trajectory that the same controls lead to if no kink is rounded, as in a simulation."""
        if not self.tapes.kinks:
            return trajectory
        widths = self._widths
        self._widths = np.full_like(widths, _SHARP)
        exact = self.without_feedback(trajectory.controls)
        self._widths = widths
        return exact

    def _refuse_stack(self) -> None:
        """Comes before what can be done for only one world at a time."""
        if self.problem.is_stack:
            raise StackFailed

    def collapse(self, trajectory: Trajectory) -> SolveError:
        self._refuse_stack()
        t = trajectory.feasible_periods
        return collapse(self.problem, Advice(), t, trajectory.states[[t]].T, np.zeros(1, int), 1, "paths")

    def _line_search(self, iterate: Iterate) -> tuple[Trajectory, Array]:
        """The next trajectory, and by world how often the step was halved for it.

        It compares v in the first period that still moves, because earlier ones would not notice what happens after it.
        """
        trajectory, step = iterate
        first = (np.abs(step.change).max(axis=1) > NEGLIGIBLE_STEP).argmax(axis=0)
        step.change.swapaxes(0, 1)[:, np.less.outer(np.arange(self.problem.horizon), first)] = 0
        in_first = first, *np.indices(self._worlds)
        halvings = np.zeros(self._worlds, int)
        for _ in range(MOST_HALVINGS):
            moved = self.take(iterate, 2.0**-halvings)
            is_better = (moved.value[in_first] >= trajectory.value[in_first] - ROUNDING) & moved.is_near(trajectory)
            if is_better.all():
                return moved, halvings
            self._rejected = moved
            halvings += ~is_better
        if not is_better.any():
            return trajectory, halvings
        return self.take(iterate, is_better * 2.0**-halvings), halvings

    def _formula_fault(self, trajectory: Trajectory) -> SolveError | None:
        t, states = trajectory.feasible_periods, len(self.problem.structure.state)
        at = trajectory.states[[t], :states].T, np.zeros(1, int), Controls(*trajectory.controls[t])
        return formula_fault(self.problem, t, *at) if self.problem.structure.equations else None

    def not_converged(self, trajectory: Trajectory, change: Array) -> SolveError:
        self._refuse_stack()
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
