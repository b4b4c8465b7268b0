"""The boxes that the polynomials live on, drawn around the pilot paths.

The stocks rise and fall together, so an upright box would be mostly corners that no history reaches. Each slow stock
is therefore measured from what the coordinates before it predict, which slants the box along the paths. The others
stay upright: a slant would pass their curvature on to coordinates that have too few terms for it.
"""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.bellman.objective import true_hazard
from stochdice_cli.methods.chebyshev.pilots import Pilots
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import CAPITAL, PRODUCTIVITY, stocks_of
from stochdice_cli.results import Region


def region_around(problem: Problem, pilots: Pilots, upright: bool) -> Region:
    """Untipped regimes get a box around the untipped paths, which is narrow; tipped ones get one around all."""
    margins, boxes = margins_around(problem, pilots), []
    slanted = [axis for axis, stock in enumerate(stocks_of(problem.scenario).values()) if stock.slow and not upright]
    for cloud in pilots.clouds:
        slant = _slant(cloud, margins, slanted)
        boxes.append((*_hull(slant @ cloud, margins), slant))
    kinds = _cloud_of_regime(problem, pilots)
    return Region(*(np.stack(parts, axis=1)[:, kinds] for parts in zip(*boxes, strict=True)))


def periods_beyond(problem: Problem, region: Region, pilots: Pilots, share: float) -> Array:
    """Where the pilots, with this share of their margins, do not fit in the region."""
    margins, beyond = share * margins_around(problem, pilots), np.zeros(problem.horizon, bool)
    regimes = np.unique(_cloud_of_regime(problem, pilots), return_index=True)[1]
    for regime, cloud in zip(regimes, pilots.clouds, strict=True):
        low, high = _hull(region.slant[:, regime] @ cloud, margins)
        beyond |= ((low < region.low[:, regime] - 1e-9) | (high > region.high[:, regime] + 1e-9)).any(axis=1)
    return beyond


def one_sided_hazard(problem: Problem, pilots: Pilots) -> Array:
    """The value has a kink at the threshold. Where all paths stay on one side, its hazard holds on both."""
    tipping, p, hazard = problem.scenario.tipping, problem.p, true_hazard(problem)
    if tipping.hazard:
        # Below the threshold the probability turns negative, which must not outweigh the other outcomes.
        dread = (1 - max(tipping.final_losses)) ** (-max(p.risk_aversion - 1, 1) / (1 - p.capital_share))
        hazard[pilots.warming.min(axis=1) > tipping.threshold, 1] = -0.3 / (p.period_years * tipping.hazard * dread)
        hazard[pilots.warming.max(axis=1) < tipping.threshold, 0] = 0
    return hazard


def _cloud_of_regime(problem: Problem, pilots: Pilots) -> Array:
    return np.where(problem.risks[0].can_tip, 0, len(pilots.clouds) - 1)


def _hull(slanted: Array, margins: Array) -> tuple[Array, Array]:
    return slanted.min(axis=2) - margins, slanted.max(axis=2) + margins


def _slant(cloud: Array, margins: Array, axes: list[int]) -> Array:
    """By period, the unit triangular matrix that takes each of these axes to its residual on those before it."""
    scale = np.where(margins > 0, margins, 1)
    spread = (cloud - cloud[:, :, :1]) / scale[:, :, None]
    spread -= spread.mean(axis=2, keepdims=True)
    # A coordinate that varies by less than its margin predicts nothing.
    slant = np.tile(np.eye(cloud.shape[1]), (len(cloud), 1, 1))
    covariance = spread @ spread.mT / cloud.shape[2] + slant
    for axis in axes:
        slant[:, axis, :axis] = -np.linalg.solve(covariance[:, :axis, :axis], covariance[:, :axis, axis, None])[..., 0]
    return np.array(slant * scale[:, :, None] / scale[:, None])


def margins_around(problem: Problem, pilots: Pilots) -> Array:
    """By period and coordinate, with room for shock histories that no pilot had."""
    scenario, stocks = problem.scenario, stocks_of(problem.scenario).values()
    sizes = np.where([stock.relative for stock in stocks], np.abs(pilots.clouds[-1].mean(axis=2)), 1)
    shock, margins = scenario.shock, sizes * [stock.margin for stock in stocks]
    if shock.annual_probability:
        years = np.array(scenario.years(scenario.horizon))
        calm_years = np.maximum(0, years - (shock.last_year or years[-1]) - shock.duration_years)
        margins[:, PRODUCTIVITY] += 0.7 * shock.productivity_loss
        margins[:, CAPITAL] += shock.output_loss * 0.95**calm_years  # capital recovers
    return np.array(scenario.solver.margin * margins)
