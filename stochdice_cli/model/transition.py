"""One whole period: from a state, a regime and the controls to its flows, the chances of moves and the next state."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Generic, NamedTuple

import numpy as np
from typing_extensions import TypeVar

from stochdice_cli.arrays import Array
from stochdice_cli.engine.calculus import ancestry, slopes, substituted
from stochdice_cli.engine.symbols import Graph, Symbol, Traced, kink
from stochdice_cli.model import economy, rules
from stochdice_cli.model.definition import Response
from stochdice_cli.model.discrete.tipping import tipping_probability
from stochdice_cli.model.periods import CUSTOM, LIMIT, OVERSHOOT_PRICE, Controls, level_at_share
from stochdice_cli.model.preferences import log_cost_of_share
from stochdice_cli.model.quantities import Quantities, Quantity
from stochdice_cli.model.records import Constants, Disturbances, PeriodTrends, Real
from stochdice_cli.model.regimes import FIRST_FLAG, OUTPUT_LOSS, PRODUCTIVITY_LOSS, TIPPING_LOSS
from stochdice_cli.model.rounding import Kink, named_kinks, replacements_for
from stochdice_cli.model.state import BUDGET
from stochdice_cli.model.structure import Structure
from stochdice_cli.model.variables import GTC_PER_PPM, NEXT, REPLACEABLE, VARIABLES
from stochdice_cli.scenario.custom import CONTROL
from stochdice_cli.scenario.questions import Trends
from stochdice_cli.scenario.risks import NOISES

Vector = TypeVar("Vector", default=Array)
# Formulas read a custom control this share of its range inside its bounds, where a slope is neither zero nor infinite.
_INSIDE = 1e-12
_READABLE_TRENDS = {*Trends.model_fields, "year", "abatement_scope", "gas_emissions"}
_REPLACEABLE_TRENDS = "carbon_intensity", "backstop_price", "land_emissions"
_SHAPING_THE_PRICE = "abatement_fraction", "emissions", "net_output", *_REPLACEABLE_TRENDS
_NEXT_CARBON = NEXT + "carbon_atmosphere"
_NO_EXCESS_GROWTH = {"growth": 0.0, NEXT + "growth": 0.0}  # it is a state only where noise moves it


class Pulse(NamedTuple):
    """Small additions to one period's quantities."""

    emissions: Traced = 0.0
    consumption: Traced = 0.0
    extra_forcing: Traced = 0.0


class Outcome(NamedTuple, Generic[Real, Vector]):
    """All that one period leads to. The fields are arrays over paths, or else symbols."""

    variables: dict[str, Real]
    log_consumption: Real  # per head, as preferences see it
    chances: Vector  # by discrete variable
    following: Vector  # the next state, by coordinate
    paid_for_overshoot: Real  # what the planner has taken off that log consumption


TracedOutcome = Outcome[Traced, list[Traced]]


class Trace:
    """A symbol for every input of one period."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.graph = structure, Graph()
        self.constants, self.trends = (
            self.graph.inputs(len(structure.constants)),
            self.graph.inputs(len(structure.trends)),
        )
        self.state = self.graph.inputs(len(structure.state))
        self.conditions = self.graph.inputs(structure.conditions)
        self.controls: Controls[Traced] = Controls(*self.graph.inputs(len(structure.controls)))
        self.margins = self.graph.inputs(2)  # the value's slopes in these two give the social cost of carbon
        self.pulse = Pulse(*self.margins)
        self.noise: Sequence[Symbol] = self.graph.inputs(len(structure.noises))
        self.no_noise = [0.0] * len(structure.noises)
        self.p: Constants = SimpleNamespace(
            **dict(zip(structure.constants, self.constants, strict=True)) | dict(structure.switches)
        )

    @cached_property
    def period(self) -> PeriodTrends:
        return named(self.structure.trends, self.trends)

    @cached_property
    def gas_pulse(self) -> Pulse:
        """The pulse that any gas can be."""
        (forcing,) = self.graph.inputs(1)
        return Pulse(emissions=self.pulse.emissions, extra_forcing=forcing)

    def active_noise(self, noisy: Sequence[float]) -> list[Traced]:
        """Gives the noises' symbols, with zero for each that is absent, so that nothing is recorded for it."""
        return [symbol if active else 0.0 for symbol, active in zip(self.noise, noisy, strict=True)]


