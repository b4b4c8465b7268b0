"""Keeps pilots near the paths where the value bends sharply, as it does before a rounded kink.

Each pilot has a twin with the same draws, who is not perturbed and does not explore. The pilot is pulled toward its
twin until their shadow prices differ little. So the nodes lie close only where they must.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.state import CAPITAL

_PULLS = 2  # the prices are not linear in the distance


class Tether(NamedTuple):
    shadow_prices: Callable[[int, Array, Array], Array]  # the last pass's, from a period, coordinates and regimes
    is_tight: Array  # by period. It is so from the first period until the paths have left the kink

    @np.errstate(all="ignore")  # a pilot whose world has collapsed is replaced later
    def pulled(self, t: int, pilots: Array, twins: Array, regimes: Array) -> Array:
        """Gives the pilots' coordinates. Capital is left alone, since savings would take them out of a thin range."""
        usual = self.shadow_prices(t, twins, regimes)
        sizes = np.abs(usual) + 0.3 * np.median(np.abs(usual), axis=1, keepdims=True) + 1e-100
        pilots = pilots.copy()
        for _ in range(_PULLS):
            changes = (self.shadow_prices(t, pilots, regimes) - usual) / sizes
            change = np.sqrt(np.square(changes).mean(axis=0))
            kept = np.fmin(1, TUNING.tether / (change + 1e-100))
            pilots[:CAPITAL] -= ((1 - kept) * (pilots - twins))[:CAPITAL]
        return pilots
