"""The sections `custom` and `truth`: a scenario's own equations, and the world in which it is simulated."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

from stochdice_cli.scenario.formulas import MAX_LENGTH, parse
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import Kind, Named, NumberOrPath, Share, Span, Text, YearPath
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted

ANY_LEVEL = Share(-1e12, 1e12)
MOST = {"parameters": 200, "states": 12, "controls": 6, "noise": 6, "equations": 100}
_WORDS = {"unit": Text(40), "description": Text(200)}


class CustomState(NamedTuple):
    initial: float
    unit: str = ""
    description: str = ""
    variance: str = ""  # if it is the mean of a belief: the state that holds that belief's variance
    truth: str = ""  # and the formula whose value it is to learn


class CustomControl(NamedTuple):
    bounds: tuple[float, float]
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class _Described(Kind):
    """A value alone, or in a mapping with words about it."""

    record: Any
    first: Kind

    @property
    def allowed(self) -> str:
        return f"{self.first.allowed}; or a mapping of {', '.join(self.record._fields)}"

    def convert(self, value: Any) -> Any:
        main, *others = fields = self.record._fields
        given = dict(value) if isinstance(value, dict) else {main: value}
        if main == "bounds" and given.keys() >= {"low", "high"}:
            given[main] = [given.pop("low"), given.pop("high")]
        if unknown := [key for key in given if key not in fields]:
            raise self.refuse(f"{quoted(unknown[0])} is an unknown key.{did_you_mean(unknown[0], fields)}")
        if main not in given:
            raise self.refuse(f"needs `{main}`.")
        words = (
            _WORDS[key].read(given.get(key)) if key in _WORDS else normal_key(given.get(key) or "") for key in others
        )
        return self.record(self.first.read(given[main]), *words)

    def dump(self, value: Any) -> Any:
        main, words = self.first.dump(value[0]), {key: text for key, text in [*value._asdict().items()][1:] if text}
        return {value._fields[0]: main} | words if words else main

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [self.first.json_schema(), {"type": "object"}]}


class _Formula(Kind):
    allowed = f"a formula of up to {MAX_LENGTH:,} characters"

    def convert(self, value: Any) -> str:
        if isinstance(value, dict | list):
            raise self.refuse(f"reads as {quoted(value)}. Put the formula in quotes.")
        parse(formula := " ".join(str(value).split()))
        return formula

    def json_schema(self) -> dict[str, Any]:
        return {"type": ["string", "number"]}


class _Names(Kind):
    allowed = f"a list of up to {MOST['noise']} names"

    def read(self, value: Any) -> tuple[str, ...]:
        return self.convert([] if value is None else value)

    def convert(self, value: Any) -> tuple[str, ...]:
        if isinstance(value, dict):
            raise self.refuse("takes only names. Each noise is standard normal: scale it in the formula.")
        names = tuple(map(normal_key, value if isinstance(value, list | tuple) else str(value).split(",")))
        if len(names) > MOST["noise"] or len(set(names)) < len(names):
            raise self.refuse("has a name twice, or more names than the limit.")
        return names

    def dump(self, value: Any) -> Any:
        return list(value)

    def json_schema(self) -> dict[str, Any]:
        return {"type": ["array", "string"], "items": {"type": "string"}}


_PARAMETERS, _EQUATIONS = Named(NumberOrPath(ANY_LEVEL)), Named(_Formula())
CustomParameters = tuple[tuple[str, float | YearPath], ...]
Equations = tuple[tuple[str, str], ...]


class Custom(Section):
    """The scenario's own parameters, states, controls, noises and formulas."""

    at_risk: ClassVar[bool] = True
    in_truth: ClassVar[bool] = False

    parameters: Annotated[CustomParameters, _PARAMETERS] = about("Numbers, tables by year, or files", default=())
    states: Annotated[tuple[tuple[str, CustomState], ...], Named(_Described(CustomState, ANY_LEVEL))] = about(
        "Each with its first value. Each needs a formula next_NAME", default=()
    )
    controls: Annotated[tuple[tuple[str, CustomControl], ...], Named(_Described(CustomControl, Span(ANY_LEVEL)))] = (
        about("Each with its bounds", default=())
    )
    noise: Annotated[tuple[str, ...], _Names()] = about("Standard normal draws, for the next states", default=())
    equations: Annotated[Equations, _EQUATIONS] = about("Formulas, which add or replace a quantity", default=())

    def __bool__(self) -> bool:
        return any(value for _, value in self)

    def without_risk(self) -> "Custom":
        return (
            (_RiskFreeTrueCustom if self.in_truth else _RiskFreeCustom).model_construct(**dict(self)) if self else self
        )

    def changed(self, parameters: CustomParameters, equations: Equations = (), *, in_truth: bool = False) -> "Custom":
        if not (parameters or in_truth):
            return self
        fields: dict[str, Any] = dict(self) | {
            "parameters": tuple(dict(self.parameters + parameters).items()),
            "equations": tuple(dict(self.equations + equations).items()),
        }
        return (_TrueCustom if in_truth else type(self)).model_construct(**fields)


class _RiskFreeCustom(Custom):
    """Its noises stay at zero, and its climate never tips."""

    at_risk = False


class _TrueCustom(Custom):
    in_truth = True


class _RiskFreeTrueCustom(_RiskFreeCustom, _TrueCustom):
    at_risk, in_truth = False, True


class Changes(NamedTuple):
    parameters: CustomParameters = ()
    equations: Equations = ()


class _ChangesKind(Kind):
    allowed = "`parameters` and `equations`, as in `custom`"

    def convert(self, value: Any) -> Changes:
        return Changes(_PARAMETERS.read(value.get("parameters")), _EQUATIONS.read(value.get("equations")))

    def dump(self, value: Any) -> Any:
        parts = {"parameters": _PARAMETERS.dump(value.parameters), "equations": _EQUATIONS.dump(value.equations)}
        return {key: part for key, part in parts.items() if part}

    def json_schema(self) -> dict[str, Any]:
        parts = {"parameters": _PARAMETERS.json_schema(), "equations": _EQUATIONS.json_schema()}
        return {"type": "object", "additionalProperties": False, "properties": parts}


class _Checked(Kind):
    """The reader checks it against the model's own parameter of that name."""

    allowed = "a value of that parameter"

    def convert(self, value: Any) -> Any:
        return value

    def json_schema(self) -> dict[str, Any]:
        return {}


class Truth(Section):
    """The world in which the planner is simulated, where that differs from its own model."""

    parameters: Annotated[tuple[tuple[str, Any], ...], Named(_Checked())] = about("The true parameters", default=())
    custom: Annotated[Changes, _ChangesKind()] = about("The true custom parameters and formulas", default=Changes())

    def __bool__(self) -> bool:
        return bool(self.parameters or any(self.custom))
