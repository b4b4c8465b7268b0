"""Says why some states have no finite value."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import CAPITAL
from stochdice_cli.model.variables import NEXT, REPLACEABLE
from stochdice_cli.paths.failures.formula_faults import formula_fault
from stochdice_cli.paths.failures.remedies import DAMAGES, OUTPUT, against_emptying, remedy
from stochdice_cli.paths.planner import Advice
from stochdice_cli.paths.step import advance


def collapse(
    problem: Problem, advice: Advice, t: int, states: Array, regimes: Array, total: int, what: str
) -> SolveError:
    """The error for the failed `states` among `total` paths or nodes."""
    guess = Controls(*np.clip(problem.first_guess, *problem.bounds.of(t)))
    if problem.structure.equations and (fault := formula_fault(problem, t, states, regimes, guess)):
        return fault
    where = f"in {problem.scenario.date(t)}"
    if total > 1:
        where += f" at {len(regimes):,} of {total:,} {what}"
    cause = _cause(problem, t, states, regimes)
    if cause is None:
        read_controls = (name for name, _ in problem.scenario.custom.equations if problem.scenario.custom.controls)
        fix = remedy(problem.scenario, (name for name in read_controls if name in REPLACEABLE), advice.unstable)
        return SolveError(f"The value is not finite {where}. {fix}".strip())
    if what == "nodes":
        cause += f" The nodes reach beyond the likely paths: if those stay clear of this, {advice.narrower}."
    return SolveError(f"The economy collapses {where}: {cause}")


def _cause(problem: Problem, t: int, states: Array, regimes: Array) -> str | None:
    scenario, period = problem.scenario, problem.periods[t]
    if (states[CAPITAL] <= 0).any() or (problem.p.capital_survival == 0 and period.savings_high == 0):
        fix = remedy(scenario, [NEXT + "capital"], "Raise the savings rate.")
        return f"no capital is left, so no consumption is feasible. {fix}"
    for mitigation in np.clip([0, 1], period.mitigation_low, period.mitigation_high):
        controls = Controls(mitigation, period.savings_high, *problem.first_guess.custom)
        outcome = advance(problem, t, states, regimes, controls, problem.quadrature.points.max(axis=0)[:, None])
        temperature = outcome.variables["temperature_atmosphere"]
        if np.isfinite([temperature, *outcome.following[:CAPITAL]]).all():
            break
    else:
        return f"negative emissions leave no carbon in the atmosphere. {against_emptying(scenario)}"
    if (ruined := outcome.variables["damage_fraction"] >= 1).any():
        cap = "Cap them with `climate_damage: min(usual, 0.9)` under custom.equations, which changes no lower damages."
        fix = remedy(scenario, DAMAGES, cap)
        warming = temperature[ruined].min()
        return f"damages exceed all output at {warming:.1f} °C of warming, so no consumption is feasible. {fix}"
    if (outcome.variables["net_output"] <= 0).any():
        usual = (
            "Damages and the cost of the given mitigation exceed all output: lower the mitigation rate, the backstop "
            "price or the damages."
        )
        return f"no output is left, so no consumption is feasible. {remedy(scenario, OUTPUT, usual)}"
    if (unfelt := np.asarray(outcome.variables.get("felt_share", 1)) <= 0).any():
        fix = remedy(scenario, ["felt_share"], "")
        return f"no consumption is felt at {temperature[unfelt].min():.1f} °C of warming. It must stay above 0. {fix}"
    return None
