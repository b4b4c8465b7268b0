"""Solves a scenario, with every warning that bears on its numbers."""

from dataclasses import replace

from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import solve_once
from stochdice_cli.reading.doubts import doubts
from stochdice_cli.results import Solution
from stochdice_cli.scenario.schema import Scenario


def solve(scenario: Scenario, resources: Resources) -> Solution:
    solution = solve_once(scenario, resources)
    return replace(solution, warnings=(*doubts(scenario), *solution.warnings))
