"""One policy for many worlds until the true one is learnt, and each world's own from then on:

    max of  Σ_worlds weight · u_α(v_0)    where all worlds have the same controls before `learn_year`

A world's weight is its probability times its discounted population. Given the shared controls, each world is a
programme of its own. So Newton's step in the shared controls needs only a sum over the worlds, and the cost grows in
proportion to their number.

A problem here is one world, or a stack of them. Where a stack fails, its worlds are taken one at a time, which tries
further starts and finds the cause.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.workers import in_threads
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.condensed import bounded_step, condense
from stochdice_cli.methods.direct.optimum import method_of_multipliers, programme_of
from stochdice_cli.methods.direct.programme import (
    MOST_HALVINGS,
    NEGLIGIBLE_STEP,
    ROUNDING,
    Programme,
    StackFailed,
    Trajectory,
)
from stochdice_cli.methods.direct.riccati import NewtonStep, Quadratic
from stochdice_cli.model.periods import Bounds
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.stacks import by_world, single_worlds
from stochdice_cli.results import Plan
from stochdice_cli.scenario.schema import Scenario

Made = TypeVar("Made")
_MAX_ITERATIONS = 100
_MOST_NAMED = 40  # of the worlds that have no solution


class Informed(NamedTuple):
    """The optimum of a planner who knows the world from the start."""

    problem: Problem
    controls: Array
    value: Array  # v in the first period


class Hedged(NamedTuple):
    problems: list[Problem]
    plans: list[Plan]  # for each of those
    log_welfare: float
    informed_log_welfare: float  # if the world were known from the start
    is_proven: bool = True  # that no other choice of the worlds to let off is better


class Doubt(NamedTuple):
    """What the planner does not know."""

    scenario: Scenario  # with its worlds
    weights: Array  # by world. They add up to 1

    def welfare(self, values: Array) -> float:
        """Gives the v that is worth as much as these, by world."""
        aversion = self.scenario.parameters.consumption_elasticity
        return float(values[0] + inverse_utility(self.weights @ utility(values - values[0], aversion), aversion))

    def informed_welfare(self, informed: Sequence[Informed]) -> float:
        return self.welfare(by_world([one.problem for one in informed], (one.value for one in informed)))

    def in_world(self, world: int | Array, error: SolveError) -> SolveError:
        return type(error)(f"In {self.scenario.world_name(int(world))}: {error}")


def best_hedge(problems: Sequence[Problem], doubt: Doubt, guess: Plan, resources: Resources) -> Hedged:
    """Finds the best controls in every world, where those before the learning are the same in all."""
    informed = informed_optima(problems, doubt, guess, resources)
    try:
        return hedged(informed, doubt, resources)
    except StackFailed:
        singles = [world for problem in problems for world in single_worlds(problem)]
        return hedged(informed_optima(singles, doubt, guess, resources), doubt, resources)


def informed_optima(problems: Sequence[Problem], doubt: Doubt, guess: Plan, resources: Resources) -> list[Informed]:
    """Solves every world by itself. An error names all the worlds that have no solution."""
    failures: dict[int, SolveError] = {}

    def solved(problem: Problem) -> list[Informed]:
        try:
            return [informed_optimum(problem, guess)]
        except StackFailed:
            return [one for world in single_worlds(problem) for one in solved(world)]
        except SolveError as failure:
            failures[int(problem.world)] = failure
            return []

    found = _in_each(solved, problems, problems, "Solving each world", resources)
    informed = [one for some in found for one in some]
    if not failures:
        return informed
    worlds = sorted(failures)
    first = doubt.in_world(worlds[0], failures[worlds[0]])
    if len(worlds) == 1:
        raise first
    numbers = ", ".join(doubt.scenario.world_name(world).removeprefix("world ") for world in worlds[:_MOST_NAMED])
    if len(worlds) > _MOST_NAMED:
        numbers += ", …"
    raise type(first)(f"{len(worlds):,} of the {len(doubt.weights):,} worlds have no solution: {numbers}. {first}")


def informed_optimum(problem: Problem, guess: Plan) -> Informed:
    programme = programme_of(problem)
    if problem.scenario.leaves_no_choice:
        path = programme.given()
    else:
        path = method_of_multipliers(programme, programme.start(guess.control_table))
    return Informed(problem, path.controls, path.value[0].copy())


def hedged(informed: Sequence[Informed], doubt: Doubt, resources: Resources) -> Hedged:
    problems = sharing_bounds([one.problem for one in informed], doubt.scenario)
    hedge = Hedge(list(map(programme_of, problems)), doubt, resources)
    if doubt.scenario.leaves_no_choice:
        plans = hedge.for_each(lambda programme: programme.plan(programme.given()))
    else:
        paths = method_of_multipliers(hedge, hedge.start(informed))
        plans = hedge.for_each(lambda programme, path: programme.plan(path), paths)
    welfare = doubt.welfare(by_world(problems, (plan.value[0] for plan in plans)))
    return Hedged(problems, plans, welfare, doubt.informed_welfare(informed))


def sharing_bounds(problems: Sequence[Problem], scenario: Scenario) -> list[Problem]:
    """Gives the worlds' problems, with the tightest of their bounds on each control before the learning."""
    shared = slice(scenario.shared_periods)
    lows = by_world(problems, (problem.bounds.low[shared] for problem in problems))
    highs = by_world(problems, (problem.bounds.high[shared] for problem in problems))
    highest = highs.min(axis=-1, keepdims=True)
    lowest = np.minimum(lows.max(axis=-1, keepdims=True), highest)
    # A given price is the same in all worlds, and each abates as its own costs tell it.
    is_own = (lows == highs).all(axis=-1, keepdims=True) & (scenario.policy.price_path is not None)
    low = np.where(is_own, lows, lowest)
    high = np.where(is_own, highs, highest)
    if np.array_equal(low, lows) and np.array_equal(high, highs):
        return list(problems)
    return [problem.with_bounds(Bounds(low[..., problem.world], high[..., problem.world])) for problem in problems]