class PeriodEquations(Quantities):
    """The model's equations, on symbols. The `derived` controls are no inputs: `given_policy.py` works them out."""

    def __init__(
        self,
        trace: Trace,
        controls: Controls[Traced],
        noise: Sequence[Traced],
        pulse: Pulse,
        derived: Collection[str] = (),
    ) -> None:
        self._trace, self._conditions, self._pulse = trace, trace.conditions, pulse
        self.structure, self.p = trace.structure, trace.p
        self.state = named(trace.structure.state, trace.state)
        self.epsilon: Disturbances = named(NOISES, noise[: len(NOISES)])
        self._controls = controls
        self._derived = derived
        self._responses = dict[tuple[str, ...], Response]()
        # The custom controls, as shares of their ranges. One that has a rule joins them once it is needed.
        chosen = dict(zip(dict(trace.structure.custom_bounds), controls.custom, strict=True))
        self._shares = {name: share for name, share in chosen.items() if CONTROL + name not in self._derived}
        usual = {"mitigation": controls.mitigation, "savings": controls.savings}
        free = {f"{control}_rate": level for control, level in usual.items() if control not in self._derived}
        free |= {name: self._level_inside(name) for name in self._shares}
        super().__init__(_inputs(trace, noise) | free, dict(trace.structure.equations))
        self.trends: PeriodTrends = _ReplacedTrends(self, trace.period)

    @property
    def mitigation_rate(self) -> Traced:
        return self["mitigation_rate"]

    @property
    def savings_rate(self) -> Traced:
        return self["savings_rate"]

    @Quantity
    def gross_output(self) -> Traced:
        return economy.gross_output(self.p, self.trends, self.state, self._conditions[OUTPUT_LOSS])

    @Quantity
    def emissions(self) -> Traced:
        return economy.total_emissions(self.p, self.trends, self.gross_output, self.mitigation_rate)

    @Quantity
    def climate_damage(self) -> Traced:
        return economy.climate_damage(self.p, self["temperature_atmosphere"])

    @Quantity
    def damage_fraction(self) -> Traced:
        return economy.damage_fraction(economy.split_damage(self.p, self.climate_damage)[0], self["tipping_loss"])

    @Quantity
    def abatement_fraction(self) -> Traced:
        price = economy.carbon_price(self.p, self.trends, self.mitigation_rate)
        return economy.abatement_fraction(self.p, self.trends, self.mitigation_rate, price)

    @Quantity
    def net_output(self) -> Traced:
        return economy.net_output(self.p, self.gross_output, self.damage_fraction, self.abatement_fraction)

    @Quantity
    def consumption(self) -> Traced:
        return (1 - self.savings_rate) * self.net_output

    @Quantity
    def consumption_per_head(self) -> Traced:
        return self.consumption / self.trends.population

    @Quantity
    def felt_share(self) -> Traced:
        return 1.0

    @Quantity
    def extra_forcing(self) -> Traced:
        return 0.0

    @Quantity
    def tipping_probability(self) -> Traced:
        excess = self["temperature_atmosphere"] - self.p.tipping_threshold
        return tipping_probability(self.p, kink(excess, 0.0))

    @Quantity
    def next_capital(self) -> Traced:
        investment = self.savings_rate * self.net_output * np.exp(self.epsilon.investment)
        return economy.next_capital(self.p, self.state, investment)

    @Quantity
    def next_productivity(self) -> Traced:
        lasting = economy.split_damage(self.p, self.climate_damage)[1] if self.p.damages_productivity else 1.0
        trend = economy.next_productivity(self.trends, self.state, self._conditions[PRODUCTIVITY_LOSS])
        surprise = np.exp(self["growth"] + self.epsilon.productivity)
        return economy.bounded_productivity(self.p, self.trends, trend * lasting * surprise)

    @Quantity
    def next_growth(self) -> Traced:
        return self.p.growth_persistence * self.state.growth + self.epsilon.growth

    @Quantity
    def next_cumulative_emissions(self) -> Traced:
        return economy.next_cumulative_emissions(self.p, self.state.cumulative_emissions, self.emissions)

    @Quantity
    def temperature_at_start(self) -> Traced:
        carried = self.structure.model.carried_warming
        return sum(getattr(self.state, name) for name in carried) if carried else self["temperature_atmosphere"]

    @Quantity
    def carbon_concentration(self) -> Traced:
        return self["carbon_atmosphere"] / GTC_PER_PPM

    @Quantity
    def damages(self) -> Traced:
        return self.gross_output * self.damage_fraction

    @Quantity
    def abatement_cost(self) -> Traced:
        return self.gross_output * (1 - self.damage_fraction) - self.net_output

    @Quantity
    def carbon_price(self) -> Traced:
        """The output that a little more mitigation costs for each ton that it saves, at given damages."""
        if self._has_usual_price:
            return economy.carbon_price(self.p, self.trends, self.mitigation_rate)
        held = self.gross_output, self.damage_fraction, *(self[name] for name in self._derived_customs)
        fixed = {level: 0.0 for level in held if isinstance(level, Symbol)}
        cost, saved = slopes([self.net_output, self.emissions], fixed | {self.mitigation_rate: 1.0})
        per_ton = cost / np.minimum(saved, -rules.LEAST_REMOVAL)
        return economy.quoted_price(self.p, self.trends, self.gross_output, self.damage_fraction, per_ton)

    def outcome(self) -> TracedOutcome:
        outcome = self._sharp_outcome
        if not self.structure.has_rounded_kinks:
            return outcome
        rounded = partial(substituted, replacements=replacements_for(self.kinks(), vars(self._trace.period)))
        log_consumption, paid = rounded([outcome.log_consumption, outcome.paid_for_overshoot])
        return Outcome(
            variables=dict(zip(outcome.variables, rounded(list(outcome.variables.values())), strict=True)),
            log_consumption=log_consumption,
            chances=rounded(outcome.chances),
            following=rounded(outcome.following),
            paid_for_overshoot=paid,
        )

    def kinks(self) -> dict[str, Kink]:
        """Names the kinks that the state or the controls move."""
        chances = {f"chance.{number}": chance for number, chance in enumerate(self._sharp_outcome.chances)}
        quantities = self.found | chances | self._overshoots
        inputs = [*self.inputs.values(), *self._controls]
        return named_kinks(quantities, inputs, [*self._trace.state, *self._trace.controls])

    @cached_property
    def _overshoots(self) -> dict[str, Traced]:
        """By how much each limit is passed, where the planner pays for that."""
        trends = vars(self._trace.period)
        overshoots = {}
        for name in self.structure.priced_limits:
            level = self[NEXT + name if name == BUDGET else name]  # as `when_priced` has it
            overshoots[LIMIT + name] = kink(0.0, level - trends[LIMIT + name])
        return overshoots

    @property
    def _paid_for_overshoot(self) -> Traced:
        trends = vars(self._trace.period)
        limits = self.structure.priced_limits
        share = sum(trends[OVERSHOOT_PRICE + name] * self._overshoots[LIMIT + name] for name in limits)
        return log_cost_of_share(share, self.p.consumption_elasticity) if limits else 0.0

    @cached_property
    @np.errstate(all="ignore")  # formulas may leave a constant that has no logarithm
    def _sharp_outcome(self) -> TracedOutcome:
        readings = {name: self._from_climate("readings", name) for name in self._climate_outputs.readings}
        own = (name for name in (*VARIABLES, *self.formulas) if self.has(name) and not name.startswith(NEXT))
        structure = self.structure
        states = (name for name in structure.state if name not in structure.model.stocks)
        found = {name: self[name] for name in (*own, *states, *self._derived_customs)}
        shares = (self._shares[name] for name, _ in structure.custom_bounds)
        return Outcome(
            found | custom_levels(structure, shares) | readings,
            np.log(self.consumption_per_head * self.felt_share) - self._paid_for_overshoot,
            [chance(self) for chance in structure.chances],
            [self[NEXT + name] for name in structure.state],
            self._paid_for_overshoot,
        )

    def has(self, name: str) -> bool:
        return name in self.inputs or name in self.formulas or name in self._derived_customs or self.has_usual(name)

    def has_usual(self, name: str) -> bool:
        if name.startswith(NEXT):
            return name.removeprefix(NEXT) in self.structure.state and (
                hasattr(PeriodEquations, name) or name.removeprefix(NEXT) in self.structure.model.stocks
            )
        is_equation = isinstance(getattr(type(self), name, None), Quantity)
        return is_equation or name in REPLACEABLE or name in self._climate_outputs.readings

    def readable_names(self) -> list[str]:
        candidates = *self.inputs, *self.formulas, *dir(PeriodEquations), *REPLACEABLE, *self._climate_outputs.readings
        following = (NEXT + name for name in self.structure.state)
        return [name for name in (*candidates, *self._derived_customs, *following) if self.has(name)]

    def usual(self, name: str) -> Traced:
        if name in _REPLACEABLE_TRENDS:
            return getattr(self._trace.period, name)
        if hasattr(PeriodEquations, name):
            return super().usual(name)
        return self._from_climate("following" if name.startswith(NEXT) else "readings", name.removeprefix(NEXT))

    def finished(self, name: str, value: Traced) -> Traced:
        if name == "tipping_probability" and name in self.formulas:
            return np.minimum(kink(0.0, value), 1.0)  # in this order, it keeps its slope at zero
        return value + self._pulse._asdict().get(name, 0.0)

    @property
    def _derived_customs(self) -> list[str]:
        return [name for name, _ in self.structure.custom_bounds if CONTROL + name in self._derived]

    @property
    def _has_usual_price(self) -> bool:
        return self.formulas.keys().isdisjoint(_SHAPING_THE_PRICE)

    def _level_inside(self, name: str) -> Traced:
        return level_at_share(_INSIDE + (1 - 2 * _INSIDE) * self._shares[name], *self.structure.bounds_of(name))

    def _from_climate(self, part: str, name: str) -> Traced:
        """Gives one output of the climate, from only the inputs that it needs, so that the others may depend on it."""
        needed = tuple(self._stand_ins)
        if self.formulas:
            behind = set(ancestry([getattr(self._climate_outputs, part)[name]]))
            needed = tuple(key for key, symbol in self._stand_ins.items() if symbol in behind)
        given = {key: self[key] for key in needed}
        if needed not in self._responses:
            self._responses[needed] = self._respond(self._stand_ins | given)
        return getattr(self._responses[needed], part)[name]

    @cached_property
    def _stand_ins(self) -> dict[str, Traced]:
        names = ["emissions"]
        if "extra_forcing" in self.formulas or isinstance(self._pulse.extra_forcing, Symbol):
            names.append("extra_forcing")
        if _NEXT_CARBON in self.formulas:
            names.append(_NEXT_CARBON)
        if "mitigation" in self._derived:
            names.append("mitigation_rate")
        return dict(zip(names, self._trace.graph.inputs(len(names)), strict=True))

    @cached_property
    def _climate_outputs(self) -> Response:
        """The climate's response. If there are formulas, it is traced on stand-ins for its inputs."""
        if self.formulas:
            return self._respond(self._stand_ins)
        return self._respond({"emissions": self.emissions, "extra_forcing": self.extra_forcing})

    def _respond(self, given: dict[str, Traced]) -> Response:
        trends, extra = dict(vars(self._trace.period)), given.get("extra_forcing", 0.0)
        trends |= {name: trends[name] + extra for name in ("other_forcing", "next_other_forcing") if name in trends}
        period = SimpleNamespace(**trends | given)
        mitigation = given.get("mitigation_rate", self._controls.mitigation)
        return self.structure.model.respond(self.p, period, self.state, given["emissions"], mitigation, self.epsilon)


