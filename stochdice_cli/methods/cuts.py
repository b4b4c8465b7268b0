"""Warns where a given control does not hold as it was given, and names what cuts it."""

from collections.abc import Iterator

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import Controls, given_levels
from stochdice_cli.model.policy import given_controls, policy_periods, prices_at
from stochdice_cli.scenario.schema import Scenario

_SAME = 1e-6


def cut_controls(scenario: Scenario, risk_free: Controls) -> list[str]:
    """Within the reported years. Of a hedge's worlds, the first with a cut speaks for all."""
    for index, world in enumerate([] if scenario.policy.optimal else scenario.in_worlds()):
        if found := list(_cuts(world, risk_free)):
            return [f"In world {index}, " * bool(scenario.uncertainty.worlds) + text for text in found]
    return []


def _cuts(scenario: Scenario, risk_free: Controls) -> Iterator[str]:
    periods, by_price = policy_periods(scenario, risk_free), scenario.policy.carbon_price is not None
    for control, wanted in zip(("mitigation", "savings"), given_controls(scenario, periods, risk_free), strict=True):
        key = "carbon_price" if by_price and control == "mitigation" else control
        given, wanted = getattr(scenario.policy, key), wanted[: scenario.reported_periods]
        held = periods[f"{control}_high"][: len(wanted)]
        is_cut = np.abs(wanted - held) > _SAME
        if key == "carbon_price" and len(wanted):
            wanted = given_levels(given, np.array(scenario.years(len(wanted))))
            held = prices_at(scenario, periods[: len(wanted)].view(np.recarray), held)
        if control == "mitigation" and not scenario.parameters.free_start and len(wanted):
            is_cut[0] = False
            yield from _before_any_choice(scenario, key, wanted[0], held[0])
        if is_cut.any():
            yield _message(scenario, key, np.flatnonzero(is_cut), wanted, held)


def _before_any_choice(scenario: Scenario, key: str, wanted: float, held: float) -> Iterator[str]:
    """A level for all years is not meant for the past. One that names the first year is."""
    given, year = getattr(scenario.policy, key), scenario.year(0)
    if isinstance(given, tuple) and year in dict(given) and abs(wanted - held) > 0.01 * abs(held) + _SAME:
        yield (
            f"policy.{key} is {wanted:.3g} in {year}, but that period is history, and keeps {held:.3g}. To change it, "
            "set parameters.initial_mitigation to optimal."
        )


def _message(scenario: Scenario, key: str, cut: Array, wanted: Array, held: Array) -> str:
    t = int(cut[0])
    if key == "savings":
        limit = "the fixed rate of parameters.closing_periods"
    elif "mitigation_limit" in scenario.trends.given:
        limit = "trends.mitigation_limit"
    else:
        limit = "the calibration's limit on mitigation, which trends.mitigation_limit would replace"
    count = f"in {len(cut)} periods, first " * (len(cut) > 1)
    return f"policy.{key} is cut {count}in {scenario.year(t)}, from {wanted[t]:.3g} to {held[t]:.3g}, by {limit}."
