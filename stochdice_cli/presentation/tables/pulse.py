"""The table of `dice scc`, and how it is laid out."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from stochdice_cli.model.gases import Gas
from stochdice_cli.model.money import Money
from stochdice_cli.presentation.digits import supported, with_error, written
from stochdice_cli.presentation.formats.display import Display, dollars_note
from stochdice_cli.presentation.labels import years_in_words
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.results import SAMPLING_ERROR
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import percent
from stochdice_cli.simulation.chosen_rates import (
    EQUIVALENT,
    EQUIVALENT_ERROR,
    FROM_ODDS,
    PERCENTILE_ERROR,
    Discounting,
    Question,
    SocialCosts,
)
from stochdice_cli.simulation.pulse import pulse_dates

FEW_YEARS = 3  # up to so many, each has its own figure, and a row for each rate
_MOST_DECIMALS = 1
_ERROR_OF_PULSE = 5e-5  # relative, since a pulse is small but not infinitely so


class _Column(NamedTuple):
    title: str
    error: str  # the statistic that is its sampling error


_COLUMNS = {
    "mean": _Column("Mean", SAMPLING_ERROR),
    EQUIVALENT: _Column("Certainty\nequivalent", EQUIVALENT_ERROR),
    FROM_ODDS: _Column("From\nthe odds", SAMPLING_ERROR),
    "q5": _Column("5%", PERCENTILE_ERROR),
    "q50": _Column("Median", PERCENTILE_ERROR),
    "q95": _Column("95%", PERCENTILE_ERROR),
}
_MAIN_COLUMNS = "mean", EQUIVALENT, "q5", "q95"  # they show their errors, and stay where room is short


class CostsAtRates(NamedTuple):
    scenario: Scenario
    question: Question
    costs: SocialCosts
    money: Money
    paths: int
    seed: int
    notes: list[str]
    # The solver's relative errors.
    error_of_means: float
    error_of_bands: float

    def unit(self, gas: Gas) -> str:
        return self.money.price_unit(self.scenario.parameters.dollar_year, gas.price)

    @property
    def table(self) -> Table:
        """Gives a row for each gas, year and rate."""
        question = self.question
        places = product(enumerate(question.gases), enumerate(question.years), enumerate(question.discountings))
        rows = (
            {"gas": gas.formula, "year": year, "rate": discounting.rate}
            | self.costs.row(g, y, d)
            | {"time_preference": discounting.time_preference, "elasticity": discounting.elasticity}
            | {"unit": self.unit(gas)}
            for (g, gas), (y, year), (d, discounting) in places
        )
        return Table(rows, list(_displays(self)))

    def written_mean(self, gas: int, year: int, discounting: int) -> str:
        return _cell(self, self.costs.row(gas, year, discounting), "mean", shows_error=False)

    @property
    def last_year(self) -> int:
        """The last year whose damages count."""
        return int(min(self.question.last_year or math.inf, self.scenario.year(self.scenario.horizon - 1)))


def rate_words(discountings: Sequence[Discounting]) -> list[str]:
    """Names each discounting among the others."""
    is_mixed = len({bool(one.near_term_rate) for one in discountings}) > 1
    endings = (" near-term" if is_mixed and one.near_term_rate else "" for one in discountings)
    return [f"{100 * one.rate:g}%{ending}" for one, ending in zip(discountings, endings, strict=True)]


def rate_title(discountings: Sequence[Discounting]) -> str:
    if all(one.near_term_rate for one in discountings):
        return "Near-term rate"
    if any(one.near_term_rate for one in discountings):
        return "Rate"
    return "Time preference" if discountings[0].elasticity else "Discount rate"


def as_plain_data(found: CostsAtRates) -> dict[str, Any]:
    question = found.question
    return {
        "name": found.scenario.name,
        "year": question.years[0],
        "unit": found.unit(question.gases[0]),
        "paths": found.paths,
        "seed": found.seed,
        "elasticity": _given_elasticity(question) or None,
        "last_year": question.last_year,
        "rates": list(found.table),
        "notes": found.notes,
        "marginal_damages": list(_marginal_damages(found)),
    }


def _displays(found: CostsAtRates) -> Iterator[Display]:
    """Gives a table for each gas."""
    question = found.question
    names = _worth_showing(found)
    elasticity = _given_elasticity(question)
    how = f", by Ramsey's rule with an elasticity of {elasticity:g}" if elasticity else ""
    if any(one.near_term_rate for one in question.discountings):
        how += ", at the US EPA's near-term rates"
    for index, gas in enumerate(question.gases):
        heading = (
            f"{found.scenario.name}: the social cost of {gas.cost_name} in {years_in_words(question.years)}, in "
            f"{found.unit(gas)}{how}, from damages to {found.last_year}"
        )
        layout = _rates_down if len(question.years) <= FEW_YEARS else _rates_across
        dollars = dollars_note(found.money, [found.scenario.parameters.dollar_year])
        yield layout(found, index, names, heading)._replace(dollars=dollars)


def _given_elasticity(question: Question) -> float:
    return max((one.elasticity for one in question.discountings if not one.near_term_rate), default=0.0)


def _marginal_damages(found: CostsAtRates) -> Iterator[dict[str, Any]]:
    """Yields the undiscounted loss in each period that a pulse can reach."""
    scenario = found.scenario
    for (g, gas), (y, year) in product(enumerate(found.question.gases), enumerate(found.question.years)):
        for t in range(min(pulse_dates(scenario, year)), scenario.horizon):
            statistics = {name: float(values[g, y, t]) + 0.0 for name, values in found.costs.damages.items()}
            yield {"gas": gas.formula, "pulse_year": year, "year": scenario.year(t)} | statistics


def _worth_showing(found: CostsAtRates) -> list[str]:
    """Names the statistics that tell more than the mean does."""
    statistics = found.costs.statistics
    has_spread = (statistics["q5"] != statistics["mean"]).any() or (statistics["q95"] != statistics["mean"]).any()
    is_shown = {
        "mean": True,
        EQUIVALENT: has_spread and any(one.elasticity for one in found.question.discountings),
        FROM_ODDS: statistics[FROM_ODDS].any(),
    }
    return [name for name in _COLUMNS if is_shown.get(name, has_spread)]


def _rates_down(found: CostsAtRates, gas: int, names: list[str], heading: str) -> Display:
    question = found.question
    titles = [_COLUMNS[name].title for name in names] if names[1:] else ["Social cost"]
    cells = [["Year", rate_title(question.discountings), *titles]]
    for (y, year), (d, rate) in product(enumerate(question.years), enumerate(rate_words(question.discountings))):
        row = found.costs.row(gas, y, d)
        cells.append([str(year), rate, *(_cell(found, row, name, shows_error=True) for name in names)])
    is_sampled = any("±" in cell for row in cells for cell in row)
    remark = f"± is one standard error, {_sample(found)}." if is_sampled else ""
    if len(question.years) == 1:
        return Display(heading, [row[1:] for row in cells], [remark])
    return Display(heading, cells, [remark], text_columns=2)


def _rates_across(found: CostsAtRates, gas: int, names: list[str], heading: str) -> Display:
    """Gives a row for each year, as agencies do."""
    question = found.question
    names = [name for name in names if name in _MAIN_COLUMNS]
    rates = rate_words(question.discountings)
    titles = [f"At {rate}\n{_COLUMNS[name].title}" if names[1:] else f"At {rate}" for rate in rates for name in names]
    cells = [["Year", *titles]]
    for y, year in enumerate(question.years):
        rows = [found.costs.row(gas, y, d) for d in range(len(rates))]
        cells.append([str(year), *(_cell(found, row, name, shows_error=False) for row in rows for name in names)])
    statistics = found.costs.statistics
    error = (statistics[SAMPLING_ERROR][gas] / (abs(statistics["mean"][gas]) + 1e-300)).max()
    remark = f"A mean's standard error is up to {percent(error)}, {_sample(found)}." if error else ""
    return Display(heading, cells, [remark], hint="--csv gives each." if error else "")


def _sample(found: CostsAtRates) -> str:
    if found.scenario.uncertainty.worlds:
        return f"from drawing the {found.scenario.world_count:,} worlds"
    return f"on {found.paths:,} paths with seed {found.seed}"


def _cell(found: CostsAtRates, row: dict[str, Any], name: str, *, shows_error: bool) -> str:
    """Writes a statistic with the digits that its errors support."""
    sampling = row[_COLUMNS[name].error]
    stated = found.error_of_bands if _COLUMNS[name].error == PERCENTILE_ERROR else found.error_of_means
    size = row["mean" if name == FROM_ODDS else name]
    decimals = supported(size, sampling, max(stated, _ERROR_OF_PULSE), _MOST_DECIMALS)
    if shows_error and name in _MAIN_COLUMNS:
        return with_error(row[name], sampling, decimals)
    return written(row[name], decimals)
