"""A scenario's worlds as a few *stacks*: problems whose arrays have a further, last axis of worlds.

A stack runs one world in each lane of the interpreter, which is many times as quick as one world after another.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.engine.lanes import LANES
from stochdice_cli.model.periods import Controls, Periods, table_of
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import Structure
from stochdice_cli.scenario.schema import Scenario

_WORLD_PERIODS = 8_000  # in a stack. It bounds the memory of working on one


def world_problem(scenario: Scenario, risk_free: Controls, world: int) -> Problem:
    return replace(Problem.under_policy(scenario.in_world(world), risk_free), world=world)


def stacks_of(scenario: Scenario, risk_free: Controls, size: int | None = None) -> Iterator[Problem]:
    """Yields stacks that together have each world once. Only worlds with the same equations can share one."""
    size = size or LANES * max(_WORLD_PERIODS // (LANES * scenario.horizon), 1)
    for some in blocks(scenario.world_count, size):
        alike = defaultdict[Structure, list[Problem]](list)
        for world in range(some.start, some.stop):
            problem = world_problem(scenario, risk_free, world)
            alike[problem.structure].append(problem)
        for problems in alike.values():
            yield _stacked(scenario, problems)


def single_worlds(problem: Problem, places: Iterable[int] | None = None) -> Iterator[Problem]:
    """Yields the worlds of a stack, or those at some of its places, each as a problem of its own."""
    if not problem.is_stack:
        yield problem
        return
    numbers = np.asarray(problem.world).tolist()
    for place in range(len(numbers)) if places is None else places:
        periods = problem.periods[:, place].copy().view(np.recarray)
        yield replace(
            problem,
            scenario=problem.scenario.in_world(numbers[place]),
            p=problem.p[place],  # type: ignore[index]
            constants=problem.constants[:, place].copy(),
            periods=periods,
            trends=table_of(periods),
            initial_state=problem.initial_state[:, place].copy(),
            requested=Controls(*(levels[:, place] for levels in problem.requested)),
            world=numbers[place],
        )


def by_world(problems: Sequence[Problem], arrays: Iterable[Array]) -> Array:
    """Joins an array for each stack or single world into one, whose last axis has all worlds in their order."""
    numbers = np.hstack([problem.world for problem in problems])
    pairs = zip(problems, arrays, strict=True)
    joined = np.concatenate([array if problem.is_stack else array[..., None] for problem, array in pairs], axis=-1)
    return joined if (np.diff(numbers) > 0).all() else joined[..., numbers.argsort()]


def _stacked(scenario: Scenario, problems: Sequence[Problem]) -> Problem:
    first = problems[0]
    constants = np.array([problem.constants for problem in problems])
    periods = _as_records(np.stack([problem.trends for problem in problems], axis=1), first.periods)
    requested = zip(*(problem.requested for problem in problems), strict=True)
    return Problem(
        scenario=scenario,
        structure=first.structure,
        p=_as_records(constants, first.p),  # type: ignore[arg-type]
        constants=constants.T.copy(),
        periods=periods,
        trends=table_of(periods),
        initial_state=np.column_stack([problem.initial_state for problem in problems]),
        requested=Controls(*(np.column_stack(levels) for levels in requested)),
        world=np.array([problem.world for problem in problems]),
    )


def _as_records(table: Array, like: Periods) -> Periods:
    return table.view(like.dtype)[..., 0].view(np.recarray)
