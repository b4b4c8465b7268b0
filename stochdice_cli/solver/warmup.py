"""Fills the compile cache, so that many processes starting at once do not each compile."""

from collections.abc import Iterable

from stochdice_cli.scenario.load import load_scenario
from stochdice_cli.solver.induction import Resources
from stochdice_cli.solver.solving import solve_once


def warm_up(methods: Iterable[str]) -> None:
    for method in methods:
        solver = {"method": method, "horizon": 3, "degree": 2}
        solve_once(load_scenario({"solver": solver, "simulation": {"last_year": 2020}}), Resources())
