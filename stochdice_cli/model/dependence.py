"""What depends on what in a scenario's equations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, descendants
from stochdice_cli.engine.symbols import Traced
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.convexity import may_have_several_optima
from stochdice_cli.model.given_policy import PeriodUnderPolicy
from stochdice_cli.model.periods import MITIGATION, control_names, free_periods
from stochdice_cli.model.regimes import PRODUCTIVITY_LOSS, Regimes
from stochdice_cli.model.state import CAPITAL, PRODUCTIVITY, stocks_of
from stochdice_cli.model.structure import Structure, constants_of, structure_from
from stochdice_cli.model.transition import PeriodEquations, Trace, TracedOutcome
from stochdice_cli.scenario.schema import Scenario

NO_SOCIAL_COST = (
    "Nothing reads emissions on the way to welfare, so there is no social cost of carbon to report. For one, let "
    "the formulas of the climate read emissions, and not mitigation_rate."
)


class Reading(NamedTuple):
    """What welfare depends on, now or later. All else is only reported."""

    states: tuple[bool, ...]
    chances: tuple[bool, ...]  # by discrete variable

    def of_chances(self, outcome: TracedOutcome) -> list[Traced]:
        """Gives an outcome's chances, with zero in the place of each that welfare does not depend on."""
        return [chance if counts else 0.0 for chance, counts in zip(outcome.chances, self.chances, strict=True)]


@lru_cache(maxsize=32)
def structure_of(scenario: Scenario) -> Structure:
    """Finds a scenario's structure before it has a `Problem`. Two periods are enough to name the trends."""
    return structure_from(scenario, free_periods(scenario, 2), constants_of(scenario))


def traced_period(structure: Structure, noisy: tuple[bool, ...]) -> tuple[Trace, PeriodEquations]:
    trace = Trace(structure)
    return trace, PeriodUnderPolicy(trace, trace.controls, trace.active_noise(noisy), trace.pulse)


@lru_cache(maxsize=32)
def moving_states(scenario: Scenario) -> tuple[bool, ...]:
    """Says of each state whether its path can differ from the risk-free one."""
    if scenario.truth:
        return (True,) * len(stocks_of(scenario))
    varies = np.array(Regimes(scenario).conditions.any(axis=0))
    if not scenario.custom:
        causes = varies[PRODUCTIVITY_LOSS], scenario.noise.moves_productivity, model_of(scenario).damages_productivity
        return tuple(name != "productivity" or any(causes) for name in stocks_of(scenario))
    trace, period = traced_period(structure_of(scenario), scenario.noisy)
    varying = [
        *trace.controls,
        *trace.margins,
        *trace.noise,
        *(x for x, on in zip(trace.conditions, varies, strict=True) if on),
    ]
    following, found = period.outcome().following, (False,) * len(trace.state)
    while True:
        moving = descendants([*varying, *(x for x, on in zip(trace.state, found, strict=True) if on)], following)
        if (moved := tuple(level in moving for level in following)) == found:
            return found
        found = moved


@lru_cache(maxsize=32)
def reading_of(scenario: Scenario) -> Reading:
    everything = Reading((True,) * len(stocks_of(scenario)), Regimes(scenario).endogenous)
    if not scenario.custom:
        return everything
    trace, period = traced_period(structure_of(scenario), scenario.noisy)
    outcome = period.outcome()
    results = [outcome.log_consumption, *everything.of_chances(outcome)]
    results += [trace.state[PRODUCTIVITY], trace.state[CAPITAL]]  # capital is measured against productivity
    behind = ever_behind(results, trace, outcome)
    return everything._replace(states=tuple(state in behind for state in trace.state))


@lru_cache(maxsize=32)
def has_social_cost(scenario: Scenario) -> bool:
    """Whether emissions reach welfare or a limit, wherever mitigation does. Formulas can lead the climate past them."""
    controls_read, _ = read_by_formulas(scenario)
    if not controls_read[MITIGATION] or "cumulative_emissions" in scenario.binding_limits:
        return True
    return "emissions" in _costly_pulses(scenario)


def ignores_forcing(scenario: Scenario) -> bool:
    """Whether emissions reach welfare or a limit and forcing does not, as where warming follows carbon alone."""
    return _costly_pulses(scenario) == {"emissions"}


def _costly_pulses(scenario: Scenario) -> set[str]:
    """Names the parts of a gas's pulse that reach welfare or a limit."""
    trace = Trace(structure_of(scenario))
    outcome = PeriodUnderPolicy(trace, trace.controls, trace.active_noise(scenario.noisy), trace.gas_pulse).outcome()
    results = [outcome.log_consumption, *reading_of(scenario).of_chances(outcome)]
    results += [outcome.variables[name] for name in scenario.binding_limits if name in outcome.variables]
    behind = ever_behind(results, trace, outcome)
    return {name for name, part in trace.gas_pulse._asdict().items() if part in behind}


def ever_behind(results: list[Traced], trace: Trace, outcome: TracedOutcome) -> set[Traced]:
    """Gives all that some results depend on, in their own period or through the states in earlier ones."""
    behind = set[Traced]()
    while True:
        carried = [later for state, later in zip(trace.state, outcome.following, strict=True) if state in behind]
        found = set[Traced](ancestry([*results, *carried]))
        if found == behind:
            return behind
        behind = found


def fitted_states(scenario: Scenario) -> Array:
    """Gives the indices of the states that need an axis in a fit."""
    return np.flatnonzero(np.logical_and(moving_states(scenario), reading_of(scenario).states))


@lru_cache(maxsize=32)
def holds_a_draw(scenario: Scenario) -> Array:
    """Says of each state whether noise sets it anew in each period, whatever it was before."""
    if not scenario.custom.states:
        return np.zeros(len(stocks_of(scenario)), bool)
    trace, period = traced_period(structure_of(scenario), scenario.noisy)
    causes = (set(ancestry([level])) for level in period.outcome().following)
    return np.array(
        [x not in own and not own.isdisjoint(trace.noise) for x, own in zip(trace.state, causes, strict=True)]
    )


@lru_cache(maxsize=32)
def read_by_formulas(scenario: Scenario) -> tuple[Array, Array]:
    """Says of each control, and then of each noise, whether it moves any formula within a period."""
    if not scenario.formulas:
        return np.zeros(len(control_names(scenario)), bool), np.zeros(len(scenario.noisy), bool)
    trace, period = traced_period(structure_of(scenario), scenario.noisy)
    behind = set(ancestry([period[name] for name in period.formulas]))
    return np.array([x in behind for x in trace.controls]), np.array([x in behind for x in trace.noise])


def needs_several_starts(scenario: Scenario) -> bool:
    """Whether the search at a single state may find one optimum and miss a better."""
    return may_have_several_optima(scenario) and bool(read_by_formulas(scenario)[0].any())
