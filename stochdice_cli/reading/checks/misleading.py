"""Settings that could be solved, but whose results would pass for those of another scenario."""

import difflib
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.formulas import value_of
from stochdice_cli.model.periods import free_periods, given_levels
from stochdice_cli.model.variables import REPLACEABLE
from stochdice_cli.reading.checks.formulas import unused
from stochdice_cli.reading.checks.per_period import period_words
from stochdice_cli.scenario.custom import RATES, formula_key, rate_name
from stochdice_cli.scenario.formulas import names_in
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict

_LARGEST_LEAP = 3  # times. Carbon for CO2 is 3.67
_ONE_LETTER_APART = 0.93  # as `difflib` rates two names of ours
_IF_MEANT = "Check its unit. If it is right, change the calibration's initial values to match."


def misleading_settings(scenario: Scenario) -> Iterator[Conflict]:
    """Finds them in a scenario that has no other conflict."""
    yield from leaps(scenario)
    yield from _short_stages(scenario)
    yield from _clairvoyant_rules(scenario)
    yield from _misspelt_replacements(scenario)
    yield from _impossible_odds(scenario)
    if scenario.truth:
        for (key,), problem in _impossible_odds(scenario.in_truth()):
            yield Conflict((f"truth.{key}", key), problem)


def leaps(scenario: Scenario) -> Iterator[Conflict]:
    """Finds a given trend that leaps from the calibration's. One in the wrong unit can still be within its range."""
    if "baseline_emissions" in scenario.trends.given:
        plain = scenario.model_copy(update={"trends": scenario.trends.model_copy(update={"baseline_emissions": None})})
        ratios = np.divide(*(free_periods(one, scenario.horizon)["carbon_intensity"] for one in (scenario, plain)))
        first = ratios[(ratios != 1).argmax()]
        if _is_leap(first):
            problem = f"it starts at {first:.3g} times the calibration's. {_IF_MEANT}"
            yield Conflict(("trends.baseline_emissions",), problem)
    for name in ("population", "productivity", "carbon_intensity"):
        given = scenario.trends.given.get(name)
        if given is None:
            continue
        years = np.array(scenario.years(scenario.horizon))
        year = max(years[0], given[0][0]) if isinstance(given, tuple) else years[0]
        level = given_levels(given, np.array([year]))[0]
        usual = np.interp(year, years, model_of(scenario).economic_trends(np.arange(len(years)))[name])
        if _is_leap(level / usual):
            problem = f"it is {level:.4g} in {year}, where the calibration has {usual:.4g}. {_IF_MEANT}"
            yield Conflict((f"trends.{name}",), problem)


def _is_leap(ratio: float) -> bool:
    return not 1 / _LARGEST_LEAP <= ratio <= _LARGEST_LEAP


def _short_stages(scenario: Scenario) -> Iterator[Conflict]:
    step = scenario.period_years
    moves = (scenario.tipping.stages or 1) - 1
    years = scenario.tipping.transition_years
    if scenario.tips and years < moves * step:
        mean = moves * step / -np.expm1(-step * moves / years)
        yield Conflict(
            ("tipping.stages",),
            f"a stage cannot be shorter than a period of {period_words(step)}, so the loss would build up over "
            f"{mean:.0f} years on average, and not over {years}. Use at most {1 + years // step}, or an annual "
            "calibration.",
        )


def _clairvoyant_rules(scenario: Scenario) -> Iterator[Conflict]:
    """Finds a rule that reads a parameter whose true value the planner does not know.

    A rule is worked out in the world that it acts in, so it would use that value.
    """
    in_worlds = (pair for world in scenario.uncertainty.worlds or () for pair in (*world.parameters, *world.custom))
    unknown = dict([*scenario.truth.parameters, *scenario.truth.custom.parameters, *in_worlds])
    for key, rule in scenario.policy.rules.items():
        for name in dict.fromkeys(one.text for one in names_in(rule) if one.text in unknown):
            yield Conflict(
                (key,),
                f"it reads {name}, and would get its true value, which the planner does not know. Write the value "
                "that the planner believes in the rule. If the rule is to know the truth, let it read a custom "
                "formula that gives it.",
            )


def _misspelt_replacements(scenario: Scenario) -> Iterator[Conflict]:
    formulas = dict(scenario.custom.equations)
    for name in formulas:
        meant = difflib.get_close_matches(name, REPLACEABLE.keys() - formulas, n=1, cutoff=_ONE_LETTER_APART)
        if meant and formula_key(name) in unused(scenario):
            problem = f"it replaces nothing, and nothing reads it. Did you mean {meant[0]}? If not, rename it."
            yield Conflict((formula_key(name),), problem)


def _impossible_odds(scenario: Scenario) -> Iterator[Conflict]:
    """Finds odds that are one number, and out of range. Those that vary are cut to it."""
    constant = _constants_in(scenario)
    for event, _ in scenario.custom.events:
        for rate in RATES:
            level = constant(rate_name(event, rate))
            if level < 0:
                yield Conflict((f"custom.events.{event}",), f"{rate}: {level:g} is negative. Allowed: 0 or more.")
    level = constant("tipping_probability")
    if level < 0 or level > 1:
        yield Conflict((formula_key("tipping_probability"),), f"{level:g} is no probability. Allowed: 0 to 1.")


def _constants_in(scenario: Scenario) -> Callable[[str], float]:
    """Gives the value of a formula or a custom parameter by its name, or NaN if it depends on anything else."""
    formulas = dict(scenario.custom.formulas)
    parameters = dict(scenario.custom.parameters)

    @cache
    def constant(name: str) -> float:
        if name not in formulas:
            level = parameters.get(name)
            return level if isinstance(level, float) else np.nan
        varies = any(np.isnan(constant(one.text)) for one in names_in(formulas[name]))
        return np.nan if varies else float(value_of(formulas[name], constant))

    return constant
