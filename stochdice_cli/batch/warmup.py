"""Fills the compile cache, so that many processes starting at once do not each compile."""

import platform
import sys
from collections.abc import Iterable
from contextlib import suppress
from itertools import product

from stochdice_cli.engine.identity import code_digest, digest
from stochdice_cli.machine import cache_folder
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import solve
from stochdice_cli.reading.load import load_scenario


def warm_up(methods: Iterable[str], interpolations: Iterable[str] = ("linear",)) -> None:
    """Compiles the kernels of these methods, unless a mark in the cache says that this machine has them.

    Without the mark, even loading them to find out would take half a second.
    """
    marks = cache_folder("warmed-up")
    for method, interpolation in product(methods, interpolations):
        name = digest(code_digest(), platform.node(), sys.prefix, method, interpolation)
        if not (marks and (marks / name).exists()):
            solver = {"method": method, "interpolation": interpolation, "horizon": 3, "resolution": 3}
            risks = "deterministic" if method == "direct" else "A1"  # without any, every method is the direct one
            scenario = load_scenario({"extends": risks, "solver": solver, "simulation": {"last_year": 2020}})
            solve(scenario, Resources())
            with suppress(OSError):
                (marks / name).touch() if marks else None
