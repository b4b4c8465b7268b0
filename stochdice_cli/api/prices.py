"""The social cost of carbon, and what risk adds to it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stochdice_cli.api.objects import solution_of
from stochdice_cli.api.sweeps import scheduler_address
from stochdice_cli.jobs import prices
from stochdice_cli.jobs.premium import PremiumJob
from stochdice_cli.jobs.social_cost import Question, refuse_discounting, social_costs
from stochdice_cli.machine import one_blas_thread, usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import Money
from stochdice_cli.reading.load import file_name, load_scenario
from stochdice_cli.report.choices import listed
from stochdice_cli.report.price_tables import Prices
from stochdice_cli.report.table import Table
from stochdice_cli.scenario.schema import Scenario


class PriceTable(Table):
    """A table that also has the `paths` and the `seed` that it came from, and any `notes`."""

    def __init__(self, found: Prices) -> None:
        super().__init__(found.table)
        self._prices, self.paths, self.seed, self.notes = found, found.paths, found.seed, found.notes


@one_blas_thread()
def scc(
    run: Any,
    years: int | Iterable[int] | None = None,
    rates: float | str | Iterable[float | str] | None = None,
    elasticity: float | None = None,
    last_year: int | None = None,
    *,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    planner: bool = False,
    dollars: int | None = None,
    per_carbon: bool = False,
) -> Table:
    """The figures of `dice scc`, with a row for each year and rate. `run` is a solution, a run or a run's name.

    With `planner`, each year's row has the planner's social cost as `mean`, its parts `at_safe_rates`, `covariance`,
    `hazard` and `limits`, and the `solver`'s own figure. Each has its sampling error in a column NAME_error.
    """
    money, resources = Money.read(dollars, per_carbon), Resources(usable_cpus(jobs))
    if planner:
        refuse_discounting(listed(rates), elasticity, last_year)
        solution = solution_of(run, "scc")
        return PriceTable(prices.planners_social_cost(solution, listed(years), paths, seed, money, resources))
    question = Question.read(listed(years), listed(rates), elasticity, last_year)
    return social_costs(solution_of(run, "scc"), question, paths, seed, money, resources).table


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
    """The table of `dice rates`, for a ton emitted in `year`. `run` is a solution, a run or a run's name.

    Each later year's row has `safe_rate`, `marginal_damage`, `present_value`, `risk_adjusted_rate` and `climate_beta`,
    each with its sampling error in a column NAME_error. `plot` draws it. A hedge raises `InputError`.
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
    """The table of `dice premium`, with each `risk`'s share in the `premium` for each year. `plot` draws it.

    It solves every combination of the risks into outputs/NAME-premium or `out`, as far as they are not there yet.
    It raises `InputError` for a hedge, or without a risk, and `SolveError` if a combination has no solution.
    """
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    folder = None if out is None else Path(file_name(out, "out"))
    job = PremiumJob(loaded, listed(years), paths, seed, Money.read(dollars, per_carbon), folder)
    return PriceTable(job.run(Resources(usable_cpus(jobs)), scheduler_address(scheduler)))
