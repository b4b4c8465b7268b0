"""What depends on what in a scenario's equations."""

from functools import lru_cache

from stochdice_cli.engine.calculus import descendants
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.form import Form, constants_of, form_of
from stochdice_cli.model.periods import free_periods
from stochdice_cli.model.risks import Losses
from stochdice_cli.model.state import stocks_of
from stochdice_cli.model.transition import PeriodEquations, Trace
from stochdice_cli.scenario.schema import Scenario


def plain_form(scenario: Scenario) -> Form:
    return form_of(scenario, free_periods(scenario, 2), constants_of(scenario))


def traced_period(form: Form, noisy: tuple[bool, ...]) -> tuple[Trace, PeriodEquations]:
    trace = Trace(form)
    return trace, PeriodEquations(trace, trace.losses, trace.controls, trace.active_noise(noisy), trace.pulse)


@lru_cache(maxsize=32)
def moving_states(scenario: Scenario) -> tuple[bool, ...]:
    """By state, whether its path can differ from the risk-free one. The others need no axis in a fit."""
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
