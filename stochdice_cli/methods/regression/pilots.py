"""Pilot paths, whose states are the nodes. So the nodes are possible worlds, however the states move together.

Paths under one policy would lie too close together to show what another policy does. So each pilot errs in its controls
by about as much as the last two policies disagree at its state. Its states are disturbed too, each by a share of how
far that state moves in a period. Both shrink as the solution settles, and neither needs to know what a state means.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import next_regimes
from stochdice_cli.model.state import state_at
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.collapse import collapse
from stochdice_cli.paths.draws import Draws, DrawSource
from stochdice_cli.paths.planner import Advice, Rule
from stochdice_cli.paths.step import advance

# The least disturbed pilots have a tenth of the disturbance of the most, and count more.
_SPREAD_OF_SCATTER = 10.0
_LARGEST_ERROR = 0.4  # in a control
_COLDEST = -2.0  # °C. Only its errors take a pilot so far, unless the policy takes them all
_DOUBT_KEPT = 0.7  # after five years: two policies can agree by chance
_ERROR_YEARS = 40  # for which half of a pilot's error lasts


class Cloud(NamedTuple):
    """By period, and last by pilot. Any point will do for a node, so single precision is enough."""

    coordinates: Array
    regimes: Array
    controls: Array  # that the policy chose
    weights: Array  # by pilot alone
    counts: Array  # by period alone: how many of the pilots are its nodes
    strides: Array  # by which they were disturbed

    def at(self, t: int) -> tuple[Array, Array, Array, Array]:
        nodes = slice(self.counts[t])
        return (
            self.coordinates[t, :, nodes].astype(float),
            self.regimes[t, nodes],
            self.controls[t, :, nodes],
            self.weights[nodes],
        )

    def calmest(self) -> Array:
        """The coordinates of the least disturbed among the pilots that fly to the end."""
        return np.array(self.coordinates[..., self.weights[: self.counts.min()].argsort()[-16:]])


class Guide(NamedTuple):
    """What the pilots go by."""

    rule: Rule
    earlier: Rule | None = None  # a coarser policy
    boldness: float = 0.0  # how many times their disagreement a pilot errs by
    fence: Array | None = None  # (low or high, coordinate)


def fence_around(on_plan: Array, strides: Array, endogenous: Array) -> Array:
    """A plan's feedback holds only near it, so the states that the controls move are kept near those it ever has."""
    fence, slack = np.full((2, on_plan.shape[1]), [[-np.inf], [np.inf]]), 3 * strides.mean(axis=0)
    fence[:, endogenous] = np.array([on_plan.min(axis=0) - slack, on_plan.max(axis=0) + slack])[:, endogenous]
    return fence


def strides_of(problem: Problem, coordinates: Array) -> Array:
    """By period and coordinate: how far a state typically moves in a period, or now and then does."""
    moves = np.sqrt(np.square(np.diff(coordinates.astype(float), axis=0)).mean(axis=2))
    moves = np.vstack([moves, moves[-1:]]) + 0.3 * moves.mean(axis=0)
    # A state that has not moved yet may do so under another policy.
    moves += 1e-3 * (1 + np.abs(coordinates[0, :, 0])) * (moves.max(axis=0) < 1e-9)
    # Disturbances add up like a random walk, and the moves themselves in a straight line.
    return np.array(moves * np.sqrt(5 / problem.scenario.period_years))


def fly_pilots(
    problem: Problem,
    guide: Guide,
    draws: DrawSource,
    strides: Array,
    scatter: float,
    wanted: Array,
    random: np.random.Generator,
    progress: Callable[[int, int], None],
) -> Cloud:
    """`scatter` is the largest disturbance, in strides. `wanted` is the number of nodes, by period."""
    (rule, earlier, boldness, fence), axes, paths = guide, strides.shape[1], wanted.max()
    largest = scatter * strides * moving_states(problem.scenario)
    sizes = _SPREAD_OF_SCATTER ** -random.random(paths)
    cloud = Cloud(
        np.empty((problem.horizon, axes, paths), np.float32),
        np.empty((problem.horizon, paths), np.int16),
        np.empty((problem.horizon, len(problem.form.controls), paths), np.float32),
        (sizes * _SPREAD_OF_SCATTER) ** -0.7,
        wanted,
        strides,
    )
    coordinates, regimes = problem.coordinates(problem.initial_state[:, None]), np.zeros(paths, np.int64)
    chosen, doubt = np.tile(np.array(problem.first_guess)[:, None], paths), np.zeros(cloud.controls.shape[1:])
    # From any true state, the planner expects its own model to hold. So pilots leave the truth at all dates.
    leaves_truth = problem.horizon * np.linspace(0, 1.1, paths)[np.argsort(sizes)] ** 2 if problem.truth else 0 * sizes
    for t, flying in enumerate(np.maximum.accumulate(wanted[::-1])[::-1]):
        years, regimes, doubt = t * problem.scenario.period_years, regimes[:flying], doubt[:, :flying]
        coordinates = coordinates[:, :flying] + largest[t, :, None] * sizes[:flying] * random.uniform(
            -1, 1, (axes, flying)
        )
        states = state_at(problem.p, problem.form.in_logs, coordinates)
        decisions, draw = (
            rule(t, states, regimes, Controls(*chosen[:, :flying])),
            Draws(*(part[..., :flying] for part in draws(t))),
        )
        chosen = taken = np.array(decisions.controls)
        if earlier:
            if years % 5 == 0:
                apart = np.abs(np.array(earlier(t, states, regimes, decisions.controls).controls) - chosen)
                doubt = np.fmax(np.minimum(boldness * apart, _LARGEST_ERROR), _DOUBT_KEPT * doubt)
            if years % _ERROR_YEARS == 0:
                lasting = random.uniform(-1, 1, chosen.shape)
            # Errors may pass the upper bound, so that the nodes lie on both sides of a policy that is on it.
            errors = doubt * (lasting[:, :flying] + random.uniform(-1, 1, chosen.shape))
            taken = np.maximum(chosen + errors, problem.bounds.low[t, :, None])
            taken[2:] = np.minimum(taken[2:], 1)  # a formula need not hold beyond a custom control's bounds
        outcome = advance(problem, t, states, regimes, Controls(*taken), draw.epsilon)
        if problem.truth:
            true, in_truth = (
                advance(problem.truth, t, states, regimes, Controls(*taken), draw.epsilon),
                t < leaves_truth,
            )
            for own_levels, true_levels in zip(outcome[2:], true[2:], strict=True):
                np.copyto(own_levels, true_levels, where=in_truth[:flying])
        with np.errstate(all="ignore"):
            following = problem.coordinates(outcome.following)
        # A pilot whose world has collapsed goes on as a copy of another.
        own: Array | slice = slice(None)
        sound = np.isfinite(decisions.value + following.sum(axis=0))
        if np.count_nonzero(frozen := outcome.variables["temperature_atmosphere"] < _COLDEST) < flying / 2:
            sound &= ~frozen
        if not sound.all():
            if not sound.any():
                raise collapse(problem, Advice(), t, states, regimes, flying, "paths")
            own = np.where(sound, np.arange(flying), random.choice(np.flatnonzero(sound), flying))
        chosen, regimes = chosen[:, own], regimes[own]
        for kept, values in zip(cloud, (coordinates[:, own], regimes, chosen), strict=False):
            kept[t, ..., :flying] = values
        coordinates = following[:, own] if fence is None else following[:, own].clip(*fence[..., None])
        regimes = next_regimes(problem.risks[t], regimes, outcome.tipping_probability[own], *draw[:3])
        progress(t + 1, problem.horizon)
    return cloud
