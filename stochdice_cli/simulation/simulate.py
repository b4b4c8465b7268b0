"""Simulates a solution: the maximisation is solved again at every state that a path reaches."""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.base import Resources, unconverged, when
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.methods.solving import planner_of, risk_free_paths
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.paths.draws import seeded_draws
from stochdice_cli.paths.lookahead import path_residuals
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.walk import reported, walk
from stochdice_cli.results import QUANTILES, Simulation, Solution

_SPOT_CHECK_PATHS = 8


def simulate(solution: Solution, paths: int, seed: int, resources: Resources, *, spot_check: bool = True) -> Simulation:
    scenario, planner = solution.scenario, planner_of(solution, resources.jobs)
    periods, risk_free = scenario.reported_periods, risk_free_paths(solution)
    # Without chance, every path is the same.
    distinct = paths if scenario.shock.annual_probability or set(scenario.risks) - {"shock"} else 1
    types = {name: np.int16 if variable.integer else float for name, variable in variables_of(scenario).items()}
    columns = {name: np.empty((periods, distinct), kind) for name, kind in types.items()}
    outside, stuck, ever_outside = {}, {}, np.zeros(distinct, bool)
    for step in walk(planner, seeded_draws(scenario, seed, distinct), distinct, periods):
        variables = reported(scenario, step.regimes, step.decisions.social_cost, step.outcome)
        for name, column in columns.items():
            column[step.t] = variables[name]
        if (left := planner.outside(step.t, step.states, step.regimes)).any():
            outside[step.t] = int(left.sum())
            ever_outside |= left
        if not step.decisions.converged.all():
            stuck[step.t] = int((~step.decisions.converged).sum())
        resources.progress(f"Simulating {paths:,} paths", step.t + 1, periods)
    return Simulation(
        scenario=scenario,
        solution_id=solution.id,
        path_count=paths,
        seed=seed,
        year=np.array(scenario.years(periods)),
        statistics={name: _statistics(columns[name], risk_free[name][:periods]) for name in columns},
        welfare=solution.welfare,
        welfare_loss=solution.welfare_loss,
        warnings=(
            *solution.warnings,
            *(_spot_check(planner) if spot_check else ()),
            *unconverged(planner, stuck, "simulated states"),
            *_left_region(planner, outside, int(ever_outside.sum()) * paths // distinct, paths),
        ),
        paths={name: np.broadcast_to(column.T, (paths, periods)) for name, column in columns.items()},
        outside_share=sum(outside.values()) / (distinct * periods),
    )


def _spot_check(planner: Planner) -> list[str]:
    """Catches a poor polynomial even if nobody runs `dice check`. The grid's residuals are always large."""
    scenario = planner.problem.scenario
    if not method_of(scenario).has_degree:
        return []
    residuals = path_residuals(planner, _SPOT_CHECK_PATHS if scenario.risks else 1, planner)
    if (largest := max((float(gaps.max()) for gaps in residuals.values()), default=0.0)) <= 2e-3:
        return []
    return [
        f"The optimality conditions are off by up to {largest:.1%}, and errors are often ten times that. "
        "Raise solver.degree, and run `dice check`."
    ]


def _left_region(planner: Planner, counts: dict[int, int], leavers: int, paths: int) -> list[str]:
    if not counts:
        return []
    return [
        f"{leavers:,} of {paths:,} paths left the solved region {when(planner.problem.scenario, counts)}; their values "
        f"there are extrapolated. {planner.advice.wider}"
    ]


def _statistics(column: Array, risk_free: Array) -> dict[str, Array]:
    """From (year, path)."""
    first = column[:, :1].astype(float)
    if column.shape[1] == 1:
        return {"risk_free": risk_free} | dict.fromkeys(["mean", *QUANTILES], first[:, 0])
    # Measured from the first path, so that the mean of equal values is exactly that value.
    mean = first[:, 0] + (column - first).mean(axis=1)
    quantiles = np.quantile(column, list(QUANTILES.values()), axis=1)
    return {"risk_free": risk_free, "mean": mean} | dict(zip(QUANTILES, quantiles, strict=True))
