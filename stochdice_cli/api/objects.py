"""Results as users hold them."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from stochdice_cli import results
from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.jobs.opening import stored_run
from stochdice_cli.jobs.running import able_to_decide
from stochdice_cli.machine import require_memory, usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.choose import described
from stochdice_cli.methods.size import simulation_bytes
from stochdice_cli.model.money import Money
from stochdice_cli.model.variables import DERIVED, unit_attribute
from stochdice_cli.notices import warn
from stochdice_cli.presentation.conversion import in_money
from stochdice_cli.presentation.headlines import (
    hedge_lines,
    limit_lines,
    loss_reference,
    sample_line,
    stated_errors,
    welfare_line,
)
from stochdice_cli.presentation.tables.overview import overview
from stochdice_cli.presentation.tables.table import html_table, optional
from stochdice_cli.reading.load import file_name
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.values import Choice, argument
from stochdice_cli.simulation.policy_at_state import Policy, policy_at
from stochdice_cli.store.run import Run
from stochdice_cli.store.solution_file import read_solution


class Solution(results.Solution):
    """A solved scenario.

    Attributes:
        scenario: What was solved.
        risk_free: The optimum without risk, as a path for each variable.
        welfare, welfare_loss: The welfare that is reached, and the loss in percent against that optimum.
        estimated_error_of_means, estimated_error_of_bands, estimated_error: The stated errors: of the means, of the
            bands, and what 99 paths in 100 stay within.
        attempts: The passes that the solver tried.
        warnings: What a reader of the numbers must know.
        value_of_learning: For a hedge, what knowing the true world at once would be worth, in percent.
        limit_probability: Under risk or `limits.probability`, the probability with which all limits hold.
        let_off: In a hedge under `limits.probability`, the numbers of the worlds that break a limit.
    """

    def policy(self, year: int, **state: Any) -> Policy:
        """Give the optimal decisions at a state.

        Args:
            year: The year of the decisions.
            **state: Stocks, such as `capital=600`, as numbers or arrays. One that is left out takes its risk-free
                value in that year. `shock_state`, `tipping_stage`, `tipping_size` and each event's name pick the
                regime, and `world` picks a hedge's world.

        Returns:
            A named tuple of `mitigation_rate`, `savings_rate`, `social_cost_of_carbon`, any custom controls, and
            `welfare`. That is NaN on the linear grid, and in a hedge that has not learnt.

        Raises:
            InputError: For a year that is no period's, an unknown name, or a stock that cannot be.

        >>> solution = solve(load_scenario("A2"))
        >>> poorer, richer = solution.policy(2050, capital=[550, 650]).social_cost_of_carbon
        >>> bool(poorer < richer)
        True
        """
        policy, warnings = policy_at(able_to_decide(self, Resources(usable_cpus())), year, state)
        warn(*warnings)
        return policy

    def _repr_html_(self) -> str:
        rows = [
            ["Solution", self.scenario.name],
            ["Method", f"{described(self)}, {self.scenario.horizon} periods"],
            ["Stated error", "none stated" if self.estimated_error is None else stated_errors(self)],
            ["Welfare loss", f"{self.welfare_loss:z.3f}%, against {loss_reference(self.scenario)}"],
        ]
        return html_table(rows, [*hedge_lines(self), *self.warnings])


class Simulation(results.Simulation):
    """Simulated paths.

    Attributes:
        year: The reported years.
        paths: For each variable, a read-only array over path and year.
        statistics: For each variable, each statistic over the years: "risk_free", "mean", "q50" and so on.
        welfare, welfare_loss, warnings: As a solution has them, for the world that was simulated.
        worlds: For a hedge, each variable's path in each world.
    """

    def to_xarray(self, statistic: str | None = None, *, dollars: int | None = None, per_carbon: bool = False) -> Any:
        """Give the paths as an xarray Dataset over path and year, with their units.

        Args:
            statistic: In place of the paths, give this statistic over the same years, such as "mean" or "q97.5".
            dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

        Raises:
            InputError: For an unknown statistic, or without the extra `xarray`.

        >>> simulate(solve(load_scenario("A2")), paths=200).to_xarray().capital.dims
        ('path', 'year')
        """
        if money := Money.read(dollars, per_carbon):
            return in_money(self, money).to_xarray(statistic)
        xarray, axes = optional("xarray"), {"year": self.year}
        if statistic is None:
            axes = {"path": np.arange(self.path_count)} | axes
        variables = {
            name: (tuple(axes), values, unit_attribute(self._units[name]) | {"long_name": self.variables[name].label})
            for name, values in self._columns(statistic).items()
        }
        return xarray.Dataset(variables, axes, {"scenario": self.scenario.name, "seed": self.seed})

    def to_pandas(self, statistic: str | None = None, *, dollars: int | None = None, per_carbon: bool = False) -> Any:
        """Give the paths as a pandas DataFrame, indexed by path and year. The units are in `attrs["units"]`.

        Args:
            statistic: In place of the paths, give this statistic, indexed by year.
            dollars, per_carbon: The year of the dollars, and whether prices are for a ton of carbon.

        Raises:
            InputError: For an unknown statistic, or without the extra `pandas`.

        >>> frame = simulate(solve(load_scenario("A2")), paths=200).to_pandas("mean")
        >>> print(frame.loc[2015, "capital"])
        223.0
        """
        if money := Money.read(dollars, per_carbon):
            return in_money(self, money).to_pandas(statistic)
        pandas = optional("pandas")
        index = pandas.Index(self.year, name="year")
        if statistic is None:
            index = pandas.MultiIndex.from_product([range(self.path_count), self.year], names=["path", "year"])
        frame = pandas.DataFrame({name: values.ravel() for name, values in self._columns(statistic).items()}, index)
        frame.attrs["units"] = self._units
        return frame

    @property
    def _units(self) -> dict[str, str]:
        return {name: one.unit(self.dollar_year) for name, one in self.variables.items()}

    def _columns(self, statistic: str | None) -> dict[str, Any]:
        """Gives each variable's paths or statistic as a copy, which users may change."""
        if statistic is None:
            return {name: np.array(values) for name, values in self.paths.items()}
        key = argument("statistic", Choice(tuple(self.statistics["capital"])), statistic)
        return {name: np.array(found[key]) for name, found in self.statistics.items()}

    def _repr_html_(self) -> str:
        return html_table(overview(self), [sample_line(self), welfare_line(self), *limit_lines(self), *self.warnings])


