"""Which coordinates of the Sobol sequence each risk draws from.

They are fixed, whatever other risks a scenario has, so that scenarios with one seed share their histories. A sequence
is most even in its first coordinates, so those go to the leading draws of the commonest risks.
"""

import math
from collections import defaultdict
from functools import cache

from stochdice_cli.model.discrete.shock import ShockState
from stochdice_cli.model.discrete.tipping import TippingState
from stochdice_cli.model.discrete.variable import DiscreteVariable
from stochdice_cli.scenario.custom import MOST
from stochdice_cli.scenario.risks import MOST_STAGES, NOISES

SPAN_YEARS = 220  # that one sequence serves. They cover the years that are reported by default
WINDOW_YEARS = 20  # that one coordinate serves, for a variable that moves again and again
SIZE = "tipping size"
_NAMES_BY_STREAM = {ShockState.stream: "shock", TippingState.stream: "tipping"}
_EVENT_SLOTS = 56
_LEADING = (
    *("productivity", "growth", "tipping", "shock", "shock", "shock", "shock"),
    *("productivity", "growth", SIZE, "tipping", "shock", "shock", "shock"),
    *("productivity", "growth"),
)


def periods_in(years: int, period_years: int) -> int:
    return math.ceil(years / period_years)


def noise_name(axis: int) -> str:
    return NOISES[axis] if axis < len(NOISES) else f"noise {axis}"


def names_in_layout(variables: list[DiscreteVariable]) -> list[str]:
    """Gives the name under which each discrete variable has its coordinates.

    An event takes the slot that its stream, and so its name, points to. If another is there first, it takes the next
    that is free.
    """
    slots: dict[int, int] = {}
    for stream in sorted({variable.stream for variable in variables} - _NAMES_BY_STREAM.keys()):
        slot = stream % _EVENT_SLOTS
        while slot in slots.values():
            slot = (slot + 1) % _EVENT_SLOTS
        slots[stream] = slot
    names = _NAMES_BY_STREAM | {stream: f"event {slot}" for stream, slot in slots.items()}
    return [names[variable.stream] for variable in variables]


@cache
def layout(period_years: int) -> dict[str, list[int]]:
    """Gives the coordinates of each risk, with its leading draw first."""
    periods = periods_in(SPAN_YEARS, period_years)
    windows = math.ceil(periods / periods_in(WINDOW_YEARS, period_years))
    noises = [noise_name(axis) for axis in range(len(NOISES) + MOST["noise"])]
    events = [f"event {slot}" for slot in range(_EVENT_SLOTS)]
    built_in = {"shock": windows, "tipping": MOST_STAGES, SIZE: 1} | dict.fromkeys(noises, periods)
    wanted = built_in | dict.fromkeys(events, windows)

    turns = [*_LEADING, *events, *list(built_in) * windows, *events * windows, *list(built_in) * max(wanted.values())]
    coordinates = defaultdict[str, list[int]](list)
    taken = 0
    for name in turns:
        if len(coordinates[name]) < wanted[name]:
            coordinates[name].append(taken)
            taken += 1
    return dict(coordinates)
