"""Simulates a solution: the maximisation is solved again at every state that a path reaches."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.periods import Controls, policy_periods
from stochdice_cli.model.state import Array
from stochdice_cli.model.variables import VARIABLES
from stochdice_cli.solver import notices
from stochdice_cli.solver.chebyshev.method import Chebyshev
from stochdice_cli.solver.draws import seeded_draws
from stochdice_cli.solver.grid.method import Grid
from stochdice_cli.solver.induction import Resources
from stochdice_cli.solver.lookahead import path_residuals
from stochdice_cli.solver.method import Method
from stochdice_cli.solver.problem import Problem, Rule
from stochdice_cli.solver.results import QUANTILES, Simulation, Solution
from stochdice_cli.solver.walk import following_plan, variables_at, walk

_SPOT_CHECK_PATHS = 8


class Planner(NamedTuple):
    """A solution, ready to decide again."""

    problem: Problem
    rule: Rule
    method: Method | None

    @classmethod
    def of(cls, solution: Solution, jobs: int) -> "Planner":
        scenario, region = solution.scenario, solution.region
        risk_free = Controls(solution.risk_free["mitigation_rate"], solution.risk_free["savings_rate"])
        problem = Problem.of(scenario, policy_periods(scenario, risk_free))
        if solution.plan is not None:
            return cls(problem, following_plan(solution.plan), None)
        assert region is not None
        method = (
            Grid(problem, region) if scenario.solver.method == "grid" else Chebyshev(problem, region, solution.degree)
        )
        return cls(problem, method.rule(solution.stages, jobs), method)


def simulate(solution: Solution, paths: int, seed: int, resources: Resources, *, spot_check: bool = True) -> Simulation:
    scenario, planner = solution.scenario, Planner.of(solution, resources.jobs)
    periods = scenario.reported_periods
    # Without chance, every path is the same.
    distinct = paths if scenario.shock.annual_probability or set(scenario.risks) - {"shock"} else 1
    columns = {name: np.empty((periods, distinct), np.int8 if v.integer else float) for name, v in VARIABLES.items()}
    outside, stuck, ever_outside = {}, {}, np.zeros(distinct, bool)
    for step in walk(planner.problem, planner.rule, seeded_draws(scenario, seed, distinct), distinct, periods):
        variables = variables_at(scenario, step)
        for name, column in columns.items():
            column[step.t] = variables[name]
        if planner.method and (left := planner.method.outside(step.t, step.states, step.regimes)).any():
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
        statistics={name: _statistics(columns[name], solution.risk_free[name][:periods]) for name in VARIABLES},
        welfare=solution.welfare,
        welfare_loss=solution.welfare_loss,
        warnings=(
            *solution.warnings,
            *(_spot_check(planner) if spot_check else ()),
            *notices.unconverged(scenario, stuck, "simulated states"),
            *notices.left_region(scenario, outside, int(ever_outside.sum()) * paths // distinct, paths),
        ),
        paths={name: np.broadcast_to(column.T, (paths, periods)) for name, column in columns.items()},
        outside_share=sum(outside.values()) / (distinct * periods),
    )


def _spot_check(planner: Planner) -> list[str]:
    """Catches a poor polynomial even if nobody runs `dice check`. The grid's residuals are always large."""
    problem, rule, method = planner
    if not isinstance(method, Chebyshev):
        return []
    residuals = path_residuals(problem, rule, _SPOT_CHECK_PATHS if problem.scenario.risks else 1, problem, rule)
    return notices.large_residual(max((float(gaps.max()) for gaps in residuals.values()), default=0.0))


def _statistics(column: Array, risk_free: Array) -> dict[str, Array]:
    """From (year, path)."""
    first = column[:, :1].astype(float)
    if column.shape[1] == 1:
        return {"risk_free": risk_free} | dict.fromkeys(["mean", *QUANTILES], first[:, 0])
    # Measured from the first path, so that the mean of equal values is exactly that value.
    mean = first[:, 0] + (column - first).mean(axis=1)
    quantiles = np.quantile(column, list(QUANTILES.values()), axis=1)
    return {"risk_free": risk_free, "mean": mean} | dict(zip(QUANTILES, quantiles, strict=True))
