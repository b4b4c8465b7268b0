"""The few numbers that stand for a whole run: on the screen, and in a sweep's table."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.model.limits import allowance_in_words, allowances, breaks_by_path, excesses, limited_variable
from stochdice_cli.model.problem import has_lower_caps
from stochdice_cli.model.variables import MARKET_RATES, Variable
from stochdice_cli.presentation.digits import plus_or_minus, supported_decimals, written
from stochdice_cli.results import (
    SAMPLING_ERROR,
    STATED_ERRORS,
    Simulation,
    Solution,
    Summary,
    held_probability,
    part_of,
)
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import listed_with_and, percent
from stochdice_cli.simulation.blocks import path_blocks
from stochdice_cli.simulation.statistics import statistics_in

ERROR = "_error"  # after the name of a column, it gives that of its sampling error
_SHOWN_YEARS = (2020, 2050, 2100, 2150)
_MOST_LISTED = 40  # of the worlds that are let off
_SHORT_NAMES = {"temperature": "temperature_atmosphere", "tipping_probability": "tipped"}


class Headline(NamedTuple):
    label: str
    unit_template: str


HEADLINES = {
    "social_cost_of_carbon_2020": Headline("Social cost of carbon, 2020", "USD/t CO2"),
    "peak_temperature": Headline("Peak warming", "degC"),
    "welfare_loss": Headline("Welfare loss", "%"),
    "temperature_2100": Headline("Warming, 2100", "degC"),
    "mitigation_rate_2050": Headline("Mitigation rate, 2050", "1"),
    "net_output_2100": Headline("Net output, 2100", "trillion USD/yr"),
    "tipping_probability_2100": Headline("Probability of tipping by 2100", "1"),
}


def variable_and_year(column: str) -> tuple[str, int]:
    name, _, year = column.rpartition("_")
    return _SHORT_NAMES.get(name, name), int(year)


def is_market_rate(column: str, scenario: Scenario) -> bool:
    """Says whether a column is a rate that this scenario has. A custom variable of the same name comes first."""
    if column in HEADLINES or scenario.uncertainty.worlds:
        return False
    name, year = variable_and_year(column)
    is_rate = name in MARKET_RATES and name not in variables_of(scenario)
    return is_rate and scenario.year(0) < year <= scenario.year(scenario.horizon - 1)


def follows_solver(column: str) -> bool:
    """Says whether the solver's stated error, which is that of means over paths, applies to a column."""
    return column != "welfare_loss" and (column in HEADLINES or variable_and_year(column)[0] not in MARKET_RATES)


def headline(column: str, variables: Mapping[str, Variable]) -> Headline:
    """Describes a column of a sweep's table, which is one of `HEADLINES`, or a variable and a year."""
    if column in HEADLINES:
        return HEADLINES[column]
    name, year = variable_and_year(column)
    variable = variables[name] if name in variables else MARKET_RATES[name]
    return Headline(f"{variable.label}, {year}", variable.unit_template)


def headline_results(solution: Solution, simulation: Simulation) -> dict[str, float]:
    """Gives a run's headline numbers, as means over paths. A year that it does not report is left out."""

    def statistic(column: str, which: str) -> float:
        name, year = variable_and_year(column)
        return float(np.interp(year, simulation.year, simulation.statistics[name][which], np.nan, np.nan))

    warming, _ = simulation.outcomes("temperature_atmosphere")
    peak = statistics_in(simulation.scenario, warming.max(axis=1)[None])
    results = {"peak_temperature": float(peak["mean"][0]), "welfare_loss": simulation.welfare_loss}
    errors = {"peak_temperature": float(peak[SAMPLING_ERROR][0])}
    for column in (*HEADLINES, f"social_cost_of_carbon_{simulation.year[0]}"):
        if column not in results:
            results[column] = statistic(column, "mean")
            errors[column] = statistic(column, SAMPLING_ERROR)
    results |= {column + ERROR: error for column, error in errors.items() if error}
    results |= {f"share_over_{name}": share for name, share in simulation.limits_broken.items()}
    for name in (*STATED_ERRORS, "welfare_loss_error"):
        if error := getattr(simulation, name):
            results[name] = error
    for name in ("value_of_learning", "limit_probability"):
        if (value := getattr(solution, name)) is not None:
            results[name] = value
    return {name: value for name, value in results.items() if not np.isnan(value)}


