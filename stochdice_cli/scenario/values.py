"""The kinds of value that keys take. Each reads generous input, says what it allows, and knows its JSON Schema."""

import math
import re
from abc import ABC, abstractmethod
from array import array
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pydantic_core import CoreSchema, core_schema

from stochdice_cli.errors import InputError
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted

YearPath = tuple[tuple[int, float], ...]
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?"
_YES, _NO = ("yes", "true", "on", "y"), ("no", "false", "off", "n")


@dataclass(frozen=True, slots=True)
class PackedPath:
    """A path by year in a tenth of the memory, for thousands of worlds. Both parts are the bytes of floats."""

    years: bytes
    levels: bytes

    @classmethod
    def of(cls, path: YearPath) -> "PackedPath":
        years, levels = zip(*path, strict=True)
        return cls(array("d", years).tobytes(), array("d", levels).tobytes())

    def unpacked(self) -> YearPath:
        return tuple(zip(map(int, array("d", self.years)), array("d", self.levels), strict=True))


@dataclass(frozen=True)
class Kind(ABC):
    """Annotates a pydantic field. `read` raises ValueError with the cause and the fix."""

    optional: bool = field(default=False, kw_only=True)

    @property
    @abstractmethod
    def allowed(self) -> str: ...

    @abstractmethod
    def convert(self, value: Any) -> Any: ...

    @abstractmethod
    def json_schema(self) -> dict[str, Any]: ...

    def read(self, value: Any) -> Any:
        if value is None and not self.optional:
            raise self.refuse("has no value.")
        return None if value is None else self.convert(value)

    def dump(self, value: Any) -> Any:
        return value

    def refuse(self, cause: str) -> ValueError:
        return ValueError(f"{cause} Allowed: {self.allowed}.")

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(self.dump)
        return core_schema.no_info_plain_validator_function(self.read, serialization=dump)


def argument(name: str, kind: Kind, value: Any) -> Any:
    """A flag's or a function's argument, read as a key's value is."""
    try:
        return kind.read(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


@dataclass(frozen=True)
class Number(Kind):
    low: float
    high: float

    @property
    def allowed(self) -> str:
        return f"{self.low:.12g} to {self.high:.12g}"

    def convert(self, value: Any) -> float:
        number = self.parse(value)
        if not self.low <= number <= self.high:
            raise self.refuse(f"{str(value).removesuffix('.0')} is out of range.{self.hint(number)}")
        return number + 0.0  # no negative zero

    def hint(self, number: float) -> str:
        for factor in (1e3, 1e6, 1e9):
            if number > 10 * self.high > 0 and self.low <= number / factor <= self.high:
                return f" Check its unit: a figure in smaller units may need dividing by {factor:,.0f}."
        return ""

    def parse(self, value: Any) -> float:
        text = re.sub(r"(?<=\d)_(?=\d)", "", str(value).strip().replace("−", "-"))
        if re.fullmatch(_NUMBER, text[:400]) and len(text) <= 400 and math.isfinite(float(text)):
            return float(text)
        cause = "is not a number."
        if text.lower() in _YES + _NO:
            cause = "is a yes or no, but a number is needed."
        elif re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", text.lower()):
            cause = "is not a finite number."
        elif re.fullmatch(r"[-+]?[\d.]*,[\d.,]+([eE][-+]?\d+)? ?%?", text[:400]):
            cause = "has a comma. Write a decimal point, as in 0.05, and no thousands separator."
        elif text.endswith("%"):
            cause = "is a percentage, but this key takes a plain number."
        raise self.refuse(f"{quoted(value)} {cause}")

    def json_schema(self) -> dict[str, Any]:
        return {"type": "number", "minimum": self.low, "maximum": self.high}


class Share(Number):
    """A fraction or a rate, which may be written as a percentage."""

    def parse(self, value: Any) -> float:
        if isinstance(value, str) and value.rstrip().endswith("%"):
            # Through Decimal, so that 1.1% is exactly 0.011.
            return float(Decimal(repr(super().parse(value.rstrip()[:-1]))) / 100)
        return super().parse(value)

    def hint(self, number: float) -> str:
        percent = self.low <= number / 100 <= self.high
        return f" If you mean percent, write {number:g}% or {number / 100:g}." if percent else super().hint(number)

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [super().json_schema(), {"type": "string", "pattern": f"^{_NUMBER} ?%$"}]}


