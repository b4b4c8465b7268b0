"""The paper's method, for models of DICE-2016R's form. Its solutions store their ranges and their numbers of points."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import USE_DEFAULT, Method, Resources, Size, unconverged
from stochdice_cli.methods.bellman.induction import induct_backward
from stochdice_cli.methods.grid.continuation import GridState
from stochdice_cli.methods.grid.cubic import Cubic
from stochdice_cli.methods.grid.linear import Multilinear
from stochdice_cli.methods.grid.nodes import EvenGrid
from stochdice_cli.methods.grid.region import Region
from stochdice_cli.methods.grid.threads import node_threads
from stochdice_cli.methods.strategy import Strategy
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.regimes import PRODUCTIVITY_LOSS, Regimes
from stochdice_cli.paths.measuring.lookahead import debiased_log_welfare, first_log_welfare
from stochdice_cli.paths.planner import Planner
from stochdice_cli.results import Plan, Solution, SolutionKind, SolvedPeriods
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict

MAX_NODES = 1_000_000_000
_PERIODS_IN_MEMORY = 4
_AXES = "capital", "productivity", "carbon", "temperature"


class Grid(Method):
    keys = "interpolation", *(f"{axis}_{what}" for axis in _AXES for what in ("points", "range"))
    smaller = "Use fewer grid points."

    def caveat(self, scenario: Scenario) -> str:
        if _is_cubic(scenario):
            return "The grid does not state its error"
        return "Errors of several percent are usual on the paper's grid"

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


@dataclass(frozen=True)
class GridValues(Strategy):
    grid: EvenGrid
    solved_periods: SolvedPeriods

    kind = SolutionKind.GRID

    @classmethod
    def read(cls, solution: Solution, problem: Problem) -> Self:
        region = Region(solution.arrays["region_low"], solution.arrays["region_high"])
        points = tuple(solution.arrays["grid_points"].tolist())
        return cls(_grid_of(problem, region, points), solution.solved_periods)

    def written_into(self, solution: Solution) -> Solution:
        low, high = self.grid.region
        arrays = {"region_low": low, "region_high": high, "grid_points": np.array(self.grid.points)}
        return replace(solution, kind=self.kind, arrays=arrays, solved_periods=self.solved_periods)

    def planner(self, jobs: int) -> Planner:
        return self.grid.planner(self.solved_periods, jobs)

    @staticmethod
    def describe(solution: Solution) -> str:
        nodes = f"{Grid().size(solution.scenario).nodes:,} grid nodes"
        return f"{nodes}, cubic" if _is_cubic(solution.scenario) else nodes

    @staticmethod
    def finer(solution: Solution) -> str:
        other = "give it more points" if _is_cubic(solution.scenario) else "solver.interpolation to cubic"
        return f"The grid is coarse: set solver.method to fitted, or {other}."


def solve_on_grid(start: Solution, problem: Problem, plan: Plan, resources: Resources) -> Solution:
    scenario = problem.scenario
    grid = _grid_of(problem, _region(scenario, start.risk_free), _points(scenario))
    signature = np.array([grid.node_count, *(grid.region.high - grid.region.low).sum(axis=0).ravel()])
    with node_threads(resources.jobs) as threads:
        solve_period = partial(grid.solve_period, threads=threads)
        solved_periods, stuck = induct_backward(
            solve_period, problem.horizon, signature, resources, "Solving on the grid"
        )
    values = GridValues(grid, solved_periods)
    planner = values.planner(resources.jobs)
    return replace(
        values.written_into(start),
        # Straight lines under a concave function understate it, by as much as a small risk costs.
        log_welfare=first_log_welfare(planner) if _is_cubic(scenario) else debiased_log_welfare(planner),
        warnings=(*start.warnings, *unconverged(planner, stuck, "nodes")),
    )


def _grid_of(problem: Problem, region: Region, points: tuple[int, ...]) -> EvenGrid:
    interpolation = Cubic if _is_cubic(problem.scenario) else Multilinear
    return interpolation(problem, region, points)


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
    return Region(*np.repeat(boxes, Regimes(scenario).count, axis=2))
