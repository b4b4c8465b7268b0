"""Fills the compile cache, so that many processes starting at once do not each compile."""

from collections.abc import Iterable
from itertools import product

from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import solve_once
from stochdice_cli.reading.load import load_scenario


def warm_up(methods: Iterable[str], interpolations: Iterable[str] = ("linear",)) -> None:
    for method, interpolation in product(methods, interpolations):
        solver = {"method": method, "interpolation": interpolation, "horizon": 3, "degree": 3}
        solve_once(load_scenario({"solver": solver, "simulation": {"last_year": 2020}}), Resources(as_reference=True))
