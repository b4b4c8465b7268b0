"""A planner: a rule that chooses the controls at any batch of states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import Quadrature
from stochdice_cli.results import Plan


class Decisions(NamedTuple):
    """One entry for each state. The value is NaN where no choice is feasible."""

    mitigation: Array
    savings: Array
    value: Array
    social_cost: Array
    converged: Array
    custom: Array  # (control, state)

    @classmethod
    def starting_from(cls, guess: Controls, count: int) -> "Decisions":
        """The kernels read their first guess from the arrays that they then fill."""
        rows = np.zeros((len(guess) + 2, count))
        for row, levels in zip(rows, guess, strict=False):
            row[:] = levels
        return cls.of(rows[:-2], rows[-2], rows[-1], np.ones(count, dtype=bool))

    @classmethod
    def of(cls, controls: Array, value: Array, social_cost: Array, converged: Array | None = None) -> "Decisions":
        settled = np.ones(len(value), bool) if converged is None else converged
        return cls(controls[0], controls[1], value, social_cost, settled, controls[2:])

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
    quadrature: Callable[[int], Quadrature | None] = lambda t: None  # by period, if it has chosen its own
    # The slopes of the rule's value, as (coordinate, state), where they are not simply those of its levels.
    shadow_prices: Callable[[int, Array, Array, Controls], Array] | None = None


def following_plan(problem: Problem, plan: Plan) -> Planner:
    """The planner who takes a plan's controls whatever happens."""

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        decisions = Decisions.starting_from(Controls(*(levels[t] for levels in plan.controls)), len(regimes))
        decisions.value[:], decisions.social_cost[:] = plan.value[t], plan.social_cost_of_carbon[t]
        return decisions

    return Planner(problem, rule)


def keeping_to_plan(planner: Planner, plan: Plan) -> Planner:
    """Decides as the plan does at the plan's own states, where that is exact, and as the planner does elsewhere."""
    untipped = planner.problem.risks[0].can_tip | (not planner.problem.scenario.tips)

    def on_plan(t: int, states: Array, regimes: Array) -> Array:
        expected = plan.states[:, t, None]
        return np.array(untipped[regimes] & (np.abs(states - expected) <= 1e-9 * (1 + np.abs(expected))).all(axis=0))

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
        firsts = ([levels[0] for levels in (*plan.controls, plan.value, plan.social_cost_of_carbon)] for plan in plans)
        rows = np.array(list(firsts))[index.ravel()].T
        return Decisions.of(rows[:-2], rows[-2], rows[-1])

    return rule