def shown_periods(summary: Summary) -> list[int]:
    """Picks a few periods that stand for the whole run, from the first in which the planner has a choice."""
    first_choice = summary.year[0 if summary.scenario.parameters.free_start else min(1, len(summary.year) - 1)]
    return sorted({int(np.abs(summary.year - year).argmin()) for year in (min(first_choice, 2020), *_SHOWN_YEARS)})


def custom_headlines(summary: Summary) -> list[str]:
    custom = summary.scenario.custom
    return [name for name, _ in (*custom.events, *custom.states, *custom.controls)]


def sample_line(simulation: Simulation) -> str:
    line = f"{simulation.scenario.name}: {simulation.path_count:,} paths, seed {simulation.seed}"
    if simulation.worlds:
        how = "drawn worlds alike" if simulation.scenario.uncertainty.drawn_by else "worlds exactly"
        line += f". Statistics weigh all {len(simulation.worlds['world']):,} {how}."
    return line


def sampling_line(simulation: Simulation) -> str:
    if simulation.is_sampled:
        return "± is one standard error from sampling, of the mean and of the bands. More --paths reduce it."
    return (
        "± is one standard error from drawing the worlds, with the policy that they share held. More draws reduce it."
    )


def welfare_line(summary: Summary) -> str:
    if np.isnan(summary.welfare_loss):
        return "Welfare loss: left out, since paths under a truth cannot tell Epstein-Zin welfare."
    decimals = supported_decimals(summary.welfare_loss_error, 3)
    error = plus_or_minus(summary.welfare_loss, summary.welfare_loss_error, decimals)
    per_head = 1000 * summary.welfare
    per_head_decimals = supported_decimals(per_head * summary.welfare_loss_error / 100, 0)
    dollars = f"USD_{summary.dollar_year}" if summary.money.dollars else "USD"
    line = (
        f"Welfare loss: {written(summary.welfare_loss, decimals)}%{error} of consumption against "
        f"{loss_reference(summary.scenario)} "
        f"(welfare equals a constant {written(per_head, per_head_decimals)} {dollars} per head a year)."
    )
    return " ".join([line, *_joint_causes(summary.scenario)])


def loss_lines(runs: Mapping[str, Summary]) -> list[str]:
    """Says what the welfare loss of each run is measured against."""
    references = {label: loss_reference(run.scenario) for label, run in runs.items()}
    if len(set(references.values())) == 1:
        return [f"Each welfare loss is against {references.popitem()[1]}."]
    return [f"The welfare loss of {label} is against {reference}." for label, reference in references.items()]


def loss_reference(scenario: Scenario) -> str:
    """Names what a scenario's welfare loss is measured against."""
    words = ["the risk-free optimum"]
    if scenario.truth:
        words.append("of a planner who knew the truth")
    lifted = {"limits": scenario.limits.given, "the lower caps of trends.mitigation_limit": has_lower_caps(scenario)}
    if any(lifted.values()):
        words.append("without " + " or ".join(name for name, is_lifted in lifted.items() if is_lifted))
    if scenario.uncertainty.worlds:
        words.append("under the scenario's own parameters, which can be worse than the worlds are on average")
    return " ".join(words)


def _joint_causes(scenario: Scenario) -> list[str]:
    """A sentence for a loss that has several causes, and could be taken for that of one."""
    causes = {
        "the risk": scenario.risks or scenario.uncertainty.worlds,
        "the given policy": not scenario.policy.optimal or has_lower_caps(scenario),
        "the limits": scenario.binding_limits,
        "the planner's wrong model": scenario.truth,
    }
    present = [name for name, is_present in causes.items() if is_present]
    if len(present) < 2:
        return []
    return [
        f"That is the cost of {listed_with_and(present)} together. For the cost of one, `dice compare` this run "
        "with another that lacks it."
    ]


