"""Pilot paths, whose states are the nodes. So the nodes are possible worlds, however the states move together.

Paths under one policy would lie too close together to show what another policy does. So each pilot is perturbed in its
coordinates y, and explores with its controls a:

    y ← y + perturbation · size · typical move · U(−1, 1)
    a = latest policy(y) + amplitude · (U_lasting + U)
    amplitude ≈ exploration · |latest policy(y) − earlier policy(y)|

A pilot's size is between 0.1 and 1, and U is uniform. Both terms shrink as the solution settles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.state_ranges import shifted_within
from stochdice_cli.methods.fitted.tether import Tether
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.climates.forcing import GTCO2_PER_GTC
from stochdice_cli.model.dependence import fitted_states
from stochdice_cli.model.periods import FIRST_CUSTOM, MITIGATION, Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import CAPITAL
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.draws.base import Draws
from stochdice_cli.paths.failures.collapse import collapse
from stochdice_cli.paths.planner import Advice, Rule
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan


class PilotPaths(NamedTuple):
    """The pilots' states and controls. Any point will do for a node, so single precision is enough."""

    coordinates: Array  # (period, coordinate, pilot)
    regimes: Array  # (period, pilot)
    controls: Array  # (period, control, pilot), as the policy chose them
    weights: Array  # by pilot
    counts: Array  # by period: how many of the pilots are its nodes
    moves: Array  # the `typical_moves` that scaled their perturbations

    def at(self, t: int) -> tuple[Array, Array, Array, Array]:
        """The coordinates, regimes, controls and weights of one period's nodes."""
        nodes = slice(self.counts[t])
        coordinates = self.coordinates[t, :, nodes].astype(float)
        return coordinates, self.regimes[t, nodes], self.controls[t, :, nodes], self.weights[nodes]

    def least_perturbed(self) -> Array:
        """The coordinates of a few of the pilots that run to the end."""
        return np.array(self.coordinates[..., self.weights[: self.counts.min()].argsort()[-16:]])


class PilotPolicy(NamedTuple):
    latest: Rule
    earlier: Rule | None = None  # without one, the pilots do not explore
    exploration: float = 0.0
    state_bounds: Array | None = None  # (low or high, coordinate)
    tether: Tether | None = None

    def is_tethered(self, t: int) -> bool:
        return bool(self.tether and self.tether.is_tight[t])


def bounds_around(on_plan: Array, moves: Array, endogenous: Array) -> Array:
    """Gives bounds that keep the states which the controls move near those that the plan ever has.

    The plan's feedback holds only there.
    """
    bounds, slack = np.full((2, on_plan.shape[1]), [[-np.inf], [np.inf]]), 3 * moves.mean(axis=0)
    bounds[:, endogenous] = np.array([on_plan.min(axis=0) - slack, on_plan.max(axis=0) + slack])[:, endogenous]
    return bounds


def typical_moves(problem: Problem, coordinates: Array, if_still: Array) -> Array:
    """Gives, by period and coordinate, how far a state typically moves in a period, or now and then does.

    A state that has not moved yet may do so by chance or under another policy. It gets its entry in `if_still`.
    """
    moves = np.sqrt(np.square(np.diff(coordinates.astype(float), axis=0)).mean(axis=2))
    moves = np.vstack([moves, moves[-1:]]) + 0.3 * moves.mean(axis=0)
    moves += if_still * (moves.max(axis=0) < 1e-6 * if_still)
    # Perturbations add up like a random walk, and the moves themselves in a straight line.
    return np.array(moves * np.sqrt(5 / problem.scenario.period_years))


def moves_if_still(problem: Problem, plan: Plan) -> Array:
    """Gives a small move for each coordinate. A custom state has the user's unit, so chance may push it by far less."""
    usual: Array = 1e-3 * (1 + np.abs(problem.coordinates(problem.initial_state)))
    if not problem.scenario.custom.states:
        return usual
    extremes = np.diag(problem.scenario.deviations) * TUNING.extreme_draw
    draws = np.hstack([extremes, -extremes])
    regimes = np.append(np.arange(problem.regimes.count), np.zeros(draws.shape[1], int))
    noise = np.hstack([np.zeros((len(draws), problem.regimes.count)), draws])
    pushes = np.zeros(len(usual))
    for t in np.linspace(0, problem.horizon - 1, 10, dtype=int).tolist():
        states = np.repeat(plan.states[:, [t]], len(regimes), axis=1)
        landed = advance(problem, t, states, regimes, Controls(*plan.control_table[t]), noise).following
        with np.errstate(all="ignore"):
            pushes = np.fmax(pushes, np.ptp(problem.coordinates(landed), axis=1))
    return np.array(np.where(pushes > 0, np.minimum(usual, 0.1 * pushes), usual))


