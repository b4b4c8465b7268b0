"""What limits bound, and in which periods."""

from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import custom_variables
from stochdice_cli.model.economy import next_cumulative_emissions
from stochdice_cli.model.periods import limit_levels
from stochdice_cli.model.records import Constants, Real
from stochdice_cli.model.variables import VARIABLES, Variable
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import Scenario

# Without risk, limits hold to this, in their own units.
PRECISION = 1e-6
# Under risk a path keeps a limit if it passes it by no more than this, in °C or as a share of any other level.
_ALLOWED_WARMING = 0.005
_ALLOWED_SHARE = 0.002
SURELY = 0.999  # with normal noise no policy can be sure, so limits count as held on this share of paths
LIMITED = VARIABLES | {"mitigation_rise": Variable("Rise of the mitigation rate", "1/yr")}
# These two look back, so each needs one number from the period before.
REMEMBERING = "cumulative_emissions", "mitigation_rise"


def limited_variable(scenario: Scenario, name: str) -> Variable:
    return (LIMITED | custom_variables(scenario))[name]


def measure(name: str, p: Constants | Parameters, variables: Mapping[str, Real], memory: Real) -> tuple[Real, Real]:
    """Gives what a limit bounds in this period, and the memory that it passes on. The memory starts at zero."""
    if name == "cumulative_emissions":
        return memory, next_cumulative_emissions(p, memory, variables["emissions"])
    if name == "mitigation_rise":
        return (variables["mitigation_rate"] - memory) / p.period_years, variables["mitigation_rate"]
    return variables[name], memory


def measure_paths(name: str, p: Constants | Parameters, paths: Mapping[str, Array]) -> Array:
    """Gives what a limit bounds along whole paths, whose first axis is the period."""
    if name not in REMEMBERING:
        return paths[name]
    memory = np.zeros(paths["emissions"].shape)
    # What a period adds to the memory, or puts in its place, does not depend on the memory.
    _, passed_on = measure(name, p, paths, memory)
    memory[1:] = passed_on[:-1].cumsum(axis=0) if name == "cumulative_emissions" else passed_on[:-1]
    return np.asarray(measure(name, p, paths, memory)[0])


def excesses(scenario: Scenario, paths: Mapping[str, Array]) -> dict[str, Array]:
    """Gives, for each limit, how far (period, path) values lie above it."""
    return {
        name: measure_paths(name, scenario.parameters, paths) - levels[:, None]
        for name, levels in limit_levels(scenario, len(paths["emissions"])).items()
    }


def allowance_under_risk(name: str, levels: Array) -> Array:
    """Gives by how much a path may pass each of a limit's levels and still keep it."""
    if name == "temperature_atmosphere":
        return np.full(len(levels), _ALLOWED_WARMING)
    return np.maximum(_ALLOWED_SHARE * np.abs(levels), PRECISION)


def allowance_in_words(name: str) -> str:
    return f"{_ALLOWED_WARMING} °C" if name == "temperature_atmosphere" else f"{_ALLOWED_SHARE:.1%}"


def allowances(scenario: Scenario, periods: int) -> dict[str, Array]:
    """Gives the same for each of a scenario's limits, by period."""
    return {
        name: allowance_under_risk(name, levels) if scenario.priced_limits else np.full(periods, PRECISION)
        for name, levels in limit_levels(scenario, periods).items()
    }


def breaks_by_path(scenario: Scenario, paths: Mapping[str, Array]) -> dict[str, Array]:
    """Says, for each limit, which of the (period, path) values break it."""
    allowed = allowances(scenario, len(paths["emissions"]))
    return {
        name: np.asarray((excess > allowed[name][:, None]).any(axis=0))
        for name, excess in excesses(scenario, paths).items()
    }
