"""The sections `custom` and `truth`: a scenario's own equations, and the world in which it is simulated."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

from stochdice_cli.scenario.formulas import MAX_LENGTH, parse
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import Flag, Kind, Named, NumberOrPath, Share, Span, Text, YearPath
from stochdice_cli.scenario.words import did_you_mean, normal_key, quoted

ANY_LEVEL = Share(-1e12, 1e12)
MOST = {"parameters": 200, "states": 12, "controls": 6, "noise": 6, "events": 6, "equations": 100}
RATES = "hazard", "recovery"  # an event's formulas
GIVEN_CONTROL = "policy.controls."  # before a custom control's name, the key that gives it
CONTROL = "control."  # before the same, its name among the controls
_USUAL_RULES = {"policy.mitigation": "mitigation", "policy.carbon_price": "mitigation", "policy.savings": "savings"}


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


class Event(NamedTuple):
    hazard: str = ""  # only the truth may leave it out
    recovery: str = ""
    repeats: bool | None = None
    description: str = ""


def rate_name(event: str, rate: str) -> str:
    """Gives the name of an event's formula among the equations. It has a point, so no formula can read it."""
    return f"{event}.{rate}"


def ruled_control(key: str) -> str:
    """Names the control that a rule under this key would set. It is empty for a key that takes no rule."""
    if key.startswith(GIVEN_CONTROL):
        return CONTROL + key.removeprefix(GIVEN_CONTROL)
    return _USUAL_RULES.get(key, "")


def formula_key(name: str) -> str:
    """Gives a formula's key in the scenario, from its name among the equations. A rule's name is its key."""
    if ruled_control(name):
        return name
    return f"custom.events.{name}" if "." in name else f"custom.equations.{name}"


@dataclass(frozen=True)
class Described(Kind):
    """A value alone, or in a mapping with more about it."""

    record: Any
    first: Kind
    needs_first: bool = True

    @property
    def allowed(self) -> str:
        return f"{self.first.allowed}; or a mapping of {', '.join(self.record._fields)}"

    def convert(self, value: Any) -> Any:
        main = (fields := self.record._fields)[0]
        given = dict(value) if isinstance(value, dict) else {main: value}
        if main == "bounds" and given.keys() >= {"low", "high"}:
            given[main] = [given.pop("low"), given.pop("high")]
        if unknown := [key for key in given if key not in fields]:
            is_cut = any(str(part).count("(") > str(part).count(")") for part in given.values())
            hint = (
                " Inside {...}, put a formula with a comma in quotes." if is_cut else did_you_mean(unknown[0], fields)
            )
            raise self.refuse(f"{quoted(unknown[0])} is an unknown key.{hint}")
        if given.get(main) is None and self.needs_first:
            raise self.refuse(f"needs `{main}`.")
        read = {}
        for key in (key for key in fields if given.get(key) is not None):
            try:
                read[key] = self.part(key).read(given[key])
            except ValueError as error:
                raise ValueError(f"{key}: {error}" if isinstance(value, dict) else error) from None
        return self.record(**read)

    def part(self, key: str) -> Kind:
        return self.first if key == self.record._fields[0] else _PARTS[key]

    def dump(self, value: Any) -> Any:
        defaults, main = self.record._field_defaults, value._fields[0]
        given = {key: self.part(key).dump(part) for key, part in value._asdict().items() if part != defaults.get(key)}
        return given[main] if given.keys() == {main} else given

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [self.first.json_schema(), {"type": "object"}]}


class Formula(Kind):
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


class _Name(Kind):
    allowed = "a name"

    def convert(self, value: Any) -> str:
        return normal_key(value or "")

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string"}


_PARTS = {"unit": Text(40), "description": Text(200), "variance": _Name(), "truth": _Name()}
_PARTS |= {"recovery": Formula(), "repeats": Flag()}
_PARAMETERS, _EQUATIONS = Named(NumberOrPath(ANY_LEVEL)), Named(Formula())
Events = tuple[tuple[str, Event], ...]
CustomParameters = tuple[tuple[str, float | YearPath], ...]
Equations = tuple[tuple[str, str], ...]


class Custom(Section):
    """The scenario's own parameters, states, controls, noises, events and formulas."""

    at_risk: ClassVar[bool] = True
    in_truth: ClassVar[bool] = False

    parameters: Annotated[CustomParameters, _PARAMETERS] = about("Numbers, tables by year, or files", default=())
    states: Annotated[tuple[tuple[str, CustomState], ...], Named(Described(CustomState, ANY_LEVEL))] = about(
        "Each with its first value. Each needs a formula next_NAME", default=()
    )
    controls: Annotated[tuple[tuple[str, CustomControl], ...], Named(Described(CustomControl, Span(ANY_LEVEL)))] = (
        about("Each with its bounds", default=())
    )
    noise: Annotated[tuple[str, ...], _Names()] = about("Standard normal draws, for the next states", default=())
    events: Annotated[Events, Named(Described(Event, Formula()))] = about(
        "Each is off or on, and has a yearly hazard", default=()
    )
    equations: Annotated[Equations, _EQUATIONS] = about("Formulas, which add or replace a quantity", default=())

    def __bool__(self) -> bool:
        return any(value for _, value in self)

    @property
    def formulas(self) -> Equations:
        """The equations, and the events' rates."""
        rates = ((rate_name(name, rate), getattr(event, rate)) for name, event in self.events for rate in RATES)
        return *self.equations, *((name, formula) for name, formula in rates if formula)

    def without_risk(self) -> "Custom":
        return (
            (_RiskFreeTrueCustom if self.in_truth else _RiskFreeCustom).model_construct(**dict(self)) if self else self
        )

    def changed(
        self, parameters: CustomParameters, equations: Equations = (), events: Events = (), *, in_truth: bool = False
    ) -> "Custom":
        if not (parameters or in_truth):
            return self
        rates = {name: {rate: getattr(one, rate) for rate in RATES if getattr(one, rate)} for name, one in events}
        fields: dict[str, Any] = dict(self) | {
            "parameters": tuple(dict(self.parameters + parameters).items()),
            "equations": tuple(dict(self.equations + equations).items()),
            "events": tuple((name, event._replace(**rates.get(name, {}))) for name, event in self.events),
        }
        return (_TrueCustom if in_truth else type(self)).model_construct(**fields)


class _RiskFreeCustom(Custom):
    """A custom model without risk: its noises stay at zero, its events stay off, and its climate never tips."""

    at_risk = False


class _TrueCustom(Custom):
    in_truth = True


class _RiskFreeTrueCustom(_RiskFreeCustom, _TrueCustom):
    at_risk, in_truth = False, True


class Changes(NamedTuple):
    parameters: CustomParameters = ()
    equations: Equations = ()
    events: Events = ()


CHANGES = {"parameters": _PARAMETERS, "equations": _EQUATIONS, "events": Named(Described(Event, Formula(), False))}


class _ChangesKind(Kind):
    allowed = "`parameters`, `equations` and `events`, as in `custom`"

    def convert(self, value: Any) -> Changes:
        return Changes(**{key: kind.read(value.get(key)) for key, kind in CHANGES.items()})

    def dump(self, value: Any) -> Any:
        return {key: CHANGES[key].dump(part) for key, part in value._asdict().items() if part}

    def json_schema(self) -> dict[str, Any]:
        parts = {key: kind.json_schema() for key, kind in CHANGES.items()}
        return {"type": "object", "additionalProperties": False, "properties": parts}


class _Checked(Kind):
    """A value that the reader has already checked against the model's own parameter of that name."""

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
