"""The records that the equations take, with the fields that every model has.

The equations are written once, and run on floats, on arrays and on symbols alike, so these classes only name the
fields. Each climate declares its own records beside its equations.
"""

from typing import Any, Protocol

from typing_extensions import TypeVar

from stochdice_cli.arrays import Array
from stochdice_cli.engine.symbols import Traced


class Arithmetic(Protocol):
    """A float, an array of them, or a `Symbol`."""

    def __add__(self, other: Any, /) -> Any: ...
    def __radd__(self, other: Any, /) -> Any: ...
    def __sub__(self, other: Any, /) -> Any: ...
    def __rsub__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...
    def __rmul__(self, other: Any, /) -> Any: ...
    def __truediv__(self, other: Any, /) -> Any: ...
    def __pow__(self, other: Any, /) -> Any: ...
    def __abs__(self) -> Any: ...


# An equation gives the kind of number that it takes.
Real = TypeVar("Real", bound=Arithmetic, default=Array)


class Constants(Protocol):
    """The parameters, and the numbers and switches that follow from them. Equations may branch only on a switch."""

    period_years: Traced
    consumption_elasticity: Traced
    risk_aversion: Traced
    capital_share: Traced
    capital_survival: Traced
    abatement_exponent: Traced
    damage_coefficient: Traced
    damage_exponent: Traced
    catastrophe_coefficient: Traced
    catastrophe_exponent: Traced
    productivity_damage_share: Traced
    tipping_hazard: Traced
    tipping_threshold: Traced
    growth_persistence: Traced
    emissions_noise: Traced

    abates_after_damages: bool
    abates_land: bool
    bounds_productivity: bool
    catastrophic_damages: bool
    damages_productivity: bool
    reciprocal_damages: bool


class PeriodTrends(Protocol):
    """All that is known about one period from the start."""

    population: Traced
    labour_input: Traced
    productivity_gain: Traced
    carbon_intensity: Traced
    land_emissions: Traced
    backstop_price: Traced
    abatement_scope: Traced
    welfare_weight: Traced
    mitigation_low: Traced
    mitigation_high: Traced
    savings_low: Traced
    savings_high: Traced

    # These exist only where productivity is bounded.
    next_productivity_low: Traced
    next_productivity_high: Traced
    # These exist only where a rule or a price sets the control.
    mitigation_rule_cap: Traced
    savings_rule_cap: Traced
    # This exists only where the price is a number or a table.
    given_price: Traced


class Stocks(Protocol):
    """The economy's state at the start of a period. Its fields are properties, so that a named tuple can serve."""

    @property
    def productivity(self) -> Traced: ...
    @property
    def capital(self) -> Traced: ...


class Disturbances(Protocol):
    """One period's normal draw for each key of the section `noise`, scaled by its standard deviation."""

    investment: Traced
    emissions: Traced
    temperature_atmosphere: Traced
    temperature_ocean: Traced
    productivity: Traced
    growth: Traced
