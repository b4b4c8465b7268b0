"""A solution's policy at states that the user chooses."""

from collections import namedtuple
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.methods.direct.plans import planned_worlds
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.dependence import has_social_cost, moving_states
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.model.state import BUDGET, stocks_of
from stochdice_cli.model.transition import custom_levels
from stochdice_cli.paths.draws.base import UneventfulDraws
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import Solution, SolutionKind
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import Whole, argument
from stochdice_cli.scenario.words import did_you_mean

_MOST_CURVES = 8  # beyond that, regimes in which several things have happened are left out
_MOST_STATES = 1_000_000
_CURVE_POINTS = 15
_NOTABLE_GAP = 0.02


class Policy(NamedTuple):
    """The decisions at a state, as numbers or as arrays in the shape of the given states."""

    mitigation_rate: Any
    savings_rate: Any
    social_cost_of_carbon: Any
    welfare: Any  # exp(v): the constant consumption per head, in thousands of USD a year, that is worth this future


class Curve(NamedTuple):
    """The policy along one state, in one regime."""

    regime: int
    levels: Array
    policy: Policy


def decision_names(scenario: Scenario) -> tuple[str, ...]:
    return *Policy._fields[:-1], *dict(scenario.custom.controls)


def _policy_of(scenario: Scenario, decisions: Iterable[Any], welfare: Any) -> Policy:
    """Gives a `Policy` in which any custom controls come before the welfare. One of that name takes its place."""
    fields = dict(zip(decision_names(scenario), decisions, strict=True))
    fields.setdefault("welfare", welfare)
    return _with_fields(tuple(fields))(**fields)


@cache
def _with_fields(names: tuple[str, ...]) -> Callable[..., Policy]:
    return Policy if names == Policy._fields else cast(type[Policy], namedtuple("Policy", names))


def policy_at(solution: Solution, year: object, given: Mapping[str, Any]) -> tuple[Policy, list[str]]:
    """Gives the policy at a state, and any warnings.

    A stock that is not given takes its risk-free value, or in a hedge its world's.
    """
    scenario, stocks = solution.scenario, stocks_of(solution.scenario)
    t, known = scenario.period_in(year, scenario.horizon), [*stocks, *Regimes(scenario).indices, "world"]
    if unknown := next((name for name in given if name not in known), None):
        hint = did_you_mean(unknown, known)
        raise InputError(f"{unknown} is no state of {scenario.name}.{hint} Allowed: {', '.join(known)}.")
    if scenario.uncertainty.worlds and t >= scenario.shared_periods and "world" not in given:
        last = len(scenario.uncertainty.worlds) - 1
        raise InputError(f"By {year} the world is learnt, and each has its own policy. Give world, from 0 to {last}.")
    world = argument("world", Whole(0, scenario.world_count - 1), given.get("world", 0))
    if scenario.uncertainty.worlds and t < scenario.shared_periods and given.keys() & stocks.keys():
        raise InputError("Until its world is learnt, a hedge has a policy only on its own path. Give no state.")
    planner = planner_of(solution, 1, world)
    usual = _usual_state(solution, world, t)
    levels = [_level(solution, name, given.get(name, usual[name]), usual[name]) for name in stocks]
    try:
        shape = np.broadcast_shapes(*(level.shape for level in levels))
    except ValueError:
        raise InputError("The states' arrays have shapes that do not fit together. Give them one length.") from None
    if not 0 < np.prod(shape) <= _MOST_STATES:
        raise InputError(f"Give from 1 to {_MOST_STATES:,} states at a time.")
    states = np.array([np.broadcast_to(level, shape).ravel() for level in levels])
    regimes = np.full(states.shape[1], _regime(planner, t, given))
    (choices, value), warnings = _decide(planner, t, states, regimes), _assumed(planner, t, usual, given)
    if (outside := planner.outside(t, states, regimes)).any():
        which = f"{outside.sum():,} of these states are" if shape else "This state is"
        warnings.append(
            f"{which} outside the region solved for {year}, so the policy is extrapolated. {planner.advice.wider}"
        )
    if not _knows_welfare(solution, t):
        value = np.nan * value
    *shaped, welfare = (values.reshape(shape) if shape else values.item() for values in (*choices, np.exp(value)))
    return _policy_of(scenario, shaped, welfare), warnings


def _knows_welfare(solution: Solution, t: int) -> bool:
    """A hedge has a value only for each world, and the paper's linear grid understates it."""
    if solution.kind is SolutionKind.HEDGE:
        return t >= solution.scenario.shared_periods
    return solution.kind is not SolutionKind.GRID or solution.scenario.solver.interpolation == "cubic"


