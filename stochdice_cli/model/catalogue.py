"""The models that a calibration can name. Each has a bundled calibration of the same name."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any, cast

from stochdice_cli.model import economies
from stochdice_cli.model.definition import Climate, Model
from stochdice_cli.model.regimes import discrete_variables
from stochdice_cli.model.variables import DERIVED, NEXT, VARIABLES, Variable, custom_variable
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import DEFAULT_MODEL, Scenario


def _declared_models() -> dict[str, type[Parameters]]:
    """Gathers the `MODELS` of every file in `economies`. The default comes first, and describes shared parameters."""
    files = (import_module(one.name) for one in iter_modules(economies.__path__, f"{economies.__name__}."))
    found = {name: model for file in files for name, model in getattr(file, "MODELS", {}).items()}
    return {DEFAULT_MODEL: found[DEFAULT_MODEL]} | found


MODELS = _declared_models()


def validated(settings: dict[str, Any]) -> Scenario:
    """A scenario from a complete tree of its keys. Raises pydantic's ValidationError."""
    return Scenario.model_validate(settings, context=MODELS[settings.get("model", DEFAULT_MODEL)])


def model_of(scenario: Scenario) -> Model:
    return cast(Model, scenario.parameters)


def variables_of(scenario: Scenario) -> dict[str, Variable]:
    """Everything that a simulation of this scenario reports."""
    own = VARIABLES | model_of(scenario).variables | custom_variables(scenario) | event_variables(scenario)
    return own | DERIVED | own


def event_variables(scenario: Scenario) -> dict[str, Variable]:
    """Gives the variables that report a scenario's own events."""
    return {name: variable for one in discrete_variables(scenario) for name, variable in one.reported().items()}


def custom_variables(scenario: Scenario) -> dict[str, Variable]:
    """Gives a scenario's own states and controls, and the formulas that do not stand for a usual variable."""
    custom, found = scenario.custom, {}
    described = [(name, state.description, state.unit) for name, state in custom.states]
    described += [(name, control.description, control.unit) for name, control in custom.controls]
    for name, label, unit in (*described, *((name, "", "") for name, _ in custom.equations)):
        if name not in VARIABLES and not name.startswith(NEXT):
            found[name] = custom_variable(name, label or name.replace("_", " ").capitalize(), unit or "1")
    return found


def known_variables() -> dict[str, Variable]:
    """Gives the variables of every model together."""
    climates = (model for model in MODELS.values() if issubclass(model, Climate))
    own = {name: variable for climate in climates for name, variable in climate.variables.items()}
    return VARIABLES | own | DERIVED
