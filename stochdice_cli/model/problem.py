"""A scenario as the numbers that the methods work on. Its periods and its policy are worked out here, once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.periods import (
    MITIGATION,
    OVERSHOOT_PRICE,
    Bounds,
    Controls,
    Periods,
    free_periods,
    idle_share,
    records,
    table_of,
)
from stochdice_cli.model.policy import fix_controls, requested_controls
from stochdice_cli.model.quadrature import Quadrature, standard_rule
from stochdice_cli.model.records import Constants
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.model.state import coordinates_of, initial_state, levels_at
from stochdice_cli.model.structure import Structure, constants_of, structure_from
from stochdice_cli.scenario.policy import Policy
from stochdice_cli.scenario.questions import Limits, Uncertainty
from stochdice_cli.scenario.schema import RISKS, Scenario

# Among the trends of a steered problem. Each is 1 in the periods of which it is true:
NEAR_KINK = "near_kink"  # paths are on a rounded kink then or later
OPEN_COST = "open_cost"  # mitigation is on its cap from then until a limit binds, so the social cost has no one value


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    structure: Structure
    p: Constants  # the constants, by name
    constants: Array  # the same, in the order of the structure
    periods: Periods
    trends: Array  # the same, as (period, trend)
    initial_state: Array
    requested: Controls = field(default_factory=Controls)  # what the policy asks for, before any bound clips it
    truth: "Problem | None" = None  # the world that paths follow, where the planner's own model is wrong
    worlds: tuple["Problem", ...] = ()  # in a hedge, the problem as it is in its worlds: singly, or in stacks
    world: int | Array = 0  # the number of its world, or those of a stack's. `stacks.py` says more
    # What the planner alone sees: the widths and offsets of rounded kinks, and the prices of overshoot. By trend.
    steering: Mapping[str, Array] = field(default_factory=dict)
    _unsteered: "Problem | None" = None

    @classmethod
    def of(cls, scenario: Scenario, periods: Periods) -> "Problem":
        values = constants_of(scenario)
        structure = structure_from(scenario, periods, values)
        constants, start = records(1, values), initial_state(scenario, periods["productivity"][0])
        return cls(scenario, structure, constants[0], table_of(constants)[0], periods, table_of(periods), start)

    @classmethod
    def free(cls, scenario: Scenario) -> "Problem":
        """Builds the problem in which only the calibration bounds the controls."""
        return cls.of(scenario, free_periods(scenario, scenario.horizon))

    @classmethod
    def risk_free(cls, scenario: Scenario, horizon: int | None = None) -> "Problem":
        """Builds the problem of the risk-free optimum, by default over all of the calibration's periods."""
        return cls.free(without_risk_or_policy(scenario, horizon))

    @classmethod
    def under_policy(cls, scenario: Scenario, risk_free: Controls) -> "Problem":
        """Builds the problem in which the scenario's policy holds. It may refer to the risk-free optimum's controls."""
        periods = free_periods(scenario, scenario.horizon)
        requested = requested_controls(scenario, periods, risk_free)
        fix_controls(scenario, periods, requested, risk_free)
        return replace(cls.of(scenario, periods), requested=requested)

    @property
    def horizon(self) -> int:
        return len(self.periods)

    @property
    def is_stack(self) -> bool:
        return isinstance(self.world, np.ndarray)

    @property
    def discounted_population(self) -> Array:
        """The people of all periods, each discounted to the first."""
        return np.asarray(self.periods.population[0] / self.periods.welfare_weight[0])

    @property
    def first_guess(self) -> Controls:
        return Controls(*np.array([0.2, 0.25, *(idle_share(*bounds) for _, bounds in self.structure.custom_bounds)]))

    def in_truth(self, scenario: Scenario) -> "Problem":
        """Returns the same planner's problem, with paths that follow the truth of this scenario."""
        if not scenario.truth:
            return self
        # Under a given price, its bounds hold the mitigation that the true costs call for.
        return replace(self, truth=Problem.under_policy(scenario.in_truth(), Controls(*self.bounds.low.T)))

    def steered(self, steering: Mapping[str, Array]) -> "Problem":
        """Returns the problem as a planner sees it who has these trends too."""
        plain = self.unsteered
        if not steering:
            return plain
        periods = records(plain.horizon, {name: plain.periods[name] for name in plain.structure.trends} | {**steering})
        return replace(
            plain,
            structure=plain.structure._replace(trends=periods.dtype.names or ()),
            periods=periods,
            trends=table_of(periods),
            steering=steering,
            _unsteered=plain,
        )

    @property
    def unsteered(self) -> "Problem":
        return self._unsteered or self

    def without_prices(self) -> "Problem":
        """Returns the same problem with its kinks still rounded, but with no price on overshoot."""
        return self.steered(
            {name: trend for name, trend in self.steering.items() if not name.startswith(OVERSHOOT_PRICE)}
        )

    @property
    def actual(self) -> "Problem":
        """The world that paths follow: the truth if there is one, with sharp kinks and no price on overshoot."""
        return self.truth or self.unsteered

    def remainder(self, t: int, state: Array) -> "Problem":
        """The risk-free problem that is left in period t, at this state."""
        parameters = self.scenario.parameters.model_copy(update={"first_year": self.scenario.year(t)})  # for messages
        scenario = self.scenario.model_copy(update={"parameters": parameters})
        periods = self.periods[t:].view(np.recarray)
        return replace(
            self, scenario=scenario, periods=periods, trends=self.trends[t:], initial_state=state, truth=None
        )

    def with_bounds(self, bounds: Bounds) -> "Problem":
        """Returns the same problem with other bounds in its first periods."""
        periods = self.periods.copy()
        for index, control in enumerate(self.structure.controls):
            periods[f"{control}_low"][: len(bounds.low)] = bounds.low[:, index]
            periods[f"{control}_high"][: len(bounds.high)] = bounds.high[:, index]
        return replace(self, periods=periods, trends=table_of(periods))

    def is_on_cap(self, mitigation: Array) -> Array:
        """Says where (period, path) mitigation is chosen, and is as high as it may be."""
        low, high = (ends[: len(mitigation), MITIGATION, None] for ends in self.bounds)
        return np.array((mitigation >= high - 1e-6) & (low < high))

    def coordinates(self, states: Array) -> Array:
        return np.array(coordinates_of(self.scenario.parameters, self.structure.in_logs, states))

    def states_at(self, coordinates: Array) -> Array:
        return np.array(levels_at(self.scenario.parameters, self.structure.in_logs, coordinates))

    @cached_property
    def regimes(self) -> Regimes:
        return Regimes(self.scenario)

    @cached_property
    def quadrature(self) -> Quadrature:
        """The rule of quadrature for methods that do not choose their own."""
        return standard_rule(self.scenario.deviations, self.scenario.solver.noise_points)

    @cached_property
    def bounds(self) -> Bounds:
        ends = ([self.periods[f"{control}_{end}"] for control in self.structure.controls] for end in Bounds._fields)
        return Bounds(*(np.stack(by_control, axis=1) for by_control in ends))