def simulate_pilots(
    problem: Problem,
    policy: PilotPolicy,
    draws: Draws,
    moves: Array,
    ranges: Array,
    perturbation: float,
    nodes: Array,
    random: np.random.Generator,
    progress: Callable[[int, int], None],
) -> PilotPaths:
    """Runs the pilot paths forward under a policy. `nodes` is their number in each period."""
    axes, count = moves.shape[1], nodes.max()
    largest = perturbation * moves * np.isin(range(axes), fitted_states(problem.scenario))
    if policy.tether:
        largest[policy.tether.is_tight, CAPITAL] *= TUNING.tethered_capital
    sizes = TUNING.range_of_sizes ** -random.random(count)
    pilots = PilotPaths(
        coordinates=np.empty((problem.horizon, axes, count), np.float32),
        regimes=np.empty((problem.horizon, count), np.int32),
        controls=np.empty((problem.horizon, len(problem.structure.controls), count), np.float32),
        weights=(sizes * TUNING.range_of_sizes) ** -0.7,
        counts=nodes,
        moves=moves,
    )
    coordinates, regimes = problem.coordinates(problem.initial_state[:, None]), np.zeros(count, np.int64)
    chosen = np.tile(np.array(problem.first_guess)[:, None], count)
    explorer, reach = _Explorer(problem, policy, count, random), np.full(count, TUNING.amplitude_on_cap)
    # From any true state, the planner expects its own model to hold. So pilots leave the truth at all dates.
    leaves_truth = problem.horizon * np.linspace(0, 1.1, count)[np.argsort(sizes)] ** 2
    twins = np.repeat(coordinates, count, axis=1)
    for t, active in enumerate(np.maximum.accumulate(nodes[::-1])[::-1]):
        shifts = largest[t, :, None] * sizes[:active] * random.uniform(-1, 1, (axes, active))
        coordinates = shifted_within(ranges, coordinates[:, :active], shifts)
        regimes = regimes[:active]
        if policy.tether and policy.is_tethered(t) and t > 0:  # the first period's nodes only need to differ
            coordinates = policy.tether.pulled(t, coordinates, twins[:, :active], regimes)
        states = problem.states_at(coordinates)
        decisions = policy.latest(t, states, regimes, Controls(*chosen[:, :active]))
        noise = draws.noise(t)[:, :active]
        chosen = np.array(decisions.controls)
        taken = explorer.controls(t, states, regimes, chosen, reach[:active])
        in_truth = t < leaves_truth[:active]
        outcome = _advance(problem, t, states, regimes, taken, noise, in_truth)
        with np.errstate(all="ignore"):
            following = problem.coordinates(outcome.following)
        sound = _are_sound(decisions.value, following, outcome)
        if policy.is_tethered(t):
            twins = _twins_after(problem, policy, t, twins[:, :active], regimes, chosen, noise, in_truth)
            twins = np.where(np.isfinite(twins.sum(axis=0)), twins, following)
        elif policy.tether:
            sound &= ~_unless_most(outcome.paid_for_overshoot > TUNING.most_paid)
        if not sound.any():
            raise collapse(problem, Advice(), t, states, regimes, active, "paths")
        kept = _replacing_failures(sound, random)
        chosen, regimes = chosen[:, kept], regimes[kept]
        twins = twins[:, :active][:, kept]
        pilots.coordinates[t, :, :active] = coordinates[:, kept]
        pilots.regimes[t, :active], pilots.controls[t, :, :active] = regimes, chosen
        coordinates, reach = following[:, kept], _reach_in_mitigation(problem, t, outcome)[kept]
        if policy.state_bounds is not None:
            coordinates = coordinates.clip(*policy.state_bounds[..., None])
        regimes = draws.next_regimes(problem.regimes, t, regimes, outcome.chances[:, kept])
        progress(t + 1, problem.horizon)
    return pilots


