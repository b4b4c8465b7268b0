"""Says why some states have no finite value."""

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.model.climate import next_carbon_atmosphere
from stochdice_cli.model.economy import produce
from stochdice_cli.model.state import Array, State
from stochdice_cli.model.transition import flows_under
from stochdice_cli.solver.problem import Problem


def collapse(problem: Problem, t: int, states: Array, regimes: Array, total: int, what: str) -> SolveError:
    """The error for the failed `states` among `total` paths or nodes."""
    where = f"in {problem.scenario.date(t)}"
    if total > 1:
        where += f" at {len(regimes):,} of {total:,} {what}"
    cause = _cause(problem, t, State(*states), regimes)
    on_grid = problem.scenario.solver.method == "grid"
    if cause is None:
        remedy = "Widen the grid's ranges" if on_grid else "Change solver.degree or solver.margin"
        return SolveError(f"The value is not finite {where}. {remedy}, or make the scenario less extreme.")
    if what == "nodes":
        narrower = "narrow the grid's ranges" if on_grid else "lower solver.margin"
        cause += f" The nodes reach beyond the likely paths: if those stay clear of this, {narrower}."
    return SolveError(f"The economy collapses {where}: {cause}")


def _cause(problem: Problem, t: int, state: State, regimes: Array) -> str | None:
    constants, period, risks = problem.constants, problem.periods[t], problem.risks[t]
    with np.errstate(all="ignore"):
        production = produce(constants, period, state, risks.output_loss[regimes], risks.tipping_loss[regimes])
        least_abated = flows_under(constants, period, production, period.mitigation_low, period.savings_high)
        carbon = next_carbon_atmosphere(constants, state, least_abated.emissions * risks.noise[:, 1].max())
    if (state.carbon_atmosphere <= 0).any() or (carbon <= 0).any():
        return "negative emissions leave no carbon in the atmosphere. Lower the mitigation rate or its late limit."
    if (ruined := production.damage_fraction >= 1).any():
        return (
            f"damages exceed all output at {state.temperature_atmosphere[ruined].min():.1f} °C of warming, so no "
            "consumption is feasible. Lower the damages, or set parameters.damage_form to reciprocal."
        )
    if (state.capital <= 0).any() or (constants.capital_survival == 0 and period.savings_high == 0):
        return "no capital is left, so no consumption is feasible. Raise the savings rate."
    if (least_abated.net_output <= 0).any():
        return (
            "damages and the cost of the given mitigation exceed all output, so no consumption is feasible. "
            "Lower the mitigation rate, the backstop price or the damages."
        )
    return None