def unconstrained(scenario: Scenario) -> Scenario:
    """Lifts what holds the planner back by choice: the limits, and caps on mitigation below the calibration's."""
    scenario = scenario.without_limits()
    if not has_lower_caps(scenario):
        return scenario
    caps = np.maximum(*_given_and_usual_caps(scenario))
    table = tuple(zip(scenario.years(len(caps)), caps.tolist(), strict=True))
    return scenario.model_copy(update={"trends": scenario.trends.model_copy(update={"mitigation_limit": table})})


def has_lower_caps(scenario: Scenario) -> bool:
    if scenario.trends.mitigation_limit is None:
        return False
    given, usual = _given_and_usual_caps(scenario)
    return bool((given < usual - 1e-9).any())


def _given_and_usual_caps(scenario: Scenario) -> tuple[Array, Array]:
    periods = scenario.parameters.periods
    return free_periods(scenario, periods).mitigation_limit, model_of(scenario).highest_mitigation(np.arange(periods))


def without_risk_or_policy(scenario: Scenario, horizon: int | None) -> Scenario:
    sections = {name: section() for name, section in RISKS.items()} | {
        "policy": Policy(),
        "uncertainty": Uncertainty(),
        "custom": scenario.custom.without_risk(),
        "limits": scenario.limits if scenario.limits_the_optimum else Limits(),
    }
    return scenario.without_truth().model_copy(update=sections).with_solver(horizon=horizon)
