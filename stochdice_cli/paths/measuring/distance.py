"""How far a solution is from a better one along the same paths: |found − right| / max(|right|, floor)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.problem import OPEN_COST, Problem
from stochdice_cli.model.transition import custom_levels
from stochdice_cli.paths.draws.base import Draws
from stochdice_cli.paths.planner import Decisions, Planner
from stochdice_cli.paths.walk import PathStep, walk
from stochdice_cli.results import BANDS, QUANTILES
from stochdice_cli.scenario.numerics import Aims
from stochdice_cli.scenario.schema import Scenario

# Below this, a comparison says more about rounding than about either solution.
LEAST_ERROR = 1e-6
SOCIAL_COST_ROW = 2  # of `reported_rows`
_MOST_PATHS = 0.99
_FREAKS = 0.006  # at most this share of the paths
_FAR_OUT = 2.0  # times the largest error of the others


class ErrorsByYear(NamedTuple):
    """Relative errors in each reported period."""

    paths: Array  # what 99 in 100 stay within
    means: Array
    bands: Array

    @classmethod
    def negligible(cls, scenario: Scenario) -> "ErrorsByYear":
        return cls(*np.full((len(cls._fields), scenario.reported_periods), LEAST_ERROR))

    @classmethod
    def unknown(cls, scenario: Scenario) -> "ErrorsByYear":
        return cls(*np.full((len(cls._fields), scenario.reported_periods), np.inf))

    def excess(self, aims: Aims) -> Array:
        """Gives, by period, the largest ratio of an error to its aim."""
        return np.array((np.array(self) / np.array(aims)[:, None]).max(axis=0))


class PolicyPaths(NamedTuple):
    """What a policy does along some paths. Each array is (period, path), in the reported years."""

    values: Mapping[str, Array]  # of the variables in `floors`
    floors: Mapping[str, float]
    regimes: Array
    outside: Array
    has_open_cost: Array | bool = False


def floors(scenario: Scenario) -> dict[str, float]:
    """The variables whose errors count. Near zero, those are relative to a floor: for a control, 1% of its range."""
    custom = {name: 0.01 * (control.bounds[1] - control.bounds[0]) for name, control in scenario.custom.controls}
    return {"mitigation_rate": 0.01, "savings_rate": 0.01, "social_cost_of_carbon": 0.1} | custom


def reported_rows(problem: Problem, decisions: Decisions) -> Array:
    """Gives the variables whose errors count, as (variable, state)."""
    custom = custom_levels(problem.structure, decisions.custom).values()
    return np.array([decisions.mitigation, decisions.savings, decisions.social_cost, *custom])


def policy_paths(planner: Planner, draws: Draws, paths: int) -> PolicyPaths:
    return paths_of(planner, list(walk(planner, draws, paths, planner.problem.scenario.reported_periods)))


def paths_of(planner: Planner, steps: Sequence[PathStep]) -> PolicyPaths:
    found = np.array([reported_rows(planner.problem, step.decisions) for step in steps]).swapaxes(0, 1)
    outside = np.array([planner.outside(step.t, step.states, step.regimes) for step in steps])
    least = floors(planner.problem.scenario)
    values = dict(zip(least, found, strict=True))
    regimes = np.array([step.regimes for step in steps])
    return PolicyPaths(values, least, regimes, outside, has_open_cost(planner.problem, values["mitigation_rate"]))


def has_open_cost(problem: Problem, mitigation: Array) -> Array:
    """Says where the social cost has no single value, and so no error, from (period, path) mitigation."""
    periods = slice(len(mitigation))
    is_open = problem.steering.get(OPEN_COST, np.zeros(problem.horizon))[periods, None] > 0
    return np.array(is_open & problem.is_on_cap(mitigation))


def gaps(found: PolicyPaths, right: PolicyPaths) -> dict[str, Array]:
    """Gives each variable's relative distance from the right one, as (period, path)."""
    return {name: relative_gap(own, better, floor) for name, own, better, floor in _comparable(found, right)}


def errors_between(found: PolicyPaths, right: PolicyPaths) -> dict[str, ErrorsByYear]:
    """Gives each variable's errors, where the right policy is known along the same draws."""
    levels = [QUANTILES[band] for band in BANDS]
    errors = {}
    for name, own, better, floor in _comparable(found, right):
        own_bands = np.quantile(own, levels, axis=1)
        better_bands = np.quantile(better, levels, axis=1)
        errors[name] = ErrorsByYear(
            paths=_on_most_paths(relative_gap(own, better, floor)),
            means=relative_gap(own.mean(axis=1), better.mean(axis=1), floor),
            bands=relative_gap(own_bands, better_bands, floor).max(axis=0),
        )
    return errors


def sampled_errors(problem: Problem, found: Array, right: Array) -> ErrorsByYear:
    """Gives the errors from (period, variable, path) values, where `right` is a noisy sample.

    The error of a band is therefore that of the paths next to it, taken together. It can jump there, as where a
    regime ends or a control meets its bound, so the two sides are taken apart.
    """
    paths = found.shape[2]
    outer, band, inner = (round(share * paths) for share in (0.01, QUANTILES["q2.5"], 0.04))
    sides = slice(outer, band + 1), slice(band, inner + 1)
    order = found.argsort(axis=2)

    def next_to_bands(values: Array) -> Array:
        ranked = np.take_along_axis(values, order, axis=2)
        tails = ranked, ranked[..., ::-1]
        return np.stack([np.median(tail[..., side], axis=2) for tail in tails for side in sides], axis=2)

    def error_of(levels: Array, changes: Array) -> Array:
        return np.array(largest_gaps(problem, levels, levels + changes).max(axis=1))

    with np.errstate(invalid="ignore", over="ignore"):  # a pass that has run away has an infinite error
        changes = right - found
        on_paths = _on_most_paths(largest_gaps(problem, found, right))
        of_means = error_of(found.mean(axis=2, keepdims=True), without_freaks(changes).mean(axis=2, keepdims=True))
        of_bands = error_of(next_to_bands(found), next_to_bands(changes))
    return ErrorsByYear(*np.maximum([on_paths, of_means, of_bands], LEAST_ERROR))


def _on_most_paths(gaps: Array) -> Array:
    return np.array(np.quantile(gaps, _MOST_PATHS, axis=1, method="higher"))


def without_freaks(errors: Array) -> Array:
    """Cuts down the error of a path that stands far out from all others, which are the last axis.

    Alone, it says little of how often such a path comes.
    """
    freaks = int(_FREAKS * errors.shape[-1])
    if not freaks:
        return errors
    most = _FAR_OUT * np.partition(np.abs(errors), -1 - freaks, axis=-1)[..., -1 - freaks, None]
    return np.array(errors.clip(-most, most))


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
    counts = dict.fromkeys(right.values, same_history)
    counts["social_cost_of_carbon"] = same_history & ~np.logical_or(found.has_open_cost, right.has_open_cost)
    return [
        (name, np.where(counts[name], found.values[name], better), better, right.floors[name])
        for name, better in right.values.items()
    ]
