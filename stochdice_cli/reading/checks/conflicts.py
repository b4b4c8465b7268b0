"""Rules that tie several keys together."""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.model.periods import limit_levels
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.model.variables import NEXT, REPLACEABLE
from stochdice_cli.reading.checks.formulas import custom_conflicts
from stochdice_cli.reading.checks.misleading import leaps, misleading_settings
from stochdice_cli.reading.checks.worlds import telling_worlds
from stochdice_cli.reading.keys import known_keys
from stochdice_cli.scenario.custom import GIVEN_CONTROL
from stochdice_cli.scenario.formulas import names_in
from stochdice_cli.scenario.questions import PROJECTIONS
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict
from stochdice_cli.scenario.words import did_you_mean

DURATIONS = "shock.duration_years", "tipping.transition_years"  # they take whole periods
MOST_REGIMES = 10_000


def find_conflicts(scenario: Scenario) -> list[Conflict]:
    """Gives the faults of the first check that finds any, since each relies on those before it."""
    return list(_too_many_regimes(scenario)) or list(_conflicts(scenario)) or list(misleading_settings(scenario))


def _too_many_regimes(scenario: Scenario) -> Iterator[Conflict]:
    regimes = Regimes(scenario)
    if regimes.count <= MOST_REGIMES:
        return
    events = [f"custom.events.{name}" for name, _ in scenario.custom.events]
    levels = " × ".join(f"{regimes.variables[k].levels:,} for {regimes.variables[k].name}" for k in regimes.active)
    yield Conflict(
        (*DURATIONS[::-1], "tipping.stages", *events),
        f"the risks make {regimes.count:,} regimes ({levels}), and the limit is {MOST_REGIMES:,}. Each period of a "
        "shock or of tipping's transition is a level. Shorten those, give a few tipping.stages, or use fewer events.",
    )


def _conflicts(scenario: Scenario) -> Iterator[Conflict]:
    yield from _calendar(scenario)
    if (largest := max(scenario.tipping.final_losses)) > 0.99:
        problem = f"the largest of the three losses would be {largest:.0%} of output. Lower the damage or its variance."
        yield Conflict(("tipping.damage_variance", "tipping.damage"), problem)
    yield from scenario.parameters.conflicts()
    yield from _productivity_bound(scenario)
    yield from _projections(scenario)
    yield from _ended_limits(scenario)
    yield from _questions(scenario)
    of_controls = list(_given_controls(scenario))
    yield from of_controls
    yield from method_of(scenario).refusals(scenario)
    if of_controls:  # the equations cannot be traced with a rule for no control
        return
    yield from (own := list(custom_conflicts(scenario)))
    if scenario.truth and not own:
        yield from _truth(scenario)


def _truth(scenario: Scenario) -> Iterator[Conflict]:
    (parameters, equations, _), known = scenario.truth.custom, scenario.in_truth()
    parts = {"parameters": scenario.truth.parameters}
    parts |= {f"custom.{part}": pairs for part, pairs in scenario.truth.custom._asdict().items()}
    given = tuple(f"truth.{part}.{name}" for part, pairs in parts.items() for name, _ in pairs)
    if scenario.uncertainty.worlds:
        yield Conflict(given, "a hedge is simulated in its own worlds. Make this one of them.")
    if known.tips != scenario.tips:
        problem = (
            "the planner's model cannot tip, so it has no policy for a tipped climate. Give it a tiny tipping.hazard."
        )
        yield Conflict(("truth.custom.equations.tipping_probability",), problem)
    yield from (of_events := list(_true_events(scenario)))
    for keys, problem in (*known.parameters.conflicts(), *(() if of_events else custom_conflicts(known))):
        yield Conflict((*(f"truth.{key}" for key in keys), *given), problem)
    read = {one.text for _, formula in known.formulas for one in names_in(formula)}
    for name in dict(parameters).keys() - read:
        problem = f"no formula reads it.{did_you_mean(name, dict(scenario.custom.parameters))}"
        yield Conflict((f"truth.custom.parameters.{name}",), problem)
    replaceable = [*REPLACEABLE, *dict(scenario.custom.equations)]
    for name in dict(equations).keys() - read - {*replaceable}:
        if not name.startswith(NEXT):
            problem = f"it replaces nothing, and no formula reads it.{did_you_mean(name, replaceable)}"
            yield Conflict((f"truth.custom.equations.{name}",), problem)


