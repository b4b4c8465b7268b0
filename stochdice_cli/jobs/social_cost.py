"""The social cost of carbon from a pulse, at discount rates that the user chooses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from stochdice_cli.errors import InputError
from stochdice_cli.jobs.running import sample_size
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import PRICE, Money
from stochdice_cli.notices import warn
from stochdice_cli.report.table import Table
from stochdice_cli.results import Solution
from stochdice_cli.scenario.values import YEAR, Number, Share, argument
from stochdice_cli.simulation.pulse import Discounting, PulseResponse, pulse_response

_USUAL_RATES = 0.02, 0.03, 0.05


class Question(NamedTuple):
    years: list[int]  # none for the first with a choice
    discountings: list[Discounting]

    @classmethod
    def read(
        cls, years: Sequence[object], rates: Sequence[object], elasticity: object, last_year: object
    ) -> "Question":
        wanted = list(dict.fromkeys(argument("year", YEAR, year) for year in years))
        eta = None if elasticity is None else argument("elasticity", Number(0, 10), elasticity)
        end = None if last_year is None else argument("last year", YEAR, last_year)
        if eta is not None and not rates:
            raise InputError("With an elasticity, each rate is a pure time preference. Give one, such as 1%.")
        chosen = dict.fromkeys(argument("rate", Share(0, 0.2), rate) for rate in rates or _USUAL_RATES)
        return cls(wanted, [Discounting(rate, eta or 0.0, end) for rate in chosen])


def refuse_discounting(rates: Sequence[object], elasticity: object, last_year: object) -> None:
    if rates or elasticity is not None or last_year is not None:
        raise InputError(
            "The planner discounts by its own preferences, over the whole horizon. Give no rate, elasticity or last "
            "year with it."
        )


class Answer(NamedTuple):
    pulses: list[PulseResponse]
    costs: list[dict[str, Any]]  # for each year and rate
    unit: str
    paths: int
    seed: int
    notes: list[str]

    @property
    def table(self) -> Table:
        return Table(cost | {"unit": self.unit} for cost in self.costs)


def social_costs(
    solution: Solution, question: Question, paths: object, seed: object, money: Money, resources: Resources
) -> Answer:
    factor = money.factor(PRICE, own_year := solution.scenario.parameters.dollar_year)
    count, chosen_seed = sample_size(solution.scenario, paths, seed)
    years: Sequence[int | None] = question.years or [None]
    pulses = [pulse_response(solution, year, count, chosen_seed, resources).times(factor) for year in years]
    pairs = [(pulse, discounting) for pulse in pulses for discounting in question.discountings]
    costs = [pulse.cost(discounting) for pulse, discounting in pairs]
    notes = [note for pulse, discounting in pairs for note in (*pulse.notes, *pulse.cut_off(discounting))]
    notes = list(dict.fromkeys(notes))
    warn(*solution.warnings, *notes)
    return Answer(pulses, costs, money.price_unit(own_year), count, chosen_seed, notes)
