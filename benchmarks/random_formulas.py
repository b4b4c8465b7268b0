"""Formulas such as users write, for `random_scenarios.py`: kinks, steps, rare draws, controls, states and events."""

from collections.abc import Callable

import numpy as np

Between = Callable[[float, float], float]


def kinked_damages(between: Between) -> dict:
    excess = f"max(0, temperature_atmosphere - {between(1.5, 3)})"
    return {"equations": {"climate_damage": f"usual + {between(0.002, 0.01)} * {excess}"}}


def step_in_damages(between: Between) -> dict:
    step = f"(1 + tanh({between(2, 8)} * (temperature_atmosphere - {between(2, 3.5)}))) / 2"
    return {"equations": {"climate_damage": f"usual + {between(0.005, 0.03)} * {step}"}}


def rare_disaster(between: Between) -> dict:
    loss = f"{between(0.005, 0.03)} * period_years / 5 * temperature_atmosphere * max(0, rare - {between(1.5, 2.5)})"
    return {"noise": ["rare"], "equations": {"next_productivity": f"usual * exp(-{loss})"}}


def bad_year(between: Between) -> dict:
    step = f"(1 + tanh({between(5, 30)} * (luck - {between(1.6, 2.4)} + 0.1 * temperature_atmosphere))) / 2"
    equations = {"next_hit": step, "gross_output": f"usual * (1 - {between(0.02, 0.1)} * hit)"}
    return {"noise": ["luck"], "states": {"hit": 0}, "equations": equations}


def adaptation(between: Between) -> dict:
    damage = f"usual * (1 - {between(0.2, 0.6)} * adapting) + {between(0.005, 0.03)} * adapting^2"
    return {"controls": {"adapting": [0, 1]}, "equations": {"climate_damage": damage}}


def aerosols(between: Between) -> dict:
    damage = f"usual + {between(0.002, 0.01)} * aerosols + {between(0.005, 0.02)} * aerosols^2"
    return {"controls": {"aerosols": [0, 4]}, "equations": {"extra_forcing": "-aerosols", "climate_damage": damage}}


def inertia(between: Between) -> dict:
    cost = f"usual + {between(0.02, 0.2)} * (mitigation_rate - last)^2"
    return {"states": {"last": 0.03}, "equations": {"next_last": "mitigation_rate", "abatement_fraction": cost}}


def rising_sea(between: Between) -> dict:
    following = f"sea + period_years * (0.5 * temperature_atmosphere - sea) / {between(100, 300)}"
    capital = f"usual - period_years * {between(0.001, 0.005)} * sea * capital"
    return {"states": {"sea": 0.1}, "equations": {"next_sea": following, "next_capital": capital}}


def dominoes(between: Between) -> dict:
    excess = f"max(0, temperature_atmosphere - {between(1, 2)})"
    events = {
        "ice": f"{between(0.001, 0.003)} * {excess}",
        "current": f"{between(0.0005, 0.002)} * {excess} * (1 + {between(0.5, 3)} * ice)",
    }
    damage = f"1 - (1 - usual) * (1 - {between(0.01, 0.05)} * ice) * (1 - {between(0.03, 0.15)} * current)"
    return {"events": events, "equations": {"damage_fraction": damage}}


def slow_dieback(between: Between) -> dict:
    equations = {
        "next_dieback": f"dieback + (forest - dieback) * period_years / {between(30, 150)}",
        "land_emissions": f"usual + {between(100, 400)} * (next_dieback - dieback) / period_years",
        "climate_damage": f"usual + {between(0.01, 0.05)} * dieback",
    }
    hazard = f"{between(0.001, 0.004)} * max(0, temperature_atmosphere - {between(1, 2)})"
    return {"events": {"forest": hazard}, "states": {"dieback": 0}, "equations": equations}


def storms(between: Between) -> dict:
    hazard = f"{between(0.002, 0.01)} + {between(0.001, 0.01)} * temperature_atmosphere"
    equations = {
        "next_capital": f"usual * (1 - {between(0.05, 0.2)} * storm)",
        "next_productivity": f"usual * (1 - {between(0.005, 0.03)} * storm)",
    }
    return {"events": {"storm": {"hazard": hazard, "repeats": True}}, "equations": equations}


def backlash(between: Between) -> dict:
    event = {"hazard": f"{between(0.005, 0.03)} * mitigation_rate^2", "recovery": between(0.03, 0.2)}
    return {
        "events": {"revolt": event},
        "equations": {"abatement_fraction": f"usual * (1 + {between(0.3, 1)} * revolt)"},
    }


RECIPES = kinked_damages, step_in_damages, rare_disaster, bad_year, adaptation, aerosols, inertia, rising_sea
RECIPES += dominoes, slow_dieback, storms, backlash


def drawn_formulas(rng: np.random.Generator, between: Between) -> dict:
    """One or two recipes. Where both replace a quantity, the second builds on the first."""
    first, *others = (RECIPES[i](between) for i in rng.choice(len(RECIPES), rng.integers(1, 3), replace=False))
    for other in others:
        for name, formula in other.pop("equations").items():
            first["equations"][name] = formula.replace("usual", f"({first['equations'].get(name, 'usual')})")
        for key, part in other.items():
            first[key] = first.get(key, []) + part if key == "noise" else first.get(key, {}) | part
    return first


def drawn_rule(rng: np.random.Generator, between: Callable[[float, float], float]) -> dict:
    rules = [
        {"carbon_price": f"{between(0.1, 0.8)} * gross_output"},
        {"carbon_price": f"{between(10, 60)} * temperature_at_start^{rng.choice([1, 2])}"},
        {"carbon_price": f"{between(20, 60)} * exp({between(0.015, 0.04)} * (year - 2020)) * (1 + tipped)"},
        {"mitigation": f"{between(0.1, 0.4)} * temperature_at_start"},
        {"savings": f"0.24 - {between(0, 0.02)} * (temperature_at_start - 1) - 0.03 * shocked"},
    ]
    return rules[rng.integers(len(rules))] | ({"until": int(rng.choice([2055, 2105]))} if rng.random() < 0.3 else {})
