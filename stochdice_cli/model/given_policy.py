"""A period in which rules, or a given price, take the place of controls."""

from collections.abc import Mapping, Sequence

import numpy as np

from stochdice_cli.engine.calculus import slopes
from stochdice_cli.engine.symbols import Operation, Traced
from stochdice_cli.model import economy, rules
from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.model.periods import MITIGATION, Controls, idle_share, share_of_range
from stochdice_cli.model.quantities import Quantity
from stochdice_cli.model.records import Real
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.transition import PeriodEquations, Pulse, Trace, named
from stochdice_cli.scenario.custom import CONTROL, GIVEN_CONTROL

_WORST_DRAW = 5.0  # standard deviations


class PeriodUnderPolicy(PeriodEquations):
    """Where a rule holds, it takes its control's place, unless that is `given`."""

    def __init__(
        self, trace: Trace, controls: Controls[Traced], noise: Sequence[Traced], pulse: Pulse, given: Sequence[str] = ()
    ) -> None:
        super().__init__(trace, controls, noise, pulse, derived=trace.structure.derived_controls - {*given})
        self._rules = trace.structure.rules

    @Quantity
    def mitigation_rate(self) -> Traced:
        cap = self.trends.mitigation_rule_cap
        # Only negative emissions can take the atmosphere down to its floor.
        most = np.maximum(most_mitigation(self._trace, self._carbon_floor), 1.0)
        if self.structure.has_price_path:
            return rules.held_back(self.trends.mitigation_high, most, cap, self._controls.mitigation)
        key = self._rules["mitigation"]
        wanted = self._mitigation_at(self[key], cap) if key == "policy.carbon_price" else self[key]
        return rules.followed(wanted, np.minimum(cap, most), self._controls.mitigation)

    @Quantity
    def savings_rate(self) -> Traced:
        return rules.followed(self[self._rules["savings"]], self.trends.savings_rule_cap, self._controls.savings)

    def usual(self, name: str) -> Traced:
        return self._by_its_rule(name) if name in self._derived_customs else super().usual(name)

    def read(self, reader: str, name: str) -> Traced:
        if name == "carbon_price" and reader.startswith(GIVEN_CONTROL):
            return self._price_in_force()
        return super().read(reader, name)

    def _by_its_rule(self, name: str) -> Traced:
        wanted = share_of_range(self[GIVEN_CONTROL + name], *self.structure.bounds_of(name))
        cap = getattr(self.trends, f"{CONTROL}{name}_rule_cap")
        chosen = self._controls[self.structure.controls.index(CONTROL + name)]
        self._shares[name] = self._above_the_floor(name, rules.followed(wanted, cap, chosen), cap)
        return self._level_inside(name)

    @property
    def _carbon_floor(self) -> Traced:
        """A price or a rule stops removing carbon at the preindustrial level."""
        return getattr(self.p, "equilibrium_carbon_atmosphere", LEAST_CARBON)

    def _above_the_floor(self, name: str, share: Traced, cap: Traced) -> Traced:
        """Scales back a custom control that removes carbon, where the planner could not offset it by mitigating less.

        A rule for mitigation counts at its cap, since it may read this control.
        """
        mitigation = self.trends.mitigation_low
        if "mitigation" in self._rules:
            mitigation = np.maximum(mitigation, self.trends.mitigation_rule_cap)
        without = _with_others_idle(self._trace, mitigation).emissions
        left = _with_others_idle(self._trace, mitigation, **{name: share}).emissions
        if left is without:
            return share
        room = without - _least_emissions(self._trace, self._carbon_floor)
        granted = rules.part_that_fits(without - left, room, cap)
        idle = idle_share(*self.structure.bounds_of(name))
        return share + (1 - granted) * (idle - share)

    def _price_in_force(self) -> Traced:
        """The price that a custom control answers: the given one while that holds, and else the marginal cost."""
        marginal_cost = _with_others_idle(self._trace, self.mitigation_rate).carbon_price
        if self.structure.has_price_path:
            given = self.trends.given_price
        elif "policy.carbon_price" in self.formulas:
            given = self["policy.carbon_price"]
        else:
            return marginal_cost
        holds = np.greater(self.trends.mitigation_rule_cap, 0.0)
        return holds * given + (1 - holds) * marginal_cost

    def _mitigation_at(self, price: Traced, cap: Traced) -> Traced:
        """The inverse of `carbon_price`."""
        if self._has_usual_price:
            return economy.mitigation_at_price(self.p, self.trends, rules.floored(price, cap))
        (trial,) = self._trace.graph.inputs(1)
        cost = at_given_mitigation(self._trace, self._controls.replaced(MITIGATION, trial)).carbon_price
        return rules.crossing(cost - price, trial, np.maximum(cap, 0.5))  # the cap is zero once the rule has ended


def at_given_mitigation(trace: Trace, controls: Controls[Traced]) -> PeriodUnderPolicy:
    """The period without noise, in which no rule takes the place of this mitigation rate."""
    return PeriodUnderPolicy(trace, controls, trace.no_noise, Pulse(), given=("mitigation",))


def most_mitigation(trace: Trace, floor: Traced = LEAST_CARBON) -> Traced:
    """The mitigation rate that would take the atmosphere down to a floor."""
    full = trace.graph.record(Operation.STOP_GRADIENT, 1.0)
    emissions = _with_others_idle(trace, full).emissions
    slope = np.minimum(slopes([emissions], {full: 1.0})[0], -rules.LEAST_REMOVAL)
    return 1 + (_least_emissions(trace, floor) - emissions) / slope


def taken_controls(structure: Structure, variables: Mapping[str, Real], chosen: Controls[Real]) -> Controls[Real]:
    """The controls that a period ends up with, where rules have taken the place of those that were chosen."""
    shares = (
        share_of_range(variables[name], *bounds) if CONTROL + name in structure.rules else share
        for (name, bounds), share in zip(structure.custom_bounds, chosen.custom, strict=True)
    )
    return Controls(variables["mitigation_rate"], variables["savings_rate"], *shares)


def _with_others_idle(trace: Trace, mitigation: Traced, /, **shares: Traced) -> PeriodEquations:
    """The period without noise or rules, in which mitigation and some custom controls are all that is done."""
    custom = (shares.get(name, idle_share(*bounds)) for name, bounds in trace.structure.custom_bounds)
    return PeriodEquations(trace, Controls(mitigation, 0.25, *custom), trace.no_noise, Pulse())


def _least_emissions(trace: Trace, floor: Traced) -> Traced:
    """The emissions that would take the atmosphere down to a floor, even if noise enlarged the removal."""
    least = trace.structure.model.least_emissions(trace.p, named(trace.structure.state, trace.state), floor)
    return least * np.exp(-_WORST_DRAW * trace.p.emissions_noise)
