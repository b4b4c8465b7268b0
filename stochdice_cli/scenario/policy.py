"""The section `policy`: controls that are given, as a number, a path or a rule."""

import re
from typing import Annotated, Any

from stochdice_cli.scenario.custom import ANY_LEVEL, GIVEN_CONTROL, Formula
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import YEAR, Named, Number, NumberOrPath, Share, Whole, YearPath
from stochdice_cli.scenario.words import normal_key

MAX_SAVINGS = 0.99
WORDS = "optimal", "deterministic"
_NAME = re.compile(r"(?i)(?<![\w.])[a-z]")
_NO_NAMES = "nan", "inf", "infinity", "yes", "no", "y", "n", "true", "false", "on", "off"


class Rule(str):
    """A formula that gives a control from the period's state."""


def _is_formula(text: str) -> bool:
    """Says whether a text names anything. Other text is read as a number, so `10-20` is refused, not subtracted."""
    return bool(_NAME.search(text)) and normal_key(text).strip("._+") not in _NO_NAMES


class _PathOrRule(NumberOrPath):
    @property
    def allowed(self) -> str:
        return super().allowed.replace(", or a file", ", a file, or a formula")

    def convert(self, value: Any) -> Any:
        if not isinstance(value, str) or normal_key(value) in self.words or not _is_formula(value):
            return super().convert(value)
        try:
            return Rule(Formula().convert(value))
        except ValueError as error:
            raise self.refuse(str(error)) from None

    def dump(self, value: Any) -> Any:
        return str(value) if isinstance(value, Rule) else super().dump(value)

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [*super().json_schema()["anyOf"], {"type": "string", "pattern": "[A-Za-z]"}]}


class Policy(Section):
    """Controls that are given; the rest is optimised. `deterministic` follows the risk-free optimum."""

    mitigation: Annotated[str | float | YearPath, _PathOrRule(Share(0, 2), WORDS)] = about(
        "Mitigation rate", "", "μ", "MIU", default="optimal"
    )
    carbon_price: Annotated[str | float | YearPath | None, _PathOrRule(Number(0, 1e6), optional=True)] = about(
        "Carbon price, in place of mitigation", "USD per tCO2", "P", "CPRICE", default=None
    )
    savings: Annotated[str | float | YearPath, _PathOrRule(Share(0, MAX_SAVINGS), WORDS)] = about(
        "Savings rate", "", "s", "S", default="optimal"
    )
    controls: Annotated[tuple[tuple[str, str | float | YearPath], ...], Named(_PathOrRule(ANY_LEVEL, WORDS))] = about(
        "Custom controls. Beside a carbon price, each must be named", default=()
    )
    until: Annotated[int | None, Whole(YEAR.low, YEAR.high, optional=True)] = about(
        "Last year of the given controls, after which they are optimised; unset, they never end", "year", default=None
    )

    @property
    def gives_mitigation(self) -> bool:
        return self.mitigation != "optimal" or self.carbon_price is not None

    @property
    def optimal(self) -> bool:
        settings = self.savings, *dict(self.controls).values()
        return all(setting == "optimal" for setting in settings) and not self.gives_mitigation

    @property
    def rules(self) -> dict[str, str]:
        """The formulas, by their keys."""
        settings = {f"policy.{name}": setting for name, setting in self}
        settings |= {GIVEN_CONTROL + name: setting for name, setting in self.controls}
        return {key: str(setting) for key, setting in settings.items() if isinstance(setting, Rule)}

    @property
    def price_path(self) -> float | YearPath | None:
        """The carbon price, if it is known in advance."""
        return None if isinstance(self.carbon_price, str) else self.carbon_price
