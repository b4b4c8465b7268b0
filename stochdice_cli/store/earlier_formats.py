"""What the files owe to earlier formats. `methods/earlier_formats` makes their solutions decide again.

Files keep the names that they were first released with, so that earlier versions and users' programs still read them.
"""

from collections.abc import Mapping
from typing import Any

from stochdice_cli.results import STATED_ERRORS
from stochdice_cli.scenario.numerics import RENAMED_KEYS, RENAMED_METHODS

# Formats 1 and 2 do not list what they store by period.
NAMES_BY_PERIOD = "value", "mitigation_rate", "savings_rate", "coefficients", "unconverged"
FIRST_INDICES = "shock_state", "tipping_stage"  # they stood at the top before there was the group `regimes`
_STORED_KEYS, _STORED_METHODS = ({new: old for old, new in names.items()} for names in (RENAMED_KEYS, RENAMED_METHODS))


def with_its_sampling(settings: dict[str, Any]) -> dict[str, Any]:
    """Before format 5 all draws were independent, and no key said so."""
    return settings | {"simulation": {"sampling": "independent"} | settings["simulation"]}


def with_its_controls(settings: dict[str, Any]) -> dict[str, Any]:
    """Before format 5 the planner chose all custom controls, also beside a given price, and no key said so."""
    policy = settings["policy"]
    if "carbon_price" not in policy:
        return settings
    chosen = dict.fromkeys(settings.get("custom", {}).get("controls", ()), "optimal")
    return settings | {"policy": {"controls": chosen} | policy}


def stated_errors_in(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Before format 5 the error of the means was that of the bands too."""
    errors = {name: float(attributes[name]) for name in STATED_ERRORS if name in attributes}
    if "estimated_error_of_means" in errors:
        errors.setdefault("estimated_error_of_bands", errors["estimated_error_of_means"])
    return errors


def stored_method(method: str) -> str:
    return _STORED_METHODS.get(method, method)


def with_stored_keys(values: dict[str, Any]) -> dict[str, Any]:
    return {_STORED_KEYS.get(key, key): value for key, value in values.items()}


def with_todays_keys(values: dict[str, Any]) -> dict[str, Any]:
    return {RENAMED_KEYS.get(key, key): value for key, value in values.items()}
