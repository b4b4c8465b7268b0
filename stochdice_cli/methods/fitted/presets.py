"""The two settings of `solver.method` that fit surfaces on pilot paths. They share the passes, and differ in these."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from stochdice_cli.methods.base import Method, Size
from stochdice_cli.methods.fitted.monomials import monomial_count
from stochdice_cli.methods.fitted.pass_settings import PassSettings, pass_size, whole_blocks
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.dependence import fitted_states
from stochdice_cli.model.pieces import is_cut
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.failures.runaway import forced_cooling
from stochdice_cli.results import Plan
from stochdice_cli.scenario.numerics import MAX_RESOLUTION
from stochdice_cli.scenario.schema import Scenario

_LSMC_MISFIT = 3e-5  # it only sets the tolerance of the search, and the penalty on the coefficients
_POINTS_IN_A_PIECE = 6
_REFINED = "To refine it further, which takes longer, set solver.tolerance. `dice check` gives each variable's error."
_AT_ITS_LIMIT = "Refining it further would take too long. `dice check` gives each variable's error."
_UNREFINED = "Remove solver.resolution, or set solver.refine to yes, and it refines itself."


class _Fineness(NamedTuple):
    ridges: int
    misfit: float
    nodes_per_term: int  # a ridge counts as two terms
    perturbation: float
    steps: int
    quadrature_points: int


# Resolution 9 is only for `dice check`, to compare resolution 8 with. The columns are those of `_Fineness`.
_BY_RESOLUTION = {
    2: _Fineness(0, 1e-2, 8, 2.0, 0, 0),
    3: _Fineness(0, 3e-4, 7, 0.35, 0, 40),
    4: _Fineness(10, 1e-4, 8, 0.3, 2, 100),
    5: _Fineness(20, 4e-5, 14, 0.3, 3, 200),
    6: _Fineness(32, 1.5e-5, 24, 0.3, 3, 400),
    7: _Fineness(44, 6e-6, 40, 0.3, 3, 600),
    8: _Fineness(58, 2e-6, 70, 0.3, 4, 1000),
    9: _Fineness(72, 1e-6, 110, 0.3, 4, 1600),
}


class Preset(Method):
    def size(self, scenario: Scenario) -> Size:
        """Estimates the size of the first pass that counts. Refining goes only as far as memory allows."""
        return pass_size(scenario, self.settings_at(scenario, scenario.solver.resolution))

    @abstractmethod
    def settings_at(self, scenario: Scenario, resolution: int) -> PassSettings: ...

    @abstractmethod
    def describe(self, resolution: int) -> str: ...

    @abstractmethod
    def finer(self, resolution: int) -> str: ...

    def advice(self, problem: Problem, plan: Plan) -> str:
        """Says what to do about a stated error that is too large."""
        return self.finer(problem.scenario.solver.resolution)


class FittedValueIteration(Preset):
    """The default: polynomials, ridges and jumps, refined until their error is small enough."""

    keys = "resolution", "tolerance", "margin", "noise_points"
    smaller = "Lower solver.resolution."
    refines = True

    def settings_at(self, scenario: Scenario, resolution: int) -> PassSettings:
        """The slopes are planes at resolution 2, quadratics from 3, and have ridges from 4."""
        solver = scenario.solver
        fineness = _BY_RESOLUTION[resolution]
        slope_degree = min(resolution - 1, 2)
        terms = monomial_count(len(fitted_states(scenario)), slope_degree)
        least_perturbation = TUNING.perturbation_under_growth_risk if scenario.noise.moves_productivity else 0.0
        usual_points = 3 if resolution > 3 and np.count_nonzero(scenario.deviations) < 3 else 2
        return PassSettings(
            resolution,
            slope_degree,
            nodes=int(whole_blocks(fineness.nodes_per_term * (terms + 2 * fineness.ridges))),
            perturbation=max(fineness.perturbation, least_perturbation),
            misfit=fineness.misfit,
            most_ridges=fineness.ridges,
            steps=fineness.steps,
            noise_points=solver.noise_points or usual_points,
            most_points=0 if solver.noise_points and not solver.refine else fineness.quadrature_points,
        )

    def describe(self, resolution: int) -> str:
        return f"resolution {resolution}"

    def finer(self, resolution: int) -> str:
        if resolution >= MAX_RESOLUTION:
            return "No higher resolution is left to try."
        return f"Raise solver.resolution to {resolution + 1}."

    def advice(self, problem: Problem, plan: Plan) -> str:
        solver = problem.scenario.solver
        if_refined = _AT_ITS_LIMIT if solver.tolerance else _REFINED
        return (if_refined if solver.refine else _UNREFINED) + forced_cooling(problem, plan)


class LeastSquaresMonteCarlo(Preset):
    """Plain polynomials of a fixed degree."""

    keys = "resolution", "noise_points", "paths_per_term", "seed"
    smaller = "Lower solver.paths_per_term or solver.resolution."

    def settings_at(self, scenario: Scenario, resolution: int) -> PassSettings:
        """The resolution is the degree of the value's polynomial, so its slopes have one degree less."""
        solver = scenario.solver
        terms = monomial_count(len(fitted_states(scenario)), resolution - 1)
        usual_points = _POINTS_IN_A_PIECE if is_cut(scenario) else 0  # the sparse rule cannot serve pieces
        return PassSettings(
            resolution,
            slope_degree=resolution - 1,
            nodes=int(whole_blocks(solver.paths_per_term * terms)),
            perturbation=0.6 if resolution > 2 else 2.0,
            misfit=_LSMC_MISFIT,
            seed=(solver.seed,),
            noise_points=solver.noise_points or usual_points,
        )

    def describe(self, resolution: int) -> str:
        return f"least-squares Monte Carlo, degree {resolution}"

    def finer(self, resolution: int) -> str:
        return "Raise solver.paths_per_term, or set solver.method to fitted."


PRESETS: dict[str, Preset] = {"fitted": FittedValueIteration(), "lsmc": LeastSquaresMonteCarlo()}


def preset_of(scenario: Scenario) -> Preset:
    return PRESETS[scenario.solver.method]


def may_be_exact(scenario: Scenario, as_reference: bool) -> bool:
    """Whether plans may take a fit's place. They may not if the user has asked for one particular fit."""
    return preset_of(scenario).refines and (scenario.solver.refine or as_reference)
