"""What the compiled search takes, keeps and gives. In its workspace, each row holds a block of states."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.lanes import Lanes, get, put, workspace
from stochdice_cli.methods.bellman.expectation import Expectation
from stochdice_cli.methods.bellman.objective import BY_CONSUMPTION, BY_CONTROL, BY_EMISSIONS, FIRST_CONTROL, VALUE
from stochdice_cli.model.periods import Bounds
from stochdice_cli.model.preferences import social_cost
from stochdice_cli.model.quadrature import Quadrature
from stochdice_cli.paths.planner import Decisions


class Optima(NamedTuple):
    """What the search finds at many states. The last axis of each array is the state."""

    controls: Array  # the first guess, and then the best
    results: Array  # the objective's, at the best controls; NaN where no choice is feasible
    converged: Array

    @property
    def value_and_slopes(self) -> Array:
        """Gives the value v in the first row, and its slopes λ in the others."""
        return np.concatenate([self.results[: VALUE + 1], self.results[BY_CONTROL + len(self.controls) :]])

    def decisions(self) -> Decisions:
        with np.errstate(all="ignore"):
            cost = social_cost(self.results[BY_EMISSIONS], self.results[BY_CONSUMPTION])
        return Decisions.of(self.controls, self.results[VALUE], cost, self.converged)


class Workspace(NamedTuple):
    # With a row for each control.
    low: Array
    high: Array
    best_controls: Array
    last_feasible: Array
    step: Array
    last_step: Array
    radius: Array  # of the trust region, for the next step
    last_radius: Array
    guess: Array
    measured_at: Array  # the controls at which the Jacobian was taken
    guess_error: Array  # such rows for each phase in turn: the best controls less the guess, in the block before
    # With a row for each of the objective's results.
    results: Array  # at the latest trial
    best: Array  # the same, carried along its step
    previous: Array  # at the trial before
    opposite: Array  # at the latest trial on the other side of the maximum
    jacobian: Array  # such rows for each control in turn: the results' slopes in it
    # With one row. The first three are 0 or 1.
    searching: Array
    was_feasible: Array
    converged: Array
    regime_distance: Array  # how far the conditions are from those of the regime in which the Jacobian was taken

    @classmethod
    def of(cls, controls: int, results: int) -> "Workspace":
        return cls(*map(workspace, [*[controls] * 10, 2 * controls, *[results] * 4, controls * results, *[1] * 4]))


class Queue(NamedTuple):
    """The states to solve. Each thread in turn takes the next share of them."""

    order: Array  # equal regimes should stand together
    share: int
    taken: Array  # one counter, of the shares that threads have taken
    most: int  # shares for one call, so that a signal gets through


class Batch(NamedTuple):
    expectation: Expectation
    shared: Array  # the inputs of the tape's first segment
    conditions: Array  # by regime
    rule: Quadrature
    without_noise: Quadrature
    # (coordinate or shift, state). They are used again from the first, for as many as there are regimes.
    states: Array
    regimes: Array
    queue: Queue
    bounds: Bounds
    fallbacks: Array  # (attempt, control), for where the guess is not feasible
    idle_controls: Array  # the level for a control that does nothing
    keeps_idle: bool  # whether such a control stays where it starts instead
    tolerance: float
    is_nearly_right: bool  # the guess, and with the noise allowed for
    optima: Optima
    work: Workspace


@helper
def trial_control(batch: Batch, j: int) -> Lanes:
    return get(batch.expectation.slots, batch.expectation.objective.tape.segment_inputs[FIRST_CONTROL] + j)


@helper
def try_control(batch: Batch, j: int, level: Lanes) -> None:
    put(batch.expectation.slots, batch.expectation.objective.tape.segment_inputs[FIRST_CONTROL] + j, level)
