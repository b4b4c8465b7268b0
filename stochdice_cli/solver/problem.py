"""A scenario in the form that the solvers work on, and what they decide at a batch of states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochdice_cli.model.periods import Controls, each_period
from stochdice_cli.model.risks import Risks, risks_by_period
from stochdice_cli.model.state import Array, Constants, Period, constants_of
from stochdice_cli.scenario.schema import Noise, Policy, Scenario, Shock, Tipping


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    constants: Constants
    periods: list[Period]
    risks: list[Risks]

    @classmethod
    def of(cls, scenario: Scenario, periods: Period) -> "Problem":
        return cls(scenario, constants_of(scenario), each_period(periods), risks_by_period(scenario))

    @property
    def horizon(self) -> int:
        return len(self.periods)


def without_risk_or_policy(scenario: Scenario, horizon: int | None) -> Scenario:
    sections = {"shock": Shock(), "tipping": Tipping(), "noise": Noise(), "policy": Policy()}
    return scenario.model_copy(update=sections).with_solver(horizon=horizon)


class Decisions(NamedTuple):
    """One entry for each state. The value is NaN where no choice is feasible."""

    mitigation: Array
    savings: Array
    value: Array
    social_cost: Array
    converged: Array

    @classmethod
    def starting_from(cls, guess: Controls, count: int) -> "Decisions":
        """The kernels read their first guess from the arrays that they then fill."""
        mitigation, savings = (np.full(count, control, dtype=float) for control in guess)
        return cls(mitigation, savings, np.zeros(count), np.zeros(count), np.ones(count, dtype=bool))

    def part(self, span: slice) -> "Decisions":
        return Decisions(*(array[span] for array in self))


# From a period, states as (coordinate, path), their regimes and a first guess.
Rule = Callable[[int, Array, Array, Controls], Decisions]
# A label, the periods done, and the periods in all.
Progress = Callable[[str, int, int], None]


def no_progress(label: str, done: int, total: int) -> None:
    """For callers that show none."""
