"""Saves searching in regimes that differ only as others do.

Many regimes are the same world at another stage or size of a loss. So each of v and λ is, over the states x, very
nearly a mix of the same output in a few *anchors*:

    f(x, regime) ≈ constant + Σ_anchors share · f(x, anchor)

All regimes are solved at a few nodes. Those show which anchors are needed, and give the shares. At the other nodes only
the anchors are solved. Where regimes are not alike, all of them become anchors.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.fitted.pass_settings import whole_blocks
from stochdice_cli.methods.fitted.tuning import TUNING

_NEGLIGIBLE = 1e-3  # of the tolerance


class Anchors(NamedTuple):
    regimes: Array  # their places among the regimes that are solved
    shares: Array  # (output, regime, anchor)
    constants: Array  # (output, regime, 1)

    def in_all_regimes(self, outputs: Array) -> Array:
        """Takes (output, anchor, node) to (output, regime, node)."""
        return np.asarray(self.constants + self.shares @ outputs)


def trial_nodes(regimes: int, nodes: int) -> int:
    """Gives the number of nodes at which all regimes are solved. That is all, where anchors would save too little."""
    trial = max(TUNING.least_anchor_trials, int(whole_blocks(TUNING.share_of_anchor_trials * nodes)))
    return trial if regimes >= TUNING.least_regimes_for_anchors and nodes >= 3 * trial else nodes


def anchors_of(outputs: Array, tolerances: Array) -> Anchors | None:
    """Chooses anchors from (output, regime, node) trials, until no regime is off by more than (output,) `tolerances`.

    The first is the regime in which the least has happened, whose hazards may matter only at a few nodes. Each further
    one is the regime that those before it explain least (Gram-Schmidt with pivoting). It gives None if too many are
    needed.
    """
    count, regimes, nodes = outputs.shape
    means = outputs.mean(axis=2, keepdims=True)
    left = (outputs - means) / tolerances[:, None, None]
    shares = np.zeros((count, regimes, 0))
    chosen: list[int] = []
    while True:
        squares = np.einsum("ijk,ijk->ij", left, left)
        misfits = squares.mean(axis=0) / max(nodes - len(chosen) - 1, 1)
        if chosen and misfits.max() <= 1:
            break
        if len(chosen) + 1 >= min(regimes, nodes // TUNING.trials_per_anchor):
            return None
        anchor = int(misfits.argmax()) if chosen else 0
        overlap = left @ left[:, anchor, :, None] / (squares[:, anchor, None, None] + _NEGLIGIBLE**2)
        left = left - overlap * left[:, anchor, None]
        shares = np.concatenate([shares - overlap * shares[:, anchor, None], overlap], axis=2)
        chosen.append(anchor)
    order = np.argsort(chosen)  # neighbours give each other the best guesses
    places = np.array(chosen)[order]
    shares = shares[..., order]
    shares[:, places] = np.eye(len(places))
    return Anchors(places, shares, means - shares @ means[:, places])
