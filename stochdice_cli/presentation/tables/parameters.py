"""A scenario's parameters as a table: what each means, its symbol, its value and its unit."""

import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from pydantic.fields import FieldInfo

from stochdice_cli.model.definition import Climate, Economy
from stochdice_cli.model.money import OWN_MONEY
from stochdice_cli.presentation.formats.display import Display, Group, Symbol, dollars_note
from stochdice_cli.presentation.labels import key_words
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import RISKS, SECTIONS, Scenario
from stochdice_cli.scenario.section import note

GROUPS = {
    "time": "Time and money",
    "preferences": "Preferences",
    "economy": "Economy",
    "damages": "Damages",
    "climate": "Climate",
    "shock": "Shocks",
    "tipping": "Tipping",
    "noise": "Standard deviations of noise",
    "policy": "Given policy",
    "limits": "Limits",
    "trends": "Given trends, in place of the calibration's",
    "uncertainty": "Uncertain worlds",
    "custom": "The scenario's own equations",
    "truth": "The truth, which the planner does not know",
    "solver": "Solver",
}
_OF_TIME = "first_year", "periods", "dollar_year"
_OF_PREFERENCES = "time_preference", "consumption_elasticity", "risk_aversion"
_MOST_YEARS_LISTED = 3
_LONGEST_VALUE = 12  # characters. A longer one stands beside its meaning, where it has room


class Setting(NamedTuple):
    group: str
    key: str
    meaning: str
    symbol: str
    value: Any  # a number, or else words
    unit: str


def parameter_table(scenario: Scenario) -> Table:
    settings = settings_of(scenario)
    heading = f"{scenario.name}: parameters, with periods of {scenario.period_years} year"
    heading += "s" * (scenario.period_years > 1)
    notes = [f"Calibration: {scenario.bundled_calibration}, with the scenario's changes."]
    dollars = dollars_note(OWN_MONEY, [scenario.parameters.dollar_year])
    display = Display(heading, _cells(settings), notes, dollars=dollars)
    return Table((setting._asdict() for setting in settings), [display])


def settings_of(scenario: Scenario) -> list[Setting]:
    """Gives every parameter, and each other key of the model that is in use, by group."""
    plain = scenario.without_world_tables().settings()
    found = list(_parameters(scenario))
    for section in ("shock", "tipping", "noise", "policy", "limits", "trends", "solver"):
        if section not in RISKS or section in scenario.risks:
            found += _in_use(section, plain.get(section, {}))
    found += _worlds(scenario)
    for section in ("custom", "truth"):
        found += _unlisted(section, section, plain.get(section, {}))
    by_world = dict(_ranges_in_worlds(scenario))
    found = [one._replace(value=by_world.get(one.key, one.value)) for one in found]
    return sorted(found, key=lambda one: list(GROUPS.values()).index(one.group))


