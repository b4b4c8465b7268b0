"""The social cost of carbon from a pulse, at discount rates that the user chooses."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.errors import InputError
from stochdice_cli.jobs.running import able_to_decide, sample_size
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import PRICE, Money
from stochdice_cli.notices import warn
from stochdice_cli.report.tables.table import Table
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import YEAR, Number, Share, argument
from stochdice_cli.simulation.pulse import (
    Discounting,
    PulseResponse,
    notes_on_dates,
    pulse_response,
    require_social_cost,
)
from stochdice_cli.simulation.truth import covering_truth

_USUAL_RATES = 0.02, 0.03, 0.05
# The sum counts as cut off if the last tenth of the horizon still adds this share of it.
_UNFINISHED = 0.01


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
    solution: Solution  # that decided

    @property
    def table(self) -> Table:
        return Table(cost | {"unit": self.unit} for cost in self.costs)


def social_costs(
    solution: Solution, question: Question, paths: object, seed: object, money: Money, resources: Resources
) -> Answer:
    scenario = solution.scenario
    require_social_cost(scenario.in_truth())
    own_year = scenario.parameters.dollar_year
    factor = money.factor(PRICE, own_year)
    count, chosen_seed = sample_size(scenario, paths, seed)
    years = question.years or [scenario.first_year_of_choice]
    notes = [*notes_on_dates(scenario, years), *_notes_on_method(scenario)]
    last_year = question.discountings[0].last_year
    if last_year is not None and last_year < max(years):
        raise InputError(f"last year: {last_year} is before the pulse of {max(years)}. Give a later one.")
    solution = able_to_decide(solution, resources)
    warn(*solution.warnings, *notes)

    deciding = covering_truth(solution, resources) if scenario.truth else solution
    pulses = [pulse_response(deciding, year, count, chosen_seed, resources).times(factor) for year in years]
    costs = [pulse.cost(discounting) for pulse in pulses for discounting in question.discountings]
    cut_off = _cut_off(pulses, question.discountings)
    warn(*cut_off)
    return Answer(pulses, costs, money.price_unit(own_year), count, chosen_seed, [*notes, *cut_off], solution)


def _notes_on_method(scenario: Scenario) -> list[str]:
    notes = []
    rules = " and ".join(scenario.policy.rules)
    if rules:
        notes.append(f"The damages count the response of {rules} to the pulse. The other controls are held.")
    if scenario.truth:
        notes.append("These are the damages in the truth, and not those that the planner expects.")
    return notes


def _cut_off(pulses: Sequence[PulseResponse], discountings: Sequence[Discounting]) -> list[str]:
    """One note, if damages after the last period would still count in any of the figures."""
    years = pulses[0].years
    if (discountings[0].last_year or np.inf) <= years[-1]:
        return []
    late = years[len(years) * 9 // 10]
    shares = {}
    for pulse, discounting in product(pulses, discountings):
        by_period = np.abs(pulse.by_period(discounting)["mean"])
        shares[pulse.year, discounting.rate] = by_period[years >= late].sum() / (by_period.sum() + 1e-300)
    rates = dict.fromkeys(f"{100 * rate:g}%" for (_, rate), share in shares.items() if share >= _UNFINISHED)
    if not rates:
        return []
    year, rate = max(shares, key=shares.__getitem__)
    return [
        f"At {' and '.join(rates)}, the horizon cuts the sum off in {years[-1]}: the years from {late} still give as "
        f"much as {shares[year, rate]:.0%} of a figure, that for {year} at {100 * rate:g}%. A longer horizon would "
        "raise it."
    ]
