"""What the paths of a simulation show besides their variables, gathered block by block."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import unconverged, when
from stochdice_cli.model.catalogue import model_of
from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.paths.failures.cuts import CutTally
from stochdice_cli.paths.failures.remedies import against_emptying
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.walk import PathStep
from stochdice_cli.scenario.schema import Scenario


class Diagnostics:
    def __init__(self, planner: Planner, scenario: Scenario) -> None:
        self._planner, self._scenario, self._paths = planner, scenario, 0
        # Paths, by period.
        self._outside, self._unconverged, self._first_emptied = Counter[int](), Counter[int](), Counter[int]()
        self._ever_outside, self._leavers = np.zeros(0, bool), 0
        self._climate = model_of(scenario.in_truth())
        self._beyond_range: set[int] = set()  # periods
        self._cuts = CutTally(scenario)

    def watch(self, step: PathStep) -> None:
        if step.t == 0:
            self._ever_outside = np.zeros(len(step.regimes), bool)
        is_reported = step.t < self._scenario.reported_periods
        if is_reported and (outside := self._planner.outside(step.t, step.states, step.regimes)).any():
            self._outside[step.t] += int(outside.sum())
            self._ever_outside |= outside
        if not step.decisions.converged.all():
            self._unconverged[step.t] += int((~step.decisions.converged).sum())

    def end_block(self, variables: Mapping[str, Array]) -> None:
        """Takes in a finished block's (period, path) variables."""
        scenario, carbon = self._scenario, variables["carbon_atmosphere"]
        self._paths, self._leavers = self._paths + carbon.shape[1], self._leavers + int(self._ever_outside.sum())
        emptied = carbon[: scenario.reported_periods] < 1.01 * LEAST_CARBON
        self._first_emptied.update(emptied[:, emptied.any(axis=0)].argmax(axis=0).tolist())
        if scenario.has_chance or scenario.truth:  # otherwise the solution has said all that there is
            self._cuts.add(self._planner.problem.actual, variables)
        self._beyond_range.update(np.flatnonzero(self._climate.is_beyond_range(variables).any(axis=1)).tolist())

    @property
    def outside_share(self) -> float:
        return self._outside.total() / (self._paths * self._scenario.reported_periods)

    def warnings(self, paths: int) -> list[str]:
        """Gives the warnings for all `paths`. Where there is no chance, one walked path stands for all of them."""
        scenario, found = self._scenario, unconverged(self._planner, self._unconverged, "simulated states")
        if self._first_emptied:
            found.append(
                f"{self._first_emptied.total():,} of {self._paths:,} paths all but empty the atmosphere, first in "
                f"{scenario.date(min(self._first_emptied))}. {against_emptying(scenario.in_truth())}"
            )
        found += self._cuts.warnings()
        if self._beyond_range:
            found.append(self._climate.caution_from(scenario.year(min(self._beyond_range))))
        if self._outside:
            found.append(
                f"{self._leavers * paths // self._paths:,} of {paths:,} paths left the solved region "
                f"{when(scenario, self._outside)}; their values there are extrapolated. {self._planner.advice.wider}"
            )
        return found