def _in_each(
    work: Callable[..., Made], items: Iterable[object], problems: Sequence[Problem], label: str, resources: Resources
) -> Iterator[Made]:
    """Works on an item for each problem. Only a stack is enough work for a thread."""
    total = sum(np.size(problem.world) for problem in problems)
    threads = resources.jobs if total > len(problems) > 1 else 1
    done = 0
    for problem, made in zip(problems, in_threads(work, items, threads), strict=True):
        done += np.size(problem.world)
        resources.progress(label, done, total)
        yield made


def _moved(programme: Programme, path: Trajectory, step: NewtonStep, shared: Array, length: float) -> Trajectory:
    """Takes these shared controls, and after them a part of the step."""
    controls = path.controls + length * step.change
    np.atleast_3d(controls)[: len(shared)] = shared[..., None]
    return programme.follow(controls, path.states, step.gains)


class _Refined(NamedTuple):
    """A programme once it has done its best after the learning, and what it adds to the shared step."""

    path: Trajectory
    step: NewtonStep
    welfare: Quadratic  # in the shared controls
    weights: Array  # of each shared period's v in the hedge's welfare, and of the next one's


class Hedge:
    """The worlds' programmes, maximised together. A list of `paths` has one trajectory for each programme."""

    def __init__(self, programmes: list[Programme], doubt: Doubt, resources: Resources) -> None:
        self.programmes = programmes
        self.tolerance = min(programme.tolerance for programme in programmes)
        self._problems = [programme.problem for programme in programmes]
        self._doubt = doubt
        self._resources = resources
        self._label = "Following each world" if doubt.scenario.leaves_no_choice else "Hedging"
        self._shared = doubt.scenario.shared_periods
        self._aversion = doubt.scenario.parameters.consumption_elasticity

    def start(self, informed: Sequence[Informed]) -> list[Trajectory]:
        """Gives feasible first paths, from the mean of what informed planners do or else from an extreme of it."""

        def started(programme: Programme, own: Informed, shared: Array) -> Trajectory:
            path = programme.start(own.controls)
            return _moved(programme, path, programme.newton_step(path, self._shared), shared, 0.0)

        early = by_world(self._problems, (own.controls[: self._shared] for own in informed))
        for shared in (early @ self._doubt.weights, early.max(axis=-1), early.min(axis=-1)):
            paths = self.for_each(partial(started, shared=shared), informed)
            if all(path.feasible for path in paths):
                return paths
        programme, path = next((programme, path) for programme, path in self._with(paths) if not path.feasible)
        failure = self._doubt.in_world(programme.problem.world, programme.collapse(path))
        raise SolveError(f"No one policy suits all worlds. {failure}")

    def maximise(self, paths: list[Trajectory], tolerance: float) -> list[Trajectory]:
        bounds = Bounds(*map(self._in_shared_periods, self.programmes[0].bounds))
        inner_tolerance = 0.1
        for _ in range(_MAX_ITERATIONS):
            steps, welfare, weights = self._refine(paths, max(inner_tolerance, tolerance))
            controls = self._in_shared_periods(paths[0].controls)
            change = bounded_step(welfare, controls, bounds)
            length = np.abs(change).max(initial=0)
            if max(length, *(np.abs(step.change).max() for step in steps)) < tolerance:
                return self._moved(paths, steps, controls + change, 1.0)
            paths[:] = self._line_search(paths, steps, change, weights)
            inner_tolerance = max(length, 10 * NEGLIGIBLE_STEP)
            steps.clear()  # before the next are found, since many worlds take much memory
        raise SolveError("The shared policy did not converge. Make the worlds less far apart, or learn earlier.")

    def multiplier_error(self, paths: list[Trajectory]) -> float:
        return max(programme.multiplier_error(path) for programme, path in self._with(paths))

    def update_multipliers(self, paths: list[Trajectory]) -> list[Trajectory]:
        return self.for_each(lambda programme, path: programme.update_multipliers(path), paths)

    def multiplier_failure(self, paths: list[Trajectory]) -> SolveError:
        programme, path = max(self._with(paths), key=lambda pair: pair[0].multiplier_error(pair[1]))
        return self._doubt.in_world(programme.problem.world, programme.multiplier_failure(path))

    def _with(self, paths: list[Trajectory]) -> Iterator[tuple[Programme, Trajectory]]:
        return zip(self.programmes, paths, strict=True)

    def for_each(self, work: Callable[..., Made], *columns: Sequence[object]) -> list[Made]:
        """Calls `work` on each programme, with its entry in each of the columns."""
        rows = zip(self.programmes, *columns, strict=True)
        return list(_in_each(lambda row: work(*row), rows, self._problems, self._label, self._resources))

    def _in_shared_periods(self, table: Array) -> Array:
        """Gives the shared periods of a (period, control) table. Of a stack's worlds, the first stands for all."""
        return np.atleast_3d(table)[: self._shared, :, 0]

    def _refine(self, paths: list[Trajectory], tolerance: float) -> tuple[list[NewtonStep], Quadratic, Array]:
        """Lets each world do its best after the learning, which changes `paths`.

        Gives their next steps, welfare in the shared controls, and the weight of v by period and world.
        """
        anchor = np.ravel(paths[0].value[0])[0]

        def refined(index: int) -> _Refined:
            programme = self.programmes[index]
            path, step = programme.iterate(paths[index], tolerance, self._shared)
            weight = self._doubt.weights[programme.problem.world]
            weight = weight * np.exp((1 - self._aversion) * (path.value[0] - anchor))
            expansion = programme.expand(path)
            welfare = condense(expansion, self._shared, step.value, weight)
            return _Refined(path, step, welfare, weight * expansion.weights.T[: self._shared + 1])

        steps = []
        weights = []
        total = Quadratic.zero(self._in_shared_periods(paths[0].controls).size)
        for index, one in enumerate(_in_each(refined, range(len(paths)), self._problems, self._label, self._resources)):
            paths[index] = one.path
            steps.append(one.step)
            weights.append(one.weights)
            total.gradient[:] += one.welfare.gradient
            total.hessian[:] += one.welfare.hessian
        return steps, total, by_world(self._problems, weights)

    def _moved(
        self, paths: list[Trajectory], steps: list[NewtonStep], shared: Array, length: float
    ) -> list[Trajectory]:
        return self.for_each(partial(_moved, shared=shared, length=length), paths, steps)

    def _line_search(
        self, paths: list[Trajectory], steps: list[NewtonStep], change: Array, weights: Array
    ) -> list[Trajectory]:
        """Shortens the step until welfare rises, in the first period that still moves.

        A stiff limit feels even the tiny moves before that period, so the whole step is tried too.
        """
        moving = int((np.abs(change).max(axis=1) > NEGLIGIBLE_STEP).argmax()) if self._shared else 0
        for halvings, first in product(range(4 * MOST_HALVINGS), dict.fromkeys([moving, 0])):
            length = 2.0**-halvings
            shared = self._in_shared_periods(paths[0].controls).copy()
            shared[first:] += length * change[first:]
            moved = self._moved(paths, steps, shared, length)
            pairs = list(zip(moved, paths, strict=True))
            gains = by_world(self._problems, (new.value[first] - old.value[first] for new, old in pairs))
            is_better = weights[first] @ utility(gains, self._aversion) >= -ROUNDING * weights[first].sum()
            if is_better and all(new.is_near(old).all() for new, old in pairs):
                return moved
            del moved, pairs
        return paths
