"""Solves a calibration's trials as the rows of sweeps: several at once, and none twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.batch.calibrating.goal import Goal
from stochdice_cli.batch.runner import Runner
from stochdice_cli.errors import InputError
from stochdice_cli.methods.base import Resources
from stochdice_cli.notices import inform, muted
from stochdice_cli.presentation.headlines import ERROR, follows_solver
from stochdice_cli.store.sweep_folder import RowResult, SweepFolder

Point = tuple[float, ...]
# Of a key's range. Rounded so, a point is short to write, and is found again when the search resumes.
_DIGITS = 7


class Trial(NamedTuple):
    point: Point  # the keys' values
    results: Array  # of the goal's columns; NaN if it failed
    errors: Array  # from sampling and from the solver
    outcome: RowResult


@dataclass
class Trials:
    goal: Goal
    folder: SweepFolder
    resources: Resources
    scheduler: str | None
    owns_process: bool
    made: dict[Point, Trial] = field(default_factory=dict)
    solves: int = 0  # of this command, without those that it resumed

    def at(self, points: Sequence[Array]) -> list[Trial]:
        rounded = list(map(self._rounded, points))
        if new := [point for point in dict.fromkeys(rounded) if point not in self.made]:
            with muted():  # the readers' notices were given when the file was read
                outcomes = self._outcomes(new)
            for point in new:
                self.made[point] = self._trial(point, outcomes[point])
            self._tell(self.made[new[0]], len(self.made) - len(new) + 1)
        return [self.made[point] for point in rounded]

    def _rounded(self, point: Array) -> Point:
        values = []
        for value, (low, high, _) in zip(point.tolist(), self.goal.bounds.values(), strict=True):
            decimals = _DIGITS - math.ceil(math.log10(high - low))
            values.append(min(max(round(value, decimals), low), high))
        return tuple(values)

    def _outcomes(self, points: list[Point]) -> dict[Point, RowResult]:
        outcomes = {}
        for point in points:
            try:
                self.goal.scenario(point)
            except InputError as error:  # values that are each allowed may conflict
                outcomes[point] = RowResult({}, str(error))
        if valid := [point for point in points if point not in outcomes]:
            runner = Runner(self.goal.sweep(valid), self.folder, keep_files=False)
            missing = [row for row in runner.sweep.rows if not runner.is_done(row)]
            runner.run(missing, self.resources.jobs, self.scheduler, self._progress, self.owns_process)
            self.solves += len(missing)
            for row, point in enumerate(valid, 1):
                outcome = runner.outcome(row)
                assert outcome is not None
                outcomes[point] = outcome
        return outcomes

    def _progress(self, label: str, done: int, total: int) -> None:
        self.resources.progress("Solving trials", done, total)

    def _trial(self, point: Point, outcome: RowResult) -> Trial:
        found = outcome.results
        columns = self.goal.columns
        if not outcome.reason and (lacking := [column for column in columns if column not in found]):
            outcome = outcome._replace(reason=f"The run gives no {lacking[0]}.")
        if outcome.reason:
            return Trial(point, np.full(len(columns), np.nan), np.zeros(len(columns)), outcome)
        results = np.array([found[column] for column in columns])
        sampling = [found.get(column + ERROR, 0.0) for column in columns]
        stated = [found.get("estimated_error_of_means", 0.0) * follows_solver(column) for column in columns]
        return Trial(point, results, np.hypot(sampling, stated * results), outcome)

    def _tell(self, trial: Trial, number: int) -> None:
        keys = (
            f"{key.rpartition('.')[2]} {value:.5g}" for key, value in zip(self.goal.bounds, trial.point, strict=True)
        )
        results = (f"{column} {value:.5g}" for column, value in zip(self.goal.columns, trial.results, strict=True))
        inform(f"Trial {number}: {', '.join(keys)} → {'failed' if trial.outcome.reason else ', '.join(results)}")
