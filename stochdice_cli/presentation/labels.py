"""Words and units for runs, keys and regimes, where a figure would otherwise show key names or folders."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any

from stochdice_cli.errors import InputError
from stochdice_cli.model.gases import GASES
from stochdice_cli.model.variables import REPLACEABLE, VARIABLES, AsWritten
from stochdice_cli.reading.keys import field_for
from stochdice_cli.results import Simulation, Summary
from stochdice_cli.scenario.schema import NAME
from stochdice_cli.scenario.section import note
from stochdice_cli.scenario.values import argument
from stochdice_cli.scenario.words import percent

_SECTION_WORDS = {"parameters": "{}", "policy": "given {}", "limits": "limit on {}", "trends": "{} trend"}
_SECTION_WORDS |= {"noise": "noise in {}", "simulation": "{}", "solver": "{}", "uncertainty": "{}", "": "{}"}
_SECTION_WORDS |= {"custom": "{}", "truth": "true {}"}
_PLAIN_WORDS = {"temperature atmosphere": "warming", "carbon atmosphere": "atmospheric carbon"}
_PLAIN_WORDS |= {"temperature ocean": "ocean warming"}
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def run_labels(runs: Sequence[Summary], given: Iterable[object] | None = None) -> list[str]:
    """Labels each run. Runs of one name are told apart by a setting in which they differ, or else by number."""
    if given:
        labels = [argument("label", NAME, label) for label in given]
        if len(labels) != len(runs) or len(set(labels)) < len(runs):
            raise InputError(f"Give one label for each of the {len(runs)} runs, in their order, and no label twice.")
        return labels
    labels = [run.scenario.name for run in runs]
    for name in (name for name, count in Counter(labels).items() if count > 1):
        namesakes = {index: _settings(run) for index, run in enumerate(runs) if run.scenario.name == name}
        keys = dict.fromkeys(key for settings in namesakes.values() for key in settings)
        telling = (key for key in keys if len({one.get(key) for one in namesakes.values()}) == len(namesakes))
        key = next(telling, None)
        for number, (index, settings) in enumerate(namesakes.items(), 1):
            labels[index] = (
                f"{name}, {key_words(key).lower()} {settings.get(key, 'unset')}" if key else f"{name} ({number})"
            )
    return labels


def key_words(key: str) -> str:
    section, _, name = key.partition(".") if "." in key else ("", "", key)
    name = re.sub(r"^(custom\.)?(events|states|controls)\.(\w+)\.", r"\3 ", name)  # one part of a custom thing
    name = name.rpartition(".")[2] if section in ("custom", "truth") and not name[-1].isdigit() else name
    name = name.replace("_", " ").replace(".", " in ")
    for term, plain in _PLAIN_WORDS.items():
        name = name.replace(term, plain)
    return _SECTION_WORDS.get(section, f"{section} {{}}").format(name).capitalize()


def risk_words(key: str) -> str:
    return {"shock": "Shocks", "tipping": "Tipping", "noise.growth": "Growth risk"}.get(key) or key_words(key)


def key_note(key: str, name: str) -> str:
    """Gives a key's unit or symbol. One year of a path has those of the path."""
    field = field_for(key) or field_for(key.rpartition(".")[0])
    return note(field, name) if field else ""


def key_label(key: str) -> str:
    unit = key_note(key, "unit")
    return key_words(key) + (f"\n({unit})" if unit else "")


def as_text(cell: str) -> str:
    """Puts an apostrophe before a cell that starts like a formula, which a spreadsheet would run."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_given(cell: str) -> str:
    """Undoes `as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def value_words(key: str, cell: str) -> str:
    if key == "name":
        return as_given(cell)
    try:
        return f"{float(cell):.6g}"
    except ValueError:
        return PurePath(cell).stem if key == "calibration" else as_given(cell) or "unset"


def axis_label(label: str, unit_template: str, dollar_year: int) -> str:
    is_own = isinstance(unit_template, AsWritten)
    unit = unit_template if is_own else unit_template.replace("USD", f"{dollar_year} USD")
    if not is_own or any(unit == variable.unit_template for variable in (*VARIABLES.values(), *REPLACEABLE.values())):
        unit = typeset(re.sub(r"t (?=[A-Z])", "t", unit))  # as in GtC
        for plain, printed in (("degC", "°C"), ("m2", "m²"), ("1/yr", "per year")):
            unit = unit.replace(plain, printed)
    return typeset(label) + ("" if unit == "1" else f"\n({unit})")


def typeset(text: str) -> str:
    """Lowers the digits in the formulas of gases."""
    for gas in GASES:
        text = text.replace(gas.formula, gas.formula.translate(_LOWERED))
    return text


def years_in_words(years: Sequence[int]) -> str:
    if len(years) > 3 and list(years) == list(range(years[0], years[-1] + 1)):
        return f"{years[0]} to {years[-1]}"
    return ", ".join(map(str, years)) if len(years) < 8 else f"{len(years)} years from {min(years)} to {max(years)}"


def world_labels(run: Simulation) -> list[str]:
    labels = []
    for index, world in enumerate(run.scenario.uncertainty.worlds or ()):
        (name, value), *others = [*world.parameters, *world.custom] or [("", ""), ("", "")]
        setting = f"\n{name.replace('_', ' ')} {value_words(name, str(value))}" * (not (others or world.name))
        status = ", let off" * (index in (run.let_off or ()))
        labels.append(f"{world.name or f'World {index}'} ({percent(world.probability)}){status}{setting}")
    return labels


def _settings(run: Summary) -> dict[str, str]:
    settings: dict[str, Any] = run.scenario.without_world_tables().settings() | {
        "simulation": {"paths": run.path_count, "seed": run.seed}
    }
    flat = {"calibration": settings["calibration"]}
    for section, values in settings.items():
        if isinstance(values, dict):
            flat |= {f"{section}.{key}": v for key, v in values.items() if isinstance(v, str | int | float)}
    return {key: value_words(key, str(value)) for key, value in flat.items()}
