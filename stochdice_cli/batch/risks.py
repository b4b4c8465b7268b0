"""A scenario's risks, and the sweep that switches them on in every combination."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from itertools import compress
from math import comb
from typing import Any

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import NAME, RISKS, Scenario

MOST_RISKS = 6  # they take 64 solves
_PATHS = 100  # for each run's own files and warnings. The premium takes its paths from the solutions


def risks_of(scenario: Scenario) -> list[str]:
    """Lists a scenario's risks by their keys. noise.growth stands for noise.productivity too."""
    noises = (name.replace("productivity", "growth") for name in compress(NOISES, scenario.noise.deviations))
    risks = [name for name in scenario.risks if name in RISKS and name != "noise"]
    risks += [f"noise.{name}" for name in dict.fromkeys(noises)]
    risks += [f"custom.noise.{name}" for name in scenario.custom.noise]
    risks += [f"custom.events.{name}" for name, _ in scenario.custom.events]
    if not risks:
        raise InputError(f"{scenario.name} has no risk, and so no premium. Add a shock, tipping, a noise or an event.")
    if len(risks) > MOST_RISKS:
        raise InputError(
            f"{scenario.name} has {len(risks)} risks, and a premium is split among at most {MOST_RISKS}: each doubles "
            f"the solves. Leave out some of {', '.join(risks)}."
        )
    return risks


def combinations(count: int) -> Array:
    """Whether each risk is on, as (run, risk). The first run has none, and the last all."""
    return np.array(np.arange(2**count)[:, None] >> np.arange(count) & 1, bool)


def shapley_weights(count: int) -> Array:
    """Gives the (risk, run) weights that turn the runs' results into each risk's Shapley value.

    That is its mean effect over all orders in which the risks can be switched on.
    """
    is_on = combinations(count).T
    others = is_on.sum(axis=0) - is_on
    return np.array(np.where(is_on, 1, -1) / (count * np.array([comb(count - 1, k) for k in range(count)])[others]))


def sweep_of_risks(scenario: Scenario) -> dict[str, Any]:
    """The keys of a sweep file, whose rows are in the order of `combinations`."""
    name = f"{scenario.name[: NAME.longest - 8]}-premium"
    return {"name": name, "keep_runs": True, "grid": {"scenario": list(_variants(scenario))}}


def is_sweep_of_risks(definition: Any) -> bool:
    """Whether a stored sweep is that of some premium. The first row of each has the same name."""
    match definition:
        case {"grid": {"scenario": [{"name": name}, *_]}}:
            return bool(name == _row_name(1, []))
    return False


def _row_name(row: int, risks: Iterable[str]) -> str:
    return f"{row} with {', '.join(risks) or 'no risk'}"[: NAME.longest]


def _variants(scenario: Scenario) -> Iterator[dict[str, Any]]:
    risks, whole = risks_of(scenario), scenario.standalone_settings()
    for row, is_on in enumerate(combinations(len(risks)), 1):
        settings = deepcopy(whole)
        settings["name"] = _row_name(row, compress(risks, is_on))
        settings["simulation"] |= {"paths": _PATHS, "seed": 0}
        for risk in compress(risks, ~is_on):
            _switch_off(settings, risk)
        if not is_on.any():  # without risk, limits hold for sure
            settings.get("limits", {}).pop("probability", None)
        yield settings


def _switch_off(settings: dict[str, Any], risk: str) -> None:
    custom, name = settings.setdefault("custom", {}), risk.rpartition(".")[2]
    if risk.startswith("custom."):  # formulas still read its name
        custom["events"].pop(name) if risk.startswith("custom.events.") else custom["noise"].remove(name)
        custom.setdefault("parameters", {})[name] = 0
    elif risk.startswith("noise."):
        settings["noise"] |= dict.fromkeys(("productivity", "growth") if name == "growth" else (name,), 0)
        if name == "growth":  # that state goes with its noise
            custom.get("equations", {}).pop("next_growth", None)
    else:
        del settings[risk]
        if risk == "tipping":
            custom.get("equations", {}).pop("tipping_probability", None)
