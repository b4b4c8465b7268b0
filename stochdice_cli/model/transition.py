"""One whole period: from a state, a regime and the controls to its flows, the odds of tipping and the next state."""

from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import slopes
from stochdice_cli.engine.symbols import Graph, Operation, Real, Symbol
from stochdice_cli.model import economy
from stochdice_cli.model.definition import Model, Record
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.risks import Losses, excess_warming, tipping_probability
from stochdice_cli.model.variables import GTC_PER_PPM
from stochdice_cli.scenario.risks import NOISES

_WORST_DRAW = 5.0  # standard deviations


class Pulse(NamedTuple):
    """Small additions to one period's flows. The value's slopes in them give the social cost of carbon."""

    emissions: Real = 0.0
    consumption: Real = 0.0


class Outcome(NamedTuple):
    variables: dict[str, Real]
    log_consumption: Real  # per head
    tipping_probability: Real  # if the climate can still tip
    following: Real  # the next state, by coordinate


class Form(NamedTuple):
    """All that shapes a problem's equations. Problems of one form differ only in numbers, and share their tapes."""

    model: type[Model]
    state: tuple[str, ...]
    in_logs: tuple[bool, ...]  # by state
    constants: tuple[str, ...]
    switches: tuple[tuple[str, bool], ...]  # the constants that equations may branch on
    trends: tuple[str, ...]


class Trace:
    """A symbol for every input of one period, and the period's equations on them."""

    def __init__(self, form: Form) -> None:
        self.form, self.graph = form, Graph()
        self.constants, self.trends = self.graph.inputs(len(form.constants)), self.graph.inputs(len(form.trends))
        self.state = self.graph.inputs(len(form.state))
        self.losses = Losses(*self.graph.inputs(len(Losses._fields)))
        self.controls, self.pulse = Controls(*self.graph.inputs(2)), Pulse(*self.graph.inputs(2))
        self.noise: Sequence[Symbol] = self.graph.inputs(len(NOISES))
        self.p = SimpleNamespace(**dict(zip(form.constants, self.constants, strict=True)) | dict(form.switches))

    @cached_property
    def period(self) -> Record:
        return named(self.form.trends, self.trends)

    def outcome(
        self, losses: Losses, controls: Controls, noise: Sequence[Real], pulse: Pulse, least_excess: Real = 0.0
    ) -> Outcome:
        p, period, state = self.p, self.period, named(self.form.state, self.state)
        (mitigation, savings), epsilon = controls, named(NOISES, noise)

        gross = economy.gross_output(p, period, state, losses.output)
        emissions = economy.total_emissions(p, period, gross, mitigation) + pulse.emissions
        climate = self.form.model.respond(p, period, state, emissions, mitigation, epsilon)
        temperature = climate.readings["temperature_atmosphere"]
        from_warming, lasting = economy.split_damage(p, economy.climate_damage(p, temperature))
        damage = economy.damage_fraction(from_warming, losses.tipping)
        price = economy.carbon_price(p, period, mitigation)
        output = economy.net_output(p, gross, damage, economy.abatement_fraction(p, period, mitigation, price))
        consumption = (1 - savings) * output + pulse.consumption

        growth = getattr(state, "growth", 0.0)  # a state only where noise moves it
        surprise = np.exp(growth + epsilon.productivity)
        productivity = economy.next_productivity(period, state, losses.productivity) * lasting * surprise
        following = climate.following | {
            "growth": p.growth_persistence * growth + epsilon.growth,
            "capital": economy.next_capital(p, state, savings * output * np.exp(epsilon.investment)),
            "productivity": economy.bounded_productivity(p, period, productivity),
        }
        variables = climate.readings | {
            "mitigation_rate": mitigation,
            "savings_rate": savings,
            "capital": state.capital,
            "gross_output": gross,
            "net_output": output,
            "consumption": consumption,
            "productivity": state.productivity,
            "emissions": emissions,
            "carbon_price": price,
            "damage_fraction": damage,
            "tipping_loss": losses.tipping,
            "population": period.population,
            "consumption_per_head": consumption / period.population,
            "carbon_concentration": climate.readings["carbon_atmosphere"] / GTC_PER_PPM,
            "damages": gross * damage,
            "abatement_cost": gross * (1 - damage) - output,
        }
        return Outcome(
            variables,
            np.log(consumption / period.population),
            tipping_probability(p, excess_warming(p, temperature, least_excess)),
            [following[name] for name in self.form.state],
        )

    def most_mitigation(self, losses: Losses, others: Controls) -> Real:
        """The mitigation rate that would take the atmosphere down to its floor, even if noise enlarged the removal."""
        full = self.graph.record(Operation.HELD, 1.0)
        emissions = self.outcome(losses, others._replace(mitigation=full), [0.0] * len(NOISES), Pulse()).variables[
            "emissions"
        ]
        least = self.form.model.least_emissions(self.p, named(self.form.state, self.state))
        return (
            1
            + (least * np.exp(-_WORST_DRAW * self.p.emissions_noise) - emissions) / slopes([emissions], {full: 1.0})[0]
        )


def named(names: Sequence[str], values: Sequence[Real]) -> Record:
    return SimpleNamespace(**dict(zip(names, values, strict=True)))