def _true_events(scenario: Scenario) -> Iterator[Conflict]:
    """Refuses a truth in which an event can do what the planner has no policy for."""
    planned = dict(scenario.custom.events)
    for name, event in scenario.truth.custom.events:
        key = (f"truth.custom.events.{name}",)
        if name not in planned:
            hint = did_you_mean(name, planned) or " For one that it does not expect, give it a hazard of 0 there."
            yield Conflict(key, f"the planner has no such event under custom.events.{hint}")
        elif event.repeats not in (None, bool(planned[name].repeats)) or (event.recovery and planned[name].repeats):
            yield Conflict(key, "the truth can replace an event's formulas, but not whether it repeats. Remove that.")
        elif event.recovery and not planned[name].recovery:
            yield Conflict(key, f"the planner's {name} has no recovery to replace. Give it a recovery of 0.")


def _given_controls(scenario: Scenario) -> Iterator[Conflict]:
    controls = dict(scenario.custom.controls)
    given = dict(scenario.policy.controls)
    for name, setting in given.items():
        key = (GIVEN_CONTROL + name,)
        if name not in controls:
            known = f"Allowed: {', '.join(controls)}." if controls else "Declare it under custom.controls."
            yield Conflict(key, f"the scenario has no such custom control.{did_you_mean(name, controls)} {known}")
        elif not isinstance(setting, str):
            low, high = controls[name].bounds
            levels = [level for _, level in setting] if isinstance(setting, tuple) else [setting]
            for level in [level for level in levels if not low <= level <= high][:1]:
                yield Conflict(key, f"{level:g} is outside the control's bounds. Allowed: {low:g} to {high:g}.")
    unnamed = [name for name in controls if name not in given]
    if unnamed and scenario.policy.carbon_price is not None:
        example = ", ".join(f"{name}: optimal" for name in unnamed)
        yield Conflict(
            ("policy.carbon_price",),
            f"a price sets only mitigation, and says nothing of {' or '.join(unnamed)}. Under policy.controls, give "
            f"each a number, a table, or a rule that may read carbon_price. To let the planner choose, write "
            f"`controls: {{{example}}}`.",
        )


def _projections(scenario: Scenario) -> Iterator[Conflict]:
    given, years = scenario.trends.given, scenario.years(scenario.parameters.periods)
    for name in (name for name in PROJECTIONS if name in given):
        key, needed = f"trends.{name}", 1 + (name == "gross_output")
        if (trend := PROJECTIONS[name]) in given:
            yield Conflict((key,), f"it sets trends.{trend}, which is given too. Keep one.")
        elif isinstance(table := given[name], tuple) and sum(table[0][0] <= y <= table[-1][0] for y in years) < needed:
            span = f"from {years[0]} in steps of {scenario.period_years}"
            yield Conflict((key,), f"its years must cover at least {needed} of the periods, which run {span}.")


def _productivity_bound(scenario: Scenario) -> Iterator[Conflict]:
    other_causes = {
        "shock.productivity_loss": scenario.shock.moves_productivity,
        "parameters.productivity_damage_share": scenario.parameters.productivity_damage_share,
    }
    for key, given in other_causes.items():
        if given and scenario.noise.productivity_bound is not None:
            problem = f"the bound is for noise alone, and {key} also moves productivity off its trend. Remove one."
            yield Conflict(("noise.productivity_bound", key), problem)


def _ended_limits(scenario: Scenario) -> Iterator[Conflict]:
    until, periods = scenario.limits.until, scenario.parameters.periods
    unending = scenario.model_copy(update={"limits": scenario.limits.model_copy(update={"until": None})})
    for name, levels in limit_levels(unending, periods).items() if until else ():
        if (first := scenario.year(int(np.isfinite(levels).argmax()))) > (until or 0):
            problem = f"limits.{name} starts only in {first}, so it would never hold. Set limits.until no earlier."
            yield Conflict(("limits.until",), problem)


