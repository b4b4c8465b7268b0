"""An economy that ends in balanced growth."""

from collections.abc import Iterator
from typing import Annotated

from stochdice_cli.model.definition import Economy
from stochdice_cli.scenario.parameters import parameter_conflict
from stochdice_cli.scenario.policy import MAX_SAVINGS
from stochdice_cli.scenario.section import Conflict, about
from stochdice_cli.scenario.values import Share


class BalancedEconomy(Economy):
    closing_growth: Annotated[float, Share(0, 0.05)] = about("Growth that sets the fixed savings rate", "per year")

    @property
    def closing_savings(self) -> float:
        """The savings rate of balanced growth, which stands in for the periods after the last."""
        rental = self.depreciation + self.closing_growth * self.consumption_elasticity + self.time_preference
        return self.capital_share * (self.depreciation + self.closing_growth) / rental if rental else 1.0

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if self.closing_periods and not 0 <= self.closing_savings <= MAX_SAVINGS:
            yield parameter_conflict(
                "consumption_elasticity depreciation time_preference capital_share closing_growth",
                "the closing periods would save all output. Raise depreciation or time_preference.",
            )
