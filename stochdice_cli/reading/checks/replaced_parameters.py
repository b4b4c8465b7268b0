"""Finds the parameters whose only work is to shape a trend that the scenario gives itself."""

from functools import lru_cache

import numpy as np

from stochdice_cli.model.periods import free_periods, table_of
from stochdice_cli.scenario.questions import PROJECTIONS, Trends
from stochdice_cli.scenario.schema import Scenario


@lru_cache(maxsize=4)
def overridden_by_trends(scenario: Scenario) -> dict[str, str]:
    """Gives each such parameter with its trend. They are found by nudging each, with and without the given trends."""
    if not scenario.trends.given:
        return {}
    plain, periods = scenario.model_copy(update={"trends": Trends()}), scenario.reported_periods
    given, usual, found = free_periods(scenario, periods), free_periods(plain, periods), {}
    trends = {trend: PROJECTIONS.get(trend, trend) for trend in scenario.trends.given}
    for name, value in scenario.parameters:
        if isinstance(value, float):
            nudged = {"parameters": scenario.parameters.model_copy(update={name: 0.99 * value + 1e-6})}
            moved = free_periods(plain.model_copy(update=nudged), periods)
            shaped = [trend for trend, own in trends.items() if not np.array_equal(moved[own], usual[own])]
            # The last period looks ahead to one that is not reported.
            if shaped and np.allclose(
                table_of(free_periods(scenario.model_copy(update=nudged), periods))[:-1], table_of(given)[:-1], 1e-12, 0
            ):
                found[name] = shaped[0]
    return found
