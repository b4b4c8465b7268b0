"""Simulates a solution: the maximisation is solved again at every state that a path reaches."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.base import Resources, unconverged, when
from stochdice_cli.methods.solving import is_planned, planned_worlds, planner_of, risk_free_paths, unlimited_paths
from stochdice_cli.model.catalogue import model_of, variables_of
from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.model.limits import PRECISION, excesses
from stochdice_cli.paths.draws import drawn_worlds, seeded_draws
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.reporting import history_variables, period_variables, plan_variables
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import Simulation, Solution, world_probabilities
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.after_risk import exact_after_risk
from stochdice_cli.simulation.statistics import statistics_of
from stochdice_cli.simulation.truth import Welfare, covering_truth, planner_in_truth, realised_welfare


class _Paths(NamedTuple):
    columns: dict[str, Array]  # (period, path), with one path for all where they are the same
    warnings: tuple[str, ...] = ()
    outside_share: float = 0.0
    welfare: Welfare | None = None  # under a truth


def simulate(solution: Solution, paths: int, seed: int, resources: Resources) -> Simulation:
    scenario, periods = solution.scenario, solution.scenario.reported_periods
    if scenario.truth:
        deciding, risk_free = covering_truth(solution, resources), unlimited_paths(scenario)
        found = _walked(planner_in_truth(deciding, resources.jobs), scenario, paths, seed, resources)
    else:
        deciding, risk_free = solution, risk_free_paths(solution)
        found = (
            _planned(solution)
            if is_planned(solution)
            else _walked(_most_exact(solution, resources.jobs), scenario, paths, seed, resources)
        )
    welfare = found.welfare or Welfare(solution.welfare, solution.welfare_loss)
    columns = {
        name: found.columns[name][:periods].astype(np.int16 if variable.integer else float, copy=False)
        for name, variable in variables_of(scenario).items()
    }
    odds = world_probabilities(scenario)
    drawn = slice(None) if odds is None else drawn_worlds(scenario, seed, paths)
    return Simulation(
        scenario=scenario,
        solution_id=solution.id,
        path_count=paths,
        seed=seed,
        year=np.array(scenario.years(periods)),
        statistics={
            name: {"risk_free": risk_free[name][:periods]} | statistics_of(column, odds)
            for name, column in columns.items()
        },
        welfare=welfare.level,
        welfare_loss=welfare.loss,
        welfare_loss_error=welfare.loss_error,
        warnings=(
            *solution.warnings,
            *(f"Under the truth: {text}" for text in deciding.warnings if text not in solution.warnings),
            *(text for text in found.warnings if text not in solution.warnings),
        ),
        limits_broken=_limits_broken(scenario, columns, odds),
        estimated_error=deciding.estimated_error,
        estimated_error_of_means=deciding.estimated_error_of_means,
        paths={name: np.broadcast_to(column.T[drawn], (paths, periods)) for name, column in columns.items()},
        outside_share=found.outside_share,
        worlds=None if odds is None else {name: column.T for name, column in columns.items()},
    )


def distinct_paths(scenario: Scenario, paths: int) -> int:
    return paths if scenario.has_chance else 1


def _most_exact(solution: Solution, jobs: int) -> Planner:
    """A method that the user has chosen, or a fixed degree, speaks for itself."""
    planner, solver = planner_of(solution, jobs), solution.scenario.solver
    is_default = solver.method == "chebyshev" and solver.refine and "error_of_means_by_year" in solution.arrays
    return exact_after_risk(planner) if is_default else planner


def _planned(solution: Solution) -> _Paths:
    """One path for each world."""
    periods, plans = solution.scenario.reported_periods, (plan_variables(*world) for world in planned_worlds(solution))
    reported = [{name: values[:periods].copy() for name, values in plan.items()} for plan in plans]
    columns = {name: np.array([plan[name] for plan in reported]).T for name in reported[0]}
    columns["world"] += np.arange(len(reported))
    return _Paths(columns)


def _walked(planner: Planner, scenario: Scenario, paths: int, seed: int, resources: Resources) -> _Paths:
    distinct, reported = distinct_paths(scenario, paths), scenario.reported_periods
    periods = min(reported + 1, scenario.horizon)  # the interest rate looks one period ahead
    columns: dict[str, Array] = {}
    outside, stuck, ever_outside = {}, {}, np.zeros(distinct, bool)
    # Under a truth, only the paths can tell the welfare, so they go on to the end.
    log_consumption = np.empty((scenario.horizon if scenario.truth else 0, distinct))
    for step in walk(
        planner, seeded_draws(scenario, seed, distinct), distinct, steps := max(periods, len(log_consumption))
    ):
        resources.progress(f"Simulating {paths:,} paths", step.t + 1, steps)
        log_consumption[step.t : step.t + 1] = step.outcome.log_consumption
        if step.t >= periods:
            continue
        for name, values in period_variables(scenario, step.regimes, step.decisions.social_cost, step.outcome).items():
            if not step.t:
                columns[name] = np.empty((periods, distinct), float if values.dtype == float else np.int16)
            columns[name][step.t] = values
        if step.t < reported and (left := planner.outside(step.t, step.states, step.regimes)).any():
            outside[step.t] = int(left.sum())
            ever_outside |= left
        if not step.decisions.converged.all():
            stuck[step.t] = int((~step.decisions.converged).sum())
    cautions = model_of(scenario.in_truth()).cautions_on(scenario.years(periods), columns)
    warnings = (
        *unconverged(planner, stuck, "simulated states"),
        *_emptied_atmosphere(scenario, columns["carbon_atmosphere"][:reported]),
        *cautions,
        *_left_region(planner, outside, int(ever_outside.sum()) * paths // distinct, paths),
    )
    welfare = realised_welfare(scenario, log_consumption) if scenario.truth else None
    outside_share = sum(outside.values()) / (distinct * reported)
    return _Paths(columns | history_variables(scenario, columns), warnings, outside_share, welfare)


def _limits_broken(scenario: Scenario, columns: dict[str, Array], odds: Array | None) -> dict[str, float]:
    found = excesses(scenario, columns)
    return {name: float(np.average((excess > PRECISION).any(axis=0), weights=odds)) for name, excess in found.items()}


def _emptied_atmosphere(scenario: Scenario, carbon: Array) -> list[str]:
    if not (emptied := carbon < 1.01 * LEAST_CARBON).any():
        return []
    return [
        f"{emptied.any(axis=0).sum():,} of {carbon.shape[1]:,} paths all but empty the atmosphere, first in "
        f"{scenario.date(int(emptied.any(axis=1).argmax()))}. To rule that out, set "
        "parameters.late_mitigation_limit to 1."
    ]


def _left_region(planner: Planner, counts: dict[int, int], leavers: int, paths: int) -> list[str]:
    if not counts:
        return []
    return [
        f"{leavers:,} of {paths:,} paths left the solved region {when(planner.problem.scenario, counts)}; their values "
        f"there are extrapolated. {planner.advice.wider}"
    ]
