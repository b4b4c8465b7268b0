"""The social cost of gases, and what risk adds to it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stochdice_cli.api.objects import solution_of
from stochdice_cli.api.sweeps import scheduler_address
from stochdice_cli.jobs import prices
from stochdice_cli.jobs.premium import PremiumJob
from stochdice_cli.jobs.pulse_choices import read_question, refuse_discounting
from stochdice_cli.jobs.social_cost import costs_at_rates
from stochdice_cli.machine import one_blas_thread, usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import Money
from stochdice_cli.presentation.choices import listed
from stochdice_cli.presentation.tables.prices import Prices
from stochdice_cli.presentation.tables.pulse import CostsAtRates
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.reading.load import file_name, load_scenario
from stochdice_cli.scenario.schema import Scenario


class PriceTable(Table):
    """A table that also has the `paths` and the `seed` that it came from, and any `notes`."""

    def __init__(self, found: Prices | CostsAtRates) -> None:
        table = found.table
        super().__init__(table, table.displays())
        self._prices, self.paths, self.seed, self.notes = found, found.paths, found.seed, found.notes


@one_blas_thread()
def scc(
    run: Any,
    years: int | str | Iterable[int | str] | None = None,
    rates: float | str | Iterable[float | str] | None = None,
    elasticity: float | None = None,
    last_year: int | None = None,
    *,
    gases: str | Iterable[str] | None = None,
    near_term_rates: float | str | Iterable[float | str] | None = None,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    planner: bool = False,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> PriceTable:
    """Price a pulse of each gas at chosen discount rates, as `dice scc` does.

    Args:
        run: A solution, a saved run, or a run's name.
        years: The years of the pulse, or a text such as "2020-2080". Left out, the first year with a choice.
        rates: Discount rates, as 0.03 or "3%". Left out, 2, 3 and 5%.
        elasticity: Discount by Ramsey's rule with this elasticity. Each rate is then a pure time preference.
        last_year: Count damages up to this year. Left out, the whole horizon.
        gases: Any of "CO2", "CH4" and "N2O". Left out, CO2.
        near_term_rates: Any of the US EPA's 1.5, 2 and 2.5%. Each stands for a time preference and an elasticity.
        paths, seed: The number of paths and the seed of their draws. Left out, the scenario's.
        jobs: The most threads to use.
        planner: Give the planner's own social cost and its parts, in place of chosen rates.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Returns:
        A table that `plot` can draw, with a row for each `gas`, `year` and `rate`. The social cost is its `mean`, of
        which `hazard` comes from changing the odds of tipping and events. Beside it are the `certainty_equivalent` and
        quantiles such as `q5` and `q95`. With `planner`, a row has the parts `at_safe_rates`, `covariance`, `hazard`
        and `limits`, and for CO2 the `solver`'s own figure, each with its sampling error in a column NAME_error.

    Raises:
        InputError: For a bad argument, such as an unknown gas, a year outside the horizon, or rates with `planner`.

    >>> table = scc(solve(load_scenario("deterministic")), years=2020, rates=["3%", "5%"])
    >>> bool(table["mean"][0] > table["mean"][1])
    True
    """
    money, resources = Money.read(dollars, per_carbon), Resources(usable_cpus(jobs))
    discounting = listed(rates), elasticity, listed(near_term_rates), last_year
    if planner:
        refuse_discounting(*discounting)
    question = read_question(listed(gases), listed(years), *discounting)
    solution = solution_of(run, "scc")
    if not planner:
        return PriceTable(costs_at_rates(solution, question, paths, seed, money, resources))
    found = prices.planners_social_cost(solution, question.gases, question.years, paths, seed, money, resources)
    return PriceTable(found)


@one_blas_thread()
def rates(
    run: Any,
    year: int | None = None,
    *,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> PriceTable:
    """Give the discount rates that the planner's social cost implies, as `dice rates` does.

    Args:
        run: A solution, a saved run, or a run's name.
        year: The year in which a ton is emitted. Left out, the first year with a choice.
        paths, seed: The number of paths and the seed of their draws. Left out, the scenario's.
        jobs: The most threads to use.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Returns:
        A table that `plot` can draw. Each year's row has `safe_rate`, `consumption_rate`, `marginal_damage`,
        `present_value`, `risk_adjusted_rate` and `climate_beta`, each with its sampling error in a column NAME_error.

    Raises:
        InputError: For a bad argument, or a hedge.

    >>> table = rates(solve(load_scenario("deterministic")), year=2020)
    >>> print(f"{table['present_value'].sum():.0f} dollars a ton")  # the social cost of carbon
    37 dollars a ton
    """
    money, resources = Money.read(dollars, per_carbon), Resources(usable_cpus(jobs))
    return PriceTable(prices.rates(solution_of(run, "rates"), year, paths, seed, money, resources))


@one_blas_thread()
def premium(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    years: int | Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> PriceTable:
    """Split the risk premium in the social cost of carbon among a scenario's risks, as `dice premium` does.

    It solves every combination of the risks, as far as the folder does not hold them yet.

    Args:
        scenario: A scenario, or anything that `load_scenario` takes as its source.
        years: The years of the social cost. Left out, the first year with a choice.
        out: The folder of its runs. Left out, outputs/NAME-premium.
        paths, seed: The number of paths and the seed of their draws. Left out, the scenario's.
        jobs: The most processors to use.
        scheduler: The address of a dask scheduler to run on.
        dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

    Returns:
        A table that `plot` can draw, with each `risk`'s share in the `premium` for each year.

    Raises:
        InputError: For a bad argument, a hedge, or a scenario without risk.
        SolveError: If a combination has no solution.

    >>> premium("A2", paths=200, jobs=1)["risk"].tolist()
    ['shock']
    """
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    folder = None if out is None else Path(file_name(out, "out"))
    job = PremiumJob(loaded, listed(years), paths, seed, Money.read(dollars, per_carbon), folder)
    return PriceTable(job.run(Resources(usable_cpus(jobs)), scheduler_address(scheduler)))
