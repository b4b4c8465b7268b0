"""Seeded scenarios from the ranges that the literature uses, for `random_scenarios.py`."""

import re
import warnings
from collections.abc import Iterator
from itertools import combinations, count

import numpy as np
from random_formulas import drawn_formulas, drawn_rule

from stochdice_cli import load_scenario, solve

CALIBRATIONS = {"dice2016r": 0.35, "dice2013r": 0.2, "dice2007": 0.12, "dice2023": 0.21, "cdice": 0.06, "dsice": 0.06}
ANNUAL = "cdice", "dsice"
LIMITS = {"temperature_atmosphere": 0.6, "cumulative_emissions": 0.25, "carbon_atmosphere": 0.15}
LIMITED_SHARE = 1 / 6  # of the draws that can be, among those of all kinds
KINDS = "shock", "tipping", "noise", "growth"
MIXES = [mix for count in range(2, 5) for mix in combinations(KINDS, count)]
RISKS = {(): 0.06} | {(kind,): 0.11 for kind in KINDS} | dict.fromkeys(MIXES, 0.5 / len(MIXES))


def drawn(number: int, seed: int = 0) -> dict:
    """Only what a user would write: nothing about the solver, and the calibration's own limits on mitigation."""
    rng = np.random.default_rng([seed, number])

    def pick(odds: dict):
        return list(odds)[rng.choice(len(odds), p=list(odds.values()))]

    def between(low: float, high: float) -> float:
        return float(f"{rng.uniform(low, high):.2g}")

    calibration, risks = pick(CALIBRATIONS), pick(RISKS)
    annual, newest = calibration in ANNUAL, calibration == "dice2023"
    step = load_scenario({"calibration": calibration}).period_years
    parameters = {"climate_sensitivity": between(2, 4.5), "damage_coefficient": between(0.002, 0.008)}
    if not newest:  # whose preferences are tied to its discounting
        parameters |= {"time_preference": between(0.005, 0.025), "consumption_elasticity": between(0.7, 2)}
    if risks and rng.random() < 0.4:
        parameters["risk_aversion"] = between(2, 10)
    settings = {"calibration": calibration, "parameters": parameters}
    if "shock" in risks:
        losses = {"output_loss": between(0.02, 0.15), "productivity_loss": between(0.01, 0.06) * (rng.random() < 0.6)}
        settings["shock"] = {"annual_probability": between(0.005, 0.03), "duration_years": step} | losses
    if "tipping" in risks:
        settings["tipping"] = {"hazard": between(0.001, 0.006), "damage": between(0.025, 0.15)} | {
            "threshold": float(rng.choice([1, 1, 1.5, 2])),
            "transition_years": max(step, int(rng.choice([5, 20, 50]))),
        }
        if annual or rng.random() < 0.3:
            stages = min(3, 1 + settings["tipping"]["transition_years"] // step)  # none may be shorter than a period
            settings["tipping"] |= {"stages": stages, "damage_variance": 0.2 * (rng.random() < 0.5)}
    per_period, noise = 0.45 if annual else 1, {}
    if "noise" in risks:
        names = rng.choice(["investment", "emissions", "temperature_atmosphere"], rng.integers(1, 3), replace=False)
        noise |= {str(name): between(0.03 * per_period, 0.12 * per_period) for name in names}
    if "growth" in risks:
        noise["productivity"] = between(0.01 * per_period, 0.04 * per_period)
        if rng.random() < 0.5:
            growth = between(0.002 * per_period**3, 0.01 * per_period**3)
            noise |= {"growth": growth, "growth_persistence": 0.85 if annual else 0.5}
        if not settings.get("shock", {}).get("productivity_loss") and rng.random() < 0.25:
            noise["productivity_bound"] = 3
    settings |= {"noise": noise} if noise else {}
    if rng.random() < 1 / 3:
        settings["custom"] = drawn_formulas(rng, between)
    if rng.random() < 1 / 6:
        settings["policy"] = drawn_rule(rng, between)
        if controls := settings.get("custom", {}).get("controls"):  # a rule must say what becomes of these
            settings["policy"]["controls"] = dict.fromkeys(controls, "optimal")
    return settings


def is_smooth(settings: dict) -> bool:
    """Whether a draw has no tipping, event, rule or kink in a formula."""
    custom = settings.get("custom", {})
    has_kink = any(re.search(r"\b(max|min)\(", formula) for formula in custom.get("equations", {}).values())
    return not ("tipping" in settings or "policy" in settings or "events" in custom or has_kink)


def can_be_limited(settings: dict) -> bool:
    has_risk = bool(settings.keys() & {"shock", "tipping", "noise"})
    return has_risk and settings["calibration"] not in ANNUAL and "policy" not in settings


def with_a_limit(settings: dict, number: int, seed: int) -> dict:
    """Adds a limit somewhat below the peak of the draw's own risk-free optimum. A quarter get a probability."""
    rng = np.random.default_rng([seed, number, 1])
    without_risk = {key: settings[key] for key in ("calibration", "parameters")}
    with warnings.catch_warnings(action="ignore"):
        optimum = solve(load_scenario(without_risk)).risk_free
    name = str(rng.choice(list(LIMITS), p=list(LIMITS.values())))
    start, peak = optimum[name][0], optimum[name].max()
    limits = {name: float(f"{start + rng.uniform(0.75, 0.95) * (peak - start):.3g}")}
    if rng.random() < 0.25:
        limits["probability"] = float(rng.choice([0.5, 0.67, 0.9]))
    return settings | {"limits": limits}


def draws_of(kind: str, seed: int) -> Iterator[tuple[int, dict]]:
    """Yields a seed's draws with their numbers. The kind is smooth or all."""
    for number in count():
        settings = drawn(number, seed)
        is_limited = np.random.default_rng([seed, number, 2]).random() < LIMITED_SHARE
        if kind == "all" and is_limited and can_be_limited(settings):
            yield number, with_a_limit(settings, number, seed)
        elif kind == "all" or is_smooth(settings):
            yield number, settings
