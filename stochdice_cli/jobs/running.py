"""Solving, simulating and checking, in memory."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from stochdice_cli.accuracy.verdict import assess
from stochdice_cli.methods import solving
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.size import require_memory_to_simulate, require_memory_to_solve
from stochdice_cli.model.money import PRICE, Money
from stochdice_cli.notices import warn
from stochdice_cli.reading.checks.setting_warnings import setting_warnings
from stochdice_cli.results import Simulation, Solution, SolutionKind
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation import simulate as simulation
from stochdice_cli.simulation.blocks import NewTable, in_memory

OUTDATED_FIT = "holds an earlier version's fit, which today's solver cannot follow, so its scenario is solved again."
_solved_again = WeakKeyDictionary[Solution, Solution]()


def solve(scenario: Scenario, resources: Resources, *, periods_in_memory: bool = True) -> Solution:
    require_memory_to_solve(scenario, periods_in_memory=periods_in_memory)
    given: list[str] = []

    def forewarn(*warnings: str) -> None:
        given.extend(warnings)
        warn(*warnings)

    solution = solving.solve(scenario, resources._replace(forewarn=forewarn), setting_warnings(scenario))
    warn(*(text for text in solution.warnings if text not in given))
    return solution


def able_to_decide(solution: Solution, resources: Resources) -> Solution:
    """Gives the solution itself, or in place of an outdated one a new solution of its scenario, in memory."""
    if solution.kind is not SolutionKind.OUTDATED:
        return solution
    if solution not in _solved_again:
        note = (
            f"The run of {solution.scenario.name} {OUTDATED_FIT} These figures are the new solution's, and the stored "
            "ones stay as they are. `dice simulate` would store it."
        )
        warn(note)
        new = solve(solution.scenario, resources)
        _solved_again[solution] = replace(new, warnings=(note, *new.warnings))
    return _solved_again[solution]


def simulate(
    solution: Solution, paths: int, seed: int, resources: Resources, new_table: NewTable = in_memory
) -> Simulation:
    """Simulates, and warns of what the paths show. The solution's own warnings come when it is solved or opened."""
    result = simulation.simulate(solution, paths, seed, resources, new_table)
    warn(*result.warnings[len(solution.warnings) :])
    return result


def check(solution: Solution, money: Money, resources: Resources) -> dict[str, Any]:
    factor = money.factor(PRICE, own_year := solution.scenario.parameters.dollar_year)
    report = assess(able_to_decide(solution, resources), resources)
    if today := report["todays_social_cost"]:
        today |= {name: factor * today[name] for name in ("solved", "along_paths", "standard_error")}
        today["unit"] = money.price_unit(own_year)
    warn(*report["warnings"])
    return report


def sample_size(scenario: Scenario, paths: object, seed: object) -> tuple[int, int]:
    """The paths and the seed, from a user's words or else from the scenario. They must fit in memory."""
    count, chosen_seed = scenario.simulation.overridden(paths, seed)
    require_memory_to_simulate(scenario, count)
    return count, chosen_seed
