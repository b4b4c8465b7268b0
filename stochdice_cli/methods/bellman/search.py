"""The best controls at many states: safeguarded Newton steps, for a block of states at a time.

It knows neither the model, which is a tape, nor how next period's value is approximated: that is `surface`, together
with a function that evaluates it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import Jet
from stochdice_cli.engine.interpreter import begin, run_stage
from stochdice_cli.engine.jit import clip, helper
from stochdice_cli.engine.lanes import LANES, gather, get, put, scratch, spread
from stochdice_cli.engine.tape import Array, Tape
from stochdice_cli.methods.bellman.objective import in_controls, in_pulses
from stochdice_cli.methods.newton import Bounds, concave, newton_step, still_climbing
from stochdice_cli.model.preferences import social_cost
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import Risks
from stochdice_cli.paths.planner import Decisions

JET = len(Jet._fields)
_MAX_EVALUATIONS = 100
_ROUNDING = 1e-12
# Welfare bends far less in mitigation than in savings, so a longer last step there costs the same accuracy.
_FLATTER_IN_X = 4.0
_, _STATE, _VARIABLES, _NOISE, _OUTCOME, _TOTAL = range(6)  # the objective's stages
_ZERO = Bounds(0.0, 0.0, 0.0, 0.0)
_SEARCHING, _CONVERGED, _INFEASIBLE = 0, 1, 2


class Found(NamedTuple):
    """By state. `x` and `y` hold the first guess, and then the result."""

    x: Array
    y: Array
    value: Array
    by_x: Array
    by_y: Array
    converged: Array


class Task(NamedTuple):
    tape: Tape
    shared: Array  # the inputs of the tape's first stage
    risks: Risks
    states: Array  # (input, state)
    regimes: Array  # equal ones should stand together
    bounds: Bounds
    tolerance: float
    found: Found
    slots: Array
    best: Array  # by lane: the best x and y so far, their value, and how the search stands


# From a surface and a regime, the slots, those that hold the jets of the coordinates, and the first slot for the jet of
# the value.
Evaluator = Callable[[Any, int, Array, Array, int], None]
Kernel = Callable[[Any, Task], None]  # calls `maximise` with a method's own evaluator


class Search:
    def __init__(self, kernel: Kernel, problem: Problem, hazard: Array) -> None:
        self._kernel, self._problem = kernel, problem
        self._shared = np.hstack([np.tile(problem.constants, (problem.horizon, 1)), problem.trends, hazard])
        self._bounds = [Bounds(*bounds) for bounds in problem.bounds.tolist()]

    def best_controls(
        self, surface: Any, t: int, states: Array, regimes: Array, tolerance: float, out: Decisions
    ) -> None:
        slopes = np.empty((2, len(regimes)))
        found = Found(out.mitigation, out.savings, out.value, slopes[0], slopes[1], out.converged)
        self._run(surface, in_controls(self._problem.form).tape, t, states, regimes, self._bounds[t], tolerance, found)

    def price_carbon(self, surface: Any, t: int, states: Array, regimes: Array, out: Decisions) -> None:
        """Fills in the social cost under the controls in `out`: a search in the two pulses, which are bound to zero."""
        rows, chosen = np.zeros((5, len(regimes))), np.vstack([states, out.mitigation, out.savings])
        found = Found(rows[0], rows[1], rows[2], rows[3], rows[4], out.converged.copy())
        self._run(surface, in_pulses(self._problem.form).tape, t, chosen, regimes, _ZERO, 1.0, found)
        with np.errstate(all="ignore"):
            out.social_cost[:] = social_cost(found.by_x, found.by_y)

    def _run(
        self,
        surface: Any,
        tape: Tape,
        t: int,
        states: Array,
        regimes: Array,
        bounds: Bounds,
        tolerance: float,
        found: Found,
    ) -> None:
        room, risks = scratch(tape.slots + 4), self._problem.risks[t]
        self._kernel(
            surface, Task(tape, self._shared[t], risks, states, regimes, bounds, tolerance, found, room[4:], room[:4])
        )


@helper
def maximise(evaluate: Evaluator, surface: Any, task: Task) -> None:
    tape, slots, regimes = task.tape, task.slots, task.regimes
    begin(tape, task.shared, slots)
    start = 0
    while start < len(regimes):
        regime, lanes = regimes[start], 1
        while lanes < LANES and start + lanes < len(regimes) and regimes[start + lanes] == regime:
            lanes += 1
        losses = task.risks.losses[regime]
        spread(losses, slots, tape.stage_inputs[_STATE])
        gather(task.states, start, lanes, slots, tape.stage_inputs[_STATE] + len(losses))
        run_stage(tape, _STATE, slots)
        _start_lanes(task, start, lanes)
        for evaluation in range(_MAX_EVALUATIONS):
            _try_variables(evaluate, surface, task, regime)
            searching = False
            for lane in range(lanes):
                if task.best[3, lane] == _SEARCHING:
                    task.best[3, lane] = _move_on(task, start + lane, lane, evaluation)
                    searching |= task.best[3, lane] == _SEARCHING
            if not searching:
                break
        start += lanes


@helper
def _start_lanes(task: Task, start: int, lanes: int) -> None:
    first, found, bounds = task.tape.stage_inputs[_VARIABLES], task.found, task.bounds
    put(task.best, 2, -np.inf)
    put(task.best, 3, _SEARCHING)
    for lane in range(LANES):
        i = start + min(lane, lanes - 1)
        task.slots[first, lane] = clip(found.x[i], bounds.low_x, bounds.high_x)
        task.slots[first + 1, lane] = clip(found.y[i], bounds.low_y, bounds.high_y)
        found.value[i], found.by_x[i], found.converged[i] = np.nan, np.nan, False


@helper
def _try_variables(evaluate: Evaluator, surface: Any, task: Task, regime: int) -> None:
    """Sums over all that can happen next. Shocks, tipping, noise and risk aversion all pass through here."""
    tape, slots, risks = task.tape, task.slots, task.risks
    odds, total = tape.stage_inputs[_OUTCOME], tape.stage_inputs[_TOTAL]
    anchor, later, anchored = odds + 2, odds + 3, False
    run_stage(tape, _VARIABLES, slots)
    for part in range(JET):
        put(slots, total + part, 0.0)
    for point in range(len(risks.noise)):
        spread(risks.noise[point], slots, tape.stage_inputs[_NOISE])
        run_stage(tape, _NOISE, slots)
        for branch in range(risks.successor.shape[1]):
            level, slope = risks.odds[regime, branch, 0], risks.odds[regime, branch, 1]
            if level == 0 and slope == 0:
                continue
            evaluate(surface, risks.successor[regime, branch], slots, tape.outputs[2 * JET :], later)
            if not anchored:
                put(slots, anchor, get(slots, later))
                anchored = True
            put(slots, odds, level * risks.noise_weight[point])
            put(slots, odds + 1, slope * risks.noise_weight[point])
            run_stage(tape, _OUTCOME, slots)
            for part in range(JET):
                put(slots, total + part, get(slots, total + part) + get(slots, tape.outputs[JET + part]))
    run_stage(tape, _TOTAL, slots)


@helper
def _move_on(task: Task, i: int, lane: int, evaluation: int) -> int:
    """Judges one state's latest trial, sets up its next, and says how its search stands."""
    slots, best, found, bounds, at = task.slots[:, lane], task.best[:, lane], task.found, task.bounds, task.tape.outputs
    first = task.tape.stage_inputs[_VARIABLES]
    x, y = slots[first], slots[first + 1]
    trial = Jet(slots[at[0]], slots[at[1]], slots[at[2]], slots[at[3]], slots[at[4]], slots[at[5]])
    if np.isfinite(trial.value) and trial.value >= best[2] - _ROUNDING:
        best[0], best[1], best[2] = x, y, trial.value
        found.x[i], found.y[i], gain = newton_step(concave(trial), x, y, bounds)
        found.value[i], found.by_x[i], found.by_y[i] = trial.value + gain, trial.by_x, trial.by_y
        step = max(abs(found.x[i] - x) / _FLATTER_IN_X, abs(found.y[i] - y))
        if step < task.tolerance and not still_climbing(x, found.x[i]):
            found.converged[i] = True
            return _CONVERGED
        x, y = found.x[i], found.y[i]
    elif best[2] > -np.inf:
        x, y = (x + best[0]) / 2, (y + best[1]) / 2
    elif evaluation < 2:
        # If anything is feasible, it is saving something and abating least, or else emitting nothing.
        x, y = clip(evaluation, bounds.low_x, bounds.high_x), clip(0.25, bounds.low_y, bounds.high_y)
    else:
        return _INFEASIBLE
    slots[first], slots[first + 1] = x, y
    return _SEARCHING
