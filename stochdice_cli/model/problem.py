"""A scenario as the numbers that the methods work on."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.definition import Model, Record
from stochdice_cli.model.periods import Controls, Periods, policy_periods, records, table_of
from stochdice_cli.model.quadrature import Quadrature, standard_rule
from stochdice_cli.model.risks import Risks, reachable_regimes, risks_by_period
from stochdice_cli.model.state import coordinates_of, initial_state, stocks_of
from stochdice_cli.model.transition import Form
from stochdice_cli.scenario.questions import Limits, Uncertainty
from stochdice_cli.scenario.risks import Noise, Shock, Tipping
from stochdice_cli.scenario.schema import Policy, Scenario
from stochdice_cli.scenario.section import Section


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    form: Form
    p: Record  # the constants, by name
    constants: Array  # the same, in the order of the form
    periods: Periods
    trends: Array  # the same, as (period, trend)
    initial_state: Array

    @classmethod
    def of(cls, scenario: Scenario, periods: Periods) -> "Problem":
        values = _constants(scenario)
        switches = tuple((name, value) for name, value in values.items() if isinstance(value, bool))
        model, trends = type(model_of(scenario)), periods.dtype.names or ()
        stocks = stocks_of(scenario)
        form = Form(
            model, tuple(stocks), tuple(stock.in_logs for stock in stocks.values()), tuple(values), switches, trends
        )
        constants, start = records(1, values), initial_state(scenario, periods["productivity"][0])
        return cls(scenario, form, constants[0], table_of(constants)[0], periods, table_of(periods), start)

    @classmethod
    def under_policy(cls, scenario: Scenario, risk_free: Controls) -> "Problem":
        return cls.of(scenario, policy_periods(scenario, risk_free))

    @property
    def horizon(self) -> int:
        return len(self.periods)

    def remainder(self, t: int, state: Array) -> "Problem":
        """The risk-free problem that is left in period t, at this state."""
        parameters = self.scenario.parameters.model_copy(update={"first_year": self.scenario.year(t)})  # for messages
        scenario, periods = (
            self.scenario.model_copy(update={"parameters": parameters}),
            self.periods[t:].view(np.recarray),
        )
        return replace(self, scenario=scenario, periods=periods, trends=self.trends[t:], initial_state=state)

    def with_bounds(self, lowest: Array, highest: Array) -> "Problem":
        """Other bounds in the first periods, each as (period, control)."""
        periods = self.periods.copy()
        for control, low, high in zip(Controls._fields, lowest.T, highest.T, strict=True):
            periods[f"{control}_low"][: len(low)], periods[f"{control}_high"][: len(high)] = low, high
        return replace(self, periods=periods, trends=table_of(periods))

    def coordinates(self, states: Array) -> Array:
        return np.array(coordinates_of(self.p, self.form.in_logs, states))

    @cached_property
    def risks(self) -> list[Risks]:
        return risks_by_period(self.scenario)

    @cached_property
    def quadrature(self) -> Quadrature:
        """For those who do not choose their own."""
        return standard_rule(self.scenario.noise.deviations, self.scenario.solver.noise_points)

    @cached_property
    def reachable(self) -> list[Array]:
        return reachable_regimes(self.risks)

    @cached_property
    def bounds(self) -> Array:
        """By period: the lowest and highest mitigation rate, and the same for the savings rate."""
        columns = (self.periods[f"{control}_{end}"] for control in Controls._fields for end in ("low", "high"))
        return np.column_stack(list(columns))


def without_risk_or_policy(scenario: Scenario, horizon: int | None) -> Scenario:
    sections = {
        "shock": Shock(),
        "tipping": Tipping(),
        "noise": Noise(),
        "policy": Policy(),
        "uncertainty": Uncertainty(),
        "limits": scenario.limits if scenario.limits_the_optimum else Limits(),
    }
    return scenario.model_copy(update=sections).with_solver(horizon=horizon)


def _constants(scenario: Scenario) -> dict[str, Any]:
    """What the equations can read from `p`: the model's numbers and switches, and some of the scenario's."""
    model = model_of(scenario)
    values = {name: getattr(model, name) for name in _attributes(type(model))}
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
    """Its fields, properties and class variables, but for those that are not always numbers."""
    names = {*model.model_fields, *dir(model)} - {*dir(Section), "risk_aversion", "initial_mitigation"}
    return sorted(name for name in names if not name.startswith("_"))
