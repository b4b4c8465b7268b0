"""What the direct method takes, and its size. `plans.py` has its solutions."""

from collections.abc import Iterator

from stochdice_cli.methods.base import USE_DEFAULT, Method, Size
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict


class Direct(Method):
    decides_anywhere = False

    def refusals(self, scenario: Scenario) -> Iterator[Conflict]:
        yield from super().refusals(scenario)
        if risks := " and ".join(scenario.risks):
            yield Conflict(("solver.method",), f"direct takes risk-free scenarios, and this has {risks}. {USE_DEFAULT}")

    def size(self, scenario: Scenario) -> Size:
        nodes = scenario.horizon * scenario.world_count
        bytes_each = 500 if scenario.leaves_no_choice else 2500 if scenario.binding_limits else 1000
        return Size(nodes, 128 * nodes, bytes_each * nodes)
