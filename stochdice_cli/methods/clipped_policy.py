"""Warns where a bound clips a given control, and names that bound."""

from collections.abc import Iterator

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import given_levels
from stochdice_cli.model.policy import prices_at
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.stacks import single_worlds
from stochdice_cli.paths.failures.cuts import SAME, cuts_in
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan
from stochdice_cli.scenario.policy import Rule
from stochdice_cli.scenario.schema import Scenario

_ROUNDED = 0.01  # a given level that is cut by a smaller share was only typed with few digits


def clipped_controls(scenario: Scenario, problem: Problem) -> list[str]:
    """Warns of given levels that are clipped in a reported year. In a hedge, it names only the first such world."""
    if scenario.policy.optimal:
        return []
    if not problem.worlds:
        return list(_clipped_in_world(problem))
    for worlds in problem.worlds:
        for world in single_worlds(worlds, _worth_a_look(worlds)):
            found = list(_clipped_in_world(world))
            if found:
                return [f"In {scenario.world_name(int(world.world))}, {text}" for text in found]
    return []


def _worth_a_look(worlds: Problem) -> list[int]:
    """Gives a stack's first place, and those in which a control differs from what is asked in a period of choice."""
    differs = np.zeros(np.size(worlds.world), bool)
    differs[0] = True
    for wanted, held in zip(worlds.requested, worlds.bounds.high.swapaxes(0, 1), strict=True):
        later = slice(
            0 if worlds.scenario.parameters.free_start else 1, min(len(wanted), worlds.scenario.reported_periods)
        )
        differs |= (np.abs(wanted[later] - held[later]) > SAME).any(axis=0)
    return np.flatnonzero(differs).tolist()


def clipped_rules(problem: Problem, plan: Plan) -> Iterator[str]:
    """Warns of rules that are clipped along the path on which no risk strikes."""
    scenario = problem.scenario
    if not problem.structure.derived_controls:
        return
    variables = {name: levels[:, None] for name, levels in along_plan(problem, plan).variables.items()}
    opening = "Without risk, " if scenario.has_chance else ""
    for key, wanted, held, is_cut, is_on_floor in cuts_in(problem, variables):
        name = key.removeprefix("policy.")
        on_bound = np.flatnonzero(is_cut & ~is_on_floor)
        if len(on_bound):
            yield opening + _message(scenario, name, on_bound, wanted[:, 0], held[:, 0])
        if is_on_floor.any():
            yield (
                f"{opening}{key} is cut from {scenario.year(int(is_on_floor.argmax()))} on, so that the atmosphere "
                "keeps its preindustrial carbon."
            )


def _clipped_in_world(problem: Problem) -> Iterator[str]:
    scenario, periods, by_price = problem.scenario, problem.periods, problem.scenario.policy.carbon_price is not None
    for control, wanted in zip(("mitigation", "savings"), problem.requested, strict=False):
        key = "carbon_price" if by_price and control == "mitigation" else control
        given, wanted = getattr(scenario.policy, key), wanted[: scenario.reported_periods]
        if isinstance(given, Rule):
            continue
        held = periods[f"{control}_high"][: len(wanted)]
        if key == "carbon_price" and len(wanted):
            wanted = given_levels(given, np.array(scenario.years(len(wanted))))
            held = prices_at(scenario, periods[: len(wanted)].view(np.recarray), held)
        is_clipped = ~np.isclose(wanted, held, _ROUNDED, SAME)
        if control == "mitigation" and not scenario.parameters.free_start and len(wanted):
            is_clipped[0] = False
            yield from _before_any_choice(scenario, key, wanted[0], held[0])
        if is_clipped.any():
            yield _message(scenario, key, np.flatnonzero(is_clipped), wanted, held)


def _before_any_choice(scenario: Scenario, key: str, wanted: float, held: float) -> Iterator[str]:
    """Warns of a level that is given for the first year, in which the calibration has already settled it.

    A level for all years is not meant for that year, and gets no warning.
    """
    given, year = getattr(scenario.policy, key), scenario.year(0)
    if isinstance(given, tuple) and year in dict(given) and not np.isclose(wanted, held, _ROUNDED, SAME):
        yield (
            f"policy.{key} is {wanted:.3g} in {year}, but that period is history, and keeps {held:.3g}. To change it, "
            "set parameters.initial_mitigation to optimal."
        )


def _message(scenario: Scenario, key: str, clipped: Array, wanted: Array, held: Array) -> str:
    t, count = int(clipped[0]), f"in {len(clipped)} periods, first " * (len(clipped) > 1)
    limit = _bound(scenario, key, t, wanted[t] < held[t])
    return f"policy.{key} is cut {count}in {scenario.year(t)}, from {wanted[t]:.3g} to {held[t]:.3g}, by {limit}."


def _bound(scenario: Scenario, key: str, t: int, is_raised: bool) -> str:
    if key == "savings" and t >= scenario.parameters.periods - scenario.parameters.closing_periods:
        return "the fixed rate of parameters.closing_periods"
    if key.startswith("controls."):
        return f"the bounds of custom.{key}"
    if is_raised:
        return "the least that it can be"
    if key == "savings":
        return "the most that it can be"
    if "mitigation_limit" in scenario.trends.given:
        return "trends.mitigation_limit"
    return "the calibration's limit on mitigation, which trends.mitigation_limit would replace"
