"""A scenario in words."""

from collections.abc import Iterator

from stochdice_cli.presentation.labels import key_words
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import listed_with_and


def scenario_in_words(scenario: Scenario, calibration: str) -> list[str]:
    """Gives a few short paragraphs. `calibration` says what its calibration is."""
    parts = _model(scenario, calibration), _risks(scenario), _policy(scenario), _own_parts(scenario)
    return list(filter(None, map(" ".join, parts)))


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def _model(scenario: Scenario, calibration: str) -> Iterator[str]:
    parameters = scenario.parameters
    step = f"{scenario.period_years} years" if scenario.period_years > 1 else "one year"
    yield f"The calibration is {calibration}."
    yield f"Time runs from {scenario.year(0)} to {scenario.year(scenario.horizon - 1)}, in steps of {step}."
    yield (
        f"The pure rate of time preference is {_percent(parameters.time_preference)} a year, and the elasticity of "
        f"marginal utility is {parameters.consumption_elasticity:.4g}."
    )
    if scenario.risk_aversion != parameters.consumption_elasticity:
        yield f"Preferences are Epstein and Zin's, with a risk aversion of {scenario.risk_aversion:.4g}."


def _risks(scenario: Scenario) -> Iterator[str]:
    if not (scenario.risks or scenario.uncertainty.worlds):
        yield "The future is certain."
    if scenario.shock.possible:
        yield from _shocks(scenario)
    if scenario.tips:
        yield from _tipping(scenario)
    noises = [name.replace("_", " ") for name in NOISES if getattr(scenario.noise, name)]
    if noises := [key_words(name).lower() for name in noises] + list(scenario.custom.noise):
        yield f"In each period there is random noise in {listed_with_and(noises)}."
    if events := [event.description or name for name, event in scenario.custom.events]:
        yield f"These events can happen: {'; '.join(events)}."
    if scenario.uncertainty.worlds:
        year = scenario.uncertainty.learn_year
        learning = "never learns" if year == "never" else f"learns in {year}"
        yield f"One of {scenario.world_count:,} worlds is the true one, and the planner {learning} which."


def _shocks(scenario: Scenario) -> Iterator[str]:
    shock = scenario.shock
    yield (
        f"A shock cuts output by {_percent(shock.output_loss)} for {shock.duration_years} year"
        + "s" * (shock.duration_years > 1)
        + f", and five years of it cut productivity by {_percent(shock.productivity_loss)} for good"
        * bool(shock.productivity_loss)
        + "."
    )
    if shock.annual_probability:
        until = f", until {shock.last_year}" * bool(shock.last_year)
        yield f"One starts with a chance of {_percent(shock.annual_probability)} a year{until}."
    if shock.forced_years:
        yield f"One is forced in {listed_with_and(map(str, shock.forced_years))}."


def _tipping(scenario: Scenario) -> Iterator[str]:
    tipping = scenario.tipping
    if "tipping_probability" in dict(scenario.custom.equations):
        yield "The climate can tip, with a probability that the scenario's own formula gives."
    else:
        yield (
            f"Above {tipping.threshold:g} °C of warming the climate can tip, at a rate of "
            f"{_percent(tipping.hazard)} a year for each further degree."
        )
    if tipping.damage:
        on_average = " on average" * bool(tipping.stages or tipping.damage_variance)
        yield (
            f"Then {_percent(tipping.damage)} of output is lost for good, after a transition of "
            f"{tipping.transition_years} years{on_average}."
        )


def _policy(scenario: Scenario) -> Iterator[str]:
    policy = scenario.policy
    mitigation = {"mitigation": policy.mitigation} if policy.carbon_price is None else {}
    price = {} if mitigation else {"the carbon price": policy.carbon_price}
    custom = {name: dict(policy.controls).get(name, "optimal") for name, _ in scenario.custom.controls}
    controls = mitigation | price | {"saving": policy.savings} | custom
    if chosen := [name for name, setting in controls.items() if setting == "optimal"]:
        yield f"The planner chooses {listed_with_and(chosen)}."
    if given := [f"{name} {_how_given(setting)}" for name, setting in controls.items() if name not in chosen]:
        words = listed_with_and(given) + f", until {policy.until}" * bool(policy.until)
        yield f"The policy is that {words}."
    if limits := [key_words(name).lower() for name in scenario.limits.given]:
        role = "The planner keeps to" if scenario.binding_limits else "The run watches, but need not keep to,"
        chance = scenario.limits.probability
        terms = "" if chance is None else f", with a probability of {_percent(chance)}"
        yield f"{role} a limit on {listed_with_and(limits)}{terms}."


def _how_given(setting: object) -> str:
    if setting == "deterministic":
        return "follows the risk-free optimum"
    if isinstance(setting, str):
        return f"follows the rule {setting}"
    return f"is {setting:.6g}" if isinstance(setting, float) else "follows a given path"


def _own_parts(scenario: Scenario) -> Iterator[str]:
    if trends := [name.replace("_", " ") for name in scenario.trends.given]:
        yield f"The scenario gives its own trend for {listed_with_and(trends)}."
    if states := [name for name, _ in scenario.custom.states]:
        yield f"It adds the state{'s' * (len(states) > 1)} {listed_with_and(states)}."
    if equations := [name for name, _ in scenario.custom.equations]:
        yield f"Its own formulas give {listed_with_and(equations)}, in place of anything above that they replace."
    if scenario.truth:
        yield "The paths follow a true model that differs from the planner's."
