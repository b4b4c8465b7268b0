"""Reads the keys whose last part is a name: custom things, limits on them, and a world's or the truth's parameters."""

from typing import Any

from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.reading.keys import field_for, known_keys, lacking_parameter, unknown_key
from stochdice_cli.reading.layers import Layer
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.section import kind_of

# One planner weighs all worlds, and is judged in the true one, on one calendar.
SHARED_PARAMETERS = [
    "time_preference",
    "consumption_elasticity",
    "risk_aversion",
    "consumption_variance",
    "consumption_variance_periods",
    "initial_population",
    "population_limit",
    "population_convergence",
    "first_year",
    "periods",
    "dollar_year",
    "closing_periods",
    "initial_mitigation",
]


def with_named_keys_read(layer: Layer, model: str, parameters: type[Parameters], mistakes: Mistakes) -> Layer:
    """Checks each such key at its own line. One that is wrong, or cleared by `null`, is left out of the result."""
    read = {}
    limitable = {
        key.rpartition(".")[2]
        for key in layer
        if key.startswith(("custom.states.", "custom.controls.", "custom.equations."))
    }
    for key, entry in layer.items():
        if key in known_keys() or not (field := field_for(key)):
            read[key] = entry
            continue
        family, _, name = key.rpartition(".")
        try:
            if family == "limits" and (name not in limitable or name.startswith("next_")):
                raise ValueError(f"{unknown_key(key)} Custom states and formulas can be limited too.")
            if entry.value is not None and family == "truth.parameters":
                read[key] = entry._replace(
                    value=changed_parameter(name, entry, model, parameters, "the truth and the planner")
                )
            elif entry.value is not None:
                kind_of(field).read(entry.plain())
                read[key] = entry
        except ValueError as error:
            mistakes.add(entry.place, key, str(error))
    return read


def changed_parameter(name: str, entry: Entry, model: str, parameters: type[Parameters], sharers: str) -> Any:
    if name in SHARED_PARAMETERS:
        raise ValueError(
            f"{sharers} share this, with all of preferences, population and the calendar. They differ in parameters "
            "of the economy and the climate."
        )
    if name not in parameters.model_fields:
        raise ValueError(lacking_parameter(name, model))
    return kind_of(parameters.model_fields[name]).read(entry.plain())
