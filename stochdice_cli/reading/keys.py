"""Every key that a scenario can have, in any model, and what to say of one that it cannot."""

from functools import cache

from pydantic.fields import FieldInfo

from stochdice_cli.model.catalogue import MODELS
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import SECTIONS, Scenario
from stochdice_cli.scenario.section import note
from stochdice_cli.scenario.words import did_you_mean

TEXT_KEYS = ("name", "description", "calibration")


def known_keys() -> dict[str, FieldInfo]:
    """By dotted name. A parameter that several models have is described by the first of them."""
    return _keys(tuple(MODELS.values()))


@cache
def _keys(models: tuple[type[Parameters], ...]) -> dict[str, FieldInfo]:
    keys = {name: field for name, field in Scenario.model_fields.items() if name not in SECTIONS}
    for name, section in SECTIONS.items():
        for one in models if section is Parameters else [section]:
            for key, field in one.model_fields.items():
                keys.setdefault(f"{name}.{key}", field)
    return keys


def is_key(key: str) -> bool:
    control, _, year = key.rpartition(".")
    return key in known_keys() or (control.startswith("policy.") and control in known_keys() and year.isdecimal())


def unknown_key(key: str) -> str:
    keys, (section, _, word) = known_keys(), key.rpartition(".")
    # A right name in the wrong section, or a name from the equations or from GAMS.
    for known, field in sorted(keys.items(), key=lambda item: not item[0].startswith(section)):
        name = known.rpartition(".")[2]
        in_gams = (note(field, "gams"), *(model.gams_names.get(name, "") for model in MODELS.values()))
        if word and word in {name, note(field, "symbol").lower(), *map(str.lower, in_gams)}:
            return f"unknown key. Did you mean {known}?"
    names = [known.partition(".")[2] for known in keys if known.startswith(f"{section}.")]
    names = names or [*TEXT_KEYS, "extends", *SECTIONS]
    suggestion = did_you_mean(word, names) or did_you_mean(key, keys)
    allowed = ", ".join(names) if len(names) < 20 else "the keys that `dice show deterministic` lists"
    return f"unknown key.{suggestion} Allowed here: {allowed}."


def lacking_parameter(name: str, model: str) -> str:
    owners = [other for other, parameters in MODELS.items() if name in parameters.model_fields]
    return (
        f"the calibration's model, {model}, has no such parameter; it belongs to {' and '.join(owners)}. "
        f"Remove it, or choose another calibration. `dice show deterministic --set calibration={model}` lists its keys."
    )
