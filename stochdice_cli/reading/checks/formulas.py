"""Checks a scenario's formulas: their names, their order, and what they leave unused."""

import keyword
import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from stochdice_cli.engine.calculus import descendants
from stochdice_cli.engine.symbols import Symbol
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import MODELS, model_of
from stochdice_cli.model.dependence import ever_behind, structure_of, traced_period
from stochdice_cli.model.periods import control_variable, free_periods
from stochdice_cli.model.policy import prices_at
from stochdice_cli.model.quantities import Circle
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.transition import PeriodEquations
from stochdice_cli.model.variables import NEXT, REPLACEABLE, VARIABLES
from stochdice_cli.paths.failures.remedies import OUTPUT
from stochdice_cli.scenario.custom import MOST, RATES, Custom, formula_key, rate_name, ruled_control
from stochdice_cli.scenario.formulas import FUNCTIONS, located, names_in
from stochdice_cli.scenario.policy import WORDS, Policy
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict
from stochdice_cli.scenario.words import did_you_mean, quoted

# Words of formulas, and the axes and columns of our files.
_RESERVED = *FUNCTIONS, "usual", "year", "in_truth", "growth", "path", "row", "scenario", "summary", "worlds", "number"
_POLICY_ARGUMENTS = "self", "tipping_size"  # which the name of a state or an event would hide


def custom_conflicts(scenario: Scenario) -> Iterator[Conflict]:
    """Yields the faults of the first check that finds any, since each check relies on those before it."""
    if scenario.is_customised:
        yield from (
            list(_names(scenario))
            or _equations(structure_of(scenario), scenario.noisy, scenario.model)
            or _price(scenario)
        )


def unused(scenario: Scenario) -> list[str]:
    """The keys of custom things on which neither welfare nor a limit depends."""
    if not (custom := scenario.custom):
        return []
    _, period = traced_period(structure_of(scenario), scenario.noisy)
    period.outcome()
    states = dict(custom.states)
    waiting = ["consumption_per_head", "felt_share", "tipping_probability", *scenario.limits.given]
    waiting += [NEXT + name for name in vars(period.state) if name not in states]
    waiting += [name for state in states.values() for name in (state.truth,) if name]
    used: set[str] = set()
    while waiting:
        if (name := waiting.pop()) not in used and period.has(name):
            used.add(name)
            waiting += [*period.needs[name], *[NEXT + name] * (name in states)]
            waiting += [rate_name(name, rate) for rate in RATES]
    true_formulas = set(scenario.in_truth().custom.formulas) - set(custom.formulas)
    used |= {one.text for _, formula in true_formulas for one in names_in(formula)}
    return [
        key
        for key, name in _declared(custom)
        if name not in used and name.removeprefix(NEXT) not in states.keys() - {name}
    ]


@lru_cache(maxsize=4)
def overridden_by_formulas(scenario: Scenario) -> list[str]:
    """The calibration's parameters that matter only without the formulas."""
    if not scenario.custom.equations:
        return []
    plain = _without_formulas(scenario)
    return sorted((_live_constants(plain) - _live_constants(scenario)) & type(scenario.parameters).model_fields.keys())


def _without_formulas(scenario: Scenario) -> Scenario:
    limits = scenario.limits.model_copy(update={"custom": ()})
    return scenario.model_copy(update={"custom": Custom(), "policy": Policy(), "limits": limits})


def _live_constants(scenario: Scenario) -> set[str]:
    trace, period = traced_period(structure_of(scenario), scenario.noisy)
    outcome = period.outcome()
    results = [outcome.log_consumption, *outcome.chances]
    results += [outcome.variables[name] for name in scenario.limits.given if name in outcome.variables]
    live = ever_behind(results, trace, outcome)
    return {name for name, symbol in zip(trace.structure.constants, trace.constants, strict=True) if symbol in live}


def _declared(custom: Custom) -> Iterator[tuple[str, str]]:
    for part in ("parameters", "states", "controls", "events", "equations"):
        yield from ((f"custom.{part}.{name}", name) for name, _ in getattr(custom, part))
    yield from ((f"custom.noise.{name}", name) for name in custom.noise)


