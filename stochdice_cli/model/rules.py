"""How a rule joins a period's equations. It is traced with them, so every slope counts its response to the state.

While a rule holds, its control has equal bounds, so that no method moves it, and the equations ignore its level.
"""

import numpy as np

from stochdice_cli.engine.calculus import newton_steps, substituted
from stochdice_cli.engine.symbols import Symbol, Traced, kink

LEAST_REMOVAL = 1e-9  # GtCO2 a year from a control, which a formula may leave without any effect
_HALVINGS = 24  # the step of Newton's that follows squares what they leave


def followed(wanted: Traced, cap: Traced, chosen: Traced) -> Traced:
    """What the rule wants, cut to between zero and its cap. Where that cap is zero, the `chosen` level stands."""
    # The two plain cuts change no result. The direct method rounds a kink by how fast its excess moves, so they keep
    # that excess small, and the rounded control within its bounds.
    holds, near = np.greater(cap, 0.0), np.minimum(np.maximum(wanted, -1.0), cap + 1)
    return holds * np.maximum(-kink(-floored(near, cap), -cap), 0.0) + (1 - holds) * chosen


def held_back(wanted: Traced, most: Traced, cap: Traced, chosen: Traced) -> Traced:
    """What a price known in advance calls for, up to `most`. Where the cap is zero, the `chosen` level stands."""
    holds = np.greater(cap, 0.0)
    return holds * (wanted - floored(np.maximum(wanted - most, -1.0), cap)) + (1 - holds) * chosen


def part_that_fits(removal: Traced, room: Traced, cap: Traced) -> Traced:
    """The part of a removal for which there is room. It is 1 if nothing is removed, or the cap of its rule is zero."""
    removes = np.greater(removal, LEAST_REMOVAL)
    return followed(room / np.maximum(removal, LEAST_REMOVAL), cap * removes, 1.0)


def floored(wanted: Traced, cap: Traced) -> Traced:
    """Floors what a rule wants at zero. Periods without the rule floor −1 instead, so that no work goes to the kink."""
    holds = np.greater(cap, 0.0)
    return kink(0.0, holds * wanted + (holds - 1))


def crossing(excess: Traced, variable: Symbol, highest: Traced) -> Traced:
    """The level of a variable at which a rising excess is zero. It is beyond 0 or `highest` if none between is."""

    def excess_at(level: Traced) -> Traced:
        return substituted([excess], {variable: level})[0]

    level = highest / 2
    for halving in range(2, 2 + _HALVINGS):
        level = level + highest / 2**halving * (1 - 2 * np.greater(excess_at(level), 0.0))
    return newton_steps(excess_at, level, 1)
