"""What a table needs to know of a key: the range of its numbers, and their unit."""

from functools import cache
from typing import NamedTuple

from pydantic.fields import FieldInfo

from stochdice_cli.reading.keys import field_for, parts_of
from stochdice_cli.reading.tables.units import Unit, unit_in
from stochdice_cli.scenario.custom import ANY_LEVEL, RATES, Described, Formula
from stochdice_cli.scenario.section import kind_of, note
from stochdice_cli.scenario.values import Either, Number, Share

INDICES = "trends.gross_output", "trends.productivity"  # their money is of no account


class NumberKey(NamedTuple):
    """A key that takes numbers."""

    name: str
    level: Number
    unit_name: str | None  # None for the user's own quantities, whose numbers stand as they are

    @classmethod
    def of(cls, key: str, field: FieldInfo | None = None) -> "NumberKey | None":
        whole, _, part = key.rpartition(".")
        field = field or field_for(key) or field_for(whole)
        kind = kind_of(field) if field else None
        if isinstance(kind, Described):
            part = part if part in parts_of(whole) else parts_of(key)[0]
            kind = kind.part(part)
        if isinstance(kind, Formula):
            return cls(key, ANY_LEVEL, "per year" if part in RATES else None)
        level = kind.level if isinstance(kind, Either) else kind
        if not (field and isinstance(level, Number)):
            return None
        return cls(key, level, None if level is ANY_LEVEL or key.startswith(INDICES) else note(field, "unit"))

    @property
    def unit(self) -> Unit | None:
        return None if self.unit_name is None else _own_unit(self.unit_name, isinstance(self.level, Share))

    @property
    def counts_in(self) -> str:
        if self.unit_name is None:
            return "its own unit"
        return f"plain numbers {self.unit_name}".strip() if "ratio" in (self.unit or Unit()).aspects else self.unit_name


@cache
def _own_unit(name: str, is_share: bool) -> Unit:
    unit = unit_in(name.replace("billions", "billion people").replace("standard deviations", ""))
    is_ratio = is_share or all(power < 0 for power in unit.powers().values())
    return unit & unit_in("share") if is_ratio else unit
