"""What a calibration must say about the values that it found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.batch.calibrating.search import MET, Found, Search
from stochdice_cli.batch.calibrating.trials import Trials
from stochdice_cli.presentation.tables.targets import KeyFound, ResultReached

_ROUNDING = 1e-9
_ON_BOUND = 1e-4  # of the range
# Keys cannot be told apart if some change of them moves the targets less than this share of what each does alone.
_ALIKE = 0.02
_TAKES_PART = 0.1  # a key's least weight in such a change


class Verdict(NamedTuple):
    keys: list[KeyFound]
    results: list[ResultReached]
    warnings: list[str]


def verdict(trials: Trials, search: Search, found: Found) -> Verdict:
    goal = trials.goal
    best = found.trial
    sizes = search.sizes() if goal.targets else np.abs(best.results)
    least_effect = (MET if goal.targets else _ROUNDING) * sizes[:, None]
    is_idle = np.max(np.abs(found.slopes) - least_effect, axis=0) <= 0
    is_alike = _alike(found.slopes / sizes[:, None], is_idle) if goal.targets else np.zeros_like(is_idle)
    keys = []
    for index, (key, bounds) in enumerate(goal.bounds.items()):
        remarks = {
            "no effect": is_idle[index],
            "on its lower bound": found.position[index] < _ON_BOUND,
            "on its upper bound": found.position[index] > 1 - _ON_BOUND,
            "not identified": is_alike[index],
        }
        remark = next((words for words, applies in remarks.items() if applies), "")
        error = np.nan if remark else found.key_errors[index] * (bounds.high - bounds.low)
        keys.append(KeyFound(key, best.point[index], float(error), bounds.low, bounds.high, remark))
    missed = "out of reach" if found.has_settled else "not reached"
    outcomes = ["met" if is_met else missed for is_met in search.is_met(best)] if goal.targets else ["least"]
    results = [
        ResultReached(column, float(value), float(error), goal.targets.get(column, np.nan), outcome)
        for column, value, error, outcome in zip(goal.columns, best.results, best.errors, outcomes, strict=True)
    ]
    alike = [key for key, is_one in zip(goal.bounds, is_alike, strict=True) if is_one]
    return Verdict(keys, results, list(_warnings(trials, found, keys, results, alike)))


def _alike(slopes: Array, is_idle: Array) -> Array:
    """Says of each key whether others can undo its effect on all targets."""
    is_alike = np.zeros_like(is_idle)
    effects = slopes[:, ~is_idle]
    if effects.size:
        _, strengths, directions = np.linalg.svd(effects / np.linalg.norm(effects, axis=0))
        unseen = directions[np.count_nonzero(strengths > _ALIKE) :]
        is_alike[~is_idle] = np.linalg.norm(unseen, axis=0) > _TAKES_PART
    return is_alike


def _warnings(
    trials: Trials, found: Found, keys: list[KeyFound], results: list[ResultReached], alike: list[str]
) -> Iterator[str]:
    for one in results:
        if one.remark == "out of reach":
            yield (
                f"The target {one.column} is out of reach: the nearest that the search came to all targets gives "
                f"{one.value:.4g}, for {one.target:.6g}. Widen the ranges, or vary another key."
            )
    if not (found.has_settled or all(one.remark == "met" for one in results)):
        yield "The search ran out of steps before it settled. Narrow the ranges around these values, and run it again."
    for key in keys:
        if key.remark == "no effect":
            yield f"{key.key} has no effect on {' or '.join(trials.goal.columns)} here, so its value means nothing."
        elif key.remark.endswith("bound"):
            yield f"{key.key} ends {key.remark}, {key.value:.6g}. A wider range may do better."
    if alike:
        yield (
            f"The targets cannot tell {' and '.join(alike)} apart: other values of them do almost as well. "
            "Add a target that they move differently, or fix one under `set`."
        )
    if failed := [trial for trial in trials.made.values() if trial.outcome.reason]:
        yield (
            f"{len(failed)} of {len(trials.made)} trials failed, and the search kept away from them. "
            f"trials.csv gives each reason. The first: {failed[0].outcome.reason}"
        )
    if found.trial.outcome.warnings:
        yield f"The calibrated scenario: {found.trial.outcome.warnings}"