class Whole(Number):
    @property
    def allowed(self) -> str:
        return f"{super().allowed}, a whole number"

    def convert(self, value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.000", value.strip()):
            raise self.refuse(f"{value} could be a decimal or thousands. Write it without the point.")
        number = super().convert(value)
        if number % 1:
            raise self.refuse(f"{value} is not a whole number.")
        return int(number)

    def json_schema(self) -> dict[str, Any]:
        return super().json_schema() | {"type": "integer"}


YEAR = Whole(1800, 4000)


@dataclass(frozen=True)
class Choice(Kind):
    words: tuple[str, ...]
    renamed: tuple[tuple[str, str], ...] = ()  # words that are refused with today's name for them

    @property
    def allowed(self) -> str:
        return ", ".join(self.words)

    def convert(self, value: Any) -> str:
        word = normal_key(value)
        if word in dict(self.renamed):
            raise self.refuse(f"{word} is now called {dict(self.renamed)[word]}. Write that.")
        if word not in self.words:
            raise self.refuse(f"{quoted(value)} is not a choice.{did_you_mean(word, self.words)}")
        return word

    def json_schema(self) -> dict[str, Any]:
        return {"enum": list(self.words)}


class Flag(Kind):
    allowed = "yes or no"

    def convert(self, value: Any) -> bool:
        if (word := normal_key(value)) not in _YES + _NO:
            raise self.refuse(f"{quoted(value)} is not a choice.")
        return word in _YES

    def json_schema(self) -> dict[str, Any]:
        return {"type": "boolean"}


@dataclass(frozen=True)
class Text(Kind):
    longest: int
    one_line: bool = True

    @property
    def allowed(self) -> str:
        return f"{'one line of ' if self.one_line else ''}text, up to {self.longest} characters"

    def read(self, value: Any) -> str:
        return self.convert("" if value is None else value)

    def convert(self, value: Any) -> str:
        if isinstance(value, dict | list):
            raise self.refuse(f"reads as {quoted(value)}. Put the text in quotes.")
        text = str(value).strip()
        if len(text) > self.longest:
            raise self.refuse("is too long.")
        if re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text if self.one_line else re.sub("[\n\t]", "", text)):
            raise self.refuse("holds a line break or a control character.")
        return text

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": self.longest}


class Years(Kind):
    allowed = "a year or a list of years"

    def read(self, value: Any) -> tuple[int, ...]:
        return self.convert([] if value is None else value)

    def convert(self, value: Any) -> tuple[int, ...]:
        years = value if isinstance(value, list | tuple) else str(value).split(",")
        return tuple(sorted({YEAR.read(year) for year in years}))

    def dump(self, value: tuple[int, ...]) -> list[int]:
        return list(value)

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [YEAR.json_schema(), {"type": "array", "items": YEAR.json_schema()}]}


@dataclass(frozen=True)
class Span(Kind):
    end: Number

    @property
    def allowed(self) -> str:
        return f"[low, high], each {self.end.allowed}"

    def convert(self, value: Any) -> tuple[float, float]:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise self.refuse("needs two numbers.")
        low, high = (self.end.read(number) for number in value)
        if low >= high:
            raise self.refuse("needs the lower number first.")
        return low, high

    def dump(self, value: tuple[float, float]) -> list[float]:
        return list(value)

    def json_schema(self) -> dict[str, Any]:
        return {"type": "array", "items": self.end.json_schema(), "minItems": 2, "maxItems": 2}


@dataclass(frozen=True)
class Either(Kind):
    """A number, or one of some words."""

    level: Number
    words: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        return ", ".join([*self.words, f"a number from {self.level.allowed}"])

    def convert(self, value: Any) -> Any:
        word = normal_key(value)
        if word in self.words:
            return word
        if isinstance(value, list) or (word.isalpha() and word not in (*_YES, *_NO, "nan", "inf")):
            raise self.refuse(f"{quoted(value)} is not a choice.{did_you_mean(word, self.words)}")
        return self.level.convert(value)

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [*([{"enum": list(self.words)}] if self.words else []), self.level.json_schema()]}


class NumberOrPath(Either):
    """A number, one of some words, or a path by year. The reader turns a CSV file into such a path."""

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, {{year: number}}, or a file"

    def convert(self, value: Any) -> Any:
        return self.path(value) if isinstance(value, dict) else super().convert(value)

    def path(self, levels: dict[Any, Any]) -> YearPath:
        path: dict[int, float] = {}
        problems = [] if levels else ["The path needs at least one year."]
        for year, level in levels.items():
            try:
                if YEAR.read(year) in path:
                    raise ValueError("the year is repeated. Keep one of the two.")
                path[YEAR.read(year)] = self.level.read(level)
            except ValueError as error:
                problems.append(f"At {year}: {error}")
        if problems:
            raise ValueError(" ".join(problems[:10]))
        return tuple(sorted(path.items()))

    def dump(self, value: Any) -> Any:
        return dict(value) if isinstance(value, tuple) else value

    def json_schema(self) -> dict[str, Any]:
        level = self.level.json_schema()
        path = {"type": "object", "propertyNames": {"pattern": r"^\d{4}$"}, "additionalProperties": level}
        named = {"type": "string", "pattern": r"\.([cC][sS][vV]|tsv|txt|xls[xmb]?|ods)$"}
        in_file = named, {"type": "object", "required": ["file"], "properties": {"file": named}}
        return {"anyOf": [*super().json_schema()["anyOf"], path, *in_file]}


@dataclass(frozen=True)
class Named(Kind):
    """Values of one kind under names of the user's own. They are kept as pairs, which can be hashed."""

    each: Kind

    @property
    def allowed(self) -> str:
        return f"by name: {self.each.allowed}"

    def read(self, value: Any) -> Any:
        return self.convert(value or {})

    def convert(self, value: Any) -> Any:
        return tuple((name, self.each.read(item)) for name, item in value.items())

    def dump(self, value: Any) -> Any:
        return {name: self.each.dump(item) for name, item in value}

    def json_schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": {"anyOf": [self.each.json_schema(), {"type": "null"}]}}
