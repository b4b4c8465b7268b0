"""What all sections of a scenario share: frozen pydantic models whose fields document themselves."""

from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from stochdice_cli.scenario.values import Kind, Number

_ANY_NUMBER = Number(-1e300, 1e300)  # for a parameter that is declared as a plain float


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A worker gets its scenario by pickle, and older pydantic would not build a deferred class for that.
        type(self).model_rebuild()
        super().__setstate__(state)


class Conflict(NamedTuple):
    """Keys whose values cannot hold together."""

    keys: tuple[str, ...]  # the message points at the first of these that the user wrote
    problem: str


def about(
    meaning: str, unit: str = "", symbol: str = "", gams: str = "", paper: str = "", *, default: Any = ...
) -> Any:
    """A field with its meaning, its unit, and its names: in our equations, in GAMS, and in the paper if it differs."""
    notes: dict[str, Any] = {"unit": unit, "symbol": symbol, "gams": gams, "paper": paper}
    return Field(default, description=meaning, json_schema_extra={key: note for key, note in notes.items() if note})


def note(field: FieldInfo, name: str) -> str:
    notes = field.json_schema_extra
    return str(notes.get(name, "")) if isinstance(notes, dict) else ""


def kind_of(field: FieldInfo) -> Kind:
    return next((item for item in field.metadata if isinstance(item, Kind)), _ANY_NUMBER)
