"""Finds a state that runs away, which leaves a model without any solution."""

from collections.abc import Iterator

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.model.dependence import reading_of
from stochdice_cli.model.periods import MITIGATION, Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.variables import NEXT
from stochdice_cli.paths.draws.base import independent_draws
from stochdice_cli.paths.failures.remedies import against_emptying
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan

_PATHS = 10_000
_FAR = 10  # times the most that the state has on nine paths in ten


def runaway_state(problem: Problem, plan: Plan) -> SolveError | None:
    """Gives an error if a state grows without bound. States that are kept in logs may grow as they like."""
    scenario, names = problem.scenario, problem.structure.state
    watched = ~np.array(problem.structure.in_logs) & reading_of(scenario).states
    usual = 1 + np.abs(plan.states).max(axis=1)
    for t, states in enumerate(_under_full_mitigation(problem, plan) if problem.structure.equations else (), 1):
        sizes = np.nan_to_num(np.abs(states)) * watched[:, None]
        usual = np.maximum(usual, np.quantile(sizes, 0.9, axis=1))
        if (far := sizes / usual[:, None]).max() > _FAR:
            which, path = np.unravel_index(far.argmax(), far.shape)
            others = (name for name, _ in scenario.custom.states if name != names[which])
            where = " and ".join(f"{name} is {states[names.index(name), path]:.3g}" for name in others)
            return SolveError(
                f"{names[which]} runs away, so no solution can be found. Even under full mitigation it reaches "
                f"{states[which, path]:.3g} by {scenario.year(t)} on one of {_PATHS:,} paths"
                + f", where {where}" * bool(where)
                + ". Keep what drives it within bounds, with min and max in the formula for its next value."
            )
    return None


def forced_cooling(problem: Problem, plan: Plan) -> str:
    """A sentence to follow a failure or a large error, where a given mitigation rate is its likely cause."""
    scenario, (low, high) = problem.scenario, problem.bounds
    is_forced = (plan.mitigation_rate > 1) & (low == high)[:, MITIGATION]
    # A price or a rule stops at the preindustrial level.
    if "mitigation" in problem.structure.derived_controls or not (
        is_forced.any() and scenario.noise.moves_productivity
    ):
        return ""
    return (
        f" The given policy forces negative emissions from {scenario.year(int(is_forced.argmax()))}, which on the "
        f"richest paths cool the planet without end. {against_emptying(scenario)}"
    )


def refuse_overflow(problem: Problem, plan: Plan) -> None:
    """Raises if the plan's states are too large for the pilots, which stray from it and end at 3e38 in float32."""
    for which, t in np.argwhere(np.abs(plan.states) > 1e36)[:1] if problem.scenario.risks else ():
        name = problem.structure.state[which]
        raise SolveError(
            f"{name} runs away, so no solution can be found. Even without risk it passes 1e36 in "
            f"{problem.scenario.year(int(t))}. Keep it within bounds in custom.equations.{NEXT}{name}, or make its "
            "logarithm the state."
        )


def _under_full_mitigation(problem: Problem, plan: Plan) -> Iterator[Array]:
    """The states of simulated paths, from the second period on. The other controls are the plan's."""
    states, regimes = np.repeat(problem.initial_state[:, None], _PATHS, axis=1), np.zeros(_PATHS, np.int64)
    draws = independent_draws(problem.scenario, 0, _PATHS)
    for t, planned in enumerate(plan.control_table[:-1]):
        utmost = Controls(*np.clip(Controls(*planned).replaced(MITIGATION, 1.0), *problem.bounds.of(t)))
        outcome = advance(problem, t, states, regimes, utmost, draws.noise(t))
        yield outcome.following
        # Damages may have taken all output by then, which is no reason to stop looking.
        states = np.where(np.isfinite(outcome.following), outcome.following, plan.states[:, t + 1, None])
        regimes = draws.next_regimes(problem.regimes, t, regimes, outcome.chances)
