"""The table of what runs change in their calibrations."""

from collections.abc import Mapping

from stochdice_cli.presentation.formats.display import Display, Group
from stochdice_cli.presentation.tables.parameters import GROUPS, Setting, settings_of, value_in_words
from stochdice_cli.scenario.schema import Scenario

_UNSET = "–"


def changes(scenarios: Mapping[str, Scenario], calibrations: Mapping[str, Scenario]) -> Display:
    """Both are by the runs' labels."""
    own = {label: _by_key(scenario) for label, scenario in scenarios.items()}
    usual = {label: _by_key(calibration) for label, calibration in calibrations.items()}
    groups: dict[str, dict[str, Setting]] = {}
    for label, settings in own.items():
        for key, setting in settings.items():
            if key not in usual[label] or usual[label][key].value != setting.value:
                groups.setdefault(setting.group, {}).setdefault(key, setting)
    if not groups:
        return Display("Nothing differs from the calibration.", [])
    cells = [["", "Calibration", *scenarios]]
    for group in filter(groups.__contains__, GROUPS.values()):
        cells.append([Group(group), *[""] * (len(cells[0]) - 1)])
        for key, setting in groups[group].items():
            before = " or ".join(dict.fromkeys(_cell(one, key) for one in usual.values()))
            after = (_cell(one, key) for one in own.values())
            cells.append([_title(setting), before, *after])
    return Display("", cells)


def _title(setting: Setting) -> str:
    return setting.meaning + f", {setting.symbol}" * bool(setting.symbol) + f" ({setting.unit})" * bool(setting.unit)


def _by_key(scenario: Scenario) -> dict[str, Setting]:
    return {setting.key: setting for setting in settings_of(scenario)}


def _cell(settings: Mapping[str, Setting], key: str) -> str:
    return value_in_words(settings[key].value) if key in settings else _UNSET