class _ReplacedTrends:
    """A period's trends, as the formulas leave them."""

    def __init__(self, period: PeriodEquations, usual: PeriodTrends) -> None:
        self._period, self._usual = period, usual

    def __getattr__(self, name: str) -> Traced:
        return self._period[name] if name in _REPLACEABLE_TRENDS else getattr(self._usual, name)


def _inputs(trace: Trace, noise: Sequence[Traced]) -> dict[str, Traced]:
    """What a formula can read that no equation gives. Later names win."""
    structure, numbers = trace.structure, vars(trace.p) | vars(trace.period)
    parameters = {
        name: numbers[name] for name in (*structure.model.model_fields, "period_years") if name in structure.constants
    }
    trends = {name: numbers[name] for name in _READABLE_TRENDS.intersection(structure.trends)}
    return (
        {name: value for name, value in (parameters | trends).items() if name not in _REPLACEABLE_TRENDS}
        | {name.removeprefix(CUSTOM): value for name, value in numbers.items() if name.startswith(CUSTOM)}
        | ({} if "growth" in structure.state else _NO_EXCESS_GROWTH)
        | dict(zip(structure.state, trace.state, strict=True))
        | {"tipping_loss": trace.conditions[TIPPING_LOSS]}
        | dict(zip(structure.flags, trace.conditions[FIRST_FLAG:], strict=True))
        | dict(zip(structure.noises[len(NOISES) :], noise[len(NOISES) :], strict=True))
    )


def custom_levels(structure: Structure, shares: Iterable[Real]) -> dict[str, Real]:
    """The custom controls by name, from their shares of their ranges."""
    return {
        name: level_at_share(share, *bounds)
        for (name, bounds), share in zip(structure.custom_bounds, shares, strict=True)
    }


def named(names: Sequence[str], values: Sequence[Traced]) -> SimpleNamespace:
    return SimpleNamespace(**dict(zip(names, values, strict=True)))
