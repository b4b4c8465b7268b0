"""Every history of a scenario whose only chance is when one discrete variable tips, and to which option.

Each tipped history is a risk-free programme that branches off the untipped one, so nothing is approximated. The cost
grows with the square of the number of periods.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Progress, no_progress
from stochdice_cli.methods.direct.optimum import method_of_multipliers
from stochdice_cli.methods.direct.programme import WIDEST_ROUNDING, Iterate, Programme
from stochdice_cli.methods.single_hazard.untipped import Taylor, untipped_plan
from stochdice_cli.methods.strategy import Strategy
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import CAPITAL, PRODUCTIVITY
from stochdice_cli.paths.known_histories import KnownHistories
from stochdice_cli.paths.planner import Planner, either, keeping_to_plan, replanning
from stochdice_cli.results import Plan, Solution, SolutionKind

_TOLERANCE = 1e-7


@dataclass(frozen=True)
class HistoryTree(Strategy):
    problem: Problem
    plan: Plan  # the untipped one
    branches: KnownHistories

    kind = SolutionKind.TREE

    @classmethod
    def read(cls, solution: Solution, problem: Problem) -> Self:
        branches = KnownHistories(*(solution.arrays[f"branches/{name}"] for name in KnownHistories._fields))
        return cls(problem, Plan.read(solution.arrays), branches)

    def written_into(self, solution: Solution) -> Solution:
        branches = {f"branches/{name}": values for name, values in self.branches._asdict().items()}
        return replace(solution, kind=self.kind, arrays=self.plan.arrays() | branches)

    def planner(self, jobs: int) -> Planner:
        """Looks up the states of the tree, and plans afresh at any other."""
        rule = either(self.branches.holds, self.branches.look_up, replanning(self._plan_from))
        return keeping_to_plan(Planner(self.problem, rule), self.plan)

    @staticmethod
    def describe(solution: Solution) -> str:
        return "every history exactly"

    def _plan_from(self, t: int, state: Array, regime: int) -> Plan:
        if self.problem.regimes.untipped[regime]:
            branches = _Branches(self.problem, t, self.plan, no_progress)
            return untipped_plan(self.problem, branches, self.plan, t, state)
        programme, _ = _branch(self.problem, t, state, regime)
        return programme.plan(method_of_multipliers(programme, programme.start(self.plan.control_table[t:])))


def tree_size(problem: Problem) -> float:
    """Counts the periods of all the tree's branches. The count is infinite if the scenario has any other chance."""
    return problem.regimes.after_tipping.size * problem.horizon / 2 if problem.regimes.has_few_histories else np.inf


def solve_tree(problem: Problem, guess: Plan, progress: Progress) -> HistoryTree:
    branches = _Branches(problem, 0, guess, progress)
    return HistoryTree(problem, untipped_plan(problem, branches, guess, 0, None), branches.known())


def _branch(problem: Problem, t: int, state: Array, regime: int) -> tuple[Programme, Array]:
    regimes = problem.regimes.quiet_history(t, regime)
    return Programme(problem.remainder(t, state), conditions=problem.regimes.conditions[regimes]), regimes


class _Branch(NamedTuple):
    programme: Programme
    regimes: Array
    last: Iterate


class _Branches:
    """The tipped histories. A call solves each from the untipped path's next state, and expands its value there."""

    def __init__(self, problem: Problem, first: int, guess: Plan, progress: Progress) -> None:
        self._problem = problem
        self._first = first
        self._successors = problem.regimes.after_tipping[first:]
        self._guess, self._progress = guess, progress
        self._solved: dict[tuple[int, int], _Branch] = {}

    def __call__(self, coordinates: Array) -> Taylor:
        problem, shape, count = self._problem, self._successors.shape, coordinates.shape[1]
        states = problem.states_at(coordinates.T).T
        value, slope, curvature = (np.zeros((*shape, *[count] * axes)) for axes in range(3))
        # Nothing counts after the horizon, so the last period has no branch.
        for index, size in np.ndindex(shape[0] - 1, shape[1]):
            trajectory, step = self._solve(index, size, np.ascontiguousarray(states[index]))
            value[index, size], curvature[index, size] = trajectory.value[0], step.value.hessian
            slope[index, size] = trajectory.shadow_prices[0] + step.value.gradient
            self._progress("Solving every history", index + 1, shape[0] - 1)

        # The chain rule, from the states to their coordinates.
        in_logs, mixing = np.array(problem.structure.in_logs), np.eye(count)
        mixing[CAPITAL, PRODUCTIVITY] = 1 / (1 - problem.p.capital_share)
        stretch = np.where(in_logs, states, 1)[:, None]
        slope *= stretch
        curvature *= stretch[..., None] * stretch[..., None, :]
        curvature += (slope * in_logs)[..., None] * np.eye(count)
        point = np.repeat(coordinates[:, None], shape[1], axis=1)
        return Taylor(point, value, slope @ mixing, mixing.T @ curvature @ mixing)

    def known(self) -> KnownHistories:
        branches = self._solved.values()
        plans = [branch.programme.plan(branch.last.trajectory) for branch in branches]
        return KnownHistories.of(plans, [branch.regimes for branch in branches], self._problem.horizon)

    def _solve(self, index: int, size: int, state: Array) -> Iterate:
        t = self._first + index + 1
        if (index, size) in self._solved:
            programme, history, last = self._solved[index, size]
            programme.initial_state = state
            if not (start := programme.take(last)).feasible:
                start = programme.start()
        else:
            programme, history = _branch(self._problem, t, state, self._successors[index, size])
            neighbour = self._solved.get((index - 1, size))
            start = programme.start(
                neighbour.last.trajectory.controls[1:] if neighbour else self._guess.control_table[t:]
            )
        if programme.tapes.kinks:
            start = method_of_multipliers(programme, programme.with_rounding(start, WIDEST_ROUNDING))
        self._solved[index, size] = _Branch(programme, history, programme.iterate(start, _TOLERANCE))
        return self._solved[index, size].last
