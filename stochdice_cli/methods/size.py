"""Whether work will fit in memory, known before it starts."""

from stochdice_cli.machine import require_memory
from stochdice_cli.methods.base import INTERPRETER_BYTES, Size
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.scenario.schema import Scenario

_SIMULATION_OVERHEAD = 1.3
_FEW_REGIMES = 100  # more are the likely cause of a large solve


def solve_size(scenario: Scenario) -> Size:
    return method_of(scenario).size(scenario)


def simulation_bytes(scenario: Scenario, paths: int) -> int:
    return paths * scenario.reported_periods * sum(2 if v.integer else 8 for v in variables_of(scenario).values())


def peak_bytes(scenario: Scenario) -> int:
    """The memory of a process that solves and simulates without files."""
    paths = simulation_bytes(scenario, scenario.simulation.paths)
    return int(solve_size(scenario).process_bytes() + _SIMULATION_OVERHEAD * paths)


def size_in_words(scenario: Scenario) -> str:
    regimes = Regimes(scenario).count
    among = f" in {regimes:,} regimes" if regimes > _FEW_REGIMES else ""
    return f"This solution of {solve_size(scenario).nodes:,} nodes{among}"


def how_to_shrink(scenario: Scenario) -> str:
    if Regimes(scenario).count > _FEW_REGIMES:
        return "Shorten the shock or tipping's transition, give a few tipping.stages, or use fewer events."
    return method_of(scenario).smaller


def require_memory_to_solve(scenario: Scenario, *, periods_in_memory: bool) -> None:
    needed = solve_size(scenario).process_bytes(periods_in_memory=periods_in_memory)
    require_memory(needed, size_in_words(scenario), how_to_shrink(scenario))


def require_memory_to_simulate(scenario: Scenario, paths: int) -> None:
    needed = INTERPRETER_BYTES + _SIMULATION_OVERHEAD * simulation_bytes(scenario, paths)
    require_memory(int(needed), f"Simulating {paths:,} paths", "Use fewer --paths.")
