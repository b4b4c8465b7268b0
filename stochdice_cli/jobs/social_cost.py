"""The social cost of gases from their pulses, at discount rates that the user chooses."""

import numpy as np

from stochdice_cli.errors import InputError
from stochdice_cli.jobs.running import able_to_decide, sample_size
from stochdice_cli.machine import require_memory
from stochdice_cli.methods.base import INTERPRETER_BYTES, Resources
from stochdice_cli.model.money import Money
from stochdice_cli.model.state import stocks_of
from stochdice_cli.notices import inform, warn
from stochdice_cli.presentation.tables.pulse import FEW_YEARS, CostsAtRates, rate_words
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.chosen_rates import Question, SocialCosts, emissions_for, outcome_count, social_costs
from stochdice_cli.simulation.pulse import notes_on_dates, require_social_cost
from stochdice_cli.simulation.truth import covering_truth

# The sum counts as cut off if the last tenth of the horizon still adds this share of it.
_UNFINISHED = 0.01
_LAST_YEAR_OF_EPA = 2300
_COPIES_FOR_STATISTICS = 6
_NUMBERS_IN_A_PLAN = 55  # for each period of a world, with its trends


def costs_at_rates(
    solution: Solution, question: Question, paths: object, seed: object, money: Money, resources: Resources
) -> CostsAtRates:
    scenario = solution.scenario
    years = question.years or [scenario.first_year_of_choice]
    # The figure of a year needs its damages.
    question = question._replace(years=years, wants_damages=question.wants_damages or len(years) <= FEW_YEARS)
    require_social_cost(scenario.in_truth(), question.gases)
    factors = [money.factor(gas.price, scenario.parameters.dollar_year) for gas in question.gases]
    count, chosen_seed = sample_size(scenario, paths, seed)
    notes = [*notes_on_dates(scenario, years, question.gases), *_notes_on_method(scenario)]
    if question.last_year is not None and question.last_year < max(years):
        raise InputError(f"last year: {question.last_year} is before the pulse of {max(years)}. Give a later one.")
    _require_memory(scenario, question, count)
    solution = able_to_decide(solution, resources)
    warn(*solution.warnings, *notes)
    if question.last_year is None and any(one.near_term_rate for one in question.discountings):
        inform(f"Damages count to the end of the horizon. The US EPA's last year is {_LAST_YEAR_OF_EPA}.")

    deciding = covering_truth(solution, resources) if scenario.truth else solution
    costs = social_costs(deciding, question, factors, count, chosen_seed, resources)
    cut_off = _cut_off(scenario, question, costs)
    warn(*cut_off)
    return CostsAtRates(
        scenario=scenario,
        question=question,
        costs=costs,
        money=money,
        paths=count,
        seed=chosen_seed,
        notes=[*notes, *cut_off],
        error_of_means=solution.estimated_error_of_means or 0,
        error_of_bands=solution.estimated_error_of_bands or 0,
    )


def _require_memory(scenario: Scenario, question: Question, paths: int) -> None:
    emissions, shares = emissions_for(scenario, question)
    for_pulses = len(emissions) * (len(stocks_of(scenario)) + 3 * len(question.discountings))
    for_plans = _NUMBERS_IN_A_PLAN * scenario.horizon if scenario.uncertainty.worlds else 0
    count = outcome_count(scenario, paths)
    needed = INTERPRETER_BYTES + 8 * count * (for_pulses + for_plans + _COPIES_FOR_STATISTICS * len(shares))
    work = f"Following {len(emissions):,} pulses on {count:,} paths"
    require_memory(int(needed), work, "Ask for fewer years or gases at once, or use fewer --paths.")


def _notes_on_method(scenario: Scenario) -> list[str]:
    notes = []
    rules = " and ".join(scenario.policy.rules)
    if rules:
        notes.append(f"The damages count the response of {rules} to the pulse. The other controls are held.")
    if scenario.truth:
        notes.append("These are the damages in the truth, and not those that the planner expects.")
    return notes


def _cut_off(scenario: Scenario, question: Question, costs: SocialCosts) -> list[str]:
    """One note, if damages after the last period would still count in any of the figures."""
    years = np.array(scenario.years(scenario.horizon))
    if (question.last_year or np.inf) <= years[-1]:
        return []
    late = years[len(years) * 9 // 10]
    by_period = np.abs(costs.by_period)
    shares = by_period[..., years >= late].sum(axis=-1) / (by_period.sum(axis=-1) + 1e-300)
    words = rate_words(question.discountings)
    rates = [words[index] for index in np.flatnonzero(shares.max(axis=(0, 1)) >= _UNFINISHED)]
    if not rates:
        return []
    gas, year, rate = np.unravel_index(shares.argmax(), shares.shape)
    which = f"{question.gases[gas].formula} in " if len(question.gases) > 1 else ""
    return [
        f"At {' and '.join(rates)}, the horizon cuts the sum off in {years[-1]}: the years from {late} still give as "
        f"much as {shares.max():.0%} of a figure, that for {which}{question.years[year]} at {words[rate]}. A longer "
        "horizon would raise it."
    ]