class _Explorer:
    """Chooses the pilots' controls around a policy. It must be asked for each period in turn."""

    def __init__(self, problem: Problem, policy: PilotPolicy, pilots: int, random: np.random.Generator) -> None:
        self._problem, self._policy, self._random = problem, policy, random
        self._amplitude, self._lasting = np.zeros((2, len(problem.structure.controls), pilots))
        self._on_cap = TUNING.amplitude_on_cap * (problem.bounds.high[:, MITIGATION].max() > 1)

    def controls(self, t: int, states: Array, regimes: Array, chosen: Array, reach: Array) -> Controls:
        """Gives the pilots' controls, around those that the policy has `chosen`.

        `reach` limits exploring on mitigation's cap and beyond it.
        """
        if not self._policy.earlier:
            return Controls(*chosen)
        years, active = t * self._problem.scenario.period_years, len(regimes)
        self._amplitude = self._amplitude[:, :active]
        if years % 5 == 0:
            apart = np.abs(np.array(self._policy.earlier(t, states, regimes, Controls(*chosen)).controls) - chosen)
            exploration = self._policy.exploration
            if self._policy.is_tethered(t):
                exploration = min(exploration, TUNING.tethered_exploration)
            wanted = np.minimum(exploration * apart, TUNING.largest_amplitude)
            is_on_cap = chosen[MITIGATION] >= self._problem.bounds.high[t, MITIGATION]
            wanted[MITIGATION] = wanted[MITIGATION].clip(np.minimum(self._on_cap, reach) * is_on_cap)
            self._amplitude = np.fmax(wanted, TUNING.amplitude_kept * self._amplitude)
        if years % TUNING.lasting_years == 0:
            self._lasting = self._random.uniform(-1, 1, chosen.shape)
        errors = self._amplitude * (self._lasting[:, :active] + self._random.uniform(-1, 1, chosen.shape))
        # They may pass the upper bound, so that the nodes lie on both sides of a policy that is on it.
        taken = np.maximum(chosen + errors, self._problem.bounds.low[t, :, None])
        cap = max(self._problem.bounds.high[t, MITIGATION], 1)
        taken[MITIGATION] = np.minimum(taken[MITIGATION], cap + reach)
        # But a formula need not hold beyond a custom control's bounds.
        taken[FIRST_CUSTOM:] = np.minimum(taken[FIRST_CUSTOM:], 1)
        return Controls(*taken)


def _reach_in_mitigation(problem: Problem, t: int, outcome: Outcome) -> Array:
    unabated = problem.periods["carbon_intensity"][t] * outcome.variables["gross_output"] / GTCO2_PER_GTC
    return np.array(TUNING.most_carbon_explored * np.abs(outcome.variables["carbon_atmosphere"] / (unabated + 1e-100)))


def _advance(
    problem: Problem, t: int, states: Array, regimes: Array, controls: Controls, noise: Array, in_truth: Array
) -> Outcome:
    outcome = advance(problem, t, states, regimes, controls, noise)
    if problem.truth:
        true = advance(problem.truth, t, states, regimes, controls, noise)
        np.copyto(outcome.chances, true.chances, where=in_truth)
        np.copyto(outcome.following, true.following, where=in_truth)
    return outcome


def _twins_after(
    problem: Problem,
    policy: PilotPolicy,
    t: int,
    twins: Array,
    regimes: Array,
    guess: Array,
    noise: Array,
    in_truth: Array,
) -> Array:
    states = problem.states_at(twins)
    controls = policy.latest(t, states, regimes, Controls(*guess)).controls
    with np.errstate(all="ignore"):
        return problem.coordinates(_advance(problem, t, states, regimes, controls, noise, in_truth).following)


def _are_sound(value: Array, following: Array, outcome: Outcome) -> Array:
    sound: Array = np.isfinite(value + following.sum(axis=0))
    frozen = outcome.variables["temperature_atmosphere"] < TUNING.coldest
    return sound & ~_unless_most(frozen)


def _unless_most(is_astray: Array) -> Array:
    """Where most pilots go, the policy has taken them, and not their exploring."""
    return is_astray & (np.count_nonzero(is_astray) < len(is_astray) / 2)


def _replacing_failures(sound: Array, random: np.random.Generator) -> Array | slice:
    """An index, by which a pilot whose world has collapsed goes on as a copy of another."""
    if sound.all():
        return slice(None)
    return np.where(sound, np.arange(len(sound)), random.choice(np.flatnonzero(sound), len(sound)))