def _names(scenario: Scenario) -> Iterator[Conflict]:
    custom, plain = scenario.custom, _without_formulas(scenario)
    for part, most in MOST.items():
        if len(given := getattr(custom, part)) > most:
            yield Conflict((f"custom.{part}.{given[most][0]}",), f"there are more {part} than the limit of {most}.")
            return
    structure = structure_of(plain)
    built_in = {
        *_RESERVED,
        *VARIABLES,
        *model_of(scenario).variables,
        *structure.model.model_fields,
        *_readable(structure),
    }
    taken = dict.fromkeys([*built_in, "mitigation_rise"], "the model")
    if (
        "temperature_at_start" not in structure.state
    ):  # scenarios that are older than this name may have their own use for it
        del taken["temperature_at_start"]
    states = [*structure.state, *dict(custom.states)]
    replaceable = [*REPLACEABLE, *(NEXT + name for name in states)]
    for key, name in _declared(custom):
        keys, is_formula = (key, "custom.noise"), key.startswith("custom.equations.")
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name):
            yield Conflict(keys, f"{quoted(name)} is no name. Use up to 60 letters, digits and underscores.")
        elif is_formula and name in replaceable:
            continue
        elif key.startswith(("custom.states.", "custom.events.")) and name in _POLICY_ARGUMENTS:
            yield Conflict(keys, f"the name {name} is taken by an argument of `policy`. Choose another.")
        elif name.startswith(NEXT) and (other := _of_other_models(name.removeprefix(NEXT), scenario.model)):
            yield Conflict(keys, f"{other} Its states: {', '.join(states)}.")
        elif name.startswith(NEXT):
            hint = did_you_mean(name.removeprefix(NEXT), states)
            yield Conflict(keys, f"only a state's formula starts with {NEXT}.{hint} The states: {', '.join(states)}.")
        elif name in taken or (keyword.iskeyword(name) and key.startswith("custom.controls.")):
            allowed = f" A formula can replace {', '.join(REPLACEABLE)} and {NEXT}STATE." * is_formula
            yield Conflict(keys, f"the name {name} is taken by {taken.get(name, 'Python')}. Choose another.{allowed}")
        taken[name] = key
    yield from _states(custom)
    for name in (name for name, event in custom.events if event.repeats and event.recovery):
        problem = "an event that repeats is drawn afresh in each period, so it has no recovery. Remove one of the two."
        yield Conflict((f"custom.events.{name}",), problem)


def _of_other_models(name: str, model: str) -> str:
    """Says so, if the name is a stock or a parameter of other climates and economies than this one."""
    owners = [other for other, one in MODELS.items() if name in (*getattr(one, "stocks", ()), *one.model_fields)]
    if not owners or model in owners:
        return ""
    return (
        f"{model} does not carry {name}, which these models do: {', '.join(owners)}. Keep a calibration of one of "
        f"them, or write the formulas anew for {model}."
    )


def _states(custom: Custom) -> Iterator[Conflict]:
    formulas, states = dict(custom.equations), dict(custom.states)
    for name, state in states.items():
        key = (f"custom.states.{name}",)
        if NEXT + name not in formulas:
            yield Conflict(key, f"this state has no next value. Add a formula {NEXT}{name} under custom.equations.")
        if state.variance and state.variance not in states:
            yield Conflict(key, f"its variance, {quoted(state.variance)}, is none of the custom states.")
        if state.truth and (state.truth not in formulas or state.truth.startswith(NEXT)):
            yield Conflict(key, f"its truth, {quoted(state.truth)}, is none of the custom formulas.")


@lru_cache(maxsize=16)
def _readable(structure: Structure) -> list[str]:
    return traced_period(structure, (False,) * len(structure.noises))[1].readable_names()


