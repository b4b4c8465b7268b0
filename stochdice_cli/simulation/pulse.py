"""Follows small pulses of gases along paths or worlds, and gives what each costs in every period.

Each path keeps its regimes, its noise, and those controls that no rule sets. One walk serves all the pulses. To what a
pulse costs on each history comes what it costs by making some histories likelier, from `changed_odds.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.engine.workers import in_threads
from stochdice_cli.errors import InputError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.plans import planned_stacks
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.dependence import NO_SOCIAL_COST, has_social_cost, ignores_forcing
from stochdice_cli.model.economy import PRICE_SCALE
from stochdice_cli.model.gases import CO2, Gas
from stochdice_cli.model.stacks import by_world
from stochdice_cli.model.transition import Outcome
from stochdice_cli.paths.draws.base import Draws, UneventfulDraws
from stochdice_cli.paths.draws.sampling import sampled_draws
from stochdice_cli.paths.planner import Planner, following_plan
from stochdice_cli.paths.step import advance
from stochdice_cli.paths.walk import PathStep, walk
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.changed_odds import RememberedDraws, Twins
from stochdice_cli.simulation.truth import planner_in_truth

_STATES_AT_ONCE = 16_000  # pulses times paths, which bounds the memory
_MOST_LISTED = 4  # years in a note


class Emission(NamedTuple):
    """A pulse of one gas in one period."""

    period: int
    gas: Gas


class Effects(NamedTuple):
    """What the pulses so far do in one period. The last axis is the path, and money is USD for a ton of the gas."""

    consumption_per_head: Array
    felt_share: Array
    losses: Array  # of consumption, by pulse
    # By twin and pulse: its path's consumption times its weight, and its ln c less its path's.
    stakes: Array
    gaps: Array


def effects_by_period(
    solution: Solution, emissions: Sequence[Emission], paths: int, seed: int, resources: Resources
) -> Iterator[Effects]:
    """Follows pulses that are in the order of their periods. Under a truth, the solution must cover it.

    In a hedge, the paths are its worlds.
    """
    scenario = solution.scenario
    if not scenario.uncertainty.worlds:
        yield from _followed(
            _planner(solution, resources), sampled_draws(scenario, seed, paths), emissions, paths, seed
        )
        return
    stacks = []
    walks = []
    done = 0
    for stack, plan in planned_stacks(solution):
        count = np.size(stack.world)
        stacks.append(stack)
        walks.append(_followed(following_plan(stack, plan), UneventfulDraws(scenario), emissions, count, seed))
        done += count
        resources.progress("Setting up the worlds", done, scenario.world_count)
    for _ in range(scenario.horizon):
        in_stacks = in_threads(next, walks, resources.jobs)
        yield Effects._make(by_world(stacks, parts) for parts in zip(*in_stacks, strict=True))


def require_social_cost(scenario: Scenario, gases: Sequence[Gas] = ()) -> None:
    if not has_social_cost(scenario):
        raise InputError(f"{scenario.name}: {NO_SOCIAL_COST}")
    others = [gas.formula for gas in gases if gas != CO2]
    if others and ignores_forcing(scenario):
        raise InputError(
            f"{scenario.name}: nothing reads the forcing on the way to welfare, so {' and '.join(others)} would seem "
            "to do no harm. For their social cost, let the formulas of the climate read `forcing`."
        )


def pulse_dates(scenario: Scenario, year: int) -> dict[int, float]:
    """Gives the periods whose pulses stand for a year, with their weights."""
    years = scenario.years(scenario.horizon)
    if not years[0] <= year <= years[-1]:
        raise InputError(f"year: {year} is not in this run. Allowed: {years[0]} to {years[-1]}.")
    before, part = divmod((year - years[0]) / scenario.period_years, 1)
    weights = {int(before): 1 - part} | ({int(before) + 1: part} if part else {})
    if 0 in weights and (share := model_of(scenario).first_social_cost_share) is not None:
        return {1: weights.get(1, 0) + share * weights[0]}
    return weights


def notes_on_dates(scenario: Scenario, years: Sequence[int], gases: Sequence[Gas]) -> list[str]:
    """Says, once for all the years, where a figure is not that of a pulse in its own year. It refuses any bad year."""
    for year in (max(years), min(years)):
        pulse_dates(scenario, year)
    notes = []
    between = [str(year) for year in years if (year - scenario.year(0)) % scenario.period_years]
    if between:
        which = ", ".join(between) if len(between) <= _MOST_LISTED else f"{len(between)} of the years"
        verb = "falls" if len(between) == 1 else "fall"
        notes.append(f"{which} {verb} between periods, so the figures lie on a line between theirs.")
    if min(years) >= scenario.year(1):
        return notes
    model = model_of(scenario)
    if model.first_social_cost_share is not None:
        notes.append(
            f"Emissions of {scenario.year(0)} never warm this model, so its figure is {model.first_social_cost_share} "
            f"times that of {scenario.year(1)}."
        )
    elif model.carried_warming and any(gas != CO2 for gas in gases):
        notes.append(
            f"The warming of {scenario.year(0)} is given, so a gas's forcing in that period counts for nothing. Before "
            f"{scenario.year(1)}, the figures of gases other than CO2 are too low."
        )
    return notes


def consumption_lost(outcome: Outcome, pulsed: Outcome, pulse: Array | float) -> Array:
    """Gives the consumption that a pulse costs, in USD a ton.

    It is consumption as preferences see it, so that damages outside the market count too.
    """
    felt, pulsed_felt = (one.log_consumption + one.paid_for_overshoot for one in (outcome, pulsed))
    lost = outcome.variables["consumption"] * (felt - pulsed_felt)
    return np.array(PRICE_SCALE * lost / pulse)


def _planner(solution: Solution, resources: Resources) -> Planner:
    if solution.scenario.truth:
        return planner_in_truth(solution, resources.jobs)
    if solution.is_planned:
        return following_plan(*next(planned_stacks(solution)))
    return planner_of(solution, resources.jobs)


def _followed(
    planner: Planner, given: Draws, emissions: Sequence[Emission], paths: int, seed: int
) -> Iterator[Effects]:
    # On a sharp kink a pulse has all of its effect or none, so paths that rest on one keep the planner's rounding.
    problem = planner.problem.truth or planner.problem.without_prices()
    planner = planner._replace(problem=replace(planner.problem, truth=problem))
    step_years = problem.scenario.period_years
    draws = RememberedDraws(given)
    twins_per_path = np.count_nonzero(problem.regimes.endogenous)
    twins = [Twins(planner, draws, paths, seed) for _ in emissions] if twins_per_path else []
    starts = np.array([emission.period for emission in emissions])
    sizes = np.array([[emission.gas.pulse_size] for emission in emissions])
    disturbed = np.empty((len(problem.initial_state), len(emissions), paths))

    def follow(step: PathStep, some: slice, effects: Effects) -> None:
        """Takes some of the pulses through a period, and fills in their effects."""
        pulses = np.array([gas.pulse(step.t - start, step_years) for start, gas in emissions[some]]).T[..., None]
        pulsed = advance(problem, step.t, disturbed[:, some], step.regimes, step.decisions.controls, step.noise, pulses)
        disturbed[:, some] = pulsed.following
        effects.losses[some] = consumption_lost(step.outcome, pulsed, sizes[some])
        for index, own in enumerate(twins[some], some.start):
            weights, effects.gaps[:, index] = own.follow(step, pulsed.chances[:, index - some.start])
            effects.stakes[:, index] = PRICE_SCALE / sizes[index] * weights * step.outcome.variables["consumption"]

    for step in walk(planner, draws, paths, problem.horizon):
        disturbed[:, starts == step.t] = step.states[:, None]
        emitted = int((starts <= step.t).sum())
        effects = Effects(
            consumption_per_head=step.outcome.variables["consumption_per_head"],
            felt_share=step.outcome.variables.get("felt_share", np.ones(paths)),
            losses=np.empty((emitted, paths)),
            stakes=np.empty((twins_per_path, emitted, paths)),
            gaps=np.empty((twins_per_path, emitted, paths)),
        )
        for some in blocks(emitted, max(_STATES_AT_ONCE // paths, 1)):
            follow(step, some, effects)
        yield effects
