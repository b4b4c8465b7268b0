"""The range that each custom state keeps to by itself, as a stock stays above 0 and a share below 1.

Formulas need not make sense beyond it. A negative stock of coal plants would clean the air, and a planner who met one
at a node would build on that. So no perturbation takes a pilot there.
"""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.pilot_draws import PilotDraws
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan


def state_ranges(problem: Problem, plan: Plan) -> Array:
    """Gives (low or high, coordinate) from paths with stretched draws, on which each control has a lasting bias."""
    is_custom = np.isin(problem.structure.state, [name for name, _ in problem.scenario.custom.states])
    unbounded = np.full((2, len(is_custom)), [[-np.inf], [np.inf]])
    if not is_custom.any():
        return unbounded
    paths = TUNING.paths_for_ranges
    random = np.random.default_rng(0)
    draws = PilotDraws(problem, plan, paths, random)
    biases = random.uniform(-1, 1, (len(problem.structure.controls), paths)) ** 3
    states = np.repeat(problem.initial_state[:, None], paths, axis=1)
    regimes = np.zeros(paths, np.int64)
    visited = [plan.states]
    for t, planned in enumerate(plan.control_table[:-1]):
        low, high = problem.bounds.of(t)
        controls = np.clip(planned[:, None] + biases, low[:, None], high[:, None])
        outcome = advance(problem, t, states, regimes, Controls(*controls), draws.noise(t))
        is_sound = np.isfinite(outcome.following).all(axis=0)
        states = np.where(is_sound, outcome.following, plan.states[:, [t + 1]])
        regimes = draws.next_regimes(problem.regimes, t, regimes, np.nan_to_num(outcome.chances))
        visited.append(states)
    levels = np.hstack(visited)
    ranges = np.array([levels.min(axis=1), levels.max(axis=1)])
    return np.where(is_custom & (ranges[0] < ranges[1]), ranges, unbounded)


def shifted_within(ranges: Array, coordinates: Array, shifts: Array) -> Array:
    """Adds the shifts, and turns back any that would take a coordinate out of its range, or further out."""
    low, high = ranges[..., None]
    shifted = coordinates + shifts
    turns = ((shifted < low) & (shifts < 0)) | ((shifted > high) & (shifts > 0))
    return np.where(turns, coordinates - shifts, shifted)
