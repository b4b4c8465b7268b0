"""The risk premium in the social cost of carbon, split among the risks by their Shapley values."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.batch.job import SweepJob
from stochdice_cli.batch.risks import is_sweep_of_risks, risks_of, shapley_weights, sweep_of_risks
from stochdice_cli.errors import InputError, SolveError
from stochdice_cli.jobs.prices import as_the_planner_sees_it
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.money import PRICE, Money
from stochdice_cli.notices import warn, without_warnings
from stochdice_cli.paths.draws.sampling import sample_of
from stochdice_cli.paths.walk import walk
from stochdice_cli.presentation.tables.prices import Prices
from stochdice_cli.reading.checks.setting_warnings import setting_warnings
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.blocks import LEAST_BLOCK
from stochdice_cli.simulation.sampling_error import MeanOverPaths
from stochdice_cli.store.files import locked
from stochdice_cli.store.sweep_folder import SweepFolder


class PremiumJob:
    """The work of `dice premium`. Making one validates the request, and writes nothing."""

    def __init__(
        self, scenario: Scenario, years: Sequence[object], paths: object, seed: object, money: Money, out: Path | None
    ) -> None:
        self._scenario, self._notes = as_the_planner_sees_it(scenario, "A premium by risk")
        self._risks, self._money = risks_of(self._scenario), money
        self._factor = money.factor(PRICE, scenario.parameters.dollar_year)
        self._paths, self._seed = scenario.simulation.overridden(paths, seed)
        wanted = years or [min(scenario.first_year_of_choice, scenario.year(scenario.reported_periods - 1))]
        self._periods = list(dict.fromkeys(scenario.period_in(year, scenario.reported_periods) for year in wanted))
        with without_warnings():  # without a risk, the keys that belong to it have no effect
            self._job = SweepJob(sweep_of_risks(self._scenario), out)
        if self.folder.started and not is_sweep_of_risks(self.folder.definition()):
            raise InputError(f"{self.folder.folder} holds a sweep that is no premium. Choose a folder with --out.")

    @property
    def folder(self) -> SweepFolder:
        return self._job.folder

    def run(self, resources: Resources, scheduler: str | None, *, owns_process: bool = False) -> Prices:
        notes = [*setting_warnings(self._scenario), *self._notes]
        warn(*notes)
        with without_warnings():
            self._job.run(resources.jobs, scheduler, resources.progress, owns_process=owns_process)
        if failure := self._job.failure():
            raise SolveError(f"The premium needs every combination of the risks. In {self.folder.folder}, {failure}")
        runs, weights = list(map(self.folder.run, self._job.sweep.rows)), shapley_weights(len(self._risks))
        with locked(self.folder.folder), ExitStack() as opened:
            summaries = [run.summary() for run in runs]
            solutions = [opened.enter_context(run.solution()) for run in runs]
            # After the risks' shares come the runs' own social costs.
            means, errors = self._factor * self._sampled(solutions, np.vstack([weights, np.eye(len(runs))]), resources)
        (premiums, costs), rows = np.split(means, [len(weights)]), []
        for column, t in enumerate(self._periods):
            stated = np.abs(weights) @ np.abs([one.error_of_mean(t) for one in summaries] * costs[:, column])
            whole = {"risk_free": costs[0, column], "mean": costs[-1, column], "mean_error": errors[-1, column]}
            for k, risk in enumerate(self._risks):
                own = {"premium": premiums[k, column], "premium_error": errors[k, column], "estimated_error": stated[k]}
                cells = {name: float(value) for name, value in (own | whole).items()}
                rows.append({"year": self._scenario.year(t), "risk": risk} | cells)
        for one in summaries:
            idle = setting_warnings(one.scenario)
            of_run = [f"Run {one.scenario.name}: {text}" for text in one.warnings if text not in idle]
            warn(*of_run)
            notes += of_run
        of_means = summaries[-1].error_of_mean
        return Prices(
            "premium",
            self._scenario.year(self._periods[0]),
            rows,
            self._scenario,
            self._money,
            self._paths,
            self._seed,
            notes,
            of_means,
        )

    def _sampled(self, solutions: list[Solution], weights: Array, resources: Resources) -> Array:
        """The means of some weighted sums of the runs' social costs, and their errors, as (sum, year).

        The runs share their draws, so the sums are taken path by path.
        """
        planners = [planner_of(solution, resources.jobs) for solution in solutions]
        samples = [sample_of(solution.scenario, self._seed) for solution in solutions]
        sums = MeanOverPaths(self._paths, is_even=self._scenario.simulation.is_even)
        for block in blocks(self._paths, LEAST_BLOCK):
            size = block.stop - block.start
            costs = []
            for planner, sample in zip(planners, samples, strict=True):
                steps = walk(planner, sample.take(size), size, max(self._periods) + 1)
                found = {step.t: step.decisions.social_cost for step in steps if step.t in self._periods}
                costs.append([found[t] for t in self._periods])
                done = block.start * len(planners) + size * len(costs)
                resources.progress("Simulating", done, self._paths * len(planners))
            sums.add(np.tensordot(weights, costs, 1))
        return np.array([sums.mean, sums.error])
