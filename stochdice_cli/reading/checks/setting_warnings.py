"""Settings that are allowed, but that do nothing, or not what they seem to."""

from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter

from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.model.dependence import NO_SOCIAL_COST, has_social_cost
from stochdice_cli.model.variables import REPLACEABLE
from stochdice_cli.reading.checks.allowance import allowance_warnings
from stochdice_cli.reading.checks.formulas import overridden_by_formulas, unused
from stochdice_cli.reading.checks.relabelling import usual_parameters
from stochdice_cli.reading.checks.replaced_parameters import overridden_by_trends
from stochdice_cli.reading.keys import known_keys
from stochdice_cli.scenario.formulas import names_in
from stochdice_cli.scenario.numerics import Solver
from stochdice_cli.scenario.risks import Shock, Tipping
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Section
from stochdice_cli.scenario.values import YearPath
from stochdice_cli.scenario.words import did_you_mean


def setting_warnings(scenario: Scenario) -> list[str]:
    """Gives a warning for each such setting of a scenario."""
    given = defaultdict(list)
    for key, reason in idle_keys(scenario).items():
        if _is_set(scenario, key):
            given[reason].append(key)
    idle = (
        f"{' and '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {why}" for why, keys in given.items()
    )
    return [
        *idle,
        *_between_periods(scenario),
        *allowance_warnings(scenario),
        *_unpriced(scenario),
        *_left_to_the_planner(scenario),
    ]


def _left_to_the_planner(scenario: Scenario) -> Iterator[str]:
    unnamed = [name for name, _ in scenario.custom.controls if name not in dict(scenario.policy.controls)]
    if unnamed and scenario.policy.gives_mitigation:
        yield (
            f"Mitigation is given, but the planner still chooses {' and '.join(unnamed)}. Under policy.controls, "
            "give each a level, or `optimal` if that is meant."
        )


def _unpriced(scenario: Scenario) -> Iterator[str]:
    if not has_social_cost(scenario):
        yield NO_SOCIAL_COST


def _is_set(scenario: Scenario, key: str) -> bool:
    """Says whether a key differs from its default, in the scenario or in one of its worlds."""
    if key not in known_keys():  # a name of the user's own
        return True
    field, name = known_keys()[key], key.rpartition(".")[2]
    if not field.is_required():
        return bool(attrgetter(key)(scenario) != field.default)
    usual, worlds = usual_parameters(scenario), scenario.uncertainty.worlds or ()
    in_worlds = sum(name in dict(world.parameters) for world in worlds)
    return (
        0 < in_worlds < len(worlds)
        or getattr(scenario.parameters, name) != getattr(usual, name, None)
        or (bool(in_worlds) and name in _replaced_by_trends(scenario))
    )


def _replaced_by_trends(scenario: Scenario) -> dict[str, str]:
    """Counts the worlds' own trends too, where all give the same ones."""
    kinds = {tuple(dict(world.trends)) for world in scenario.uncertainty.worlds or ()}
    return overridden_by_trends(scenario.in_world(0) if len(kinds) == 1 and any(kinds) else scenario)


def idle_keys(scenario: Scenario) -> dict[str, str]:
    """The keys whose values make no difference to this scenario, each with the reason."""
    return {key: reason for keys, reason in reversed(list(_idle(scenario))) for key in keys}


