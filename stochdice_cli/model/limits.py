"""What limits bound, and in which periods."""

from collections.abc import Mapping

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.catalogue import custom_variables
from stochdice_cli.model.periods import given_levels
from stochdice_cli.model.records import Constants, Real
from stochdice_cli.model.variables import VARIABLES, Variable
from stochdice_cli.scenario.parameters import Parameters
from stochdice_cli.scenario.schema import Scenario

# Limits hold to this, in their own units.
PRECISION = 1e-6
LIMITED = VARIABLES | {"mitigation_rise": Variable("Rise of the mitigation rate", "1/yr")}
# These two look back, so each needs one number from the period before.
REMEMBERING = "cumulative_emissions", "mitigation_rise"


def limited_variable(scenario: Scenario, name: str) -> Variable:
    return (LIMITED | custom_variables(scenario))[name]


def measure(name: str, p: Constants | Parameters, variables: Mapping[str, Real], memory: Real) -> tuple[Real, Real]:
    """Gives what a limit bounds in this period, and the memory that it passes on. The memory starts at zero."""
    if name == "cumulative_emissions":
        return memory, memory + p.period_years * variables["emissions"]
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


def limit_levels(scenario: Scenario, periods: int) -> dict[str, Array]:
    """Gives each limit's level in each period. It is infinite where the limit does not hold."""
    years, last, levels = np.array(scenario.years(periods)), scenario.limits.until or np.inf, {}
    for name, given in scenario.limits.given.items():
        first = given[0][0] if isinstance(given, tuple) else scenario.year(1)
        if name == "mitigation_rise":  # the first period has nothing to rise from
            first = max(first, scenario.year(1))
        levels[name] = np.where((years < first) | (years > last), np.inf, given_levels(given, years))
    return levels


def excesses(scenario: Scenario, paths: Mapping[str, Array]) -> dict[str, Array]:
    """Gives, for each limit, how far (period, path) values lie above it."""
    return {
        name: measure_paths(name, scenario.parameters, paths) - levels[:, None]
        for name, levels in limit_levels(scenario, len(paths["emissions"])).items()
    }
