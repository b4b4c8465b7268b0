"""All that is known of the formats before today's. It works in memory, so no stored file is ever changed.

Each function takes a part of a file as it was stored, and gives it as today's readers expect it.

Format  What it changed
2       The grid goes on beyond its ends as a logarithm does. A sweep keeps its means
3       Surfaces on pilot paths replace polynomials on boxes. The error of the means is stated
4       Noises are cut into pieces, and states that nothing reads have no slope
5       Even draws, an error of the bands, and given custom controls
6       A solution states its kind. `chebyshev` becomes `fitted`, `degree` `resolution`, and `price-summary` goes
7       Worlds have names and trends
"""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from stochdice_cli.machine import as_typed
from stochdice_cli.methods.fitted.after_risk import risk_ends_early
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.results import STATED_ERRORS, Simulation, SolutionKind
from stochdice_cli.scenario.schema import Scenario

_TODAYS_NAMES_FROM = 6
# Formats 1 and 2 do not list what they store by period.
_NAMES_BY_PERIOD = "value", "mitigation_rate", "savings_rate", "coefficients", "unconverged"


def scenario_settings(stored: dict[str, Any]) -> dict[str, Any]:
    solver = _with_resolution(stored["solver"])
    if solver["method"] == "chebyshev":
        solver["method"] = "fitted"
    simulation = {"sampling": "independent"} | stored["simulation"]
    policy = stored["policy"]
    if "carbon_price" in policy:  # the planner chose all custom controls, and no key said so
        policy = {"controls": dict.fromkeys(stored.get("custom", {}).get("controls", ()), "optimal")} | policy
    return stored | {"solver": solver, "simulation": simulation, "policy": policy}


def solution_attributes(stored: Mapping[str, Any], names: Collection[str], scenario: Scenario) -> Mapping[str, Any]:
    """`names` are those of the datasets and groups at the top of the file."""
    if stored["format_version"] >= _TODAYS_NAMES_FROM:
        return stored
    attempts = map(_with_resolution, json.loads(stored.get("attempts", "[]")))
    return {
        "by_period": " ".join(name for name in _NAMES_BY_PERIOD if name in names),
        **_with_resolution(_with_all_errors(stored)),
        "attempts": json.dumps(list(attempts)),
        "kind": _kind(names, scenario),
    }


def simulation_attributes(stored: Mapping[str, Any]) -> Mapping[str, Any]:
    return {"outside_share": np.nan} | _with_all_errors(stored)


def summary_groups(names: Collection[str]) -> list[str]:
    """Names the groups of a simulation's statistics. The discount factor had one of its own."""
    return ["summary", "price-summary"] if "price-summary" in names else ["summary"]


def simulation_warnings(simulation: Simulation, folder: Path) -> list[str]:
    """Format 2 kept only the drawn paths of a hedge, and not its worlds."""
    if simulation.worlds or not simulation.scenario.uncertainty.worlds:
        return []
    return [
        f"The statistics of {folder} come from drawn paths, which may miss rare worlds. "
        f"Run `dice simulate {as_typed(folder)}` again for exact ones."
    ]


def command_settings(stored: Iterable[str]) -> tuple[str, ...]:
    """Gives the texts of `--set` that a run was solved with."""
    settings = (re.sub(r"(?i)^\s*solver\.degree\b", "solver.resolution", text) for text in stored)
    return tuple(
        re.sub(r"(?i)^\s*solver\.method\s*=\s*chebyshev\s*$", "solver.method=fitted", text) for text in settings
    )


def _kind(names: Collection[str], scenario: Scenario) -> SolutionKind:
    if "informed_log_welfare" in names:
        return SolutionKind.HEDGE
    if "branches" in names:
        return SolutionKind.TREE
    if "plan" in names and not scenario.risks:
        return SolutionKind.PLAN
    if "concave_extension" in names:
        return SolutionKind.GRID
    if "pieces" not in names:
        return SolutionKind.OUTDATED
    if "plan" in names:
        return SolutionKind.TIPPED_FIT
    ends_early = risk_ends_early(scenario.without_truth(), Regimes(scenario))
    return SolutionKind.FIT_THEN_PLANS if ends_early else SolutionKind.FIT


def _with_resolution(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {"resolution" if key == "degree" else key: value for key, value in stored.items()}


def _with_all_errors(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Each stated error covered those that were added after it."""
    attributes = dict(stored)
    for covering, added in pairwise(STATED_ERRORS):
        if covering in attributes:
            attributes.setdefault(added, attributes[covering])
    return attributes