class _Paths(dict[str, Array]):
    def __missing__(self, name: str) -> NoReturn:
        raise results.NotSimulated(name) if name in DERIVED else KeyError(name)


class SavedRun:
    """A run's folder, from `open_run` or `save_run`, with its `folder`, `scenario`, `solution` and `simulation`."""

    def __init__(self, name: str | os.PathLike[str]) -> None:
        found = stored_run(file_name(name, "open_run"))
        self._run = Run(found.folder.absolute())
        self.folder: Path = found.folder
        self.solution = Solution(**vars(read_solution(found.solution_file)))
        self.scenario: Scenario = self.solution.scenario

    @cached_property
    def simulation(self) -> Simulation:
        """The stored paths, which are read when first asked for.

        Raises `InputError` if the run has not been simulated, or the paths do not fit in memory.
        """
        stored = self._on_disk()
        needed = simulation_bytes(stored.scenario, stored.path_count)
        require_memory(needed, f"Reading {self._run.simulation_file}", "Simulate fewer --paths.")
        return Simulation(**vars(replace(stored, paths=_Paths(stored.paths))))

    def _on_disk(self) -> results.Simulation:
        """Gives the simulation with paths that are read only as far as a figure or a table needs them."""
        if "simulation" in vars(self):
            return self.simulation
        stored = self._run.simulation()
        if stored.solution_id != self.solution.id:
            raise InputError(f"{self.folder} has been solved again since it was opened. Open it again.")
        return stored

    def __repr__(self) -> str:
        return f"open_run({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        is_simulated = self._run.simulation_file.exists()
        return (Simulation(**vars(self._on_disk())) if is_simulated else self.solution)._repr_html_()


def solution_of(given: object, function: str) -> results.Solution:
    """Gives the solution of a solution, a run or a run's name. `function` is named in the error."""
    run = SavedRun(given) if isinstance(given, str | os.PathLike) else given
    return required_solution(run.solution if isinstance(run, SavedRun) else run, function)


def required_solution(given: object, function: str) -> results.Solution:
    if not isinstance(given, results.Solution):
        raise InputError(f"{function} takes a solution: call solve first, or give a run's .solution.")
    return given


def simulation_of(given: object) -> results.Simulation:
    """Gives the simulation of a simulation, a run or a run's name."""
    if isinstance(given, str | os.PathLike):
        return stored_run(os.fsdecode(given)).simulation()
    if not isinstance(found := given._on_disk() if isinstance(given, SavedRun) else given, results.Simulation):
        kind = type(given).__name__
        raise InputError(f"This takes simulations or runs, not a value of type {kind}. Call simulate first.")
    return found
