"""DICE-2023's allowance for growth risk: a term in its discounting that stands for a risk that its equations lack.

It suits the calibration's own preferences, in a scenario without that risk. Elsewhere the scenario must ask for it.
"""

from collections.abc import Iterator

import numpy as np

from stochdice_cli.model.economies.dice2023 import Dice2023Economy
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import PRODUCTIVITY
from stochdice_cli.model.variables import NEXT
from stochdice_cli.notices import inform
from stochdice_cli.paths.step import advance
from stochdice_cli.scenario.risks import NOISES
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict

ALLOWANCE = "parameters.consumption_variance"
_PERIODS_TO_ACT = 2  # a noise on growth moves productivity a period later than one on its level


def without_doubled_risk(scenario: Scenario) -> Scenario:
    """Takes the allowance out of a scenario that has growth risk of its own."""
    if not (_allowance(scenario) and _has_growth_risk(scenario)):
        return scenario
    inform(
        "The noise on productivity takes the place of DICE-2023's allowance for growth risk, so "
        f"{ALLOWANCE} is 0. To count both, give that key."
    )
    parameters = scenario.parameters.model_copy(update={"consumption_variance": 0.0})
    return scenario.model_copy(update={"parameters": parameters})


def unsuited_allowance(scenario: Scenario) -> Iterator[Conflict]:
    year = _first_rise(scenario)
    if year:
        names = "consumption_elasticity", "time_preference", "consumption_variance_periods", "consumption_variance"
        yield Conflict(
            tuple(f"parameters.{name}" for name in names),
            f"with these preferences, DICE-2023's allowance for growth risk makes the discount factor rise from {year} "
            f"on, so that later years count for more than earlier ones. Set {ALLOWANCE} to 0 for plain discounting, "
            f"or to {_allowance(scenario):g} to keep the allowance all the same.",
        )


def allowance_warnings(scenario: Scenario) -> Iterator[str]:
    """Warns of the same two things, where the scenario has asked for the allowance."""
    year = _first_rise(scenario)
    if year:
        yield (
            f"The discount factor rises from {year}, so later periods count for more than earlier ones, and there may "
            f"be no optimum. Set {ALLOWANCE} to 0, or lower parameters.consumption_elasticity."
        )
    if _allowance(scenario) and _has_growth_risk(scenario):
        yield (
            "DICE-2023's discounting already stands in for growth risk, so the noise on productivity counts it "
            f"twice. Set {ALLOWANCE} to 0."
        )


def _allowance(scenario: Scenario) -> float:
    return scenario.parameters.consumption_variance if isinstance(scenario.parameters, Dice2023Economy) else 0.0


def _first_rise(scenario: Scenario) -> int | None:
    """The first year in which the discount factor rises."""
    model = scenario.parameters
    if not isinstance(model, Dice2023Economy):
        return None
    factors = model.discount_factor(np.arange(model.periods))
    rising = np.flatnonzero(factors[1:] > factors[:-1] * (1 + 1e-12))
    return scenario.year(int(rising[0])) if len(rising) else None


def _has_growth_risk(scenario: Scenario) -> bool:
    """Whether an ordinary draw of some noise moves productivity. Rare losses are not what the allowance stands for."""
    if scenario.noise.moves_productivity:
        return True
    if not (scenario.custom.noise and NEXT + "productivity" in dict(scenario.custom.equations)):
        return False
    problem = Problem.free(scenario)
    # The first path has no noise, and each of the others has one custom noise at one standard deviation.
    draws = np.eye(len(problem.structure.noises))[:, len(NOISES) :]
    noise = np.column_stack([np.zeros(len(draws)), draws])
    regimes = np.zeros(noise.shape[1], int)
    states = problem.initial_state[:, None] + regimes
    for t in range(_PERIODS_TO_ACT):
        states = advance(problem, t, states, regimes, problem.first_guess, noise * (t == 0)).following
    return not np.allclose(states[PRODUCTIVITY], states[PRODUCTIVITY, 0], rtol=1e-3)
