"""How big a solve will be, known before any work starts."""

import math
from typing import NamedTuple

from stochdice_cli.machine import require_memory
from stochdice_cli.model.state import State
from stochdice_cli.model.variables import VARIABLES
from stochdice_cli.scenario.schema import Scenario

NODES_PER_TERM = 3
_INTERPRETER_BYTES = 300e6
_GRID_PERIODS_IN_MEMORY = 4
_SIMULATION_OVERHEAD = 1.3


class Size(NamedTuple):
    nodes: int  # in all periods and regimes
    stored_bytes: int
    working_bytes: int


def solve_size(scenario: Scenario) -> Size:
    surfaces = scenario.horizon * scenario.regimes
    if scenario.solver.method == "grid":
        nodes = surfaces * math.prod(scenario.grid_points)
        return Size(nodes, 16 * nodes, _GRID_PERIODS_IN_MEMORY * 16 * nodes // scenario.horizon)
    if scenario.solver.method == "direct":
        return Size(scenario.horizon, 32 * scenario.horizon, 0)
    axes = len(State._fields) - (not scenario.shock.moves_productivity)
    terms = math.comb(scenario.solver.degree + axes, axes)
    nodes = surfaces * NODES_PER_TERM * terms
    return Size(nodes, 24 * nodes + 8 * surfaces * terms, 8 * (2 * NODES_PER_TERM + 4) * terms**2)


def simulation_bytes(scenario: Scenario, paths: int) -> int:
    return paths * scenario.reported_periods * sum(1 if v.integer else 8 for v in VARIABLES.values())


def peak_bytes(scenario: Scenario) -> int:
    """The memory of a process that solves and simulates without files."""
    size = solve_size(scenario)
    paths = simulation_bytes(scenario, scenario.simulation.paths)
    return int(_INTERPRETER_BYTES + size.working_bytes + size.stored_bytes + _SIMULATION_OVERHEAD * paths)


def describe(scenario: Scenario) -> str:
    kind = "grid" if scenario.solver.method == "grid" else "solution"
    return f"This {kind} of {solve_size(scenario).nodes:,} nodes"


def smaller(scenario: Scenario) -> str:
    return "Use fewer grid points." if scenario.solver.method == "grid" else "Lower solver.degree."


def require_memory_to_solve(scenario: Scenario, *, stages_in_memory: bool) -> None:
    size = solve_size(scenario)
    needed = _INTERPRETER_BYTES + size.working_bytes + stages_in_memory * size.stored_bytes
    require_memory(int(needed), describe(scenario), smaller(scenario))


def require_memory_to_simulate(scenario: Scenario, paths: int) -> None:
    needed = _INTERPRETER_BYTES + _SIMULATION_OVERHEAD * simulation_bytes(scenario, paths)
    require_memory(int(needed), f"Simulating {paths:,} paths", "Use fewer --paths.")