@lru_cache(maxsize=16)
def _equations(structure: Structure, noisy: tuple[bool, ...], model: str) -> list[Conflict]:
    trace, period = traced_period(structure, noisy)
    if unknown := list(_unknown_names(period, model)):
        return unknown
    try:
        outcome = period.outcome()
    except Circle as circle:
        return [_circle(period, circle.args)]
    if not isinstance(outcome.log_consumption, Symbol):  # only a factor of zero makes it the same at any savings rate
        fixed = (name for name in (*OUTPUT, "felt_share") if name in period.formulas)
        name = next((name for name in fixed if not isinstance(period[name], Symbol)), next(iter(period.formulas)))
        problem = f"it is always {period[name]:g}, which leaves no consumption to enjoy. Keep some, whatever the state."
        return [Conflict((f"custom.equations.{name}",), problem)]
    random = descendants(trace.noise, [*period.found.values(), outcome.log_consumption])
    for name in (name for name in period.found if (name in REPLACEABLE or "." in name) and name in period.formulas):
        if period[name] in random:
            cause = next(
                one for one in names_in(period.formulas[name]) if one.text != "usual" and period[one.text] in random
            )
            problem = (
                f"{cause.text} depends on a noise, which falls only after the controls are chosen. Only next states "
                "may depend on it: keep the noise in a state, and read that here."
            )
            return [_in_formula(period, name, cause.position, problem)]
    return []


def _unknown_names(period: PeriodEquations, model: str) -> Iterator[Conflict]:
    for name, formula in period.formulas.items():
        for one in names_in(formula):
            if one.text == "usual":
                if not period.has_usual(name):
                    hint = did_you_mean(name, REPLACEABLE)
                    yield _in_formula(period, name, one.position, f"{name} replaces nothing, so it has no usual.{hint}")
            elif not period.has(one.text):
                known = (
                    *period.readable_names(),
                    *(WORDS if ruled_control(name) and name != "policy.carbon_price" else ()),
                )
                hint = did_you_mean(one.text, known) or " docs/names.md lists those that there are."
                problem = _of_other_models(one.text, model) or f"{one.text} is an unknown name.{hint}"
                yield _in_formula(period, name, one.position, problem)


def _circle(period: PeriodEquations, names: tuple[str, ...]) -> Conflict:
    start = names.index(
        min((name for name in names if name in period.formulas), key=lambda one: not ruled_control(one))
    )
    name, following, *_ = circle = (*names[start:], *names[1 : start + 1])
    read = names_in(period.formulas[name])
    place = next(one for wanted in (following, "usual", "carbon_price") for one in read if one.text == wanted)
    own = " For the value that it would have had, write usual." * (following == name)
    cause = "this makes a circle, in which"
    control = ruled_control(name)
    if control:
        cause = f"a rule cannot read its own control, {control_variable(control)}. Here"
        own = " For its level in the period before, keep that in a custom state, and read the state."
    if "temperature_atmosphere" in circle and period.structure.model.carried_warming:
        own = " Here emissions warm their own period. For the warming that it starts with, write temperature_at_start."
    problem = f"{cause} each needs the next: {' → '.join(circle)}.{own}"
    return _in_formula(period, name, place.position, problem)


def _in_formula(period: PeriodEquations, name: str, position: int, problem: str) -> Conflict:
    rate = "" if ruled_control(name) else name.partition(".")[2]
    key, where = formula_key(name).removesuffix(f".{rate}"), located(period.formulas[name], position, problem)
    return Conflict((key,), f"{rate}: {where}" if rate else where)


def _price(scenario: Scenario) -> list[Conflict]:
    if scenario.policy.carbon_price is None:
        return []
    periods = free_periods(scenario, scenario.horizon)
    try:
        prices = [prices_at(scenario, periods, np.full(len(periods), level)) for level in np.linspace(0.01, 1, 12)]
    except InputError as error:
        return [Conflict(("policy.carbon_price",), str(error))]
    problem = "under these formulas the marginal cost does not rise with mitigation, so a price does not fix it."
    return [] if (np.diff(prices, axis=0) > 0).all() else [Conflict(("policy.carbon_price",), problem)]
