"""How far a solution is from a better one along the same paths: |found − right| / max(|right|, floor)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import custom_levels
from stochdice_cli.paths.draws import DrawSource
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import QUANTILES
from stochdice_cli.scenario.schema import Scenario

# Below this, a comparison says more about rounding than about either solution.
LEAST_ERROR = 1e-6


class ErrorsByYear(NamedTuple):
    """Relative errors in each reported period, on single paths and in their means."""

    paths: Array  # the largest on any path
    means: Array  # in the means and the bands

    @classmethod
    def negligible(cls, scenario: Scenario) -> "ErrorsByYear":
        return cls(*np.full((2, scenario.reported_periods), LEAST_ERROR))


class PolicyPaths(NamedTuple):
    """What a policy does along some paths. Each array is (period, path), in the reported years."""

    values: Mapping[str, Array]  # of the variables in `floors`
    floors: Mapping[str, float]
    regimes: Array
    outside: Array


def floors(scenario: Scenario) -> dict[str, float]:
    """The variables whose errors count. Near zero, those are relative to a floor: for a control, 1% of its range."""
    custom = {name: 0.01 * (control.bounds[1] - control.bounds[0]) for name, control in scenario.custom.controls}
    return {"mitigation_rate": 0.01, "savings_rate": 0.01, "social_cost_of_carbon": 0.1} | custom


def reported_rows(problem: Problem, decisions: Decisions) -> Array:
    """Gives the variables whose errors count, as (variable, state)."""
    custom = custom_levels(problem.structure, decisions.custom).values()
    return np.array([decisions.mitigation, decisions.savings, decisions.social_cost, *custom])


def policy_paths(planner: Planner, draws: DrawSource, paths: int) -> PolicyPaths:
    steps = list(walk(planner, draws, paths, planner.problem.scenario.reported_periods))
    found = np.array([reported_rows(planner.problem, step.decisions) for step in steps]).swapaxes(0, 1)
    outside = np.array([planner.outside(step.t, step.states, step.regimes) for step in steps])
    least = floors(planner.problem.scenario)
    return PolicyPaths(dict(zip(least, found, strict=True)), least, np.array([step.regimes for step in steps]), outside)


def gaps(found: PolicyPaths, right: PolicyPaths) -> dict[str, Array]:
    """Gives each variable's relative distance from the right one, as (period, path)."""
    return {name: relative_gap(own, better, floor) for name, own, better, floor in _comparable(found, right)}


def gaps_of_means(found: PolicyPaths, right: PolicyPaths) -> dict[str, Array]:
    """By period, the largest relative gap in the mean and in the 2.5% and 97.5% bands."""
    return {
        name: relative_gap(_mean_and_bands(own), _mean_and_bands(better), floor).max(axis=0)
        for name, own, better, floor in _comparable(found, right)
    }


def sampled_errors(problem: Problem, found: Array, right: Array) -> ErrorsByYear:
    """Gives the errors from (period, variable, path) under `stressed_draws`, where `right` is a noisy sample.

    The error of a band is therefore that of the paths next to it, taken together. It can jump there, as where a
    regime ends or a control meets its bound, so the two sides are taken apart.
    """
    on_paths, ordinary = largest_gaps(problem, found, right).max(axis=1), (1 + found.shape[2]) // 2
    order = found[..., :ordinary].argsort(axis=2)
    outer, band, inner = (round(share * ordinary) for share in (0.01, QUANTILES["q2.5"], 0.04))
    sides = slice(outer, band + 1), slice(band, inner + 1)

    def mean_and_bands(values: Array) -> Array:
        ranked = np.take_along_axis(values, order, axis=2)
        bands = (np.median(tail[..., side], axis=2) for tail in (ranked, ranked[..., ::-1]) for side in sides)
        return np.stack([ranked.mean(axis=2), *bands], axis=2)

    levels = mean_and_bands(found)
    with np.errstate(invalid="ignore", over="ignore"):  # a pass that has run away has an infinite error
        of_means = largest_gaps(problem, levels, levels + mean_and_bands(right - found)).max(axis=1)
    return ErrorsByYear(*(np.maximum(errors, LEAST_ERROR) for errors in (on_paths, of_means)))


def largest_gaps(problem: Problem, found: Array, right: Array) -> Array:
    """Gives the largest relative gap among the variables, from (period, variable, path) to (period, path)."""
    least = np.array(list(floors(problem.scenario).values()))[:, None]
    with np.errstate(invalid="ignore"):
        return np.array(np.nan_to_num(relative_gap(found, right, least), nan=np.inf).max(axis=1))


def relative_gap(found: Array, right: Array, floor: Array | float) -> Array:
    return np.array(np.abs(found - right) / np.maximum(np.abs(right), floor))


def _comparable(found: PolicyPaths, right: PolicyPaths) -> list[tuple[str, Array, Array, float]]:
    """Pairs the two policies' paths for as long as they share their history.

    A slightly different temperature can tip a path in another period, and from there the two cannot be compared.
    """
    same_history = np.logical_and.accumulate(found.regimes == right.regimes)
    return [
        (name, np.where(same_history, found.values[name], better), better, right.floors[name])
        for name, better in right.values.items()
    ]


def _mean_and_bands(values: Array) -> Array:
    edge = round(QUANTILES["q2.5"] * (values.shape[1] - 1))
    return np.vstack([values.mean(axis=1), np.sort(values, axis=1)[:, [edge, -1 - edge]].T])
