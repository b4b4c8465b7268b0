"""An experiment runner for the stochastic DICE model. The names in `__all__` are the whole public API.

>>> from stochdice_cli import load_scenario, simulate, solve
>>> scenario = load_scenario("B", overrides={"shock.annual_probability": 0.02})
>>> simulation = simulate(solve(scenario), paths=1000)
>>> simulation.paths["temperature_atmosphere"].shape  # paths by years
(1000, 41)

Every warning that a command would print is issued as a `RuntimeWarning`. Several functions share these arguments:

    jobs: The most processors to use. Left out, all that the process is allowed.
    paths, seed: The number of paths and the seed of their draws. Left out, the scenario's.
    dollars: A year in whose dollars money is given, by the US GDP deflator. Left out, the calibration's.
    per_carbon: Whether prices are for a ton of carbon, not of CO2.
"""

# A thread that outlives the main one can no longer import this, as our threads and joblib need to.
import concurrent.futures.thread  # noqa: F401
from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochdice_cli.errors import DiceError, InputError, SolveError
from stochdice_cli.version import __version__

if TYPE_CHECKING:
    from stochdice_cli.api.calibrating import calibrate
    from stochdice_cli.api.prices import premium, rates, scc
    from stochdice_cli.api.running import check, inventory, open_run, save_run, simulate, solve
    from stochdice_cli.api.showing import compare, export, parameters, plot, report
    from stochdice_cli.api.sweeps import sweep
    from stochdice_cli.reading.load import load_scenario

__all__ = [
    "DiceError",
    "InputError",
    "SolveError",
    "__version__",
    "calibrate",
    "check",
    "compare",
    "export",
    "inventory",
    "load_scenario",
    "open_run",
    "parameters",
    "plot",
    "premium",
    "rates",
    "report",
    "save_run",
    "scc",
    "simulate",
    "solve",
    "sweep",
]
_HOMES = {"load_scenario": "reading.load", "sweep": "api.sweeps", "calibrate": "api.calibrating"}
_HOMES |= dict.fromkeys(["compare", "export", "parameters", "plot", "report"], "api.showing")
_HOMES |= dict.fromkeys(["check", "inventory", "open_run", "save_run", "simulate", "solve"], "api.running")
_HOMES |= dict.fromkeys(["premium", "rates", "scc"], "api.prices")


def __getattr__(name: str) -> Any:
    # The solver takes most of a second to import, which `dice --help` must not pay.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
