"""Files keep the names that their format was released with, so that earlier versions and users' programs read them."""

from typing import Any

from stochdice_cli.scenario.numerics import RENAMED_KEYS, RENAMED_METHODS

_STORED_KEYS, _STORED_METHODS = ({new: old for old, new in names.items()} for names in (RENAMED_KEYS, RENAMED_METHODS))


def stored_method(method: str) -> str:
    return _STORED_METHODS.get(method, method)


def with_stored_keys(values: dict[str, Any]) -> dict[str, Any]:
    return {_STORED_KEYS.get(key, key): value for key, value in values.items()}


def with_todays_keys(values: dict[str, Any]) -> dict[str, Any]:
    return {RENAMED_KEYS.get(key, key): value for key, value in values.items()}
