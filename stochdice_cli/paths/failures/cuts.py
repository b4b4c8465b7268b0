"""Finds where a rule does not get what it asks for, or a given price stops removing carbon."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.periods import control_variable
from stochdice_cli.model.problem import Problem
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.words import percent

SAME = 1e-6


class Cut(NamedTuple):
    """What becomes of one key of the policy. The arrays are (reported period, path)."""

    key: str
    wanted: Array
    held: Array
    is_cut: Array
    is_on_floor: Array  # it is cut so that the atmosphere keeps its preindustrial carbon


def cuts_in(problem: Problem, variables: Mapping[str, Array]) -> Iterator[Cut]:
    """The variables are (period, path), and cover at least the reported periods."""
    scenario = problem.scenario
    reported = slice(scenario.reported_periods)
    periods = problem.periods[reported] if problem.is_stack else problem.periods[reported, None]
    years = np.array(scenario.years(len(periods)))[:, None]
    is_asked = years <= (scenario.policy.until or np.inf)
    mitigation = variables["mitigation_rate"][reported]
    for control in sorted(problem.structure.derived_controls):
        key = problem.structure.rules.get(control, "policy.carbon_price")
        name = "carbon_price" if key == "policy.carbon_price" else control_variable(control)
        held = variables[name][reported].round(9)  # a traced power of zero is not quite zero
        wanted = variables[key][reported] if key in variables else periods["given_price"] + 0 * held
        is_cut = is_asked & ~np.isclose(wanted, held, SAME, SAME)
        is_on_floor = np.zeros_like(is_cut)
        if control == "mitigation":
            is_cut &= years >= scenario.first_year_of_choice
            is_below_cap = mitigation < periods["mitigation_rule_cap"] - SAME
            is_on_floor = is_cut & (mitigation > 1 - SAME) & is_below_cap
        elif control != "savings":
            bounds = problem.structure.bounds_of(name)
            is_on_floor = is_cut & ~np.isclose(wanted.clip(*bounds), held, SAME, SAME)
        # The bounds on a price that is known in advance are known too, and have a warning of their own.
        yield Cut(key, wanted, held, is_cut if key in variables else is_on_floor, is_on_floor)


class CutTally:
    """Counts the paths, or a hedge's worlds, on which each key of the policy is cut."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._total = 0.0
        self._paths = defaultdict[str, float](float)
        self._periods = defaultdict[str, float](float)
        self._first: dict[str, tuple[int, float, float]] = {}  # its period, and the levels wanted and held

    def add(self, problem: Problem, variables: Mapping[str, Array], weight: Array | float = 1.0) -> None:
        """Takes in (period, path) variables, with a weight for each path."""
        weights = np.broadcast_to(weight, variables["mitigation_rate"].shape[1])
        self._total += weights.sum()
        for key, wanted, held, is_cut, _ in cuts_in(problem, variables):
            if not is_cut.any():
                continue
            self._paths[key] += weights @ is_cut.any(axis=0)
            self._periods[key] += weights @ is_cut.mean(axis=0)
            t, path = np.argwhere(is_cut)[0]
            first = int(t), float(wanted[t, path]), float(held[t, path])
            self._first[key] = min(self._first.get(key, first), first)

    def warnings(self) -> Iterator[str]:
        whole = "the worlds' probability" if self._scenario.uncertainty.worlds else "paths"
        for key, (t, wanted, held) in self._first.items():
            yield (
                f"{key} is cut on {percent(self._paths[key] / self._total)} of {whole}, and in "
                f"{percent(self._periods[key] / self._total)} of all reported periods: first in "
                f"{self._scenario.year(t)}, from {wanted:,.4g} to {held:,.4g}. The results are those of the cut policy."
            )