def _questions(scenario: Scenario) -> Iterator[Conflict]:
    risks = " and ".join(scenario.risks)
    own_trends = sorted({f"trends.{name}" for world in scenario.uncertainty.worlds or () for name, _ in world.trends})
    worlds = "uncertainty.worlds", "uncertainty.sample", *own_trends
    if "mitigation_rise" in scenario.priced_limits:
        yield Conflict(
            ("limits.mitigation_rise",),
            f"this limit cannot be held under risk ({risks}). Cap mitigation by year with trends.mitigation_limit.",
        )
    if not scenario.uncertainty.worlds:
        if scenario.limits.probability is not None and not risks:
            yield Conflict(
                ("limits.probability",),
                "nothing here is left to chance. Add a risk, or give the worlds that may be true under "
                "uncertainty.worlds or uncertainty.sample, as the bundled likely-two-degrees-2023 does.",
            )
        return
    if scenario.uncertainty.drawn_by and len({world.probability for world in scenario.uncertainty.worlds}) > 1:
        yield Conflict(("uncertainty.drawn_by",), "drawn worlds are equally likely. Remove their probabilities.")
    if risks:
        yield Conflict(worlds, f"hedging takes no other risk, and this has {risks}. Remove one of the two.")
    if scenario.risk_aversion != scenario.parameters.consumption_elasticity:
        yield Conflict(("parameters.risk_aversion",), "hedging maximises expected utility. Remove this key.")
    known = set(scenario.parameters.conflicts())
    for index, world in enumerate(scenario.uncertainty.worlds):
        parameters = scenario.parameters.model_copy(update=dict(world.parameters))
        for conflict in parameters.conflicts():
            if conflict not in known:
                known.add(conflict)
                yield Conflict(worlds, f"in {scenario.world_name(index)}, {conflict.problem}")
    yield from _trends_of_worlds(scenario)


def _trends_of_worlds(scenario: Scenario) -> Iterator[Conflict]:
    """Finds the conflicts of the first world that has any. Thousands of others are likely to have the same."""
    for index in telling_worlds(scenario):
        world = scenario.in_world(index)
        found = list(_projections(world)) or list(leaps(world))
        for (key,), problem in found:
            keys = "uncertainty.worlds", "uncertainty.sample"
            yield Conflict((key, *keys), f"in {scenario.world_name(index)}, {key.removeprefix('trends.')}: {problem}")
        if found:
            return


def _calendar(scenario: Scenario) -> Iterator[Conflict]:
    first, periods = scenario.parameters.first_year, scenario.parameters.periods
    last, reported = scenario.year(periods - 1), scenario.simulation.last_year
    step = scenario.period_years
    for key in DURATIONS[:1] if scenario.tipping.stages else DURATIONS:
        duration = attrgetter(key)(scenario)
        counts = key.partition(".")[0] in scenario.risks or duration != known_keys()[key].default
        if counts and (past := duration % step):
            nearest = " or ".join(str(years) for years in (duration - past, duration - past + step) if years)
            cause = "is not a multiple of" if duration > step else f"years of {key.partition('.')[0]} are fewer than"
            problem = f"{duration} {cause} {step}, the years in a period of this calibration. Set {key} to {nearest}."
            yield Conflict((key, "calibration"), problem)
    years = [("shock.forced_years", year) for year in scenario.shock.forced_years]
    for key, year in [*years, ("shock.last_year", scenario.shock.last_year), ("simulation.last_year", reported)]:
        keys = (key, "parameters.first_year")
        if year is None:
            continue
        if offset := (year - first) % step:
            before = year - offset
            yield Conflict(keys, f"{year} falls between periods. Set {key} to {before} or {before + step}.")
        elif key == "shock.forced_years" and not first < year <= last:
            yield Conflict(keys, f"no shock can start in {year}. Allowed: {scenario.year(1)} to {last}.")
        elif year < first:
            yield Conflict(keys, f"{year} is before the first period. Set {key} to {first} or later.")
    if scenario.horizon > periods:
        yield Conflict(("solver.horizon",), f"{scenario.horizon} is past the calibration. Allowed: 2 to {periods}.")
    elif reported > (end := scenario.year(scenario.horizon - 1)):
        yield Conflict(
            ("simulation.last_year", "solver.horizon", "parameters.periods"),
            f"years to {reported} are reported, but the horizon of {scenario.horizon} periods ends in {end}. "
            f"Set simulation.last_year to {end} or earlier, or solve more periods.",
        )
