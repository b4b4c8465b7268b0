"""What depends on what in a scenario's equations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, descendants
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.form import Form, constants_of, form_of
from stochdice_cli.model.periods import control_names, free_periods
from stochdice_cli.model.risks import Losses
from stochdice_cli.model.state import CAPITAL, PRODUCTIVITY, stocks_of
from stochdice_cli.model.transition import PeriodEquations, Trace
from stochdice_cli.scenario.schema import Scenario


class Reading(NamedTuple):
    """What welfare depends on, now or later. All else is only reported."""

    states: tuple[bool, ...]
    tipping: bool


def plain_form(scenario: Scenario) -> Form:
    return form_of(scenario, free_periods(scenario, 2), constants_of(scenario))


def traced_period(form: Form, noisy: tuple[bool, ...]) -> tuple[Trace, PeriodEquations]:
    trace = Trace(form)
    return trace, PeriodEquations(trace, trace.losses, trace.controls, trace.active_noise(noisy), trace.pulse)


@lru_cache(maxsize=32)
def moving_states(scenario: Scenario) -> tuple[bool, ...]:
    """By state, whether its path can differ from the risk-free one."""
    shock, tips = scenario.shock, scenario.tips
    if scenario.truth:
        return (True,) * len(stocks_of(scenario))
    if not scenario.custom:
        causes = shock.moves_productivity, scenario.noise.moves_productivity, model_of(scenario).damages_productivity
        return tuple(name != "productivity" or any(causes) for name in stocks_of(scenario))
    trace, period = traced_period(plain_form(scenario), scenario.noisy)
    varies = Losses(shock.possible and shock.output_loss, shock.moves_productivity, tips, shock.possible, tips)
    varying = [
        *trace.controls,
        *trace.pulse,
        *trace.noise,
        *(x for x, on in zip(trace.losses, varies, strict=True) if on),
    ]
    following, found = period.outcome().following, (False,) * len(trace.state)
    while True:
        moving = descendants([*varying, *(x for x, on in zip(trace.state, found, strict=True) if on)], following)
        if (moved := tuple(level in moving for level in following)) == found:
            return found
        found = moved


@lru_cache(maxsize=32)
def reading_of(scenario: Scenario) -> Reading:
    if not scenario.custom:
        return Reading((True,) * len(stocks_of(scenario)), scenario.tips)
    trace, period = traced_period(plain_form(scenario), scenario.noisy)
    outcome, found = period.outcome(), (False,) * len(trace.state)
    results = [outcome.log_consumption, outcome.tipping_probability * scenario.tips]
    results += [trace.state[PRODUCTIVITY], trace.state[CAPITAL]]  # capital is measured against productivity
    while True:
        behind = set(ancestry([*results, *(x for x, on in zip(outcome.following, found, strict=True) if on)]))
        if (read := tuple(state in behind for state in trace.state)) == found:
            return Reading(found, scenario.tips)
        found = read


def fitted_states(scenario: Scenario) -> Array:
    """The indices of those that need an axis in a fit."""
    return np.flatnonzero(np.logical_and(moving_states(scenario), reading_of(scenario).states))


@lru_cache(maxsize=32)
def holds_a_draw(scenario: Scenario) -> Array:
    """By state, whether noise sets it anew in each period, whatever it was before."""
    if not scenario.custom.states:
        return np.zeros(len(stocks_of(scenario)), bool)
    trace, period = traced_period(plain_form(scenario), scenario.noisy)
    causes = (set(ancestry([level])) for level in period.outcome().following)
    return np.array(
        [x not in own and not own.isdisjoint(trace.noise) for x, own in zip(trace.state, causes, strict=True)]
    )


@lru_cache(maxsize=32)
def read_by_formulas(scenario: Scenario) -> tuple[Array, Array]:
    """By control and then by noise, whether it moves any formula within a period."""
    if not scenario.custom.equations:
        return np.zeros(len(control_names(scenario)), bool), np.zeros(len(scenario.noisy), bool)
    trace, period = traced_period(plain_form(scenario), scenario.noisy)
    behind = set(ancestry([period[name] for name in period.formulas]))
    return np.array([x in behind for x in trace.controls]), np.array([x in behind for x in trace.noise])
