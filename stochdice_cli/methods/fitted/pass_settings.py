"""How fine a pass is, and how that is shared out over the periods."""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.lanes import LANES
from stochdice_cli.methods.base import Size
from stochdice_cli.methods.fitted.monomials import monomial_count
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.dependence import fitted_states
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.results import Plan
from stochdice_cli.scenario.schema import Scenario


class PassSettings(NamedTuple):
    resolution: int  # as in `solver.resolution`
    slope_degree: int  # of the polynomial in each surface
    nodes: int  # in a period that needs them all
    perturbation: float  # the largest to a pilot's state, as a share of that state's typical move
    misfit: float  # to aim for in the reported years
    seed: tuple[int, ...] = ()
    most_ridges: int = 0
    steps: int = 0  # of Marquardt's method, for every five years
    noise_points: int = 0  # for each noise; 0 for the problem's own rule
    most_points: int = 0  # for all noises together. Up to that, measurements choose how many each gets
    least_care: float = 0.0  # periods that get less are kept from the pass before

    @property
    def paths(self) -> int:
        """The number of paths on which the error is measured."""
        return 512 if self.resolution < 6 else 1024


def for_sharp_bends(scenario: Scenario, settings: PassSettings) -> PassSettings:
    """Gives the ridges more nodes and more steps, which they need to follow a narrow rounding."""
    terms = monomial_count(len(fitted_states(scenario)), settings.slope_degree) + 2 * settings.most_ridges
    nodes = max(settings.nodes, int(whole_blocks(TUNING.delicate_nodes_per_term * terms)))
    return settings._replace(nodes=nodes, steps=TUNING.delicate_steps * settings.steps)


def pass_size(scenario: Scenario, settings: PassSettings) -> Size:
    axes, regimes = len(fitted_states(scenario)), Regimes(scenario).count
    surfaces = scenario.horizon * regimes
    terms = monomial_count(axes, settings.slope_degree) + 3 * settings.most_ridges  # with those of the jumps
    stored = 8 * surfaces * (1 + axes) * (terms + axes + 3)
    in_fit = 6 * terms + axes * (10 * regimes + settings.most_ridges)
    on_paths = scenario.horizon * (axes + 12) * (4 * settings.nodes + 24 * settings.paths)
    return Size(surfaces * settings.nodes, stored, 2 * stored + on_paths + 8 * settings.nodes * in_fit + 32 * terms**2)


def whole_blocks(nodes: Array | float) -> Array:
    return np.array(LANES * np.ceil(nodes / LANES), int)


def care_by_period(problem: Problem, plan: Plan) -> Array:
    """Gives how much accuracy matters in each period.

    An error after the reported years reaches them only as far as the planner cares for that future.
    """
    aversion, weights = problem.p.consumption_elasticity, problem.periods.welfare_weight[:-1]
    cared = (1 - weights) * np.exp((1 - aversion) * np.diff(plan.value))
    cared[: problem.scenario.reported_periods] = 1
    return np.cumprod(np.append(1, cared)).clip(1e-4, 1)


def cared_periods(problem: Problem, plan: Plan) -> int:
    """Gives the number of periods in which a kink or a limit can matter to the reported years.

    A limit can be worth much today however little the planner cares for its date, so that is never less than centuries.
    """
    cared = int(np.count_nonzero(care_by_period(problem, plan) > TUNING.least_care_for_kinks))
    return min(max(cared, TUNING.least_watched_years // problem.scenario.period_years), problem.horizon)


def misfits_by_period(problem: Problem, plan: Plan, settings: PassSettings) -> Array:
    # Errors add up over the periods, so they may not grow as fast as the care fades.
    misfit = settings.misfit * (problem.scenario.period_years / 5) ** 0.75  # and over more of them in an annual model
    return np.array(misfit / care_by_period(problem, plan) ** 0.35)


def nodes_by_period(settings: PassSettings, terms: int, ridges: Array, shortfall: Array, care: Array) -> Array:
    """Gives each period's number of nodes, which is smaller where the last pass needed few ridges.

    `shortfall` is that pass's misfit over the new aim. The reported years keep twice as many nodes as the far future,
    which costs less than a further pass would. The far future gets the fewest where no ridge is expected.
    """
    expected = 1.5 * ridges + np.where(shortfall > 1, 3 + 3 * np.log2(np.maximum(shortfall, 1)), 0)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(expected, 1, "edge"), 3).max(axis=1)
    share = (terms + TUNING.terms_per_ridge * nearby) / (terms + TUNING.terms_per_ridge * settings.most_ridges)
    least = (1 + care) * TUNING.nodes_per_term * terms
    nodes = np.maximum(share * settings.nodes, least)
    nodes[(nearby == 0) & (care < 1)] = TUNING.fewest_nodes_per_term * terms
    return np.minimum(whole_blocks(nodes), settings.nodes)