def value_in_words(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _cells(settings: list[Setting]) -> list[list[str]]:
    cells = [["Parameter", "Symbol", "Value", "Unit"]]
    for group, members in groupby(settings, lambda one: one.group):
        cells.append([Group(group), "", "", ""])
        for one in members:
            value = value_in_words(one.value)
            if len(value) > _LONGEST_VALUE:
                cells.append([f"{one.meaning}: {value}", Symbol(one.symbol), "", one.unit])
            else:
                cells.append([one.meaning, Symbol(one.symbol), value, one.unit])
    return cells


def _parameters(scenario: Scenario) -> Iterator[Setting]:
    model = type(scenario.parameters)
    climate = next(one for one in model.__mro__ if issubclass(one, Climate) and not issubclass(one, Economy))
    for name, field in model.model_fields.items():
        value = scenario.risk_aversion if name == "risk_aversion" else getattr(scenario.parameters, name)
        if name in _OF_TIME or name in _OF_PREFERENCES:
            group = "time" if name in _OF_TIME else "preferences"
        elif "damage" in name or "catastrophe" in name:
            group = "damages"
        else:
            group = "climate" if name in climate.model_fields.keys() - Parameters.model_fields.keys() else "economy"
        if value is not None:
            yield _listed(group, f"parameters.{name}", field, value)


def _in_use(section: str, values: Mapping[str, Any]) -> Iterator[Setting]:
    for name, value in values.items():
        key = f"{section}.{name}"
        field = SECTIONS[section].model_fields.get(name)
        if field is None or name == "controls":
            yield from _unlisted(section, key, value)
            continue
        is_changed = (tuple(value) if isinstance(value, list) else value) != field.default
        is_part_of_a_risk = section in RISKS and value
        if is_changed or is_part_of_a_risk:
            yield _listed(section, key, field, value)


def _listed(group: str, key: str, field: FieldInfo, value: Any) -> Setting:
    meaning = (field.description or "").partition("; ")[0].replace("`", "")  # the rest says how to write the key
    if group == "solver":
        meaning = key_words(key)
    meaning += "".join(f" (no. {number})" for number in re.findall(r"_(\d)$", key) if ":" in meaning)
    unit = note(field, "unit")
    return Setting(GROUPS[group], key, meaning, note(field, "symbol"), _one_cell(value), unit * (unit != "year"))


def _unlisted(group: str, key: str, value: Any) -> Iterator[Setting]:
    """Yields the settings under a key whose names are the user's own."""
    if not isinstance(value, Mapping) or _is_by_year(value):
        is_named = key.count(".") == 2 and group == "custom"
        meaning = key.rpartition(".")[2] if is_named else key_words(key)
        yield Setting(GROUPS[group], key, meaning, "", _one_cell(value), "")
        return
    is_described = key.rpartition(".")[0].endswith(("states", "controls", "events"))
    for name, part in value.items():
        if not is_described:
            yield from _unlisted(group, f"{key}.{name}", part)
        elif name not in ("description", "unit"):
            meaning = f"{value.get('description') or key.rpartition('.')[2]}, {name}"
            yield Setting(GROUPS[group], f"{key}.{name}", meaning, "", _one_cell(part), value.get("unit", ""))


def _is_by_year(value: Mapping[Any, Any]) -> bool:
    return bool(value) and all(isinstance(year, int) for year in value)


def _one_cell(value: Any) -> Any:
    if isinstance(value, list):
        return ", ".join(map(value_in_words, value))
    if not isinstance(value, Mapping):
        return value
    levels = [f"{value_in_words(level)} in {year}" for year, level in value.items()]
    if len(levels) <= _MOST_YEARS_LISTED:
        return ", ".join(levels)
    return f"by year, from {levels[0]} to {levels[-1]}"


def _worlds(scenario: Scenario) -> Iterator[Setting]:
    if worlds := scenario.uncertainty.worlds:
        group = GROUPS["uncertainty"]
        yield Setting(group, "uncertainty.worlds", "Number of worlds", "", len(worlds), "")
        learning = scenario.uncertainty.learn_year
        yield Setting(group, "uncertainty.learn_year", "Year in which the true world is learnt", "", learning, "")
        for name in dict.fromkeys(name for world in worlds for name, _ in world.trends):
            yield Setting(group, f"uncertainty.trends.{name}", key_words(f"trends.{name}"), "", "by world", "")


def _ranges_in_worlds(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yields the keys to which worlds give values of their own, each with the range of those."""
    worlds = scenario.uncertainty.worlds or ()
    sections = {
        "parameters": (dict(scenario.parameters), [dict(world.parameters) for world in worlds]),
        "custom.parameters": (dict(scenario.custom.parameters), [dict(world.custom) for world in worlds]),
    }
    for section, (usual, changes) in sections.items():
        for name in {name for change in changes for name in change}:
            values: list[Any] = [change.get(name, usual.get(name)) for change in changes]
            is_numeric = all(isinstance(value, int | float) for value in values)
            yield f"{section}.{name}", f"{min(values):.4g} to {max(values):.4g}, by world" if is_numeric else "by world"
