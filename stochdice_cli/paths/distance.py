"""How far two solutions of one scenario are apart along the same paths: |found − right| / max(|right|, floor)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.paths.draws import DrawSource
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import QUANTILES

# Errors are relative to the true value, or to this floor where that is nearly zero.
FLOORS = {"mitigation_rate": 0.01, "savings_rate": 0.01, "social_cost_of_carbon": 0.1}
# Below this, a comparison says more about rounding than about either solution.
RESOLUTION = 1e-6


class PolicyPaths(NamedTuple):
    """All as (period, path), in the reported years."""

    values: Mapping[str, Array]  # of the variables in `FLOORS`
    regimes: Array
    outside: Array


def policy_paths(planner: Planner, draws: DrawSource, paths: int) -> PolicyPaths:
    steps = list(walk(planner, draws, paths, planner.problem.scenario.reported_periods))
    found = np.array([(*step.decisions.controls[:2], step.decisions.social_cost) for step in steps]).swapaxes(0, 1)
    outside = np.array([planner.outside(step.t, step.states, step.regimes) for step in steps])
    return PolicyPaths(dict(zip(FLOORS, found, strict=True)), np.array([step.regimes for step in steps]), outside)


def gaps(found: PolicyPaths, right: PolicyPaths) -> dict[str, Array]:
    """Relative, as (period, path)."""
    # A slightly different temperature can tip a path in another period; from there it has a different history.
    same_history = np.logical_and.accumulate(found.regimes == right.regimes)
    return {name: gap * same_history for name, gap in relative_gaps(found.values, right.values).items()}


def gaps_of_means(found: PolicyPaths, right: PolicyPaths, paths: slice = slice(None)) -> dict[str, Array]:
    """By period, the largest relative gap in the mean and in the 2.5% and 97.5% bands, over some of the paths."""
    same_history = np.logical_and.accumulate(found.regimes == right.regimes)
    comparable = {name: np.where(same_history, found.values[name], right.values[name]) for name in FLOORS}
    statistics = (
        {name: _mean_and_bands(values[name][:, paths]) for name in FLOORS} for values in (comparable, right.values)
    )
    return {name: gap.max(axis=0) for name, gap in relative_gaps(*statistics).items()}


def _mean_and_bands(values: Array) -> Array:
    edge = round(QUANTILES["q2.5"] * (values.shape[1] - 1))
    return np.vstack([values.mean(axis=1), np.sort(values, axis=1)[:, [edge, -1 - edge]].T])


def relative_gaps(found: Mapping[str, Array], right: Mapping[str, Array]) -> dict[str, Array]:
    return {
        name: np.abs(found[name] - right[name]) / np.maximum(np.abs(right[name]), floor)
        for name, floor in FLOORS.items()
    }