def policy_curves(solution: Solution, t: int, name: str) -> list[Curve]:
    """Gives the policy along one state across the solved region, in each regime.

    The other states are as on the path where nothing happens by chance.
    """
    scenario, stocks = solution.scenario, stocks_of(solution.scenario)
    if scenario.uncertainty.worlds:
        raise InputError(f"{scenario.name} is a hedge, which has a plan for each world and no single policy to draw.")
    planner, axis = planner_of(solution, 1), list(stocks).index(name)
    steps = list(walk(planner, UneventfulDraws(scenario), 1, min(t + 2, scenario.horizon)))
    step = steps[t]
    centre, curves = step.states[axis, 0], []
    _level(solution, name, centre + 1, centre)  # refuses a state that cannot move
    reach = (0.7 if solution.solved_periods else 0.2) * abs(centre)
    if not stocks[name].in_logs:  # it may pass through zero, as warming and excess growth do
        reach = max(reach, np.ptp([one.states[axis, 0] for one in steps]) / 4, 4 * scenario.noise.growth)

    def along(levels: Array, regime: int) -> tuple[Array, Array]:
        states = np.repeat(step.states, len(levels), axis=1)
        states[axis] = levels
        return states, np.full(len(levels), regime)

    shown = planner.problem.regimes.reachable[t]
    happened = np.count_nonzero(planner.problem.regimes.levels[:, shown], axis=0)
    for regime in shown if len(shown) <= _MOST_CURVES else shown[happened <= 1 + happened.min()]:
        levels = centre + reach * np.linspace(-1, 1, 401)
        if not solution.is_planned:
            levels = levels[~planner.outside(t, *along(levels, regime))]
        if len(levels):
            levels = np.linspace(levels[0], levels[-1], _CURVE_POINTS)
            points = np.full((len(levels), len(decision_names(scenario))), np.nan)
            for point, level in zip(points, levels[:, None], strict=True):
                with suppress(SolveError):  # a state from which a limit cannot be met leaves a gap
                    point[:] = np.ravel(_decide(planner, t, *along(level, regime))[0])
            curves.append(Curve(regime, levels, _policy_of(scenario, points.T, np.nan)))
    return curves


def _usual_state(solution: Solution, world: int, t: int) -> dict[str, float]:
    scenario = solution.scenario
    if scenario.uncertainty.worlds:
        ((problem, plan),) = planned_worlds(solution, [world])
    else:
        plan = optimal_plan(problem := Problem.risk_free(scenario))
    only_under_risk = {"growth": 0.0, BUDGET: float(solution.risk_free[BUDGET][t])}
    return only_under_risk | dict(zip(problem.structure.state, plan.states[:, t], strict=True))


def _assumed(planner: Planner, t: int, usual: Mapping[str, float], given: Mapping[str, Any]) -> list[str]:
    """A warning, if the states that were not given are far from where this scenario's own policy leads."""
    scenario = planner.problem.scenario
    unset = [name for name in planner.problem.structure.state if name not in given]
    if not unset or scenario.uncertainty.worlds or (scenario.policy.optimal and not scenario.risks):
        return []
    *_, step = walk(planner, UneventfulDraws(scenario), 1, t + 1)
    own = dict(zip(planner.problem.structure.state, step.states[:, 0], strict=True))
    gaps = {name: abs(own[name] - usual[name]) / max(abs(own[name]), abs(usual[name]), 0.1) for name in unset}
    if gaps[name := max(gaps, key=gaps.__getitem__)] < _NOTABLE_GAP:
        return []
    path = "untipped path" if not planner.problem.regimes.untipped.all() else "path on which nothing happens by chance"
    return [
        f"States that are not given take their values in the risk-free optimum, and not on this scenario's own {path}: "
        f"{name} is {usual[name]:.4g} in {scenario.year(t)}, where that path has {own[name]:.4g}. Give them to choose."
    ]


def _level(solution: Solution, name: str, given: Any, usual: float) -> Array:
    stocks = stocks_of(solution.scenario)
    stock, moves = stocks[name], moving_states(solution.scenario.without_truth())[list(stocks).index(name)]
    try:
        level = np.array(given, dtype=float)
    except (TypeError, ValueError):
        level = np.array(np.nan)
    if not np.isfinite(level).all() or (stock.in_logs and (level <= 0).any()):
        raise InputError(f"{name} takes a {'positive ' * stock.in_logs}number, or an array of them.")
    if not (moves or solution.is_planned or np.allclose(level, usual, rtol=1e-6)):
        raise InputError(
            f"Nothing moves {name} in {solution.scenario.name}, so it was solved only at {usual:.6g} in that year."
        )
    return level


def _regime(planner: Planner, t: int, given: Mapping[str, Any]) -> int:
    """Picks, among the regimes that can occur and fit what is given, the one in which the least has happened."""
    regimes, year = planner.problem.regimes, planner.problem.scenario.year(t)
    fitting = regimes.reachable[t]
    for name in (name for name in regimes.indices if name in given):
        value = int(given[name]) if isinstance(given[name], bool | np.bool_) else given[name]
        wanted, possible = argument(name, Whole(0, 1000), value), regimes.indices[name][fitting]
        if not len(fitting := fitting[possible == wanted]):
            allowed = ", ".join(map(str, np.unique(possible)))
            raise InputError(f"{name}: no history has {wanted} in {year}. Allowed: {allowed}.")
    for variable, levels in zip(regimes.variables, regimes.levels[:, fitting], strict=True):
        main, *others = variable.indices()
        for name in others if given.get(main) else ():
            if len(possible := np.unique(variable.indices()[name][levels])) > 1:
                raise InputError(
                    f"That leaves {name} open. Give {name}: {', '.join(map(str, possible))}, from the mildest."
                )
    return int(fitting[0])


def _decide(planner: Planner, t: int, states: Array, regimes: Array) -> tuple[list[Array], Array]:
    """The fields of a `Policy`, and v."""
    found = planner.rule(t, states, regimes, planner.problem.first_guess)
    if not (np.isfinite(found.value + found.social_cost) & found.converged).all():
        year = planner.problem.scenario.year(t)
        raise SolveError(f"No best policy was found at this state in {year}. Give one nearer to the simulated paths.")
    custom = custom_levels(planner.problem.structure, found.custom).values()
    social_cost = found.social_cost if has_social_cost(planner.problem.scenario) else np.nan * found.social_cost
    return [found.mitigation, found.savings, social_cost, *custom], found.value
