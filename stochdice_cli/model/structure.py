"""All that shapes a problem's equations. Problems of one structure differ only in numbers, and share their tapes."""

from functools import cache
from typing import Any, NamedTuple

from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.definition import Model
from stochdice_cli.model.discrete.variable import Chance
from stochdice_cli.model.periods import CUSTOM, LIMIT, Periods, control_names
from stochdice_cli.model.regimes import FIRST_FLAG, discrete_variables
from stochdice_cli.model.rounding import WIDTH
from stochdice_cli.model.state import stocks_of
from stochdice_cli.scenario.custom import Equations, ruled_control
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Section


class Structure(NamedTuple):
    model: type[Model]
    state: tuple[str, ...]
    in_logs: tuple[bool, ...]  # by state
    constants: tuple[str, ...]
    switches: tuple[tuple[str, bool], ...]  # the constants that equations may branch on
    trends: tuple[str, ...]
    controls: tuple[str, ...]
    noises: tuple[str, ...]
    custom_bounds: tuple[tuple[str, tuple[float, float]], ...]
    equations: Equations
    flags: tuple[str, ...]  # of the discrete variables
    chances: tuple[Chance, ...]  # one for each of those variables

    @property
    def conditions(self) -> int:
        """How many numbers a regime sets."""
        return FIRST_FLAG + len(self.flags)

    @property
    def rules(self) -> dict[str, str]:
        """By control, the key of the rule that sets it."""
        return {ruled_control(name): name for name, _ in self.equations if ruled_control(name)}

    @property
    def has_price_path(self) -> bool:
        return "given_price" in self.trends

    @property
    def priced_limits(self) -> list[str]:
        """The limits that hold under risk, where the planner pays a price for overshoot."""
        return [name.removeprefix(LIMIT) for name in self.trends if name.startswith(LIMIT)]

    @property
    def has_rounded_kinks(self) -> bool:
        return any(name.startswith(WIDTH) for name in self.trends)

    @property
    def derived_controls(self) -> set[str]:
        """The controls that the equations work out from the state, for as long as the policy holds."""
        return {*self.rules, "mitigation"} if self.has_price_path else {*self.rules}

    def bounds_of(self, custom_control: str) -> tuple[float, float]:
        return dict(self.custom_bounds)[custom_control]


def structure_from(scenario: Scenario, periods: Periods, constants: dict[str, Any]) -> Structure:
    stocks, custom, discrete = stocks_of(scenario), scenario.custom, discrete_variables(scenario)
    return Structure(
        model=type(model_of(scenario)),
        state=tuple(stocks),
        in_logs=tuple(stock.in_logs for stock in stocks.values()),
        constants=tuple(constants),
        switches=tuple((name, value) for name, value in constants.items() if isinstance(value, bool)),
        trends=periods.dtype.names or (),
        controls=control_names(scenario),
        noises=(*NOISES, *custom.noise),
        custom_bounds=tuple((name, control.bounds) for name, control in custom.controls),
        equations=scenario.formulas,
        flags=tuple(name for variable in discrete for name in variable.flags()),
        chances=tuple(variable.chance for variable in discrete),
    )


def constants_of(scenario: Scenario) -> dict[str, Any]:
    """What the equations can read from `p`: the model's numbers and switches, and some of the scenario's."""
    model, custom = model_of(scenario), scenario.custom
    values = {name: getattr(model, name) for name in _attributes(type(model))}
    if scenario.is_customised:
        values |= {CUSTOM + name: value for name, value in custom.parameters}
        values |= {"initial_mitigation": model.initial_mitigation, CUSTOM + "in_truth": float(custom.in_truth)}
    return {name: value for name, value in values.items() if isinstance(value, int | float)} | {
        "risk_aversion": scenario.risk_aversion,
        "tipping_hazard": scenario.tipping.hazard,
        "tipping_threshold": scenario.tipping.threshold,
        "growth_persistence": scenario.noise.growth_persistence,
        "bounds_productivity": scenario.noise.bounds_productivity,
        "emissions_noise": scenario.noise.emissions,
    }


@cache
def _attributes(model: type[Model]) -> list[str]:
    """Names a model's fields, properties and class variables, but for those that are not always numbers."""
    names = {*model.model_fields, *dir(model)} - {*dir(Section), "risk_aversion", "initial_mitigation"}
    return sorted(name for name in names if not name.startswith("_"))
