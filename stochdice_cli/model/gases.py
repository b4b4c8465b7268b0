"""The gases that have a social cost, and what a small pulse of each adds to the model.

CO2 joins one period's emissions. Any other gas is emitted at the start of its period, and its forcing then decays with
its lifetime τ. Over 100 years that sums to its absolute global warming potential G. The k-th period gets its mean:

    forcing for a kg = G (exp(−k Δ/τ) − exp(−(k + 1) Δ/τ)) / (Δ (1 − exp(−100/τ)))
"""

import math
from dataclasses import dataclass

import numpy as np

from stochdice_cli.arrays import Array

_KG_PER_GIGATON = 1e12
_CENTURY = 100
_SMALL_FORCING = 1e-5  # W yr/m² over a century, from a year of the pulse. That of CO2 is about as large


@dataclass(frozen=True)
class Gas:
    """A gas that is part of the model's emissions."""

    formula: str
    name: str

    @property
    def cost_name(self) -> str:
        """What follows "the social cost of"."""
        return "carbon" if self == CO2 else self.name

    @property
    def price(self) -> str:
        """The unit of its social cost."""
        return f"USD/t {self.formula}"

    @property
    def pulse_size(self) -> float:
        """The pulse, in gigatons for each year of its period."""
        return 1e-4

    def pulse(self, periods_since: int, period_years: int) -> Array:
        """Gives what the pulse adds to a period's `emissions`, and then to its `extra_forcing`."""
        return np.array([self.pulse_size * (periods_since == 0), 0.0])


@dataclass(frozen=True)
class ForcingGas(Gas):
    """A gas that the model knows only by its forcing."""

    lifetime: float  # τ, in years
    warming_potential: float  # G, in W yr/m² for a kg

    @property
    def pulse_size(self) -> float:
        return _SMALL_FORCING / (self.warming_potential * _KG_PER_GIGATON)

    def pulse(self, periods_since: int, period_years: int) -> Array:
        if periods_since < 0:
            return np.zeros(2)
        kilograms = self.pulse_size * period_years * _KG_PER_GIGATON
        left_at_start = math.exp(-periods_since * period_years / self.lifetime)
        decayed = left_at_start * self._share_gone_after(period_years)
        forcing_per_kg = self.warming_potential * decayed / (period_years * self._share_gone_after(_CENTURY))
        return np.array([0.0, kilograms * forcing_per_kg])

    def _share_gone_after(self, years: float) -> float:
        return -math.expm1(-years / self.lifetime)


CO2 = Gas("CO2", "carbon dioxide")
# The others' figures are from the IPCC's Sixth Assessment Report, Working Group I, table 7.SM.7.
GASES = (
    CO2,
    ForcingGas("CH4", "methane", lifetime=11.8, warming_potential=2.49e-12),
    ForcingGas("N2O", "nitrous oxide", lifetime=109, warming_potential=2.45e-11),
)
