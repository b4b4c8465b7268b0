"""Every key that a scenario can have, in any model, and what to say of one that it cannot."""

from functools import cache
from typing import Annotated

from pydantic.fields import FieldInfo

from stochdice_cli.model.catalogue import MODELS
from stochdice_cli.scenario.custom import CHANGES, Described
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.questions import CUSTOM_LIMIT, LIMIT_TERMS
from stochdice_cli.scenario.schema import SECTIONS, Scenario
from stochdice_cli.scenario.section import kind_of, note
from stochdice_cli.scenario.values import Kind, Named, NumberOrPath
from stochdice_cli.scenario.words import did_you_mean, near_misses, suggestion

TEXT_KEYS = ("name", "description", "calibration")
# Keys that hold further keys.
BRANCHES = {
    *SECTIONS,
    "policy.controls",
    "truth.parameters",
    "truth.custom",
    *(f"truth.custom.{part}" for part in CHANGES),
}
BRANCHES |= {f"custom.{part}" for part in ("parameters", "states", "controls", "events", "equations")}
_RENAMED = {"solver.degree": "solver.resolution"}
_SPOKEN = {
    "parameters.time_preference": "discount_rate discounting discount pure_time_preference rho",
    "parameters.consumption_elasticity": "elasticity_of_marginal_utility inequality_aversion eta",
    "parameters.climate_sensitivity": "equilibrium_climate_sensitivity",
    "parameters.first_year": "start_year initial_year",
    "limits.temperature_atmosphere": "max_temperature temperature_limit temperature_cap temperature_target",
    "limits.cumulative_emissions": "carbon_budget budget",
    "limits.carbon_atmosphere": "carbon_concentration concentration ppm",
    "limits.probability": "chance confidence likelihood",
    "custom.events": "event tipping_elements",
    "policy.carbon_price": "carbon_tax tax",
    "policy.mitigation": "abatement mitigation_rate",
    "policy.savings": "savings_rate saving_rate",
    "solver.resolution": "degree",
    "simulation.last_year": "end_year final_year",
}


def known_keys() -> dict[str, FieldInfo]:
    """Gives every key's field by its dotted name. A parameter of several models is described by the first."""
    return _keys(tuple(MODELS.values()))


@cache
def _keys(models: tuple[type[Parameters], ...]) -> dict[str, FieldInfo]:
    keys = {name: field for name, field in Scenario.model_fields.items() if name not in SECTIONS}
    for name, section in SECTIONS.items():
        for one in models if section is Parameters else [section]:
            for key, field in one.model_fields.items():
                if not field.exclude:
                    keys.setdefault(f"{name}.{key}", field)
    return keys


def field_for(key: str) -> FieldInfo | None:
    """Gives a key's field, even where its last part is a name of the user's own."""
    family = key.rpartition(".")[0]
    if family == "truth.parameters":
        return field_for(key.removeprefix("truth."))
    if family.startswith("truth.custom.") and family in BRANCHES:
        return _field_of(CHANGES[family.rpartition(".")[2]].each)
    if key in known_keys():
        return known_keys()[key]
    if family in known_keys() and isinstance(kind := kind_of(known_keys()[family]), Named):
        return _field_of(kind.each)
    return _field_of(CUSTOM_LIMIT) if family == "limits" else None


def path_field(key: str) -> FieldInfo | None:
    """Gives a key's field if it can take a table by year. Any key under `limits` may name a custom variable."""
    if key in (f"limits.{name}" for name in LIMIT_TERMS):
        return _field_of(CUSTOM_LIMIT)
    return field if (field := field_for(key)) and isinstance(kind_of(field), NumberOrPath) else None


def _field_of(kind: Kind) -> FieldInfo:
    return FieldInfo.from_annotation(Annotated[object, kind])  # type: ignore[arg-type]


def parts_of(key: str) -> tuple[str, ...]:
    """Names the parts of a custom state, control or event, with the main one first. Other keys have none."""
    kind = kind_of(field) if (field := field_for(key)) else None
    return kind.record._fields if isinstance(kind, Described) else ()


def is_key(key: str) -> bool:
    whole, _, part = key.rpartition(".")
    if path_field(whole):
        return part.isdecimal()
    return field_for(key) is not None or part in parts_of(whole) or whole == "uncertainty.sample"


def unknown_key(key: str) -> str:
    if key in _RENAMED:
        return f"is now called {_RENAMED[key]}. Write that."
    if parts := parts_of(key.rpartition(".")[0]):
        return f"unknown key.{did_you_mean(key.rpartition('.')[2], parts)} Allowed here: {', '.join(parts)}."
    if key.startswith("truth.") and not key.startswith("truth.parameters."):
        return "unknown key. The truth takes `parameters`, and `custom` with `parameters`, `equations` and `events`."
    key = key.removeprefix("truth.")
    meant = _by_other_name(key)
    if meant:
        return f"unknown key.{suggestion(meant)}"
    allowed = _names_in(key.rpartition(".")[0])
    listed = ", ".join(allowed) if len(allowed) < 20 else "the keys that `dice show deterministic` lists"
    return f"unknown key.{suggestion(likely_keys(key))} Allowed here: {listed}."


def likely_keys(key: str) -> list[str]:
    """Names the keys that an unknown one may stand for."""
    section, _, word = key.rpartition(".")
    return _by_other_name(key) or near_misses(word, _names_in(section)) or near_misses(key, known_keys())


def _names_in(section: str) -> list[str]:
    names = [known.partition(".")[2] for known in known_keys() if known.startswith(f"{section}.")]
    return names or [*TEXT_KEYS, "extends", *SECTIONS]


def _by_other_name(key: str) -> list[str]:
    """Finds a right name in the wrong section, or a name from the equations, from GAMS or from common speech."""
    keys = known_keys()
    section, _, word = key.rpartition(".")
    is_short_form = word in LIMIT_TERMS and any(one.startswith(section) and one.endswith(f"_{word}") for one in keys)
    if not word or is_short_form:
        return []
    meant = [known for known in keys if word in _other_names(known)]
    return [known for known in meant if known.startswith(section)] or meant


def _other_names(key: str) -> set[str]:
    name, field = key.rpartition(".")[2], known_keys()[key]
    in_gams = note(field, "gams"), *(model.gams_names.get(name, "") for model in MODELS.values())
    return {name, note(field, "symbol").lower(), *map(str.lower, in_gams), *_SPOKEN.get(key, "").split()}


def lacking_parameter(name: str, model: str) -> str:
    owners = [other for other, parameters in MODELS.items() if name in parameters.model_fields]
    return (
        f"the calibration's model, {model}, has no such parameter; it belongs to {' and '.join(owners)}. "
        f"Remove it, or choose another calibration. `dice show deterministic --set calibration={model}` lists its keys."
    )