def _idle(scenario: Scenario) -> Iterator[tuple[list[str], str]]:
    shock, tipping, parameters = scenario.shock, scenario.tipping, scenario.parameters
    formulas = dict(scenario.formulas)
    read = {one.text for formula in formulas.values() for one in names_in(formula)}
    for key in unused(scenario):
        slip = did_you_mean(key.rpartition(".")[2], REPLACEABLE.keys() - formulas) * key.startswith("custom.equations.")
        slip += " An event acts only through the formulas that read its name." * key.startswith("custom.events.")
        yield [key], f"no other part of the model depends on that. It is at most reported.{slip}"
    yield [f"parameters.{name}" for name in overridden_by_formulas(scenario)], "the formulas leave no use for it."
    if "tipping_probability" in formulas and all(
        one.text != "usual" for one in names_in(formulas["tipping_probability"])
    ):
        yield ["tipping.hazard", "tipping.threshold"], "the formula tipping_probability takes its place."
    if not shock.possible:
        reason = "no shock can start. Set shock.annual_probability or shock.forced_years."
        yield _all_but("shock", Shock, "annual_probability", "forced_years"), reason
    elif not (shock.output_loss or shock.productivity_loss or "shocked" in read):
        reason = "a shock costs nothing. Set shock.output_loss or shock.productivity_loss."
        yield _all_but("shock", Shock, "output_loss", "productivity_loss"), reason
    elif not shock.annual_probability:
        yield ["shock.last_year"], "it ends only shocks that come by chance. Set shock.annual_probability."
    elif shock.last_year == parameters.first_year:
        yield ["shock.annual_probability"], "shock.last_year leaves no period for a shock. Make it later."
    if not scenario.tips:
        yield _all_but("tipping", Tipping, "hazard"), "the climate cannot tip. Set tipping.hazard."
    elif not (tipping.damage or "tipped" in read):
        yield _all_but("tipping", Tipping, "damage"), "tipping costs nothing. Set tipping.damage."
    elif tipping.stages == 1:
        yield ["tipping.transition_years"], "with one stage, the whole loss comes at once."
    if scenario.policy.optimal:
        yield ["policy.until"], "no control is given. Set policy.mitigation, carbon_price, savings or controls."
    if not scenario.limits.given:
        yield (
            ["limits.probability", "limits.until"],
            "nothing is limited. Set a limit, as on temperature_atmosphere.",
        )
    if not scenario.uncertainty.worlds:
        yield (
            ["uncertainty.learn_year", "uncertainty.drawn_by"],
            "there is nothing to learn. Give uncertainty.worlds or sample.",
        )
    last_year = scenario.year(scenario.horizon - 1)
    if not isinstance(learning := scenario.uncertainty.learn_year, str) and learning > last_year:
        yield ["uncertainty.learn_year"], f"it is after the last period, {last_year}."
    for name, trend in _replaced_by_trends(scenario).items():
        yield [f"parameters.{name}"], f"trends.{trend} takes its place in all reported years."
    if worlds := scenario.uncertainty.worlds:
        everywhere = set.intersection(*(set(dict(world.parameters)) for world in worlds))
        reason = "every world sets its own. It moves only the first period's savings and the risk-free benchmark."
        yield [f"parameters.{name}" for name in sorted(everywhere)], reason
    for key, table in _tables(scenario).items():
        if table[0][0] > last_year:
            yield [key], f"its table starts after the last period, {last_year}."
    if not scenario.noise.growth:
        yield ["noise.growth_persistence"], "nothing disturbs growth. Set noise.growth."
    if not scenario.noise.moves_productivity:
        yield ["noise.productivity_bound"], "nothing disturbs productivity. Set noise.productivity or noise.growth."
    if not scenario.risks:
        yield ["parameters.risk_aversion"], "the scenario has no risk."
    if "noise" not in scenario.risks:
        yield ["solver.noise_points"], "the scenario has no noise."
    for term in ("damage", "catastrophe"):
        name = f"{term}_coefficient"
        in_worlds = [dict(world.parameters) for world in scenario.uncertainty.worlds or ()] or [{}]
        if not any(own.get(name, getattr(parameters, name)) for own in in_worlds):
            yield [f"parameters.{term}_exponent"], f"parameters.{term}_coefficient is 0."
    method = scenario.solver.method
    yield (
        _all_but("solver", Solver, "method", "horizon", "refine", *method_of(scenario).keys),
        f"solver.method is {method}.",
    )


def _tables(scenario: Scenario) -> dict[str, YearPath]:
    sections = {"limits": scenario.limits.given, "trends": scenario.trends.given}
    return {f"{s}.{name}": v for s, given in sections.items() for name, v in given.items() if isinstance(v, tuple)}


def _between_periods(scenario: Scenario) -> Iterator[str]:
    years = {"uncertainty.learn_year": scenario.uncertainty.learn_year, "policy.until": scenario.policy.until}
    years["limits.until"] = scenario.limits.until
    for key, year in years.items():
        if (
            isinstance(year, int)
            and year > scenario.year(0)
            and (past := (year - scenario.year(0)) % scenario.period_years)
        ):
            acting = year - past + scenario.period_years * (not key.endswith("until"))
            yield f"{key} is {year}, which falls between periods, so it acts as {acting}."


def _all_but(name: str, section: type[Section], *excepted: str) -> list[str]:
    return [f"{name}.{key}" for key in section.model_fields if key not in excepted]