def limit_lines(simulation: Simulation) -> list[str]:
    if not simulation.limits_broken:
        return []
    needed = {"emissions", "mitigation_rate", *simulation.limits_broken} & simulation.statistics.keys()
    paths, scenario = simulation.worlds or simulation.paths, simulation.scenario
    worst = dict.fromkeys(simulation.limits_broken, np.full(len(simulation.year), -np.inf))
    is_broken = []
    for block in (
        path_blocks(scenario, simulation.path_count) if simulation.is_sampled else [slice(scenario.world_count)]
    ):
        variables = {name: part_of(paths, name, block).T for name in needed}
        found = excesses(scenario, variables)
        is_broken.append(np.any(list(breaks_by_path(scenario, variables).values()), axis=0))
        worst = {name: np.maximum(worst[name], excess.max(axis=1)) for name, excess in found.items()}
    lines = [f"limits.{name} {_limit_verdict(simulation, name, excess)}" for name, excess in worst.items()]
    if simulation.let_off is not None:
        lines.append(_probability_line(scenario, held_probability(scenario, simulation.let_off)))
    elif scenario.priced_limits and scenario.limits.probability is not None:
        lines.append(_probability_line(scenario, round(1 - np.concatenate(is_broken).mean(), 3)))
    return lines


def _probability_line(scenario: Scenario, held: float | None) -> str:
    reached, asked = (f"{100 * (p or 0):.4g}%" for p in (held, scenario.limits.probability))
    return f"The limits hold with a probability of {reached}, where {asked} was asked."


def _limit_verdict(simulation: Simulation, name: str, worst: Array) -> str:
    """Says in words whether a limit held. `worst` is the largest excess over it in each year."""
    years = simulation.year
    unseen = f"Years after {years[-1]} were not looked at."
    if not len(looked_at := years[worst > -np.inf]):
        return f"starts after the reported years. {unseen}"
    if not (broken := worst > allowances(simulation.scenario, len(years))[name]).any():
        rest = "" if simulation.scenario.binding_limits else f" {unseen}"
        within = f", to within {allowance_in_words(name)}" if simulation.scenario.priced_limits else ""
        return f"holds on every path from {looked_at[0]} to {looked_at[-1]}{within}.{rest}"
    unit = limited_variable(simulation.scenario, name).unit_template.replace("degC", "°C").removeprefix("1")
    share = 100 * simulation.limits_broken[name]
    # The error of independent draws, which errs high for even ones.
    error = np.sqrt(share * (100 - share) / simulation.path_count) if simulation.is_sampled else 0.0
    return (
        f"is broken on {written(share, supported_decimals(error, 1))}% of paths "
        f"between {looked_at[0]} and {looked_at[-1]}: first "
        f"in {years[broken.argmax()]}, and by up to {worst.max():.3g} {unit} in {years[worst.argmax()]}."
    )


def hedge_lines(solution: Solution) -> list[str]:
    if (worth := solution.value_of_learning) is None:
        return []
    if solution.scenario.leaves_no_choice:
        return _let_off_lines(solution)
    when = solution.scenario.uncertainty.learn_year
    instead = when if when == "never" else f"in {when}"
    line = f"Learning the true world at once, rather than {instead}, would be worth {worth:z.4f}% of consumption."
    return [line, *_let_off_lines(solution)]


def _let_off_lines(solution: Solution) -> list[str]:
    if (let_off := solution.let_off) is None:
        return []
    scenario, count = solution.scenario, len(let_off)
    numbers = ", ".join(map(str, let_off[:_MOST_LISTED])) + ", …" * (count > _MOST_LISTED)
    which = f"world {numbers}" if count == 1 else f"{count:,} of {scenario.world_count:,} worlds ({numbers})"
    if not scenario.lets_worlds_off:
        choice = "Mitigation is given, so the limits are only watched."
    elif solution.arrays["let_off_is_proven"]:
        choice = "No other choice is better."
    else:
        choice = "That is the best choice that a search found."
    return [
        _probability_line(scenario, solution.limit_probability),
        f"Let off: {which if let_off else 'no world'}. {choice}",
    ]


def stated_errors(solution: Solution | Summary) -> str:
    """Says how far off a solution may be. One of format 1 or 2 knows that only for single paths."""
    errors = {
        "in means": solution.estimated_error_of_means,
        "in bands": solution.estimated_error_of_bands,
        "on 99 paths in 100": solution.estimated_error,
    }
    if not solution.scenario.has_chance:
        return percent(solution.estimated_error or 0)
    return ", ".join(f"{percent(error)} {where}" for where, error in errors.items() if error is not None)
