"""Solves a scenario whose limits bind under risk, and says what a reader must know of the result."""

from dataclasses import replace

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.multipliers import OutOfReach, utmost_policies
from stochdice_cli.methods.fitted.kink_paths import kinks_of
from stochdice_cli.methods.fitted.narrowing import Narrowing
from stochdice_cli.methods.fitted.overshoot import required_share
from stochdice_cli.methods.fitted.pass_settings import cared_periods
from stochdice_cli.methods.fitted.refinement import Refined
from stochdice_cli.methods.fitted.steering import limit_of
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.limits import breaks_by_path
from stochdice_cli.model.periods import MITIGATION, Controls
from stochdice_cli.model.problem import OPEN_COST, Problem
from stochdice_cli.paths.draws.base import independent_draws
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario

_EASIER = "Raise the limit, end it sooner with limits.until, or ask for a lower limits.probability."


def solve_under_limits(start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
    scenario = problem.scenario
    _refuse_what_cannot_be_steered(problem)
    _refuse_what_cannot_be_held(problem, cared_periods(problem, plan))
    narrowing = Narrowing(problem, plan, resources)
    stage = narrowing.solve({})
    if not stage.errors.means.max() < 1:
        raise SolveError(f"No fit came near the best policy under {_keys(scenario)}. {_EASIER}")
    cautions = *_shortfall(scenario, stage.kept_share), *_open_costs(stage.solved.fit.problem)
    start = replace(start, warnings=(*start.warnings, *cautions))
    solution = Refined(stage.solved, stage.errors, tuple(narrowing.attempts)).solution(start, plan, resources.jobs)
    return replace(
        solution,
        log_welfare=solution.log_welfare + stage.most_paths.paid,  # the price of overshoot is no part of welfare
        arrays={**solution.arrays, "kept_share": np.array(stage.kept_share)},
    )


def _refuse_what_cannot_be_steered(problem: Problem) -> None:
    steered = set(map(limit_of, kinks_of(problem)))
    for name in problem.scenario.priced_limits:
        if name not in steered:
            raise InputError(
                f"limits.{name}: under risk, the states and controls of a period must decide what is limited, and no "
                "noise of that period. Keep it in a custom state, and limit that."
            )


def _refuse_what_cannot_be_held(problem: Problem, periods: int) -> None:
    """Raises if too many paths break the limits even under the utmost effort.

    Under formulas the utmost mitigation need not be the best that can be done, so only the search can tell.
    """
    scenario = problem.scenario
    if scenario.is_customised:
        return
    paths = TUNING.paths_for_a_share if scenario.has_chance else 1
    breaks = np.ones(paths, bool)
    for policy in utmost_policies(problem.bounds.high[:, MITIGATION]):
        breaks &= _breaks_under(problem, policy.clip(*problem.bounds)[:periods], paths)
        if 1 - breaks.mean() >= required_share(scenario):
            return
    most = _floored_percent(1 - breaks.mean())
    remedy = f"set limits.probability well below {most:g}%" if most else "lower the risk"
    raise OutOfReach(
        f"{_keys(scenario)} cannot be held on {100 * required_share(scenario):g}% of paths. Whatever the planner does, "
        f"the share is at most {most:g}%. Raise the limit, or {remedy}."
    )


def _breaks_under(problem: Problem, policy: Array, paths: int) -> Array:
    """Says of each path whether it breaks a limit. One that has emptied the atmosphere is far below all."""
    draws = independent_draws(problem.scenario, 0, paths)
    states = np.repeat(problem.initial_state[:, None], paths, axis=1)
    regimes = np.zeros(paths, np.int64)
    needed = {"emissions", *problem.scenario.priced_limits}
    history = []
    for t, controls in enumerate(policy):
        outcome = advance(problem, t, states, regimes, Controls(*controls), draws.noise(t))
        history.append([outcome.variables[name].copy() for name in needed])
        states = outcome.following
        regimes = draws.next_regimes(problem.regimes, t, regimes, np.nan_to_num(outcome.chances))
    variables = dict(zip(needed, np.stack(history, axis=1), strict=True))
    return np.array(np.any(list(breaks_by_path(problem.scenario, variables).values()), axis=0))


def _shortfall(scenario: Scenario, share: float) -> list[str]:
    """Warns if the share of paths that keep the limits is a little too low, and raises if it is far too low."""
    required = required_share(scenario)
    if share < required - TUNING.most_shortfall:
        raise OutOfReach(
            f"No policy was found that holds {_keys(scenario)} on {100 * required:g}% of paths. The best one reaches "
            f"{_floored_percent(share):g}%. {_EASIER}"
        )
    if share >= required:
        return []
    return [
        f"The limits hold on only {_floored_percent(share):g}% of paths, and not on {100 * required:g}%. "
        "Set solver.tolerance for a finer fit."
    ]


def _open_costs(problem: Problem) -> list[str]:
    scenario = problem.scenario
    periods = np.flatnonzero(problem.steering[OPEN_COST][: scenario.reported_periods]).tolist()
    if not periods:
        return []
    first, last = map(scenario.year, (periods[0], periods[-1]))
    when = f"In {first}" if first == last else f"Between {first} and {last}"
    return [
        f"{when}, paths have mitigation on its cap until a limit binds. Their social cost has no single value there, "
        "and the stated errors leave it out."
    ]


def _keys(scenario: Scenario) -> str:
    return " and ".join(f"limits.{name}" for name in scenario.priced_limits)


def _floored_percent(share: float) -> float:
    return float(np.floor(1000 * share) / 10)
