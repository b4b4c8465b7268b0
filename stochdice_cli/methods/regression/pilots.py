"""Pilot paths, whose states are the nodes. So the nodes are possible worlds, however the states move together.

Paths under one policy would lie too close together to show what another policy does. So each pilot errs in its controls
by about as much as the last two policies disagree at its state. Its states are disturbed too, each by a share of how
far that state moves in a period. Both shrink as the solution settles, and neither needs to know what a state means.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.knobs import K
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import next_regimes
from stochdice_cli.model.state import state_at
from stochdice_cli.paths.collapse import collapse
from stochdice_cli.paths.draws import DrawSource
from stochdice_cli.paths.planner import Planner, Rule
from stochdice_cli.paths.step import advance

# The least disturbed pilots have a tenth of the disturbance of the most, and count more.
_SPREAD_OF_SCATTER = K("spread", 10.0)
_LARGEST_ERROR = 0.25  # in a control
_ERROR_YEARS = 40  # for which half of a pilot's error lasts


class Cloud(NamedTuple):
    """By period, and last by pilot. Any point will do for a node, so single precision is enough."""

    coordinates: Array
    regimes: Array
    controls: Array  # that the policy chose
    weights: Array  # by pilot alone


def strides_of(problem: Problem, coordinates: Array) -> Array:
    """By period and coordinate: how far a state typically moves in a period, or now and then does."""
    moves = np.sqrt(np.square(np.diff(coordinates.astype(float), axis=0)).mean(axis=2))
    moves = np.vstack([moves, moves[-1:]]) + 0.3 * moves.mean(axis=0)
    # A state that has not moved yet may do so under another policy.
    moves += 1e-3 * (1 + np.abs(coordinates[0, :, 0])) * (moves.max(axis=0) < 1e-9)
    # Disturbances add up like a random walk, and the moves themselves in a straight line.
    return np.array(moves * np.sqrt(5 / problem.scenario.period_years))


def fly_pilots(
    planner: Planner, earlier: Rule | None, draws: DrawSource, scatter: Array, paths: int, random: np.random.Generator, progress: Callable[[int, int], None]
) -> Cloud:
    """`scatter` is the largest disturbance, by period and coordinate. `earlier` is the policy before the planner's."""
    problem, axes = planner.problem, scatter.shape[1]
    sizes = _SPREAD_OF_SCATTER ** -random.random(paths)
    cloud = Cloud(
        np.empty((problem.horizon, axes, paths), np.float32),
        np.empty((problem.horizon, paths), np.int16),
        np.empty((problem.horizon, len(Controls._fields), paths), np.float32),
        (sizes * _SPREAD_OF_SCATTER) ** -K("wpow", 0.7),
    )
    coordinates, regimes = problem.coordinates(problem.initial_state[:, None]), np.zeros(paths, np.int64)
    guess, doubt = Controls(0.2, 0.25), np.zeros(cloud.controls.shape[1:])
    for t, risks in enumerate(problem.risks):
        coordinates = coordinates + scatter[t, :, None] * sizes * random.uniform(-1, 1, (axes, paths))
        states = state_at(problem.p, problem.form.in_logs, coordinates)
        decisions, draw = planner.rule(t, states, regimes, guess), draws(t)
        chosen = taken = np.array(guess := decisions.controls)
        if earlier:
            if t * problem.scenario.period_years % 5 == 0:
                apart = np.abs(np.array(earlier(t, states, regimes, guess).controls) - chosen)
                doubt = np.fmax(np.minimum(K("err", 1.0) * apart, _LARGEST_ERROR), K("fade", 0.7) * doubt)
            if t * problem.scenario.period_years % _ERROR_YEARS == 0:
                lasting = random.uniform(-1, 1, chosen.shape)
            low, high = problem.bounds[t].reshape(-1, 2).T[..., None]
            taken = np.clip(chosen + doubt * (lasting + random.uniform(-1, 1, chosen.shape)), low, high)
        outcome = advance(problem, t, states, regimes, Controls(*taken), draw.epsilon)
        with np.errstate(all="ignore"):
            following = problem.coordinates(outcome.following)
        # A pilot whose world has collapsed goes on as a copy of another.
        sound, own = np.isfinite(decisions.value + outcome.log_consumption + following.sum(axis=0)), slice(None)
        if not sound.all():
            if not sound.any():
                raise collapse(problem, planner.advice, t, states, regimes, paths, "paths")
            own = np.where(sound, np.arange(paths), random.choice(np.flatnonzero(sound), paths))
            guess = Controls(*chosen[:, own])
        cloud.coordinates[t], cloud.regimes[t], cloud.controls[t] = coordinates[:, own], regimes[own], chosen[:, own]
        coordinates = following[:, own]
        regimes = next_regimes(risks, regimes[own], outcome.tipping_probability[own], *draw[:3])
        progress(t + 1, problem.horizon)
    return cloud
