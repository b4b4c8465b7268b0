"""The models that a calibration can name. Each has a bundled calibration of the same name."""

from typing import Any, ClassVar, cast

from stochdice_cli.model.climates.fair import Fair
from stochdice_cli.model.climates.reservoirs import Reservoirs
from stochdice_cli.model.definition import Climate, Model
from stochdice_cli.model.economies.annual import AnnualEconomy
from stochdice_cli.model.economies.dice2016r import Dice2016Economy
from stochdice_cli.model.economies.dice2023 import Dice2023Economy
from stochdice_cli.model.regimes import discrete_variables
from stochdice_cli.model.variables import DISCOUNT_FACTOR, NEXT, VARIABLES, Variable, custom_variable
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import DEFAULT_MODEL, Scenario


class Dice2016(Reservoirs, Dice2016Economy):
    pass


class Dice2023(Fair, Dice2023Economy):
    pass


class Annual(AnnualEconomy, Reservoirs):
    forcing_lags = True
    gams_names: ClassVar = dict.fromkeys(
        [*Reservoirs.model_fields, *AnnualEconomy.model_fields], ""
    )  # it has no GAMS code


MODELS: dict[str, type[Parameters]] = {"dice2016r": Dice2016, "dice2023": Dice2023, "cdice": Annual, "dsice": Annual}


def validated(settings: dict[str, Any]) -> Scenario:
    """A scenario from a complete tree of its keys. Raises pydantic's ValidationError."""
    return Scenario.model_validate(settings, context=MODELS[settings.get("model", DEFAULT_MODEL)])


def model_of(scenario: Scenario) -> Model:
    return cast(Model, scenario.parameters)


def variables_of(scenario: Scenario) -> dict[str, Variable]:
    """Everything that a simulation of this scenario reports."""
    own = VARIABLES | model_of(scenario).variables | custom_variables(scenario) | event_variables(scenario)
    return own | DISCOUNT_FACTOR | own


def event_variables(scenario: Scenario) -> dict[str, Variable]:
    """Those of its discrete variables that not every scenario has."""
    return {name: variable for one in discrete_variables(scenario) for name, variable in one.reported().items()}


def custom_variables(scenario: Scenario) -> dict[str, Variable]:
    """Its own states and controls, and the formulas that do not stand for a usual variable."""
    custom, found = scenario.custom, {}
    described = [(name, state.description, state.unit) for name, state in custom.states]
    described += [(name, control.description, control.unit) for name, control in custom.controls]
    for name, label, unit in (*described, *((name, "", "") for name, _ in custom.equations)):
        if name not in VARIABLES and not name.startswith(NEXT):
            found[name] = custom_variable(name, label or name.replace("_", " ").capitalize(), unit or "1")
    return found


def known_variables() -> dict[str, Variable]:
    """Those of every model."""
    climates = (model for model in MODELS.values() if issubclass(model, Climate))
    own = {name: variable for climate in climates for name, variable in climate.variables.items()}
    return VARIABLES | own | DISCOUNT_FACTOR
