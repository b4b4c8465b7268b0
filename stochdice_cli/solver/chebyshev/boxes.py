"""The boxes that the polynomials live on, drawn around the range of some paths."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.model.state import CAPITAL, CARBON, LOWER_OCEAN, PRODUCTIVITY, TEMPERATURE, UPPER_OCEAN, Array, State
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.solver.problem import Problem
from stochdice_cli.solver.results import Region


class Boxes(NamedTuple):
    """How to draw boxes around paths. Wide ones hold kinks; narrow ones send their nodes far outside the next box."""

    margins: State  # relative for the carbon stocks, and in the coordinate's own unit for the rest
    shared: bool = False  # one box for all regimes: less accurate under tipping, but more stable


USUAL = Boxes(State(0.02, 0.03, 0.01, 0.05, 0.03, 0.1, 0.05))
FALLBACKS = (
    # A very rich economy corrects a small error in temperature by a large move in carbon.
    Boxes(State(0.02, 0.03, 0.01, 0.02, 0.06, 0.02, 0.05)),
    Boxes(State(0.02, 0.05, 0.01, 0.02, 0.15, 0.03, 0.05)),
    Boxes(State(0.06, 0.09, 0.03, 0.15, 0.09, 0.3, 0.15), shared=True),
)


def region_around(problem: Problem, paths: Region, boxes: Boxes, share: float = 1.0) -> Region:
    scenario = problem.scenario
    margins = share * scenario.solver.margin * _margins(scenario, boxes)[:, None]
    if boxes.shared:
        paths = Region(*(np.repeat(edge[:, -1:], scenario.regimes, axis=1) for edge in paths))
    relative = np.isin(np.arange(len(State._fields)), (UPPER_OCEAN, LOWER_OCEAN, CARBON))

    def moved(edge: Array, by: Array) -> Array:
        return np.ascontiguousarray(np.where(relative, edge * np.exp(by), edge + by))

    low, high = moved(paths.low, -margins), moved(paths.high, margins)
    if scenario.tipping.hazard and not boxes.shared and not scenario.noise.temperature_atmosphere:
        # The value has a kink at the threshold. Where the paths stay on one side of it, so does the box.
        threshold, coolest, warmest = scenario.tipping.threshold, low[..., TEMPERATURE], high[..., TEMPERATURE]
        can_tip = problem.risks[0].can_tip
        coolest[can_tip & (coolest < threshold) & (threshold <= paths.low[..., TEMPERATURE])] = threshold
        warmest[can_tip & (paths.high[..., TEMPERATURE] < threshold) & (threshold < warmest)] = threshold
    return Region(low, high)


def _margins(scenario: Scenario, boxes: Boxes) -> Array:
    """By period and coordinate, with room for shock histories that no pilot had."""
    shock, margins = scenario.shock, np.tile(boxes.margins, (scenario.horizon, 1))
    if shock.annual_probability:
        years = np.array(scenario.years(scenario.horizon))
        calm_years = np.maximum(0, years - (shock.last_year or years[-1]) - shock.duration_years)
        margins[:, PRODUCTIVITY] += 0.7 * shock.productivity_loss
        margins[:, CAPITAL] += shock.output_loss * 0.95**calm_years  # capital recovers
    margins[:, PRODUCTIVITY] *= shock.moves_productivity
    return margins


def periods_beyond(region: Region, needed: Region) -> Array:
    return np.array(((needed.low < region.low - 1e-9) | (needed.high > region.high + 1e-9)).any(axis=(1, 2)))
