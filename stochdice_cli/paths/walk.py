"""Moves paths forward through the periods, under any planner."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.draws.base import Draws
from stochdice_cli.paths.failures.collapse import collapse
from stochdice_cli.paths.failures.formula_faults import formula_fault
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.step import advance


class PathStep(NamedTuple):
    """One period of every path."""

    t: int
    states: Array  # (coordinate, path)
    regimes: Array
    decisions: Decisions
    outcome: Outcome
    noise: Array  # (noise, path)

    def part(self, paths: Array | slice) -> "PathStep":
        variables, *others = self.outcome
        outcome = Outcome({name: values[paths] for name, values in variables.items()}, *(x[..., paths] for x in others))
        decisions = self.decisions.part(paths)
        return PathStep(self.t, self.states[:, paths], self.regimes[paths], decisions, outcome, self.noise[:, paths])


def walk(planner: Planner, draws: Draws, paths: int, periods: int, *, forgiving: bool = False) -> Iterator[PathStep]:
    """Yields each period of the paths in turn.

    The planner decides by its own model. The truth, if there is one, then gives the flows and the next states. In a
    `forgiving` walk, a path that collapses after the reported years goes on as a copy of another.
    """
    problem = planner.problem.actual
    states = problem.initial_state.reshape(len(problem.initial_state), -1) + np.zeros(paths)
    regimes = np.zeros(paths, np.int64)
    controls = problem.first_guess
    for t in range(min(periods, problem.horizon)):
        decisions = planner.rule(t, states, regimes, controls)
        noise = draws.noise(t)
        controls = decisions.controls
        outcome = advance(problem, t, states, regimes, controls, noise)
        sound = np.isfinite(decisions.value + decisions.social_cost + outcome.log_consumption + states.sum(axis=0))
        if not sound.all():
            if not (forgiving and t > problem.scenario.reported_periods and sound.any()):
                raise collapse(problem, planner.advice, t, states[:, ~sound], regimes[~sound], paths, "paths")
            kept = np.where(sound, np.arange(paths), sound.argmax())
            step = PathStep(t, states, regimes, decisions, outcome, noise)
            _, states, regimes, decisions, outcome, noise = step.part(kept)
            controls = decisions.controls
        is_faulty = (
            problem.structure.equations and not np.isfinite([*outcome.variables.values(), *outcome.following]).all()
        )
        if is_faulty and (fault := formula_fault(problem, t, states, regimes, controls, noise)):
            raise fault
        yield PathStep(t, states, regimes, decisions, outcome, noise)
        states = outcome.following
        regimes = draws.next_regimes(problem.regimes, t, regimes, outcome.chances)
