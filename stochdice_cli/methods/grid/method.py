"""The paper's method, for models of DICE-2016R's form. Its solutions store their ranges and their numbers of points."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import USE_DEFAULT, Method, Resources, Size, unconverged
from stochdice_cli.methods.bellman.induction import induct_backward
from stochdice_cli.methods.grid.continuation import GridState
from stochdice_cli.methods.grid.cubic import Cubic
from stochdice_cli.methods.grid.linear import Multilinear
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.regimes import PRODUCTIVITY_LOSS, Regimes
from stochdice_cli.paths.measuring.lookahead import debiased_log_welfare, first_log_welfare
from stochdice_cli.results import Plan, Region, Solution
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict

MAX_NODES = 1_000_000_000
_PERIODS_IN_MEMORY = 4
_AXES = "capital", "productivity", "carbon", "temperature"


class Grid(Method):
    keys = "interpolation", *(f"{axis}_{what}" for axis in _AXES for what in ("points", "range"))
    smaller = "Use fewer grid points."

    def remark(self, scenario: Scenario) -> str:
        if _is_cubic(scenario):
            return "The grid does not state its error. `dice check` measures it."
        return "Errors of several percent are usual on the paper's grid. `dice check` measures them."

    def refusals(self, scenario: Scenario) -> Iterator[Conflict]:
        yield from super().refusals(scenario)
        parameters = scenario.parameters
        beyond_it = {
            f"the model {scenario.model}: it is made for DICE-2016R's states": scenario.model != "dice2016r",
            "a custom section: it is made for the paper's equations": bool(scenario.custom),
            "a rule, since it is made for controls that are free or fixed": bool(scenario.policy.rules),
            "noise, which is finer than its cells": any(scenario.noise.deviations),
            "Epstein-Zin preferences (parameters.risk_aversion), unless solver.interpolation is cubic": (
                scenario.risks
                and scenario.risk_aversion != parameters.consumption_elasticity
                and not _is_cubic(scenario)
            ),
            "damages on productivity (parameters.productivity_damage_share)": parameters.productivity_damage_share,
            "catastrophic damages (parameters.catastrophe_coefficient), which bend too sharply for its cells": (
                parameters.catastrophe_coefficient
            ),
        }
        for feature in (feature for feature, present in beyond_it.items() if present):
            yield Conflict(("solver.method",), f"the grid cannot take {feature}. {USE_DEFAULT}")
        if (nodes := math.prod(_points(scenario)) * Regimes(scenario).count) > MAX_NODES:
            yield Conflict(
                (*(f"solver.{axis}_points" for axis in _AXES), "solver.method"),
                f"the grid has {nodes:,} nodes a period ({8 * nodes / 1e9:,.0f} GB of memory for their values alone), "
                f"past the limit of {MAX_NODES:,}. Use fewer points.",
            )

    def size(self, scenario: Scenario) -> Size:
        each_period = Regimes(scenario).count * math.prod(_points(scenario))
        nodes = scenario.horizon * each_period
        return Size(nodes, 16 * nodes, _PERIODS_IN_MEMORY * 16 * each_period)

    def solve(self, start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
        scenario = problem.scenario
        grid = grid_of(problem, _region(scenario, start.risk_free), _points(scenario))
        signature = np.array([grid.node_count, *(grid.region.high - grid.region.low).sum(axis=0).ravel()])
        solve_period = partial(grid.solve_period, jobs=resources.jobs)
        solved_periods, stuck = induct_backward(
            solve_period, problem.horizon, signature, resources, "Solving on the grid"
        )
        planner = grid.planner(solved_periods, resources.jobs)
        return replace(
            start,
            # Straight lines under a concave function understate it, by as much as a small risk costs.
            log_welfare=first_log_welfare(planner) if _is_cubic(scenario) else debiased_log_welfare(planner),
            warnings=(*start.warnings, *unconverged(planner, stuck, "nodes")),
            arrays=grid.region.arrays() | {"grid_points": np.array(grid.points), "concave_extension": np.array(1)},
            solved_periods=solved_periods,
        )

    def describe(self, solution: Solution) -> str:
        return f"{self.size(solution.scenario).nodes:,} grid nodes" + ", cubic" * _is_cubic(solution.scenario)

    def finer(self, solution: Solution) -> str:
        other = "give it more points" if _is_cubic(solution.scenario) else "solver.interpolation to cubic"
        return f"The grid is coarse: set solver.method to fitted, or {other}."


def grid_of(problem: Problem, region: Region, points: tuple[int, ...], concave: bool = True) -> Cubic | Multilinear:
    return (
        Cubic(problem, region, points) if _is_cubic(problem.scenario) else Multilinear(problem, region, points, concave)
    )


def _is_cubic(scenario: Scenario) -> bool:
    return scenario.solver.interpolation == "cubic"


def _points(scenario: Scenario) -> tuple[int, ...]:
    """Gives the number of points on each axis, in the order of the state."""
    solver = scenario.solver
    carbon, temperature = solver.carbon_points, solver.temperature_points
    productivity = solver.productivity_points if Regimes(scenario).conditions[:, PRODUCTIVITY_LOSS].any() else 1
    return productivity, carbon, carbon, temperature, carbon, temperature, solver.capital_points


def _region(scenario: Scenario, risk_free: Mapping[str, Array]) -> Region:
    solver, edges = scenario.solver, []
    for name, points in zip(GridState._fields, _points(scenario), strict=True):
        path = risk_free[name]
        if name.startswith("carbon"):
            low, high = solver.carbon_range[0] * path.min(), solver.carbon_range[1] * path.max()
        elif name.startswith("temperature"):
            # A path that never warms still needs an axis of some length.
            low, high = (factor * max(path.max(), 0.1) for factor in solver.temperature_range)
        else:
            factors = getattr(solver, f"{name}_range") if points > 1 else (1, 1)
            low, high = (factor * path[: scenario.horizon] for factor in factors)
        edges.append([np.broadcast_to(edge, scenario.horizon) for edge in (low, high)])
    boxes = np.array(edges).transpose(1, 2, 0)[:, :, None]
    return Region.upright(*np.repeat(boxes, Regimes(scenario).count, axis=2))
