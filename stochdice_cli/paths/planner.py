"""A planner: a rule that chooses the controls at any batch of states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import FIRST_CUSTOM, MITIGATION, SAVINGS, Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.results import Plan


class Decisions(NamedTuple):
    """The controls, the value and the social cost at each state. The value is NaN where no choice is feasible."""

    mitigation: Array
    savings: Array
    value: Array
    social_cost: Array
    converged: Array
    custom: Array  # (control, state)

    @classmethod
    def starting_from(cls, guess: Controls, count: int) -> "Decisions":
        """Makes decisions that hold a guess, since the kernels start from the arrays that they then fill."""
        rows = np.zeros((len(guess) + 2, count))
        for row, levels in zip(rows, guess, strict=False):
            row[:] = levels
        return cls.from_rows(rows)

    @classmethod
    def from_rows(cls, rows: Array) -> "Decisions":
        """Makes decisions from rows of the controls, the value and the social cost, as in `Plan.rows`."""
        return cls.of(rows[:-2], rows[-2], rows[-1], np.ones(rows.shape[1], bool))

    @classmethod
    def of(cls, controls: Array, value: Array, social_cost: Array, converged: Array) -> "Decisions":
        return cls(controls[MITIGATION], controls[SAVINGS], value, social_cost, converged, controls[FIRST_CUSTOM:])

    @property
    def controls(self) -> Controls:
        return Controls(self.mitigation, self.savings, *self.custom)

    def part(self, which: slice | Array) -> "Decisions":
        return Decisions(*(array[..., which] for array in self))


# From a period, states as (coordinate, path), their regimes and a first guess.
Rule = Callable[[int, Array, Array, Controls], Decisions]


class Advice(NamedTuple):
    """What to tell the user when a method is in trouble, in that method's own settings."""

    unstable: str = ""
    narrower: str = ""
    wider: str = ""


def _nowhere(t: int, states: Array, regimes: Array) -> Array:
    return np.zeros(len(regimes), bool)


class Planner(NamedTuple):
    problem: Problem
    rule: Rule
    advice: Advice = Advice()
    outside: Callable[[int, Array, Array], Array] = _nowhere  # which states lie beyond the solved region
    # What `noise_at` gives, if it has chosen its own quadrature.
    noise: Callable[[int, Array, Array, Controls], tuple[Array, Array]] | None = None
    # The slopes of the rule's value, as (coordinate, state), where they are not simply those of its levels.
    shadow_prices: Callable[[int, Array, Array, Controls], Array] | None = None
    # The value at some states and regimes without a search, where that is known roughly and cheaply.
    fitted_value: Callable[[int, Array, Array], Array] | None = None
    is_exact: Callable[[int, Array, Array], Array] = _nowhere  # at which states a plan takes the place of a fit


def following_plan(problem: Problem, plan: Plan) -> Planner:
    """The planner who takes a plan's controls whatever happens."""
    rows = plan.rows

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        return Decisions.from_rows(rows[:, t].reshape(len(rows), -1) + np.zeros(len(regimes)))

    return Planner(problem, rule)


def is_same_state(states: Array, expected: Array) -> Array:
    """Says of each of the (coordinate, path) states whether it is the expected one, but for rounding."""
    return np.array((np.abs(states - expected) <= 1e-9 * (1 + np.abs(expected))).all(axis=0))


def keeping_to_plan(planner: Planner, plan: Plan) -> Planner:
    """Decides as the plan does at the plan's own states, where that is exact, and as the planner does elsewhere."""
    untipped = planner.problem.regimes.untipped

    def on_plan(t: int, states: Array, regimes: Array) -> Array:
        return np.array(untipped[regimes] & is_same_state(states, plan.states[:, t, None]))

    return planner._replace(rule=either(on_plan, following_plan(planner.problem, plan).rule, planner.rule))


def either(which: Callable[[int, Array, Array], Array], first: Rule, second: Rule) -> Rule:
    """The first rule at the states that `which` picks, and the second at the others."""

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        picked = which(t, states, regimes)
        if (count := np.count_nonzero(picked)) in (0, len(picked)):
            return (first if count else second)(t, states, regimes, guess)
        decisions = Decisions.starting_from(guess, len(regimes))
        guesses = np.array(decisions.controls)
        for own, some in ((first, np.flatnonzero(picked)), (second, np.flatnonzero(~picked))):
            found = own(t, states.take(some, axis=1), regimes[some], Controls(*guesses.take(some, axis=1)))
            for column, values in zip(decisions, found, strict=True):
                column.T[some] = values.T
        return decisions

    return rule


def replanning(plan_from: Callable[[int, Array, int], Plan]) -> Rule:
    """The rule that makes a whole new plan at each state."""

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        distinct, index = np.unique(np.vstack([states, regimes]).T, axis=0, return_inverse=True)
        plans = (plan_from(t, row[:-1].copy(), int(row[-1])) for row in distinct)
        return Decisions.from_rows(np.array([plan.rows[:, 0] for plan in plans])[index.ravel()].T)

    return rule
