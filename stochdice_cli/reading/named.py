"""Reads the keys whose last part is a name: custom things, limits on them, and a world's or the truth's parameters."""

from typing import Any, NamedTuple

from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.reading.keys import field_for, known_keys, lacking_parameter, unknown_key
from stochdice_cli.reading.layers import Layer
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.section import kind_of


class Shared(NamedTuple):
    """The parameters that one planner takes to be the same, whichever world is true."""

    names: tuple[str, ...]
    refusal: str


_PREFERENCES = (
    "time_preference",
    "consumption_elasticity",
    "risk_aversion",
    "consumption_variance",
    "consumption_variance_periods",
)
_CALENDAR = "first_year", "periods", "dollar_year", "closing_periods", "initial_mitigation"
_POPULATION = "initial_population", "population_limit", "population_convergence"
SHARED_BY_WORLDS = Shared(
    (*_PREFERENCES, *_CALENDAR),
    "all worlds share this. They differ in trends, custom.parameters, and parameters but for those of preferences and "
    "the calendar.",
)
_SHARED_WITH_TRUTH = Shared(
    (*_PREFERENCES, *_CALENDAR, *_POPULATION),
    "the truth and the planner share this, with all of preferences, population and the calendar. They differ in "
    "parameters of the economy and the climate.",
)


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
                read[key] = entry._replace(value=changed_parameter(name, entry, model, parameters, _SHARED_WITH_TRUTH))
            elif entry.value is not None:
                kind_of(field).read(entry.plain())
                read[key] = entry
        except ValueError as error:
            mistakes.add(entry.place, key, str(error))
    return read


def changed_parameter(name: str, entry: Entry, model: str, parameters: type[Parameters], shared: Shared) -> Any:
    if name in shared.names:
        raise ValueError(shared.refusal)
    if name not in parameters.model_fields:
        raise ValueError(lacking_parameter(name, model))
    return kind_of(parameters.model_fields[name]).read(entry.plain())
