"""The methods that `solver.method` can name."""

from stochdice_cli.methods.base import Method
from stochdice_cli.methods.direct.method import Direct
from stochdice_cli.methods.fitted.presets import PRESETS
from stochdice_cli.methods.grid.method import Grid
from stochdice_cli.scenario.schema import Scenario

_METHODS: dict[str, Method] = {**PRESETS, "grid": Grid(), "direct": Direct()}


def method_of(scenario: Scenario) -> Method:
    return _METHODS[scenario.solver.method]
