"""Finds a year or a calibration's name that would label results without changing them."""

from collections.abc import Iterator
from functools import cache

from stochdice_cli.model.catalogue import MODELS
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes
from stochdice_cli.reading.layers import Layer, file_layer
from stochdice_cli.scenario.bundled import bundled, bundled_folder
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import DEFAULT_MODEL, Scenario
from stochdice_cli.scenario.section import Conflict


def relabelled(scenario: Scenario, written: Layer) -> Iterator[Conflict]:
    """`written` has the keys of the scenario and of its calibration."""
    keys = "parameters.first_year", "parameters.dollar_year"
    if all(_is_bundled(written[key]) for key in keys):
        return
    name = _calibration_name(scenario)
    given = scenario.parameters
    usual = usual_parameters(scenario)
    if given.initial_capital != usual.initial_capital:
        if not any(map(_is_bundled, _parameters_in(written).values())):
            yield from _copied_calibration(scenario)
        return
    if given.dollar_year != usual.dollar_year:
        yield Conflict(
            ("parameters.dollar_year",),
            f"it converts nothing, so results in the {usual.dollar_year} dollars of {name} would be labelled "
            f"{given.dollar_year}. Remove it and use --dollars {given.dollar_year}, or give initial_capital and the "
            "other sums of money in those dollars.",
        )
    if given.first_year != usual.first_year:
        yield Conflict(
            ("parameters.first_year",),
            f"it only renames the periods, so the economy of {usual.first_year} in {name} would pass for that of "
            f"{given.first_year}. Give initial_capital and the other initial values for that year too, or choose "
            "another calibration.",
        )


def _is_bundled(entry: Entry) -> bool:
    return entry.place.folder == bundled_folder("configs")


def _parameters_in(layer: Layer) -> Layer:
    return {key: entry for key, entry in layer.items() if key.startswith("parameters.")}


def _copied_calibration(scenario: Scenario) -> Iterator[Conflict]:
    """Finds the output of `dice show` with another name in its line `calibration`. Its parameters override that."""
    if scenario.calibration not in bundled("configs"):
        return
    for other in sorted(MODELS.keys() & bundled("configs").keys() - {scenario.calibration}):
        if _start_of(scenario.parameters) == _start_of(_calibration_parameters(other)):
            yield Conflict(
                ("calibration",),
                f"{scenario.calibration} has no effect, since the scenario gives the parameters of {other}. Delete "
                "those that the calibration should set.",
            )


def _start_of(parameters: Parameters) -> tuple[float, ...]:
    return parameters.first_year, parameters.initial_capital, parameters.initial_productivity


def _calibration_name(scenario: Scenario) -> str:
    return scenario.calibration if scenario.calibration in bundled("configs") else scenario.model


def usual_parameters(scenario: Scenario) -> Parameters:
    """Gives the parameters of the bundled calibration that a scenario builds on, or its own if there is none."""
    name = _calibration_name(scenario)
    return _calibration_parameters(name) if name in bundled("configs") else scenario.parameters


@cache
def _calibration_parameters(name: str) -> Parameters:
    layer = file_layer(bundled("configs")[name], "calibration", Mistakes())
    values = {key.removeprefix("parameters."): entry.plain() for key, entry in _parameters_in(layer).items()}
    return MODELS[layer["model"].value if "model" in layer else DEFAULT_MODEL].model_validate(values)
